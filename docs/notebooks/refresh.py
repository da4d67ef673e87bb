"""Runs the notebooks beside this file, or those that are named, and stores their output in them."""

import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

LIVE_WIDGET = "application/vnd.jupyter.widget-view+json"


def refresh(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        options = {"record_timing": False, "store_widget_state": False, "coalesce_streams": True}
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}, **options).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not is_spent_progress_line(output)]
            for output in cell.outputs:
                output.get("data", {}).pop(LIVE_WIDGET, None)  # without a kernel, its still picture is shown
    nbformat.write(notebook, path)


def is_spent_progress_line(output):
    return "data" in output and not any(output.data.values())


if __name__ == "__main__":
    for path in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        refresh(path)
