"""Numba's cache: never stale, and never more trouble than a compilation."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import e2vlns as e2
from e2vlns.jit.cache import _read_module, source_digest

KERNEL = """
import threading
from e2vlns.jit.decorators import kernel, noticing_compilation

@kernel
def double(number):
    return 2 * number

with noticing_compilation(compiled := threading.Event()):
    print(double(21), compiled.is_set())
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"


def compiles(folder, preamble=""):
    """Runs a small kernel in a new process, and tells whether Numba had to compile it."""
    if not (folder / "doubling.py").exists():
        (folder / "doubling.py").write_text(KERNEL)
    done = subprocess.run(
        [sys.executable, "-B", "-c", f"{preamble}\nimport doubling"],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")},
        capture_output=True,
        text=True,
    )
    assert (done.stdout[:3], done.stderr) == ("42 ", "")
    return "True" in done.stdout


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbi", 0.5), ("nbc", 0), ("nbc", 0.5)])
def test_a_damaged_file_costs_one_compilation(tmp_path, suffix, kept):
    assert compiles(tmp_path)
    [path] = tmp_path.rglob(f"*.{suffix}")
    os.truncate(path, int(kept * path.stat().st_size))
    assert [compiles(tmp_path), compiles(tmp_path)] == [True, False]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
def test_a_cache_that_cannot_be_written_costs_a_compilation(tmp_path):
    assert [compiles(tmp_path, FULL_DISK), compiles(tmp_path, FULL_DISK)] == [True, True]


@pytest.mark.parametrize(
    ("kernel", "changed", "matters"),
    [
        ("local/kernels/tabu.py", "local/kernels/swap.py", True),
        ("local/kernels/tabu.py", "local/kernels/assignment.py", True),
        ("local/kernels/tabu.py", "core/geometry.py", True),
        ("beam/kernels/expand.py", "jit/intrinsics.py", True),
        ("exact/kernels/backtrack.py", "exact/kernels/branches.py", True),
        ("exact/kernels/backtrack.py", "local/kernels/swap.py", False),
    ],
)
def test_the_digest_follows_callees_and_constants(monkeypatch, kernel, changed, matters):
    package, read_text = Path(e2.__file__).parent, Path.read_text
    before = source_digest(package / kernel)
    monkeypatch.setattr("e2vlns.jit.cache._read_module", _read_module.__wrapped__)
    monkeypatch.setattr(
        Path, "read_text", lambda path, *how: read_text(path, *how) + "# edited" * (path == package / changed)
    )
    assert (source_digest(package / kernel) != before) == matters
