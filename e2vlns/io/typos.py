"""Finds the line and the likely value of a typo in a list that is nearly legal, or nearly Eternity II."""

from collections import Counter

import numpy as np

from e2vlns.core import official
from e2vlns.core.geometry import EAST, NORTH, WEST, Ints, tile_table
from e2vlns.io.colors import Written
from e2vlns.io.frames import ORDERS, enclosed_shape, in_order, mirror_order, misshapen
from e2vlns.io.judge import unpaired_on_rim
from e2vlns.io.piece_check import compare_pieces
from e2vlns.io.refusal import listed

_OFFICIAL_COUNT = 256
_MOST_TRIED = 300
_MOST_NAMED = 3
_ORDINALS = ("first", "second", "third", "fourth")


def likely_typo(written: Written, border: str) -> str | None:
    """Words such as "on line 3, 0 should probably be 5", or None if the evidence picks out no line."""
    numbers = written.numbers(border, signed=True)
    pieces = np.array(numbers, dtype=np.int32)[written.indices]
    name_of = {number: name[:20] for number, name in zip(numbers, written.names, strict=True)}
    if len(pieces) == _OFFICIAL_COUNT and (found := _against_checksums(written, pieces, name_of)):
        return found
    changes = []
    for piece, side, color in _best_changes(pieces):
        is_same = pieces[piece] == pieces[piece, side]
        which = f"the {_ORDINALS[is_same[:side].sum()]} " * bool(is_same.sum() > 1)
        old, new = name_of[pieces[piece, side]], name_of[color]
        changes.append(f"on {written.rows[piece].where}, {which}{old} should probably be {new}")
    return ", or ".join(changes) if 0 < len(changes) <= _MOST_NAMED else None


def _best_changes(pieces: Ints) -> list[tuple[int, int, int]]:
    """Each (piece, side, new colour) that gives a frame and even counts, and is among the likeliest."""
    counts = Counter(pieces.ravel().tolist())
    odd = [color for color, count in counts.items() if count % 2]
    if len(odd) != 2:
        return []
    changes = [
        (piece, side, new)
        for old, new in (odd, odd[::-1])
        for piece, side in np.argwhere(pieces == old).tolist()
    ]
    ranks = {}
    for piece, side, color in changes if len(changes) <= _MOST_TRIED else []:
        mended = pieces.copy()
        mended[piece, side] = color
        if not (shape := enclosed_shape(np.asarray(mended == 0, dtype=np.int32))):
            continue
        ordered = [in_order(mended, order) for order in ORDERS]
        legal = [way for way in ordered if not misshapen(way, shape) and not unpaired_on_rim(way, {})]
        if any(official.recognise(way) for way in legal):
            return [(piece, side, color)]
        if legal:  # a colour that occurs once is likelier a slip than a colour
            ranks[piece, side, color] = counts[pieces[piece, side]] > 1, all(map(_mixes_colors, legal))
    return [change for change, rank in ranks.items() if rank == min(ranks.values())]


def _mixes_colors(pieces: Ints) -> bool:
    """Whether a colour along the rim is also used inside, which most puzzles avoid."""
    tiles = tile_table(pieces)
    is_along_rim = (tiles[:, EAST] == 0) | (tiles[:, WEST] == 0)
    return bool(set(tiles[is_along_rim, NORTH].tolist()) & set(tiles[~is_along_rim, NORTH].tolist()) - {0})


def _against_checksums(written: Written, pieces: Ints, name_of: dict[int, str]) -> str | None:
    """For a list in the viewers' colours: its wrong lines, each beside the official piece most like it."""
    order = min(ORDERS, key=lambda order: unpaired_on_rim(in_order(pieces, order), {}))
    for sides in (order, mirror_order(order)):
        if (true := official.restore(in_order(pieces, sides))) is not None:
            break
    else:
        return None
    forms = [official.lowest_turn(piece) for piece in in_order(pieces, sides).tolist()]
    wrong = compare_pieces({(at, 0): form for at, form in enumerate(forms)}, list(map(tuple, true.tolist())))
    suspects = [at for at, _ in wrong.foreign] + [at for _, cells in wrong.repeated for at, _ in cells[1:]]
    lacking = tile_table(true[wrong.missing])[:, ["NESW".index(side) for side in sides]]
    changes = []
    for at in suspects[:_MOST_NAMED]:
        nearest = lacking[(lacking != pieces[at]).sum(axis=1).argmin()].tolist()
        values = " ".join(name_of.get(color, str(color)) for color in nearest)
        changes.append(f"{written.rows[at].where} should probably be {values}")
    changes += [
        f"see also {listed([written.rows[at].where for at in rest])}"
        for rest in [suspects[_MOST_NAMED:]]
        if rest
    ]
    return f"to be Eternity II, {', and '.join(changes)}" if changes else None
