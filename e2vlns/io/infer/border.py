"""Settles the border colour and the size of a piece list, and explains a frame that cannot be built."""

import math
from collections import Counter

from e2vlns.core.errors import Message, PuzzleError, Suggestion
from e2vlns.core.geometry import OUTSIDE, Shape, neighbor_table
from e2vlns.io.infer.frames import enclosed_shape, frame_colors, nearly_a_frame, rim_pairs_up
from e2vlns.io.infer.mates import pairings
from e2vlns.io.infer.typos import likely_typo
from e2vlns.io.options import FRAMELESS
from e2vlns.io.report import MisfitError, ParseError, ParseReport, listed
from e2vlns.io.text.colors import RawPieces


def find_border(raw: RawPieces, report: ParseReport) -> str:
    """The colour that makes a frame, or FRAMELESS if none does.

    Raises:
        ParseError: if several colours do, or if one nearly does.
    """
    candidates = frame_colors(raw)
    if "0" in candidates:
        return "0"
    # Without a frame each half of a picture is common, and now and then one falls like a frame.
    try:
        halves = pairings(raw.names, report.mates)[0]
    except PuzzleError:  # they may pair up once the border is left out
        halves = {}
    paired = {name for pair in halves.items() if set(pair) <= set(raw.names) for name in pair}
    if report.mates is None:
        paired -= {name for name in candidates if rim_pairs_up(raw, name, slack=0)}
    candidates = [name for name in candidates if name not in paired]
    if len(candidates) > 1:
        suggestions = (Suggestion({"border": name}) for name in candidates[:4])
        raise ParseError(f"the border could be colour {listed(candidates, 'or')}", *suggestions, distance=0)
    if candidates:
        report.note(f"the border is colour {candidates[0]}, the only one that makes a frame")
        return candidates[0]
    if (border := nearly_a_frame(raw)) and border not in paired:
        raise broken_frame(raw, border, report.shape)
    return FRAMELESS


def broken_frame(raw: RawPieces, border: str, shape: Shape | None) -> PuzzleError:
    """The error for a list that makes no frame with `border`. It names the wrong count and any typo."""
    per_piece, count = raw.shows(border).sum(axis=1), len(raw.rows)
    suggestions = [Suggestion({"border": name}) for name in frame_colors(raw)[:2]]
    if raw.is_digits:
        suggestions.append(Suggestion({"format": "tetravex"}, "if there is no frame and no tile turns"))
    suggestions.append(Suggestion({"border": FRAMELESS}, "if there is no frame and the pieces may turn"))
    if not per_piece.any():
        return MisfitError(f"the frame cannot be built: no side has the colour {border}", *suggestions)
    if enclosed := enclosed_shape(raw.shows(border)):
        suggestions.insert(0, Suggestion({"shape": enclosed}, "for the size that the frame encloses"))
    if shape is None and math.isqrt(count) ** 2 == count:
        shape = square_shape(raw)
    typo = f": {found}" if (found := likely_typo(raw, border)) else ""
    if shape is None:
        return MisfitError(
            f"the piece count is wrong or the frame cannot be built: no rectangle has the {count} pieces "
            f"of {raw.span} with {per_piece.sum()} sides of the border colour {border}{typo}",
            *suggestions,
            distance=1 if typo else count,
        )
    have = Counter(per_piece.tolist())
    need = Counter((neighbor_table(shape) == OUTSIDE).sum(axis=1).tolist())
    sides = max(sides for sides in have | need if have[sides] != need[sides])
    kind = {1: "edge pieces", 2: "corner pieces"}.get(sides) if min(shape) > 1 else None
    places = [row.where for row, count in zip(raw.rows, per_piece, strict=True) if count == sides]
    return MisfitError(
        f"the frame cannot be built: a {shape[0]}x{shape[1]} board takes {need[sides]} "
        f"{kind or f'pieces with {sides} border sides'}, and with {border} as the border there are "
        f"{have[sides]}{typo or (f' ({listed(places)})' if 0 < len(places) <= 6 else '')}",
        *suggestions,
        distance=(have - need).total(),
    )


def square_shape(raw: RawPieces) -> Shape:
    """The square that the pieces fill. Raises ParseError if their number is not a square."""
    count = len(raw.rows)
    side = math.isqrt(count)
    if side * side != count:
        rows = max(rows for rows in range(1, side + 1) if count % rows == 0)
        raise MisfitError(
            f"the {count} pieces of {raw.span} make neither a frame nor a square: is the piece count right?",
            Suggestion({"shape": (rows, count // rows)}, "or another shape, if it is"),
        )
    return side, side


def inferred_shape(enclosed: Shape, odd: list[str], report: ParseReport) -> Shape:
    """Accepts the `enclosed` shape for a list that states none. `odd` has the colours that cannot pair up.

    Raises:
        ParseError: if the list is more likely a square that lacks a piece.
    """
    rows, cols = enclosed
    # A square less one inner piece has the frame of this rectangle, but not its even colour counts.
    if cols - rows == 2 and rows > 1 and 0 < len(odd) <= 4:
        raise MisfitError(
            f"the piece count looks wrong: {rows * cols} pieces with odd counts of colours {listed(odd)} "
            f"are a {rows + 1}x{rows + 1} list that lacks a piece",
            Suggestion({"shape": enclosed}, "if none is lacking"),
            distance=1,
        )
    note = f"the frame encloses {rows}x{cols} cells"
    if rows != cols:
        note = Message(note, "; ", Suggestion({"shape": (cols, rows)}, "stands it on end"))
    report.note(note)
    return enclosed
