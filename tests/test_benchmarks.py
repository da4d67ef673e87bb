"""The benchmark commands run. What they measure is not judged here."""

import subprocess
import sys
from pathlib import Path

BENCHMARKS = Path(__file__).resolve().parents[1] / "benchmarks"
PNG = b"\x89PNG"


def output_of(script, *arguments):
    done = subprocess.run([sys.executable, BENCHMARKS / script, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_paper_in_quick_mode(tmp_path):
    output = output_of("paper.py", "--quick", "--out", tmp_path)
    assert "| matching tabu after CP | 458 | " in output and "| random start |" in output
    assert (tmp_path / "paper.png").read_bytes().startswith(PNG)


def test_the_cost_of_the_widget():
    assert "watched / unwatched" in output_of("widget.py", "--seconds", "0.05", "--seeds", "2")


def test_score_against_time(data, tmp_path):
    assert "| starter | 1 | 7 | " in output_of("beam.py", data, "--cases", "starter/0.4", "--out", tmp_path)
    assert (tmp_path / "score-against-time.png").read_bytes().startswith(PNG)
