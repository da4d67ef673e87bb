"""Runs the examples of the README and the docs, and the notebooks."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import e2vlns as e2
from e2vlns.cli.arguments import build_parser
from e2vlns.io import formats

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "docs" / "notebooks").glob("*.ipynb"))


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    (tmp_path / "page.py").write_text("\n".join(examples(page)), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_reference_names_everything_public():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in e2.__all__ if f"`{name}`" not in page] == []


def test_the_command_line_page_names_every_command():
    commands = re.findall(r"^ {4}(\w+) ", build_parser().format_help(), re.MULTILINE)
    page = (ROOT / "docs" / "cli.md").read_text(encoding="utf-8")
    assert "solve" in commands
    assert [command for command in commands if f"\n| `{command}` |" not in page] == []


def test_the_architecture_page_names_files_that_exist():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`([\w/]+(?:/|\.pyi?))`", page)
    sources = [*(ROOT / "e2vlns").rglob("*"), *(ROOT / "tests").rglob("*")]
    assert "io/formats/" in paths
    assert [path for path in paths if not any(source.match(path) for source in sources)] == []


def test_the_architecture_pages_format_and_neighborhood_work(tmp_path, monkeypatch):
    page = {}
    for example in examples(ROOT / "docs" / "architecture.md"):  # each is a module, with imports of its own
        exec(example, module := {"__name__": __name__})
        page |= module
    start = e2.generate_solved(4, seed=1).swap("B2", "B3")

    tiles = formats.Format(
        "tiles", page["detect"], page["read"], page["write"], ".tiles", has_fixed_layout=True
    )
    monkeypatch.setattr(formats, "FORMATS", (tiles, *formats.FORMATS))
    for board in (start, start.without("A1")):
        (tmp_path / "board.tiles").write_text(tiles.write(board))
        assert e2.load_board(tmp_path / "board.tiles", start.puzzle) == board

    search = e2.LocalSearch(page["RowNeighborhood"]())
    assert not start.is_perfect
    assert search.run(start, e2.MaxIterations(200), seed=1).board.is_perfect


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_run_and_draw(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/svg+xml" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebooks_are_stored_with_their_output(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1)), "run `make notebooks`"


def test_the_citation_is_of_this_version():
    assert f"\nversion: {e2.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
