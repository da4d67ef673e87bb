"""Writes puzzles and boards: chooses a format by the suffix, encodes, and writes the file in one step."""

import io
import os
from pathlib import PurePath
from typing import IO, Any

from e2vlns.core.board import Board
from e2vlns.core.checks import one_of
from e2vlns.core.errors import PuzzleError
from e2vlns.core.puzzle import Puzzle, without_rules
from e2vlns.io.atomic import write_atomically
from e2vlns.io.dropped_rules import FORMATS_WITH_RULES, warn_of_unwritten_rules
from e2vlns.io.formats import FORMATS, read_content
from e2vlns.io.formats.placements import encode_placement, is_placement
from e2vlns.io.options import ParseOptions
from e2vlns.io.report import ParseReport
from e2vlns.io.score import puzzle_of
from e2vlns.io.text.headers import settings_comment

Target = str | os.PathLike[str] | IO[Any]

PICTURE_FORMATS = ("svg", "png", "pdf")  # drawn by `plotting`, and never read
_WRITERS = {format.name: format.write for format in FORMATS if format.write}
WRITTEN_FORMATS = (*_WRITERS, *PICTURE_FORMATS)
LIST_FORMATS = {format.suffix: format.name for format in FORMATS if format.is_list}  # by suffix
_SUFFIXES = {format.suffix: format.name for format in FORMATS if format.suffix}
_SUFFIXES |= {f".{name}": name for name in PICTURE_FORMATS}
# Suffixes that promise a kind of file which we do not write.
_OTHER_KINDS = {
    "a document": "ps eps doc docx odt rtf ppt pptx odp epub tex md rst ipynb",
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


def save(
    thing: Any,
    target: Target,
    format: str | None = None,
    *,
    paper: str | None = None,
    piece_size: float | None = None,
    numbers: bool = False,
    count_from: int = 0,
) -> None:
    """Writes a Puzzle, a Board or a Result's board to a path, atomically, or to an open file.

    Without `format` the suffix decides: .et2, .url, .svg, .png, .pdf and, for a puzzle, .txt and .csv. A
    suffix of another known kind of file, such as .html, is refused. Any other gets our own JSON, which loses
    nothing but constraints: a function cannot be saved. A format that drops a rule gives a PuzzleWarning.

    It also writes a placement problem, a placement or its result: as JSON for `placement.load`, or a picture.

    A PDF is for printing. A puzzle gives its pieces, shuffled, to cut out. A board gives the answer sheet.

    Args:
        thing: what to write.
        target: a path or an open file.
        format: the name of the format, such as "grid".
        paper: for a PDF, "A4" (the default) or "Letter".
        piece_size: for a PDF, the side of a piece in millimetres; 30 by default.
        numbers: for a picture or a PDF, whether the pieces show their numbers.
        count_from: the number that the first piece shows, 0 or 1.

    Raises:
        PuzzleError: if the suffix is refused, or the format cannot hold the thing. Nothing is written.
        OSError: if the file cannot be written.
        ImportError: if a PNG or a PDF is asked for, and matplotlib is not installed.
    """
    subject = getattr(thing, "board", thing)
    if not isinstance(subject, Puzzle | Board) and not is_placement(subject):
        raise PuzzleError(f"save takes a Puzzle, a Board or a Result, not a {type(thing).__name__}")
    if not isinstance(target, str | os.PathLike) and not hasattr(target, "write"):
        raise PuzzleError(f"save writes to a path or an open file, not to a {type(target).__name__}")
    format = format_for(subject, target) if format is None else one_of(format, "format", WRITTEN_FORMATS)
    data = encode(subject, format, numbers=numbers, count_from=count_from, paper=paper, piece_size=piece_size)
    write_data(data, target)


def format_for(thing: Puzzle | Board, target: Target) -> str:
    """The format that the target's suffix asks for; our JSON if it asks for none, or would lose a board.

    Raises:
        PuzzleError: if the suffix names a kind of file that we do not write.
    """
    name = target if isinstance(target, str | os.PathLike) else getattr(target, "name", "")
    suffix = PurePath(name).suffix.lower() if isinstance(name, str | os.PathLike) else ""
    if suffix in _SUFFIXES:
        return "e2vlns" if suffix in LIST_FORMATS and isinstance(thing, Board) else _SUFFIXES[suffix]
    for kind, suffixes in _OTHER_KINDS.items():
        if suffix[1:] in suffixes.split():
            ours = ", ".join(sorted(_SUFFIXES, key=lambda other: other != ".json"))
            raise PuzzleError(f"{suffix} names {kind}, which e2vlns does not write: use {ours}")
    return "e2vlns"


def encode(
    thing: Puzzle | Board,
    format: str,
    *,
    numbers: bool = False,
    count_from: int = 0,
    paper: str | None = None,
    piece_size: float | None = None,
) -> bytes:
    """The content of a file in that format. The other arguments are those of `save`.

    Raises:
        PuzzleError: if the format cannot hold the thing.
    """
    if is_placement(thing) and format not in ("svg", "png"):
        return encode_placement(thing, format)
    if format == "pdf":
        from e2vlns.plotting.sheets import to_pdf

        sheets = to_pdf(thing, paper=paper, piece_size=piece_size, numbers=numbers, count_from=count_from)
        if isinstance(thing, Puzzle):  # whoever gets the pieces to cut out is not told the rules
            warn_of_unwritten_rules(thing, format, stacklevel=3)
        return sheets
    if paper is not None or piece_size is not None:
        raise PuzzleError(f"only a PDF has a paper and a piece size, and the format here is {format}")
    if format in PICTURE_FORMATS:
        from e2vlns import plotting

        if format == "png":
            return plotting.to_png(thing, numbers=numbers, count_from=count_from)
        return plotting.to_svg(thing, numbers=numbers, count_from=count_from).encode()
    puzzle = puzzle_of(thing)
    if puzzle.rule_kinds and format not in FORMATS_WITH_RULES:  # so that a score in the file counts joins
        thing = (
            Board(without_rules(puzzle), thing.placement)
            if isinstance(thing, Board)
            else without_rules(puzzle)
        )
    text = _WRITERS[format](thing)
    if format in LIST_FORMATS.values() and not _reads_back(text, puzzle_of(thing)):
        text = "\n".join([text, *settings_comment(puzzle_of(thing))])
    warn_of_unwritten_rules(puzzle, format, stacklevel=3)
    return f"{text}\n".encode()


def write_data(data: bytes, target: Target) -> None:
    """Writes to a path in one step, or to an open file of text or bytes."""
    if isinstance(target, str | os.PathLike):
        if "\0" in os.fsdecode(target):
            raise PuzzleError("a path cannot hold a null character")
        write_atomically(os.path.expanduser(target), data)
    elif not isinstance(target, io.TextIOBase) and not hasattr(target, "encoding"):
        target.write(data)
    elif data.startswith((b"\x89PNG", b"%PDF")):
        raise PuzzleError(f"a {data[1:4].decode()} needs a path, or a file opened with 'wb'")
    else:
        target.write(data.decode())


def _reads_back(text: str, puzzle: Puzzle) -> bool:
    """Whether a bare piece list is read as `puzzle` again, without any warning."""
    report = ParseReport(ParseOptions(wants="puzzle"))
    try:
        return read_content(text, report) == puzzle and not report.warnings
    except PuzzleError:
        return False
