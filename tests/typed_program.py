"""A user's typed program. `make lint` holds it to strict mypy, and a test runs it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import e2vlns as e2


@dataclass(frozen=True)
class Climb(e2.Search):
    move: e2.Neighborhood

    name = "climb"
    gives_full_board = True

    def search(self, board: e2.Board, run: e2.Run) -> e2.Status | None:
        board = run.stage(e2.BeamSearch(4, bonus=no_bonus), board, run.share(0.5)).board
        while not run.stopped():
            board = self.move(board, run.rng)
            run.count()
            run.stats["moves"] += 1
            run.offer(board)
        return None


class Never(e2.Stop):
    def __call__(self, progress: e2.Progress) -> bool:
        return progress.score < 0


def no_bonus(puzzle: e2.Puzzle, cell: tuple[int, int]) -> NDArray[np.float64]:
    return np.zeros((len(puzzle.pieces), 4))


def stay(current: e2.Board, generator: np.random.Generator) -> e2.Board:
    return current


def fill(board: e2.Board, run: e2.Run) -> None:
    run.offer(e2.complete(board, run.rng))


def relaxed(relaxation: e2.Relaxation) -> e2.Search:
    return e2.CpSearch(relaxation | e2.GivenCells([(0, 0)]))


def results(puzzle: e2.Puzzle, stop: e2.Stop) -> Iterator[e2.Result]:
    moves: list[e2.Neighborhood] = [stay, e2.MatchingNeighborhood(), e2.MixedNeighborhood([stay])]
    for move in moves:
        yield e2.solve(puzzle, None, method=e2.Pipeline(fill, Climb(move)), stop=stop | Never(), memory=1e8)


if __name__ == "__main__":
    for result in results(e2.generate(8, seed=1), e2.MaxIterations(600)):
        seed: int | None = result.seed
        print(result.score, e2.__version__, relaxed(e2.RandomCells(2)))
        if not result.board.is_full:
            result.bord  # type: ignore[attr-defined]  # noqa: B018 - strict mypy fails unless this is an error
