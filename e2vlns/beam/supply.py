"""A board's stock of pieces, renumbered so that the beam's states are small."""

import numpy as np

from e2vlns.core.board import Board
from e2vlns.core.geometry import EMPTY, OUTSIDE, tile_table
from e2vlns.core.puzzle import MAX_COLORS
from e2vlns.core.stock import Stock
from e2vlns.core.tables import NEVER


class Supply:
    """A board's unused pieces and the colours that its holes face. Tiles and colours have local numbers."""

    def __init__(self, board: Board) -> None:
        puzzle, placed = board.puzzle, board.placement.flatten()
        tables = puzzle.tables
        self.board = board
        stock = Stock(board)
        self.pieces = stock.pieces.astype(np.int64)
        self.tiles = (4 * self.pieces[:, None] + np.arange(4)).ravel()

        sides = tables.sides[::4].astype(np.int64)
        along_rim = (sides > 0) & ((np.roll(sides, 1, axis=1) == 0) | (np.roll(sides, -1, axis=1) == 0))
        # Sides that can never meet count as different colours, which makes the pairing term truer.
        axis = 0 if puzzle.rotation else np.arange(4) % 2
        apart = (4 * sides + 2 * axis + along_rim) * (sides > 0)
        labels = tile_table(apart if len(np.unique(apart)) <= MAX_COLORS else 4 * sides)

        beside = np.where(tables.neighbors == OUTSIDE, EMPTY, placed[tables.neighbors])
        faced = np.where((beside == EMPTY) | (placed != EMPTY)[:, None], 0, labels[beside, np.arange(4) ^ 2])
        in_play = np.unique(np.concatenate([[0], labels[self.tiles].ravel(), faced.ravel()]))
        self.colors = len(in_play)
        self.is_rim_color = in_play % 2 == 1
        self.sides = np.searchsorted(in_play, labels[self.tiles])  # tiles×4
        self.faced = np.searchsorted(in_play, faced)  # cells×4: the colour a placed neighbour shows, or 0

        # An edge piece's inward side can meet only an inner piece, just like an open end.
        inward = (sides > 0) & ~along_rim & (np.roll(sides, 2, axis=1) == 0) & (min(puzzle.shape) > 3)
        self.inward = tile_table(inward)[self.tiles]
        counts = np.bincount(np.concatenate([self.sides[::4].ravel(), self.faced.ravel()]))
        self.odd_colors = int((counts[1:] % 2).sum()) * puzzle.framed  # or any side may face out
        is_new_look = np.arange(4) < stock.distinct_turns[stock.designs, None]
        self.rim = np.where(is_new_look.ravel(), tables.tile_rim[self.tiles], NEVER)

        # Identical pieces are on offer one after another, so that no two states differ only by them.
        ranked, place = np.argsort(stock.designs, kind="stable"), np.arange(len(self.pieces))
        later_twins = stock.twins.cumsum()[stock.designs[ranked]] - place - 1
        self.next_twin, self.copies = np.empty((2, len(place)), dtype=np.int64)
        self.next_twin[ranked] = ranked[place + (later_twins > 0)]  # the last of its kind has itself
        self.copies[ranked] = later_twins + 1  # each piece and the twins that follow it
        self.is_first_twin = self.copies == stock.twins[stock.designs]
