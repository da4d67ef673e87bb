"""Works out from the pieces what a list does not say: its border, size, side order, mates and turning."""

import math
from collections import Counter
from functools import partial
from itertools import permutations
from typing import NamedTuple

import numpy as np

from e2vlns.core import official
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import OUTSIDE, Ints, Shape, neighbor_table, tile_table
from e2vlns.core.puzzle import Puzzle
from e2vlns.io import frames
from e2vlns.io.colors import Written
from e2vlns.io.frames import in_order, mirror_order, misshapen
from e2vlns.io.judge import best_reading, unpaired_colors, unpaired_on_rim, weigh_puzzle
from e2vlns.io.mates import Pairs, both_ways, described, pairings
from e2vlns.io.reading import FRAMELESS, Reading
from e2vlns.io.refusal import RefusalError, Remedy, listed
from e2vlns.io.typos import likely_typo

_TETRAVEX_ORDERS = ("WNES", "NSEW", "NWES")
_FEWEST_TETRAVEX_DIGITS = 6
_MOST_PIECES_LACKING_A_HALF = 9  # on more pieces, both halves of every picture turn up


class ListStyle(NamedTuple):
    """What the look of a file suggests."""

    named_sides: str | None = None  # the order that its heading or a comment gives
    usual_sides: str = "NESW"  # the order of other files that look like it
    is_packed: bool = False  # a piece is one word, such as 0590
    has_size_line: bool = False  # it starts with `width height`


def build_puzzle(written: Written, reading: Reading, style: ListStyle) -> Puzzle:
    """The puzzle of those pieces. Whatever `reading` leaves open is inferred and recorded there."""
    count = len(written.rows)
    if reading.shape is not None and math.prod(reading.shape) != count:
        rows, cols = reading.shape
        raise PuzzleError(
            f"a {rows}×{cols} board takes {rows * cols} pieces, not the {count} of {written.span}"
        )
    is_told = reading.border is not None or reading.format == "tetravex"
    if not is_told and reading.format in (None, "editor") and _is_tetravex(written, reading, style):
        reading.format = "tetravex"
    if reading.format == "tetravex":
        reading.border, reading.rotation = reading.border or FRAMELESS, False
    border = reading.border = reading.border or _find_border(written, reading)
    if border == FRAMELESS:
        reading.shape = reading.shape or _square(written)
        puzzle = _best_frameless(written, reading, style)
        if not is_told and reading.puzzle is None:
            _say_no_frame(reading, style)
    else:
        puzzle = _best_framed(written, reading, style)
    if reading.pairs and reading.mates is None and reading.puzzle is None:
        reading.warnings.append(
            f"the colours are read as halves, which match {described(reading.pairs)}: "
            "pass mates='auto' to confirm, or mates='none' to match like with like"
        )
    return puzzle


def _numbered(written: Written, pairs: Pairs, reading: Reading) -> tuple[Ints, dict[int, int]]:
    """The pieces, sides as in the file, and the mates in our numbers. A half may be on no piece."""
    absent = sorted({*pairs, *pairs.values()} - set(written.names))
    named = written._replace(names=written.names + absent)
    numbers = named.numbers(str(reading.border), signed=bool(pairs) or reading.mates is not None)
    number_of = dict(zip(named.names, numbers, strict=True))
    mates = {number_of[ours]: number_of[theirs] for ours, theirs in both_ways(pairs)}
    reading.pairs = pairs
    return np.array(numbers, dtype=np.int32)[written.indices], mates


def _is_tetravex(written: Written, reading: Reading, style: ListStyle) -> bool:
    """Whether the list is of single digits without a frame, and its look or a quick solve says so."""
    if not all(len(name) == 1 and name.isdigit() for name in written.names):
        return False
    if style.is_packed and not frames.enclosed_shape(written.shows("0")):
        return True
    borders = frames.frame_colors(written)
    if any(frames.rim_pairs_up(written, name) for name in borders) or (
        not borders and frames.has_frame(written)
    ):
        return False
    if borders and reading.shape is None and math.isqrt(len(written.rows)) ** 2 != len(written.rows):
        return False
    if style.has_size_line and not borders:
        return True
    trial = reading.copy()
    trial.border, trial.rotation, trial.shape = FRAMELESS, False, reading.shape or _square(written)
    puzzle = _best_frameless(written, trial, style)
    evidence = weigh_puzzle(puzzle, False)
    if not borders and "0" in written.names and len(written.names) >= _FEWEST_TETRAVEX_DIGITS:
        return evidence.solvable is not False
    # Pieces that may turn fit without turning too, if they are listed as they lie on a solved board.
    return evidence.is_convincing and not _is_laid(puzzle)


def _is_laid(puzzle: Puzzle) -> bool:
    edges = puzzle.pieces.reshape(*puzzle.shape, 4)
    return np.array_equal(edges[:, :-1, 1], edges[:, 1:, 3])


def _best_frameless(written: Written, reading: Reading, style: ListStyle) -> Puzzle:
    assert reading.shape is not None
    if stated := reading.sides or style.named_sides:
        orders = [stated]
    elif reading.rotation:
        orders = frames.side_orders(style.usual_sides)
    else:
        orders = frames.side_orders("NWES" if style.is_packed else "WNES", _TETRAVEX_ORDERS)
        if reading.shape[0] != reading.shape[1]:  # then it also matters which pair lies across
            orders += [order.translate(str.maketrans("NESW", "WSEN")) for order in orders]
        orders = _orders_of_known_tiles(written, reading) or orders
    options = pairings(written.names, reading.mates)
    # Names such as A and a, or A1 and A2, may be plain colours. Words such as head and tail are not.
    may_be_whole = reading.mates is None and all(len(name) <= 3 and name.isalnum() for name in written.names)
    lacks_a_half = any(half not in written.names for half, _ in both_ways(options[0]))
    if may_be_whole and lacks_a_half and len(written.rows) > _MOST_PIECES_LACKING_A_HALF:
        options = [{}]
    proposals = (partial(_frameless, written, order, pairs) for pairs in options for order in orders)
    puzzle = best_reading(proposals, reading)
    if puzzle.mates and may_be_whole and not weigh_puzzle(puzzle, False).solvable:
        whole = _frameless(written, orders[0], {}, trial := reading.copy())
        if weigh_puzzle(whole, False).solvable:
            puzzle = whole
            reading.adopt(trial)
    if options[0] and not puzzle.mates:
        _say_not_halves(options[0], "no perfect board was found that way", reading)
    if reading.sides != orders[0] and reading.puzzle is None:
        reason = (
            "a perfect board"
            if weigh_puzzle(puzzle, False).solvable
            else "colour counts that allow a perfect board"
        )
        reading.warnings.append(
            f"the sides are read as {reading.sides}, which gives {reason}, and not as the usual {orders[0]}: "
            f"pass sides={reading.sides!r} to confirm"
        )
    return puzzle


def _orders_of_known_tiles(written: Written, reading: Reading) -> list[str]:
    """The order, if any, in which the tiles of a board are those of the caller's puzzle."""
    if reading.puzzle is None:
        return []
    pieces, known = _numbered(written, {}, reading)[0], sorted(reading.puzzle.pieces.tolist())
    orders = map("".join, permutations("WNES"))
    return [order for order in orders if sorted(in_order(pieces, order).tolist()) == known][:1]


def _frameless(written: Written, sides: str, pairs: Pairs, reading: Reading) -> Puzzle:
    pieces, mates = _numbered(written, pairs, reading)
    reading.sides = sides
    return Puzzle(
        in_order(pieces, sides), reading.shape, framed=False, rotation=reading.rotation, mates=mates
    )


def _say_not_halves(halves: Pairs, reason: str, reading: Reading) -> None:
    reading.warnings.append(
        f"the colours may be halves, which match {described(halves)}, but {reason}, so they are read as "
        "whole: pass mates='none' to confirm, or mates='auto'"
    )


def _say_no_frame(reading: Reading, style: ListStyle) -> None:
    if reading.pairs:
        reading.notes.append("no colour makes a frame")
    elif reading.rotation:
        reading.warnings.append(
            "no colour makes a frame, so the puzzle is read as frameless, with pieces that may turn: "
            "pass border='none' to confirm, or format='tetravex' if they may not"
        )
    elif not style.is_packed:
        reading.warnings.append(
            "digits that make no frame are read as Tetravex, whose tiles may not turn: pass "
            "format='tetravex' to confirm, or border='none' if they may"
        )


def _best_framed(written: Written, reading: Reading, style: ListStyle) -> Puzzle:
    options = pairings([name for name in written.names if name != reading.border], reading.mates)
    halves = options[0]
    # A framed puzzle with many colours often just runs on from the small letters into the capitals.
    is_by_case = all(ours.lower() == theirs for ours, theirs in halves.items())
    proposals = [partial(_framed, written, style, pairs) for pairs in options[:: -1 if is_by_case else 1]]
    puzzle = best_reading(proposals, reading, solve_framed=len(options) > 1)
    if halves and not puzzle.mates and not weigh_puzzle(puzzle, True).solvable:
        counts = Counter(written.names[index] for index in written.indices.flat)
        if all(counts[ours] == counts[theirs] for ours, theirs in halves.items()):
            _say_not_halves(halves, "nothing shows that they are", reading)
    return puzzle


def _framed(written: Written, style: ListStyle, pairs: Pairs, reading: Reading) -> Puzzle:
    border = str(reading.border)
    pieces, mates = _numbered(written, pairs, reading)
    enclosed = frames.enclosed_shape(written.shows(border))
    if enclosed is None or sorted(reading.shape or enclosed) != sorted(enclosed):
        raise _broken_frame(written, border, reading.shape)
    name_of = dict(zip(pieces.ravel().tolist(), written.indices.ravel().tolist(), strict=True))
    spare = unpaired_colors(Counter(pieces[pieces != 0].tolist()), mates)
    odd = [written.names[index] for index in sorted(name_of[color] for color in spare)]
    if reading.shape is None:
        reading.shape = _inferred_shape(enclosed, odd, reading)
    if reading.sides is None:
        likely = style.named_sides or style.usual_sides
        reading.sides = _find_sides(pieces, mates, enclosed, likely, bool(odd), reading)
    pieces = in_order(pieces, reading.sides)
    if misfits := misshapen(pieces, enclosed):
        raise RefusalError(
            f"{written.rows[misfits[0]].where}: the frame cannot be built: read as {reading.sides}, this "
            f"piece's two border sides are {'adjacent' if 1 in enclosed else 'opposite'}",
            *(Remedy({"sides": order}, "if that is the file's order") for order in frames.ORDERS),
            distance=len(misfits),
        )
    puzzle = Puzzle(pieces, reading.shape, framed=True, rotation=reading.rotation, mates=mates)
    typo = None if mates or puzzle.is_official else likely_typo(written, border)
    if odd:
        subject = f"colours {listed(odd)} occur" if odd[1:] else f"colour {odd[0][:30]} occurs"
        how = "too often to pair up" if mates else "an odd number of times"
        reading.warnings.append(
            f"{subject} {how}, so no board is perfect: {typo or 'is there a typo in the list?'}"
        )
    elif typo:
        reading.warnings.append(typo)
    return puzzle


def _find_border(written: Written, reading: Reading) -> str:
    candidates = frames.frame_colors(written)
    if "0" in candidates:
        return "0"
    # Without a frame each half of a picture is common, and now and then one falls like a frame.
    try:
        halves = pairings(written.names, reading.mates)[0]
    except PuzzleError:  # they may pair up once the border is left out
        halves = {}
    paired = {name for pair in halves.items() if set(pair) <= set(written.names) for name in pair}
    if reading.mates is None:
        paired -= {name for name in candidates if frames.rim_pairs_up(written, name, slack=0)}
    candidates = [name for name in candidates if name not in paired]
    if len(candidates) > 1:
        remedies = (Remedy({"border": name}) for name in candidates[:4])
        raise RefusalError(f"the border could be colour {listed(candidates, 'or')}", *remedies, distance=0)
    if candidates:
        reading.notes.append(f"the border is colour {candidates[0]}, the only one that makes a frame")
        return candidates[0]
    if (border := frames.nearly_a_frame(written)) and border not in paired:
        raise _broken_frame(written, border, reading.shape)
    return FRAMELESS


def _broken_frame(written: Written, border: str, shape: Shape | None) -> PuzzleError:
    per_piece, count = written.shows(border).sum(axis=1), len(written.rows)
    remedies = [Remedy({"border": name}) for name in frames.frame_colors(written)[:2]]
    remedies.append(Remedy({"border": FRAMELESS}, "if there is no frame"))
    if not per_piece.any():
        return RefusalError(f"the frame cannot be built: no side has the colour {border}", *remedies)
    if enclosed := frames.enclosed_shape(written.shows(border)):
        remedies.insert(0, Remedy({"shape": enclosed}, "for the size that the frame encloses"))
    if shape is None and math.isqrt(count) ** 2 == count:
        shape = _square(written)
    typo = f": {found}" if (found := likely_typo(written, border)) else ""
    if shape is None:
        return RefusalError(
            f"the piece count is wrong or the frame cannot be built: no rectangle has the {count} pieces "
            f"of {written.span} with {per_piece.sum()} sides of the border colour {border}{typo}",
            *remedies,
            distance=1 if typo else count,
        )
    have = Counter(per_piece.tolist())
    need = Counter((neighbor_table(shape) == OUTSIDE).sum(axis=1).tolist())
    sides = max(sides for sides in have | need if have[sides] != need[sides])
    kind = {1: "edge pieces", 2: "corner pieces"}.get(sides) if min(shape) > 1 else None
    places = [row.where for row, shown in zip(written.rows, per_piece, strict=True) if shown == sides]
    return RefusalError(
        f"the frame cannot be built: a {shape[0]}×{shape[1]} board takes {need[sides]} "
        f"{kind or f'pieces with {sides} border sides'}, and with {border} as the border there are "
        f"{have[sides]}{typo or (f' ({listed(places)})' if 0 < len(places) <= 6 else '')}",
        *remedies,
        distance=(have - need).total(),
    )


def _square(written: Written) -> Shape:
    count = len(written.rows)
    side = math.isqrt(count)
    if side * side != count:
        rows = max(rows for rows in range(1, side + 1) if count % rows == 0)
        raise RefusalError(
            f"the {count} pieces of {written.span} make neither a frame nor a square: "
            "is the piece count right?",
            Remedy({"shape": (rows, count // rows)}, "or another shape, if it is"),
        )
    return side, side


def _inferred_shape(enclosed: Shape, odd: list[str], reading: Reading) -> Shape:
    rows, cols = enclosed
    # A square less one inner piece has the frame of this rectangle, but not its even colour counts.
    if cols - rows == 2 and rows > 1 and 0 < len(odd) <= 4:
        raise RefusalError(
            f"the piece count looks wrong: {rows * cols} pieces with odd counts of colours {listed(odd)} "
            f"are a {rows + 1}×{rows + 1} list that lacks a piece",
            Remedy({"shape": enclosed}, "if none is lacking"),
            distance=1,
        )
    turned = f"; shape=({cols}, {rows}) stands it on end" if rows != cols else ""
    reading.notes.append(f"the frame encloses {rows}×{cols} cells{turned}")
    return enclosed


def _find_sides(
    pieces: Ints, mates: dict[int, int], shape: Shape, likely: str, has_typo: bool, reading: Reading
) -> str:
    """The order in which corners are corners and the colours along the rim pair up."""
    orders = frames.side_orders(likely)
    possible = [order for order in orders if not misshapen(in_order(pieces, order), shape)]
    if not possible:
        return min(orders, key=lambda order: len(misshapen(in_order(pieces, order), shape)))
    unpaired = {order: unpaired_on_rim(in_order(pieces, order), mates) for order in possible}
    usual, best = possible[0], min(possible, key=unpaired.__getitem__)
    is_clear = (unpaired[best] == 0 and not has_typo) or 3 * (unpaired[best] + 2) <= unpaired[usual]
    chosen = best if is_clear else usual
    rivals = [
        order
        for order in possible
        if unpaired[order] <= unpaired[chosen] and not _same_set(pieces, order, chosen)
    ]
    if rivals:
        reading.warnings.append(
            f"the sides could run {listed([chosen, *rivals], 'or')} and are read as {chosen}: "
            f"pass sides={chosen!r} to confirm, or sides={rivals[0]!r}"
        )
    spelling = official.recognise(in_order(pieces, chosen)) if shape == (16, 16) else None
    if spelling and spelling.mirrored:
        chosen = mirror_order(chosen)
        reading.notes.append(f"the sides run {chosen}: the other way round gives Eternity II's mirror image")
    elif not rivals:
        unknown = "which is first" if spelling else "which is first, nor which way round they go"
        reading.notes.append(f"the frame pieces fit the side order {chosen}, but cannot tell {unknown}")
    return chosen


def _same_set(pieces: Ints, first: str, second: str) -> bool:
    """Whether two orders give the same puzzle, or mirror images."""

    def tiles(order: str) -> list[list[int]]:
        return sorted(tile_table(in_order(pieces, order)).tolist())

    return tiles(first) in (tiles(second), tiles(mirror_order(second)))
