"""Gives every piece a cell that its bans allow, by bipartite matching with augmenting paths.

`Puzzle` uses it to refuse bans that cannot all be kept, and the greedy fill to get out of a dead end.
It needs no compiled code. Sets of pieces or cells are Python integers, with one bit for each member.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.cells import Cell, Shape, cell_label
from e2vlns.core.errors import PuzzleError
from e2vlns.core.geometry import EMPTY, Ints, cells_at
from e2vlns.core.rule_tables import RuleTables
from e2vlns.core.tables import Tables

_MOST_NAMED = 12  # pieces or cells in a message


class BanConflictError(PuzzleError):
    """No full board keeps all the bans, the frame and the fixed pieces.

    Attributes:
        pieces, cells: the conflict. These pieces fit only these cells, or these cells take only these pieces.
    """

    def __init__(self, message: str, pieces: Sequence[int] = (), cells: Sequence[Cell] = ()) -> None:
        super().__init__(message)
        self.pieces, self.cells = list(pieces), list(cells)


def allowed_cells(tables: Tables, rules: RuleTables) -> NDArray[np.bool_]:
    """An array of pieces×cells: whether the frame and the bans let the piece lie there in some turn.

    A fixed piece is allowed in its own cell alone.
    """
    keys = 32 * rules.ban_rows + tables.tile_rim[::4]  # pieces with one key are allowed in the same cells
    _, examples, example_of = np.unique(keys, return_index=True, return_inverse=True)
    banned = rules.banned_turns[rules.ban_rows[examples]]
    allowed = np.zeros(banned.shape, dtype=bool)
    for turns in range(4):
        suits_frame = tables.tile_rim[4 * examples + turns, None] == tables.cell_rim
        allowed |= suits_frame & (banned & (1 << turns) == 0)
    allowed = allowed[example_of]
    fixed_cells = np.flatnonzero(tables.fixed != EMPTY)
    allowed[tables.fixed[fixed_cells] // 4] = False
    allowed[tables.fixed[fixed_cells] // 4, fixed_cells] = True
    return allowed


def check_bans(tables: Tables, rules: RuleTables, shape: Shape) -> None:
    """Raises BanConflictError unless some full board keeps the bans, the frame and the fixed pieces."""
    for index in np.flatnonzero(rules.is_banned(tables.fixed, np.arange(len(tables.fixed)))):
        piece, cells = int(tables.fixed[index]) // 4, cells_at([index], shape)
        message = f"piece {piece} is fixed at {_named(cells[0])}, where a ban forbids it"
        raise BanConflictError(message, [piece], cells)

    allowed = allowed_cells(tables, rules)
    crowded = _hall_violator(allowed)
    if crowded is None:
        return
    # The same conflict can be told of pieces that lack cells, or of cells that lack pieces. Tell the shorter.
    starved = _hall_violator(allowed.T)
    assert starved
    is_of_pieces = len(crowded[0]) <= len(starved[0])
    pieces, indices = crowded if is_of_pieces else starved[::-1]
    cells = cells_at(indices, shape)
    piece_words, cell_words = _listed("piece", map(str, pieces)), _listed("cell", map(_named, cells))
    if is_of_pieces:
        conflict = f"{piece_words} can lie {'only in' if cells else 'in'} {cell_words}"
    else:
        conflict = f"{cell_words} can take {'only ' if pieces else ''}{piece_words}"
    raise BanConflictError(
        f"the bans cannot all be kept, given the frame and the fixed pieces: {conflict}", pieces, cells
    )


def pieces_for_all_cells(tables: Tables, rules: RuleTables, tiles: Ints, kept: Ints) -> Ints:
    """A piece for each cell, within the bans, as near as is easy to a partial placement that keeps them.

    Args:
        tables, rules: those of a puzzle, whose bans `check_bans` has passed.
        tiles: the flat placement. Its pieces move along the shortest chains that fill its holes.
        kept: the part of `tiles` that moves only if the holes cannot be filled otherwise.
    """
    matching = _Matching(allowed_cells(tables, rules).T, (tiles // 4).tolist())
    for staying in (kept, tables.fixed):
        movable = ~_as_bits((staying[staying != EMPTY] // 4).tolist())
        for cell in matching.unmatched_rows():
            matching.extend(cell, movable)
    return np.array(matching.column_of, dtype=np.int32)


def matched_columns(allowed: NDArray[np.bool_], column_of: list[int]) -> list[int]:
    """Extends a matching of a Boolean array's rows to its columns as far as can be. EMPTY is no column."""
    matching = _Matching(allowed, list(column_of))
    for row in matching.unmatched_rows():
        matching.extend(row)
    return matching.column_of


class _Matching:
    """A matching of the rows of a Boolean array to its columns, which grows a row at a time.

    Attributes:
        column_of: the column of each row, or EMPTY.
    """

    def __init__(self, allowed: NDArray[np.bool_], column_of: list[int]) -> None:
        packed = np.packbits(allowed, axis=1, bitorder="little")
        self._options = [int.from_bytes(row.tobytes(), "little") for row in packed]
        self.column_of = column_of
        self._row_of = {column: row for row, column in enumerate(column_of) if column != EMPTY}
        self._vacant = ~_as_bits(self._row_of)

    def unmatched_rows(self) -> list[int]:
        """The rows without a column, those with the fewest options first."""
        rows = (row for row, column in enumerate(self.column_of) if column == EMPTY)
        return sorted(rows, key=lambda row: self._options[row].bit_count())

    def extend(self, start: int, movable: int = -1) -> list[int]:
        """Finds a column for the row `start`. Only the `movable` columns may be taken from other rows.

        Returns:
            Nothing if it succeeds. Otherwise the rows that compete for too few columns, `start` first.
        """
        came_from: dict[int, int] = {}
        for row in self._rows_in_reach(start, movable, came_from):
            if vacant := self._options[row] & self._vacant:
                column = next(_members(vacant))
                self._vacant ^= 1 << column
                while column != EMPTY:  # each row on the path passes its column to the row before it
                    self._row_of[column] = row
                    self.column_of[row], column = column, self.column_of[row]
                    row = came_from.get(row, start)
                return []
        return [start, *came_from]

    def _rows_in_reach(self, start: int, movable: int, came_from: dict[int, int]) -> Iterator[int]:
        """Yields `start`, then breadth first each row whose column an earlier row could take."""
        yield start
        queue = [start]
        for row in queue:
            wanted = self._options[row] & movable
            movable &= ~wanted
            for column in _members(wanted):
                rival = self._row_of[column]
                came_from[rival] = row
                queue.append(rival)
                yield rival


def _hall_violator(allowed: NDArray[np.bool_]) -> tuple[list[int], list[int]] | None:
    """Some rows, and the fewer columns that are all their options. None if every row can have a column."""
    matching = _Matching(allowed, [EMPTY] * len(allowed))
    for row in matching.unmatched_rows():
        if rivals := matching.extend(row):
            return sorted(rivals), sorted(matching.column_of[rival] for rival in rivals[1:])
    return None


def _as_bits(members: Iterable[int]) -> int:
    return sum(1 << member for member in members)


def _members(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def _named(cell: Cell) -> str:
    return f"{cell_label(cell)} {cell}"


def _listed(noun: str, names: Iterable[str]) -> str:
    """Such as "no piece", "piece 4" or "the 2 pieces 4, 7"."""
    names = list(names)
    if len(names) < 2:
        return f"{noun} {names[0]}" if names else f"no {noun}"
    rest = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"the {len(names)} {noun}s {', '.join(names[:_MOST_NAMED])}{rest}"
