"""Writes puzzles, boards and pictures."""

import io
import os
from collections.abc import Callable
from pathlib import PurePath
from typing import IO, Any

from e2vlns.core.board import Board
from e2vlns.core.checks import one_of
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.atomic import write_atomically
from e2vlns.io.cnf import dimacs_text
from e2vlns.io.headers import settings_comment
from e2vlns.io.json_formats import dev_document
from e2vlns.io.loading import read_content
from e2vlns.io.native import json_text, to_document
from e2vlns.io.piece_lists import inf6102_conflicts
from e2vlns.io.reading import Reading
from e2vlns.io.refusal import listed
from e2vlns.io.urls import check_no_mates, to_url

Target = str | os.PathLike[str] | IO[Any]
Thing = Puzzle | Board

PICTURE_FORMATS = ("svg", "png")
LIST_SUFFIXES = {".txt": "pieces", ".csv": "csv"}
_SUFFIXES = {".et2": "grid", ".url": "url", ".svg": "svg", ".png": "png", ".cnf": "cnf", ".wcnf": "wcnf"}
# Suffixes that promise a kind of file which we do not write.
_OTHER_KINDS = {
    "a document": "pdf ps eps doc docx odt rtf ppt pptx odp epub tex md rst ipynb",
    "a web page": "html htm xhtml mhtml",
    "a picture": "jpg jpeg gif bmp tif tiff webp avif heic ico svgz emf wmf ppm pgm pbm pgf psd dxf",
    "a film": "mp4 mov avi mkv webm apng",
    "a spreadsheet": "xls xlsx xlsm xlsb ods tsv",
    "an archive": "zip gz gzip tgz bz2 xz lzma lz4 zst 7z rar tar",
    "a binary data file": "pickle pkl joblib npy npz mat h5 hdf5 parquet feather arrow sqlite sqlite3 db pt",
    "another data format": "xml yaml yml toml ini jsonl ndjson graphml gml gexf dot",
    "another solver's model": "lp mps opb smt2 mzn dzn fzn",
    "a program": "py js c cpp java exe",
}


def save(thing: Any, target: Target, format: str | None = None) -> None:
    """Writes a Puzzle, a Board or a Result's board to a path, atomically, or to an open file.

    Without `format` the suffix decides: .et2, .url, .svg, .png and, for a puzzle, .txt and .csv. A suffix
    of another known kind of file, such as .pdf, is refused. Any other gets our own JSON, which loses nothing.

    Raises:
        PuzzleError: if the suffix is refused, or the format cannot hold the thing. Nothing is written.
        OSError: if the file cannot be written.
    """
    subject = getattr(thing, "board", thing)
    if not isinstance(subject, Puzzle | Board):
        raise PuzzleError(f"save takes a Puzzle, a Board or a Result, not a {type(thing).__name__}")
    if not isinstance(target, str | os.PathLike) and not hasattr(target, "write"):
        raise PuzzleError(f"save writes to a path or an open file, not to a {type(target).__name__}")
    format = format_for(subject, target) if format is None else one_of(format, "format", WRITTEN_FORMATS)
    write(encode(subject, format), target)


def format_for(thing: Thing, target: Target) -> str:
    """The format that the target's suffix asks for; our JSON if it asks for none.

    Raises:
        PuzzleError: if the suffix names a kind of file that we do not write.
    """
    name = target if isinstance(target, str | os.PathLike) else getattr(target, "name", "")
    suffix = PurePath(name).suffix.lower() if isinstance(name, str | os.PathLike) else ""
    for kind, suffixes in _OTHER_KINDS.items():
        if suffix[1:] in suffixes.split():
            written = listed([".json", *LIST_SUFFIXES, *_SUFFIXES], "or")
            raise PuzzleError(f"{suffix} names {kind}, which e2vlns does not write: use {written}")
    return (_SUFFIXES | LIST_SUFFIXES if isinstance(thing, Puzzle) else _SUFFIXES).get(suffix, "e2vlns")


def encode(thing: Thing, format: str, *, numbers: bool = False, count_from: int = 0) -> bytes:
    """The content of a file in that format. Raises PuzzleError if the format cannot hold the thing."""
    if format not in PICTURE_FORMATS:
        return (_WRITERS[format](thing) + "\n").encode()
    from e2vlns import plotting

    if format == "png":
        return plotting.to_png(thing, numbers=numbers, count_from=count_from)
    return plotting.to_svg(thing, numbers=numbers, count_from=count_from).encode()


def write(data: bytes, target: Target) -> None:
    """Writes to a path in one step, or to an open file of text or bytes."""
    if isinstance(target, str | os.PathLike):
        if "\0" in os.fsdecode(target):
            raise PuzzleError("a path cannot hold a null character")
        write_atomically(os.path.expanduser(target), data)
    elif not isinstance(target, io.TextIOBase) and not hasattr(target, "encoding"):
        target.write(data)
    elif data.startswith(b"\x89PNG"):
        raise PuzzleError("a PNG needs a path, or a file opened with 'wb'")
    else:
        target.write(data.decode())


def _puzzle_of(thing: Thing) -> Puzzle:
    return thing.puzzle if isinstance(thing, Board) else thing


def _board_of(thing: Thing, format: str) -> Board:
    if isinstance(thing, Puzzle):
        raise PuzzleError(f"the {format} format holds a board, and this is a puzzle")
    return thing


def _lines(rows: Any, separator: str = " ") -> list[str]:
    return [separator.join(map(str, row)) for row in rows]


def _with_settings(lines: list[str], puzzle: Puzzle) -> str:
    """The list, followed by comments only if it would not be read back right, or not without a doubt."""
    text, reading = "\n".join(lines), Reading(wants="puzzle")
    try:
        if read_content(text, reading) == puzzle and not reading.warnings:
            return text
    except PuzzleError:
        pass
    return "\n".join(lines + settings_comment(puzzle))


def _piece_list(thing: Thing) -> str:
    puzzle = _puzzle_of(thing)
    return _with_settings(_lines([puzzle.shape[::-1], *puzzle.pieces.tolist()]), puzzle)


def _csv(thing: Thing) -> str:
    puzzle = _puzzle_of(thing)
    rows = [[number, *sides] for number, sides in enumerate(puzzle.pieces.tolist(), 1)]
    return _with_settings(["piece,north,east,south,west", *_lines(rows, ",")], puzzle)


def _grid(thing: Thing) -> str:
    placement = _board_of(thing, "grid").placement
    width = max(len(str(placement.size)), 3)

    def cell(tile: int) -> str:
        return f"{'-' * width}/-" if tile == EMPTY else f"{tile // 4 + 1:{width}}/{tile % 4}"

    return "\n".join(" ".join(map(cell, row)) for row in placement.tolist())


def _inf6102(thing: Thing) -> str:
    puzzle = _puzzle_of(thing)
    rows, cols = puzzle.shape
    check_no_mates(puzzle, "the inf6102 format")
    if rows != cols or not puzzle.framed or not puzzle.rotation:
        raise PuzzleError("the inf6102 format holds only square, framed puzzles whose pieces may turn")
    north_south_west_east = [0, 2, 3, 1]
    if isinstance(thing, Puzzle):
        return "\n".join(_lines([[rows], *puzzle.pieces[:, north_south_west_east].tolist()]))
    if not thing.is_full:
        raise PuzzleError("the inf6102 format holds only full boards")
    pieces = thing.edges[::-1].reshape(-1, 4)[:, north_south_west_east].tolist()
    return "\n".join(_lines([[inf6102_conflicts(thing.edges)], [rows], *pieces]))


_WRITERS: dict[str, Callable[[Thing], str]] = {
    "e2vlns": lambda thing: json_text(to_document(thing)),
    "pieces": _piece_list,
    "csv": _csv,
    "grid": _grid,
    "dev-json": lambda thing: json_text(dev_document(thing)),
    "inf6102": _inf6102,
    "url": lambda thing: to_url(_board_of(thing, "url")),
    "dev-url": lambda thing: to_url(_board_of(thing, "dev-url"), viewer="dev"),
    "cnf": lambda thing: dimacs_text(thing, soft=False),
    "wcnf": lambda thing: dimacs_text(thing, soft=True),
    "wcnf-2022": lambda thing: dimacs_text(thing, soft=True, has_header=False),
}
WRITTEN_FORMATS = (*_WRITERS, *PICTURE_FORMATS)
