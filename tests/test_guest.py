"""The library inside other people's programs: imports, threads, processes, signals and notebooks."""

import json
import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from support import assert_legal

import e2vlns as e2

PUZZLE = e2.generate(10, 10, seed=1)
PATIENCE = 240  # seconds; no test waits for it unless it fails
both_methods = pytest.mark.parametrize("method", ["auto", "hybrid"])
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and permissions")


def run_python(program, *arguments, **options):
    command = [sys.executable, "-c", program, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def repeatable(seed, method="auto"):
    return e2.solve(PUZZLE, None, seed, 1, method, stop=e2.MaxIterations(5_000))


def test_the_import_is_light_and_silent():
    heavy = {
        "ortools",
        "numba",
        "llvmlite",
        "matplotlib",
        "networkx",
        "pandas",
        "dask",
        "distributed",
    }
    assert run_python(f"import sys, e2vlns; assert not (found := {heavy} & sys.modules.keys()), found") == ""


UNTOUCHED = """
import logging, os, pickle, random, signal
import numpy as np
import e2vlns as e2

def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    return handlers, random.getstate(), pickle.dumps(np.random.get_state()), logging.root.handlers[:]

before = state()
for method in ("auto", "hybrid"):
    e2.solve(e2.generate(10, 10), None, method=method, stop=e2.MaxIterations(500), checkpoint=method)
assert state() == before
assert sorted(os.listdir()) == ["auto", "hybrid"]
"""


def test_a_solve_is_silent_and_leaves_global_state_alone(tmp_path):
    assert run_python(UNTOUCHED, cwd=tmp_path) == ""


READ_ONLY = """
import os, sys
import e2vlns as e2

assert e2.__file__.startswith(sys.argv[1])
assert e2.solve(e2.generate(4, 4, seed=1), 60, 1, 1).board.is_perfect
"""


@posix_only
def test_a_read_only_install_without_a_writable_cache(tmp_path):
    package = tmp_path / "e2vlns"
    shutil.copytree(Path(e2.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not bind root, but a file where each cache folder belongs stops anyone.
    folders = [path.parent for path in package.rglob("__init__.py")]
    for folder in folders:
        (folder / "__pycache__").touch(0o444)
        folder.chmod(0o555)
    nowhere = str(package / "__pycache__" / "nowhere")
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), nowhere)
    before = sorted(tmp_path.rglob("*"))
    try:
        assert run_python(READ_ONLY, str(package), cwd=tmp_path, env=os.environ | places) == ""
    finally:
        for folder in folders:
            folder.chmod(0o755)
    assert sorted(tmp_path.rglob("*")) == before


def test_a_spawned_process_gives_the_same_boards():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        for method in ("auto", "hybrid"):
            there = process.submit(e2.solve, PUZZLE, None, 1, 1, method, stop=e2.MaxIterations(5_000))
            assert there.result().board == repeatable(1, method).board


def test_solves_in_threads_do_not_disturb_each_other():
    jobs = [(seed, method) for seed in (1, 2) for method in ("auto", "hybrid")]
    with ThreadPoolExecutor(len(jobs)) as threads:
        together = list(threads.map(lambda job: repeatable(*job).board, jobs))
    assert together == [repeatable(*job).board for job in jobs]


FIRST_USE_IN_THREADS = """
from concurrent.futures import ThreadPoolExecutor
import e2vlns as e2

def solve(job):
    method = ("auto", "hybrid")[job % 2]
    return e2.solve(e2.generate(10, 10, seed=1), None, 1, 2, method, stop=e2.MaxIterations(500)).board

with ThreadPoolExecutor(4) as threads:
    boards = list(threads.map(solve, range(4)))
assert boards[:2] == boards[2:] and all(board.is_full for board in boards)
"""


def test_threads_may_all_be_the_first_to_load_the_kernels():
    assert run_python(FIRST_USE_IN_THREADS) == ""


# Each phase is told by a module on the main thread's stack. A watcher sends a real SIGINT on seeing it.
INTERRUPTED = """
import json, os, signal, sys, tempfile, threading, time
from concurrent.futures import ThreadPoolExecutor
import e2vlns as e2

def is_in(phase):
    frame = sys._current_frames()[threading.main_thread().ident]
    while frame and phase not in f"{frame.f_globals.get('__name__')}:{frame.f_code.co_name}":
        frame = frame.f_back
    return frame is not None

def interrupt(phase):
    while not (is_in(phase) and (scores or phase.endswith(":prepare") or "cpsat" in phase)):
        time.sleep(0.0005)
    os.kill(os.getpid(), signal.SIGINT)

def announce(now):
    scores.append(now.score)
    time.sleep(0.01)

signal.signal(signal.SIGINT, signal.default_int_handler)
puzzle = e2.generate(16, 16, seed=1)
for phase in sys.argv[2:]:
    scores, options = [], {"checkpoint": f"{len(os.listdir())}.json"}
    start = e2.solve(puzzle, 0).board if "tabu" in phase else puzzle
    if "task_loop" in phase:
        options["executor"] = ThreadPoolExecutor(1)
    threading.Thread(target=interrupt, args=[phase], daemon=True).start()
    result = e2.solve(start, 200, 1, 2, sys.argv[1], on_best=announce, **options)
    saved = e2.load_board(options["checkpoint"]) == result.board
    print(json.dumps([result.status, result.board.placement.tolist(), max(scores, default=0), saved]))
"""
SHARED_PHASES = ["__main__:announce", "solver.checkpoint:save"]


@posix_only
@pytest.mark.parametrize(
    ("method", "phases"),
    [
        ("auto", ["beam.beam_pass:", "search.task_loop:_collect"]),
        ("hybrid", ["cpsat.search:", "local.tabu:", "search.task_loop:_collect"]),
    ],
)
def test_sigint_in_each_phase_gives_the_best_board(method, phases, tmp_path):
    phases = ["search.run:prepare", *phases, *SHARED_PHASES]
    lines = run_python(INTERRUPTED, method, *phases, cwd=tmp_path).splitlines()
    for phase, line in zip(phases, lines, strict=True):
        status, placement, announced, is_saved = json.loads(line)
        board = e2.Board(e2.generate(16, 16, seed=1), placement)
        assert_legal(board)
        assert (status, board.score, is_saved) == ("interrupted", announced, True), phase


CELL = """
import e2vlns as e2
scores = []
def announce(now):
    scores.append(now.score)
    print("NEW BEST", flush=True)
result = e2.solve(e2.generate(16, 16, seed=1), 200, 1, 1, {method!r}, on_best=announce)
print("OUTCOME", result.status, result.board.is_full, result.score == max(scores))
result
"""


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    pytest.importorskip("ipykernel")
    jupyter = pytest.importorskip("jupyter_client")
    folder = tmp_path_factory.mktemp("kernel")
    manager = jupyter.KernelManager(ip="127.0.0.1", connection_file=str(folder / "connection.json"))
    manager.kernel_spec.argv[0] = sys.executable
    manager.start_kernel(cwd=folder, env=os.environ | {"IPYTHONDIR": str(folder)})
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(PATIENCE)
        yield manager, client
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@both_methods
def test_interrupting_a_notebook_cell_gives_the_best_board(kernel, method):
    manager, client = kernel
    printed, shown, progress_lines = [], {}, []

    def watch(message):
        text = message["content"].get("text", "")
        if "NEW BEST" in text and "NEW BEST" not in "".join(printed):
            manager.interrupt_kernel()
        printed.append(text)
        if message["msg_type"] == "display_data":
            progress_lines.append(message)
        shown.update(message["content"].get("data", {}))

    reply = client.execute_interactive(CELL.format(method=method), output_hook=watch, timeout=PATIENCE)
    assert reply["content"]["status"] == "ok"
    assert "OUTCOME interrupted True True" in "".join(printed)
    assert len(progress_lines) == 1  # one output, updated in place
    assert any("<svg" in picture for picture in shown.values())
