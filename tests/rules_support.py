"""An independent brute-force referee for puzzles with rules, and a strategy for tiny ones."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st
from support import assert_legal, completions, puzzles, shuffled, sides_of

import e2vlns as e2


def all_joins(shape):
    ahead = [((r, c), other) for r, c in np.ndindex(shape) for other in ((r, c + 1), (r + 1, c))]
    return [(cell, other) for cell, other in ahead if other[0] < shape[0] and other[1] < shape[1]]


@dataclass(frozen=True)
class SideBySide:
    """Two pieces touch. It is a function of a board, and `in_model` is the same for a CpConstraint."""

    first: int
    second: int

    def on_grid(self, grid):
        at = {tile // 4: cell for cell, tile in np.ndenumerate(grid)}
        return np.abs(np.subtract(at[self.first], at[self.second])).sum() == 1

    def __call__(self, board):
        return self.on_grid(board.placement)

    def in_model(self, model):
        for cell in model.cells:
            near = [other for other in model.cells if abs(other[0] - cell[0]) + abs(other[1] - cell[1]) == 1]
            seconds = [model.holds(other, self.second) for other in near]
            model.cp_model.add_bool_or([~model.holds(cell, self.first), *seconds])


@dataclass
class Case:
    """`puzzle` is `plain` with the rules that the other fields tell. A grid is a placement as lists."""

    plain: e2.Puzzle
    puzzle: e2.Puzzle
    banned: set  # of (tile, cell)
    weights: dict  # for every join
    pairs: list  # of SideBySide

    @property
    def max_score(self):
        return sum(self.weights.values())

    def score(self, grid):
        total = 0
        for ((row, col), (row2, col2)), weight in self.weights.items():
            if min(grid[row][col], grid[row2][col2]) >= 0:
                side = 1 if row == row2 else 2
                ours = sides_of(self.plain, grid[row][col])[side]
                theirs = sides_of(self.plain, grid[row2][col2])[side ^ 2]
                if self.plain.mates.get(ours, ours) == theirs and (ours or not self.plain.framed):
                    total += weight
        return total

    def keeps(self, grid):
        if any((tile, cell) in self.banned for cell, tile in np.ndenumerate(grid)):
            return False
        return np.min(grid) < 0 or all(pair.on_grid(grid) for pair in self.pairs)

    def grids(self, start=None):
        """Every full grid that keeps the rules, and the pieces of `start`."""
        board = self.plain.empty_board() if start is None else e2.Board(self.plain, start.placement)
        return [grid for grid in completions(board) if self.keeps(grid)]

    def optimum(self, start=None):
        """The best score, or None if no full board keeps the rules."""
        return max(map(self.score, self.grids(start)), default=None)

    def perfect_grids(self, start=None):
        return [grid for grid in self.grids(start) if self.score(grid) == self.max_score]

    def check(self, board, full=True):
        """Asserts that the board is legal, keeps the rules and has a true score."""
        assert board.puzzle == self.puzzle
        assert_legal(e2.Board(self.plain, board.placement), full)
        assert self.keeps(board.placement.tolist())
        assert board.score == self.score(board.placement.tolist())


def random_case(plain, seed, kinds=("bans", "weights")):
    """Random rules of those kinds. Some full board keeps the bans; there may be none for the constraints."""
    rng, cells, puzzle = np.random.default_rng(seed), list(np.ndindex(plain.shape)), plain
    witness, banned, pairs = shuffled(plain, seed).placement, set(), []
    for _ in range(rng.integers(1, 5) if "bans" in kinds else 0):
        pieces = rng.integers(len(cells), size=rng.integers(1, 3)).tolist()
        is_confined = rng.random() < 0.3
        turns = range(4) if is_confined or rng.random() < 0.5 else rng.integers(4, size=2).tolist()
        tiles = {4 * piece + each for piece in pieces for each in turns}
        out = [cell for cell in cells if rng.random() < 0.6 and witness[cell] not in tiles]
        banned |= {(tile, cell) for tile in tiles for cell in out}
        if is_confined:
            puzzle = puzzle.with_confined(pieces, [cell for cell in cells if cell not in out])
        else:
            puzzle = puzzle.with_forbidden(pieces, out, turns)
    weights = dict.fromkeys(all_joins(plain.shape), 1)
    if "weights" in kinds:
        weights = {join: int(rng.choice([0, 0, 1, 1, 1, 2, 3, 15])) for join in weights}
        puzzle = puzzle.with_weights(weights)
    for kind in ("functions", "cp_constraints"):
        if kind in kinds and len(cells) > plain.empty_board().placed and len(cells) > 1:
            pairs.append(SideBySide(*rng.permutation(len(cells))[:2].tolist()))
            puzzle = puzzle.with_constraint(
                pairs[-1] if kind == "functions" else e2.CpConstraint(pairs[-1].in_model)
            )
    return Case(plain, puzzle, banned, weights, pairs)


def _is_tiny(plain):
    if plain.framed:
        return True
    return len(plain.pieces) - len(plain.fixed) <= (3 if plain.rotation else 6)


def cases(kinds=("bans", "weights")):
    """A strategy for Cases of up to 3×3, with at most a few thousand full boards."""
    return st.builds(random_case, puzzles(3).filter(_is_tiny), st.integers(0, 999), st.just(kinds))
