"""Finds the wrong lines of a list that is nearly the official set, by the checksums in `core.official`."""

from e2vlns.core import official
from e2vlns.core.geometry import Ints, tile_table
from e2vlns.io.official.wrong_pieces import compare_pieces
from e2vlns.io.report import listed
from e2vlns.io.score import unpaired_on_rim
from e2vlns.io.sides import ORDERS, in_order, mirror_order
from e2vlns.io.text.colors import RawPieces

MOST_TYPOS_NAMED = 3


def differences_from_official(raw: RawPieces, pieces: Ints, name_of: dict[int, str]) -> str | None:
    """Words that name the wrong lines of a list, each with the missing official piece that is most like it.

    Args:
        raw: the list as the file has it.
        pieces: the same pieces as numbers.
        name_of: the file's name for each colour number.

    Returns:
        None unless the list is in the viewers' colours and only a few of its pieces are wrong.
    """
    order = min(ORDERS, key=lambda order: unpaired_on_rim(in_order(pieces, order), {}))
    for sides in (order, mirror_order(order)):
        correct = official.restore(in_order(pieces, sides))
        if correct is not None:
            break
    else:
        return None
    forms = [official.lowest_turn(piece) for piece in in_order(pieces, sides).tolist()]
    wrong = compare_pieces(
        {(at, 0): form for at, form in enumerate(forms)}, list(map(tuple, correct.tolist()))
    )
    suspects = [at for at, _ in wrong.foreign] + [at for _, cells in wrong.repeated for at, _ in cells[1:]]
    lacking = tile_table(correct[wrong.missing])[:, ["NESW".index(side) for side in sides]]
    changes = []
    for at in suspects[:MOST_TYPOS_NAMED]:
        nearest = lacking[(lacking != pieces[at]).sum(axis=1).argmin()].tolist()
        values = " ".join(name_of.get(color, str(color)) for color in nearest)
        changes.append(f"{raw.rows[at].where} should probably be {values}")
    if rest := suspects[MOST_TYPOS_NAMED:]:
        changes.append(f"see also {listed([raw.rows[at].where for at in rest])}")
    return f"to be Eternity II, {', and '.join(changes)}" if changes else None
