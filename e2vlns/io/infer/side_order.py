"""Settles the order in which a framed list gives the four sides of a piece."""

from e2vlns.core import official
from e2vlns.core.errors import Suggestion
from e2vlns.core.geometry import Ints, Shape, tile_table
from e2vlns.io.infer.frames import misshapen
from e2vlns.io.report import ParseReport, listed
from e2vlns.io.score import unpaired_on_rim
from e2vlns.io.sides import in_order, mirror_order, side_orders


def find_side_order(
    pieces: Ints, mates: dict[int, int], shape: Shape, likely: str, has_typo: bool, report: ParseReport
) -> str:
    """The order in which corner pieces have adjacent border sides, and the colours along the rim pair up.

    Args:
        pieces: n×4 colours, with the sides in the file's order.
        mates: the colour that matches each colour, where that is not itself.
        shape: the rectangle that the frame encloses.
        likely: the order that the look of the file suggests. Another needs clear evidence.
        has_typo: whether the colour counts are odd, so that a rim which pairs up could be luck.
        report: gets a note, or a warning if another order fits as well.
    """
    orders = side_orders(likely)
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
        report.warn(
            f"the sides could run {listed([chosen, *rivals], 'or')} and are read as {chosen}",
            Suggestion({"sides": chosen}, "to confirm"),
            Suggestion({"sides": rivals[0]}),
        )
    spelling = official.recognise(in_order(pieces, chosen)) if shape == (16, 16) else None
    if spelling and spelling.mirrored:
        chosen = mirror_order(chosen)
        report.note(f"the sides run {chosen}: the other way round gives Eternity II's mirror image")
    elif not rivals:
        unknown = "which is first" if spelling else "which is first, nor which way round they go"
        report.note(f"the frame pieces fit the side order {chosen}, but cannot tell {unknown}")
    return chosen


def _same_set(pieces: Ints, first: str, second: str) -> bool:
    """Whether two orders give the same puzzle, or mirror images."""

    def tiles(order: str) -> list[list[int]]:
        return sorted(tile_table(in_order(pieces, order)).tolist())

    return tiles(first) in (tiles(second), tiles(mirror_order(second)))
