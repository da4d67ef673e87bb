"""Builds a Puzzle from a list's colours, inferring its border, size, side order, mates and turning.

Every format that gives pieces by their colours calls `build_puzzle`.
"""

import math
from collections import Counter
from functools import partial
from itertools import permutations
from typing import NamedTuple

import numpy as np

from e2vlns.core.errors import PuzzleError, Suggestion
from e2vlns.core.geometry import Cell, Ints, checked_cell
from e2vlns.core.puzzle import Puzzle
from e2vlns.io.infer.border import broken_frame, find_border, inferred_shape, square_shape
from e2vlns.io.infer.frames import (
    enclosed_shape,
    frame_colors,
    has_frame,
    misshapen,
    nearly_a_frame,
    rim_pairs_up,
)
from e2vlns.io.infer.mates import Pairs, both_ways, describe_pairs, pairings
from e2vlns.io.infer.side_order import find_side_order
from e2vlns.io.infer.typos import likely_typo
from e2vlns.io.options import FRAMELESS
from e2vlns.io.report import MisfitError, ParseError, ParseReport, listed
from e2vlns.io.score import best_candidate, unpaired_colors, weigh_puzzle
from e2vlns.io.sides import ORDERS, in_order, side_orders
from e2vlns.io.text.colors import RawPieces

_TETRAVEX_ORDERS = ("WNES", "NSEW", "NWES")
_AS_TETRAVEX = Suggestion({"format": "tetravex"}, "if it is Tetravex")
_FEWEST_TETRAVEX_DIGITS = 6
_SMALLEST_TETRAVEX = 9  # tiles; fewer fit in some way by chance
_MOST_PIECES_LACKING_A_HALF = 9  # on more pieces, both halves of every picture turn up


class ListStyle(NamedTuple):
    """What the look of a file suggests about its pieces, before any colour is examined."""

    named_sides: str | None = None  # the side order that a heading or a comment gives
    usual_sides: str = "NESW"  # the side order that files of this look usually have
    is_packed: bool = False  # a piece is one word, such as 0590
    has_size_line: bool = False  # the file starts with `width height`


def build_puzzle(raw: RawPieces, style: ListStyle, report: ParseReport) -> Puzzle:
    """The puzzle of the `raw` pieces. Whatever `report` leaves open is inferred and recorded there.

    Raises:
        PuzzleError: if the pieces make no puzzle with what the report has settled.
    """
    count = len(raw.rows)
    if report.shape is not None and math.prod(report.shape) != count:
        rows, cols = report.shape
        raise MisfitError(f"a {rows}x{cols} board takes {rows * cols} pieces, not the {count} of {raw.span}")
    is_stated = report.border is not None or report.format == "tetravex"
    if not is_stated and report.format in (None, "editor") and _is_tetravex(raw, report, style):
        report.format = "tetravex"
    if report.format == "tetravex":
        report.border, report.rotation = report.border or FRAMELESS, False
    is_order_stated = bool(report.sides or style.named_sides)
    before = report.copy()
    try:
        report.border = report.border or find_border(raw, report)
        framed = None if report.border == FRAMELESS else _best_framed(raw, report, style)
    except ParseError:
        if not is_stated and _fits_as_tetravex(raw, before, style):
            raise ParseError(
                "the digits make no frame, though one comes near, but they do fit as tiles that may not turn",
                _AS_TETRAVEX,
                distance=1,
            ) from None
        raise
    if framed is None:
        report.shape = report.shape or square_shape(raw)
        puzzle = _best_frameless(raw, report, style)
    else:
        puzzle = framed
        is_flawed = not is_stated and not weigh_puzzle(puzzle, False).is_convincing
        if is_flawed and _fits_as_tetravex(raw, before, style):
            report.warn("the frame may be chance, since the tiles fit without one, unturned", _AS_TETRAVEX)
    if report.pairs and report.mates is None and report.options.puzzle is None:
        report.warn(
            f"the colours are read as halves, which match {describe_pairs(report.pairs)}",
            Suggestion({"mates": "auto"}, "to confirm"),
            Suggestion({"mates": "none"}, "to match like with like"),
        )
    if framed is None and report.options.puzzle is None:
        _warn_of_frameless(raw, puzzle, style, report, is_stated, is_order_stated)
    return puzzle


def with_hints(puzzle: Puzzle, hints: list[tuple[str, Cell, int, int]]) -> Puzzle:
    """The puzzle with the `hints` fixed. Each is (where it stands in the source, cell, piece, turns)."""
    fixed: dict[Cell, tuple[int, int]] = {}
    for where, cell, piece, turns in hints:
        try:
            if fixed.setdefault(checked_cell(cell, puzzle.shape), (piece, turns)) != (piece, turns):
                raise PuzzleError(f"fixed pieces clash: cell {cell} is given twice")
        except PuzzleError as error:
            raise PuzzleError(f"{where}: {error}") from None
    return puzzle.with_fixed(fixed) if fixed else puzzle


def _as_numbers(raw: RawPieces, pairs: Pairs, report: ParseReport) -> tuple[Ints, dict[int, int]]:
    """The pieces as numbers, with their sides in the file's order, and `pairs` in the same numbers."""
    absent = sorted({*pairs, *pairs.values()} - set(raw.names))
    named = raw._replace(names=raw.names + absent)
    numbers = named.numbers(str(report.border), signed=bool(pairs) or report.mates is not None)
    number_of = dict(zip(named.names, numbers, strict=True))
    mates = {number_of[ours]: number_of[theirs] for ours, theirs in both_ways(pairs)}
    report.pairs = pairs
    return np.array(numbers, dtype=np.int32)[raw.indices], mates


def _is_tetravex(raw: RawPieces, report: ParseReport, style: ListStyle) -> bool:
    """Whether the list is of single digits without a frame, and its look or a quick solve says so."""
    if not raw.is_digits:
        return False
    if style.is_packed and not enclosed_shape(raw.shows("0")):
        return True
    borders = frame_colors(raw)
    if any(rim_pairs_up(raw, name) for name in borders) or (not borders and has_frame(raw)):
        return False
    if borders and report.shape is None and math.isqrt(len(raw.rows)) ** 2 != len(raw.rows):
        return False
    if style.has_size_line and not borders:
        return True
    puzzle = _as_tetravex(raw, report, style)
    evidence = weigh_puzzle(puzzle, False)
    if not borders and "0" in raw.names and len(raw.names) >= _FEWEST_TETRAVEX_DIGITS:
        return evidence.solvable is not False
    # Pieces that may turn fit without turning too, if they are listed as they lie on a solved board.
    return evidence.is_convincing and not _is_listed_as_solved(puzzle)


def _as_tetravex(raw: RawPieces, report: ParseReport, style: ListStyle) -> Puzzle:
    """The pieces as frameless tiles that may not turn. `report` is left as it is."""
    trial = report.copy()
    trial.border, trial.rotation, trial.shape = FRAMELESS, False, report.shape or square_shape(raw)
    return _best_frameless(raw, trial, style)


def _fits_as_tetravex(raw: RawPieces, report: ParseReport, style: ListStyle) -> bool:
    """Whether a list with a faulty frame may have a perfect board as Tetravex, and no likelier fault."""
    count = len(raw.rows)
    if (
        not raw.is_digits
        or count < _SMALLEST_TETRAVEX
        or (report.shape is None and math.isqrt(count) ** 2 != count)
    ):
        return False
    if count > _SMALLEST_TETRAVEX and nearly_a_frame(raw) == "0" and rim_pairs_up(raw, "0", 2):
        return False  # a framed list with a typo, whose pieces happen to lie unturned
    puzzle = _as_tetravex(raw, report, style)
    return weigh_puzzle(puzzle, False).solvable is not False and not _is_listed_as_solved(puzzle)


def _is_listed_as_solved(puzzle: Puzzle) -> bool:
    """Whether the pieces, laid in reading order without turning, match along every row."""
    edges = puzzle.pieces.reshape(*puzzle.shape, 4)
    return np.array_equal(edges[:, :-1, 1], edges[:, 1:, 3])


def _best_frameless(raw: RawPieces, report: ParseReport, style: ListStyle) -> Puzzle:
    """The frameless puzzle in the side order and with the mates that have the best evidence."""
    assert report.shape is not None
    stated = report.sides or style.named_sides
    orders = [stated] if stated else _frameless_orders(raw, report, style)
    options = pairings(raw.names, report.mates)
    # Names such as A and a, or A1 and A2, may be plain colours. Words such as head and tail are not.
    may_be_whole = report.mates is None and all(len(name) <= 3 and name.isalnum() for name in raw.names)
    lacks_a_half = any(half not in raw.names for half, _ in both_ways(options[0]))
    if may_be_whole and lacks_a_half and len(raw.rows) > _MOST_PIECES_LACKING_A_HALF:
        options = [{}]
    proposals = (partial(_frameless, raw, order, pairs) for pairs in options for order in orders)
    puzzle = best_candidate(proposals, report)
    if puzzle.mates and may_be_whole and not weigh_puzzle(puzzle, False).solvable:
        trial = report.copy()
        whole = _frameless(raw, orders[0], {}, trial)
        if weigh_puzzle(whole, False).solvable:
            puzzle = whole
            report.adopt(trial)
    if options[0] and not puzzle.mates:
        _warn_of_possible_halves(options[0], "no perfect board was found that way", report)
    return puzzle


def _frameless_orders(raw: RawPieces, report: ParseReport, style: ListStyle) -> list[str]:
    """The side orders that give different frameless puzzles, the usual one first."""
    assert report.shape is not None
    if report.rotation:
        return side_orders(style.usual_sides)
    orders = side_orders("NWES" if style.is_packed else "WNES", _TETRAVEX_ORDERS)
    if report.shape[0] != report.shape[1]:  # then it also matters which pair lies across
        orders += [order.translate(str.maketrans("NESW", "WSEN")) for order in orders]
    return _orders_of_known_tiles(raw, report) or orders


def _orders_of_known_tiles(raw: RawPieces, report: ParseReport) -> list[str]:
    """The order, if any, in which the tiles of a board are those of the caller's puzzle."""
    if report.options.puzzle is None:
        return []
    pieces, known = _as_numbers(raw, {}, report)[0], sorted(report.options.puzzle.pieces.tolist())
    orders = map("".join, permutations("WNES"))
    return [order for order in orders if sorted(in_order(pieces, order).tolist()) == known][:1]


def _frameless(raw: RawPieces, sides: str, pairs: Pairs, report: ParseReport) -> Puzzle:
    """The frameless puzzle for one side order and one choice of mates."""
    pieces, mates = _as_numbers(raw, pairs, report)
    report.sides = sides
    return Puzzle(in_order(pieces, sides), report.shape, framed=False, rotation=report.rotation, mates=mates)


def _warn_of_possible_halves(halves: Pairs, reason: str, report: ParseReport) -> None:
    report.warn(
        f"the colours may be halves, which match {describe_pairs(halves)}, but {reason}, so they are read as "
        "whole",
        Suggestion({"mates": "none"}, "to confirm"),
        Suggestion({"mates": "auto"}),
    )


def _warn_of_frameless(
    raw: RawPieces,
    puzzle: Puzzle,
    style: ListStyle,
    report: ParseReport,
    is_stated: bool,
    is_order_stated: bool,
) -> None:
    """Gives one warning for all that was assumed of a frameless list: no frame, turning and side order.

    `is_stated` says that the caller or the file has ruled out a frame, and `is_order_stated` that one of
    them gave the side order. The likeliest advice comes first.
    """
    taken = str(report.sides)
    orders = [taken] if is_order_stated else _frameless_orders(raw, report, style)
    evidence = weigh_puzzle(puzzle, False)
    rivals = {
        order: weigh_puzzle(_frameless(raw, order, report.pairs, report.copy()), False).solvable
        for order in orders
        if order != taken and not evidence.is_convincing
    }
    solved = [order for order in rivals if rivals[order]]
    order_text = f"the sides are read as {taken}"
    choices = [(taken, "to confirm")]
    if solved and not evidence.solvable:
        order_text += ", for which no perfect board was found"
        choices = [*((order, "for a perfect board") for order in solved), (taken, "to keep this order")]
    else:
        choices += [(order, "if that is their order") for order in rivals if rivals[order] is not False]
    if taken != orders[0]:
        order_text += f", and not as the usual {orders[0]}, which fits worse"
    rule: dict[str, str] = {}
    other_rule = []
    if report.pairs and not is_stated:
        report.note("no colour makes a frame")
    if is_stated or report.pairs or (style.is_packed and not report.rotation):
        guesses_halves = bool(report.pairs) and report.mates is None and not is_order_stated
        if len(choices) == 1 and taken == orders[0] and not guesses_halves:
            report.note(order_text)
            return
        problem = order_text
    elif report.rotation:
        problem = "no colour makes a frame, so the puzzle is read as frameless, with pieces that may turn"
        rule, other_rule = {"border": FRAMELESS}, [Suggestion({"format": "tetravex"}, "if they may not turn")]
    else:
        problem = "digits that make no frame are read as Tetravex, whose tiles may not turn"
        rule, other_rule = {"format": "tetravex"}, [Suggestion({"border": FRAMELESS}, "if they may turn")]
    suggestions = [Suggestion(rule | {"sides": order}, case) for order, case in choices]
    report.warn(f"{problem}; {order_text}" if rule else problem, *suggestions, *other_rule)


def _best_framed(raw: RawPieces, report: ParseReport, style: ListStyle) -> Puzzle:
    """The framed puzzle with or without mates, whichever has the better evidence."""
    options = pairings([name for name in raw.names if name != report.border], report.mates)
    halves = options[0]
    # A framed puzzle with many colours often just runs on from the small letters into the capitals.
    is_by_case = all(ours.lower() == theirs for ours, theirs in halves.items())
    proposals = [partial(_framed, raw, style, pairs) for pairs in options[:: -1 if is_by_case else 1]]
    puzzle = best_candidate(proposals, report, solve_framed=len(options) > 1)
    if halves and not puzzle.mates and not weigh_puzzle(puzzle, True).solvable:
        counts = Counter(raw.names[index] for index in raw.indices.flat)
        if all(counts[ours] == counts[theirs] for ours, theirs in halves.items()):
            _warn_of_possible_halves(halves, "nothing shows that they are", report)
    return puzzle


def _framed(raw: RawPieces, style: ListStyle, pairs: Pairs, report: ParseReport) -> Puzzle:
    """The framed puzzle for one choice of mates. Warns of colours that cannot pair up, and of typos."""
    border = str(report.border)
    pieces, mates = _as_numbers(raw, pairs, report)
    enclosed = enclosed_shape(raw.shows(border))
    if enclosed is None or sorted(report.shape or enclosed) != sorted(enclosed):
        raise broken_frame(raw, border, report.shape)
    name_of = dict(zip(pieces.ravel().tolist(), raw.indices.ravel().tolist(), strict=True))
    spare = unpaired_colors(Counter(pieces[pieces != 0].tolist()), mates)
    odd = [raw.names[index] for index in sorted(name_of[color] for color in spare)]
    if report.shape is None:
        report.shape = inferred_shape(enclosed, odd, report)
    if report.sides is None:
        likely = style.named_sides or style.usual_sides
        report.sides = find_side_order(pieces, mates, enclosed, likely, bool(odd), report)
    pieces = in_order(pieces, report.sides)
    if misfits := misshapen(pieces, enclosed):
        raise ParseError(
            f"{raw.rows[misfits[0]].where}: the frame cannot be built: read as {report.sides}, this "
            f"piece's two border sides are {'adjacent' if 1 in enclosed else 'opposite'}",
            *(Suggestion({"sides": order}, "if that is the file's order") for order in ORDERS),
            distance=len(misfits),
        )
    puzzle = Puzzle(pieces, report.shape, framed=True, rotation=report.rotation, mates=mates)
    typo = None if mates or puzzle.is_official else likely_typo(raw, border)
    if odd:
        subject = f"colours {listed(odd)} occur" if odd[1:] else f"colour {odd[0][:30]} occurs"
        how = "too often to pair up" if mates else "an odd number of times"
        report.warn(f"{subject} {how}, so no board is perfect: {typo or 'is there a typo in the list?'}")
    elif typo:
        report.warn(typo)
    return puzzle
