"""Takes boards into the editor from viewer links, and out of it as links and files."""

import io
from typing import NamedTuple

from e2vlns.core.ban_matching import BanConflictError
from e2vlns.core.board import Board, banned_cells
from e2vlns.core.errors import PuzzleError, message_of
from e2vlns.core.puzzle import Puzzle
from e2vlns.io import Parsed, encode, parse_options, parse_source, to_url
from e2vlns.widget.notices import listening_to_warnings

# For each suffix that can be downloaded, the name of its format and its media type.
_DOWNLOADS = {
    "json": ("e2vlns", "application/json"),
    "png": ("png", "image/png"),
    "svg": ("svg", "image/svg+xml"),
}


class OpenedLink(NamedTuple):
    """The board in a link, what to tell the user about it, and any doubts."""

    board: Board
    message: str
    warnings: list[str]


class Download(NamedTuple):
    """A file for the browser to save, and any warnings about what it lacks."""

    name: str
    media_type: str
    data: bytes
    warnings: list[str]


def open_link(link: str, puzzle: Puzzle) -> OpenedLink:
    """Reads a pasted viewer link. The text is never taken as a path, and nothing is downloaded.

    If the link shows pieces of `puzzle`, they keep their numbers and colours. They also keep their pins,
    unless the link moves a pinned piece. Otherwise the link brings a puzzle of its own.

    Raises:
        PuzzleError: if the text is not a viewer link, or is damaged.
    """
    if "board_edges" not in link:
        raise PuzzleError("paste a link from e2.bucas.name or eternity2.dev that has board_edges in it")
    attempts = [(puzzle, "Opened the link.")]
    if puzzle.fixed:
        attempts.append(
            (puzzle.with_fixed(None), "Opened the link. It moves pinned pieces, so those are free.")
        )
    for known, message in attempts:
        try:
            board, parsed = _read(link, known)
        except PuzzleError:
            continue
        can_be_pinned = set(parsed.report.fixed_cells) - {
            *board.holes,
            *board.rim_errors,
            *banned_cells(board),
        }
        try:
            return OpenedLink(board.pinned(sorted(can_be_pinned)), message, _doubts(parsed))
        except BanConflictError:
            doubt = "the link's pins are left out, because the bans could not be kept with them"
            return OpenedLink(board, message, [*_doubts(parsed), doubt])

    board, parsed = _read(link, None)
    doubts = _doubts(parsed)
    if parsed.report.has_blanks:
        doubts.append(f"the link leaves out {len(board.holes)} pieces, so this board cannot be solved here")
    if puzzle.rule_kinds:
        doubts.append("the rules of the last puzzle do not hold for this one")
    return OpenedLink(board, "Opened the link as another puzzle. Undo goes back.", doubts)


def _read(link: str, puzzle: Puzzle | None) -> tuple[Board, Parsed]:
    """The link's board, on `puzzle` if one is given, and how it was read."""
    source = io.StringIO(link)
    source.name = "the link"
    parsed = parse_source(
        source, parse_options(format="url", puzzle=puzzle, wants="board", allows_blanks=True)
    )
    assert isinstance(parsed.thing, Board)
    return parsed.thing, parsed


def _doubts(parsed: Parsed) -> list[str]:
    """The reader's warnings, without those that advise an argument, which nobody can pass in a widget."""
    return [str(warning) for warning in parsed.report.warnings if not message_of(warning).suggestions]


def link_to(board: Board) -> tuple[str, list[str]]:
    """The board's link to e2.bucas.name, and any warnings. Raises PuzzleError if no link can hold it."""
    doubts: list[str] = []
    with listening_to_warnings(lambda warning: doubts.append(str(warning))):
        return to_url(board), doubts


def download_of(board: Board, suffix: str, numbers: bool, count_from: int) -> Download:
    """The file that `save` would write. Raises PuzzleError, also if a PNG lacks matplotlib."""
    format, media_type = _DOWNLOADS[suffix]
    doubts: list[str] = []
    try:
        with listening_to_warnings(lambda warning: doubts.append(str(warning))):
            data = encode(board, format, numbers=numbers, count_from=count_from)
    except ImportError as error:
        raise PuzzleError(str(error)) from error
    rows, cols = board.puzzle.shape
    return Download(f"board-{rows}x{cols}-{board.score}.{suffix}", media_type, data, doubts)
