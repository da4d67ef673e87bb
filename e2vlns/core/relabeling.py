"""Finds how the colours of one piece list are called in another list of the same set."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from e2vlns.core.geometry import Ints, tile_table

if TYPE_CHECKING:
    from e2vlns.core.puzzle import Puzzle

Labels = NDArray[np.uint64]

_EFFORT = 4_000_000  # tiles looked at before giving up; only very symmetric sets need more than one pass
_LEAST_COST = 4_000  # what a pass over a small set counts as


class _Refiner:
    """Labels each colour with a hash of the pieces that show it, which no renumbering changes."""

    def __init__(self, pieces: Ints, framed: bool, rotation: bool, mates: Mapping[int, int]) -> None:
        self.colors, dense = np.unique(pieces, return_inverse=True)
        self.tiles = tile_table(dense.reshape(-1, 4))
        self.turns = (np.arange(len(self.tiles)) % 4 * (not rotation)).astype(np.uint64)
        index_of = {color: index for index, color in enumerate(self.colors.tolist())}
        self.mates = [index_of.get(mates.get(color, color), index) for color, index in index_of.items()]
        is_half = np.isin(self.colors, list(mates))
        self.start = (((self.colors == 0) & framed) + 2 * is_half).astype(np.uint64)

    def refine(self, labels: Labels) -> Labels:
        """Splits the labels until colours that share one cannot be told apart."""
        while True:
            hashes = self.turns
            for side in range(4):
                hashes = _scramble(hashes + labels[self.tiles[:, side]])
            refined = _scramble(labels + _scramble(labels[self.mates]))
            np.add.at(refined, self.tiles[:, 0], hashes)
            if len(np.unique(refined)) <= len(np.unique(labels)):
                return refined
            labels = refined


def color_maps(ours: Ints, mates: Mapping[int, int] | None, puzzle: Puzzle) -> Iterator[dict[int, int]]:
    """The maps from our colours to the puzzle's under which the lists are, as far as hashes tell, one set.

    They keep our `mates`, unless those are None for not known.
    """
    first = _Refiner(ours, puzzle.framed, puzzle.rotation, mates or {})
    second = _Refiner(puzzle.pieces, puzzle.framed, puzzle.rotation, puzzle.mates if mates else {})
    pending = [(first.start, second.start)]
    for _ in range(_EFFORT // max(len(first.tiles), _LEAST_COST)):
        if not pending:
            return
        our_labels, their_labels = pending.pop()
        our_labels, their_labels = first.refine(our_labels), second.refine(their_labels)
        if not np.array_equal(np.sort(our_labels), np.sort(their_labels)):
            continue
        values, counts = np.unique(our_labels, return_counts=True)
        if counts.max() == 1:
            pairs = (
                first.colors[our_labels.argsort()].tolist(),
                second.colors[their_labels.argsort()].tolist(),
            )
            yield dict(zip(*pairs, strict=True))
            continue
        # Some colours look alike: pair one of ours with each of theirs in turn.
        shared = values[counts.argmax()]
        singled = _singled_out(our_labels, int(np.argmax(our_labels == shared)))
        for color in np.flatnonzero(their_labels == shared)[::-1]:
            pending.append((singled, _singled_out(their_labels, int(color))))


def _singled_out(labels: Labels, color: int) -> Labels:
    changed = labels.copy()
    changed[color] = ~changed[color]
    return changed


def _scramble(values: Labels) -> Labels:
    mixed = (values + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray(mixed ^ mixed >> np.uint64(32))
