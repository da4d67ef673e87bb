"""Which pieces a constraint depends on."""

import numpy as np
import pytest
from support import shuffled

import e2vlns as e2
from e2vlns.search.binding import binding_cells, essential_cells


@pytest.mark.parametrize("cells", [[], [0], [14, 15], [3, 20, 35]])
def test_the_cells_that_a_constraint_reads_are_binding(cells):
    plain = e2.generate(6, seed=0)
    wanted = shuffled(plain, 0).placement.ravel()
    puzzle = plain.with_constraint(lambda board: (board.placement.ravel() == wanted)[cells].all())
    assert binding_cells(e2.Board(puzzle, wanted), np.random.default_rng(0), lambda: False).tolist() == cells


def test_a_piece_that_must_only_avoid_one_cell_is_not_essential():
    plain = e2.generate(8, seed=0)
    tiles = shuffled(plain, 0).placement.ravel()
    puzzle = plain.with_constraint(
        lambda board: board[1, 1][0] == tiles[9] // 4 and board[3, 3][0] != tiles[20] // 4
    )
    board, rng = e2.Board(puzzle, tiles), np.random.default_rng(0)
    assert essential_cells(board, np.array([9, 20]), rng, lambda: False).tolist() == [9]
