import math

import numpy as np
import pytest
from exact_support import orders, owen_puzzle, perfect_placements, small_boards
from hypothesis import given

import e2vlns as e2
from e2vlns.exact.backtracking import BacktrackingSearch
from e2vlns.exact.estimate import estimate
from e2vlns.exact.estimate_model import _log_chances


def test_the_published_figure_for_eternity_ii(official):
    assert round(estimate(official.with_official_clues(1)).solutions) == 14_702


def test_the_figure_depends_on_the_color_counts_alone():
    """A generated 16×16 puzzle has the official counts, and no starter: 196 cells times 4 turns more."""
    assert estimate(e2.generate(16, 16, seed=0)).solutions == pytest.approx(14_702 * 196 * 4, rel=1e-4)


def test_the_published_tree_is_within_a_factor_of_two(data):
    assert 0.5 < 4 * estimate(owen_puzzle(data, 1, "06x06"), order="rows").placements / 69_284_103 < 2


@pytest.mark.parametrize("order", ["rows", "spiral"])
@pytest.mark.parametrize(
    "rules",
    [
        {"rows": 5, "cols": 5, "frame_colors": 2, "inner_colors": 5},
        {"rows": 6, "cols": 6, "frame_colors": 2, "inner_colors": 4, "rotation": False},
        {"rows": 4, "cols": 4, "inner_colors": 12, "framed": False},
    ],
)
def test_tree_sizes_are_about_right(rules, order):
    puzzles = [e2.generate(**rules, seed=seed) for seed in range(3)]
    measured = sum(BacktrackingSearch(order).count(puzzle).placements for puzzle in puzzles)
    assert 0.2 < sum(estimate(puzzle, order=order).placements for puzzle in puzzles) / measured < 5


def test_chances_against_exact_arithmetic():
    ends = [20, 20, 22, 18, 20]
    product = np.array([1], dtype=object)
    for count in ends:  # ways to pick j unordered joins of one colour, each with its two ends in order
        ways = [math.perm(count, 2 * j) // math.factorial(j) for j in range(count // 2 + 1)]
        product = np.convolve(product, np.array(ways, dtype=object))
    exact = [math.log(ways * math.factorial(m) / math.perm(100, 2 * m)) for m, ways in enumerate(product)]
    assert _log_chances(np.array(ends), None, np.arange(5))[:-1] == pytest.approx(exact, abs=0.1)


def test_chances_with_mates_against_exact_arithmetic():
    heads_and_tails = [math.comb(20, j) * math.perm(24, j) * 2**j for j in range(21)]
    plain = [math.perm(30, 2 * j) // math.factorial(j) for j in range(16)]
    product = np.convolve(np.array(heads_and_tails, dtype=object), np.array(plain, dtype=object))
    exact = [math.log(ways * math.factorial(m) / math.perm(74, 2 * m)) for m, ways in enumerate(product)]
    chances = _log_chances(np.array([20, 24, 30]), None, np.array([1, 0, 2]))
    assert chances[:-1] == pytest.approx(exact, abs=0.15)


@given(small_boards(), orders())
def test_any_board_has_sound_figures(board, order):
    expected = estimate(board, order=order)
    assert sorted(expected.order) == board.holes
    assert len(expected.levels) == len(board.holes)
    assert 0 <= expected.placements_to_first <= expected.placements < math.inf
    assert expected.solutions == pytest.approx(10**expected.log10_solutions)
    assert expected.log10_solutions > -math.inf or not perfect_placements(board)


def test_scans_along_the_short_side():
    assert estimate(e2.generate(6, 12, 3, 8, seed=0)).order[:3] == ((0, 0), (1, 0), (2, 0))


def test_huge_figures_overflow_quietly():
    expected = estimate(e2.Puzzle([[1, 1, 1, 1]] * 4096))
    assert expected.solutions == math.inf
    assert expected.log10_solutions == pytest.approx((math.lgamma(4097) + 4096 * math.log(4)) / math.log(10))
