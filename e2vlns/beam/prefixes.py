"""Partial boards of one depth in a form that is small to keep, to send and to save."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from e2vlns.beam import kernels
from e2vlns.beam.plan import Plan
from e2vlns.core.errors import PuzzleError
from e2vlns.search.stored import array_from_text, array_to_text


@dataclass(frozen=True, eq=False)
class Prefixes:
    """A tree of placements, level by level. Its leaves are the boards, and every branch leads to one."""

    parents: NDArray[np.uint32]  # an index within the level before, in rising order
    tiles: NDArray[np.uint16]
    starts: NDArray[np.int64]  # per level, and one past the last
    values: NDArray[np.float32]  # per leaf
    _documents: dict[int, dict[str, Any]] = field(default_factory=dict, init=False, repr=False)

    @property
    def depth(self) -> int:
        return len(self.starts) - 1

    @property
    def size(self) -> int:
        """In bytes."""
        return self.parents.nbytes + self.tiles.nbytes + self.values.nbytes

    @classmethod
    def of(
        cls, ancestry: kernels.records.Ancestry, leaves: NDArray[np.intp], values: NDArray[np.float32]
    ) -> Prefixes:
        """The branches of a tree that lead to those states of its last level, which are in rising order."""
        last = ancestry.starts[-2]
        parents = np.append(ancestry.parent[:last], ancestry.parent[last + leaves])
        tiles = np.append(ancestry.tile[:last], ancestry.tile[last + leaves])
        starts = np.append(ancestry.starts[:-1], len(tiles))
        kernels.ancestry.prune(
            kernels.records.Ancestry(parents, tiles, starts, starts.copy()), len(starts) - 1
        )
        return cls(parents[: starts[-1]].copy(), tiles[: starts[-1]].copy(), starts, values[leaves])

    def document(self, most: int) -> dict[str, Any]:
        """The `most` best boards for JSON. It is worked out once, since checkpoints are written often."""
        most = min(most, len(self.values))
        if most not in self._documents:
            best = np.sort(np.argpartition(-self.values, most - 1)[:most])
            tree = kernels.records.Ancestry(self.parents, self.tiles, self.starts, self.starts)
            self._documents.clear()
            self._documents[most] = Prefixes.of(tree, best, self.values)._encoded()
        return self._documents[most]

    def _encoded(self) -> dict[str, Any]:
        """A link has the parent of the link before it, or the next one, so a parent takes one bit."""
        is_first_child = np.diff(self.parents, prepend=0) != 0
        is_first_child[self.starts[:-1]] = False
        return {
            "level_sizes": array_to_text(np.diff(self.starts), "<u4"),
            "next_parent": array_to_text(np.packbits(is_first_child), "u1"),
            "tiles": array_to_text(self.tiles, "<u2"),
            "values": array_to_text(self.values, "<f4"),
        }

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Prefixes:
        sizes, tiles = (
            array_from_text(document["level_sizes"], "<u4"),
            array_from_text(document["tiles"], "<u2"),
        )
        starts = np.append(0, sizes.cumsum(dtype=np.int64))
        steps = np.unpackbits(array_from_text(document["next_parent"], "u1"), count=len(tiles)).cumsum()
        parents = steps - steps[starts[:-1]].repeat(sizes)
        return cls(parents.astype(np.uint32), tiles, starts, array_from_text(document["values"], "<f4"))

    def check(self, plan: Plan) -> None:
        """Raises PuzzleError unless the kernels can safely replay these on that plan."""
        sizes = np.diff(self.starts)
        is_sound = (
            0 < self.depth < len(plan.steps)
            and self.starts[0] == 0
            and (np.diff(sizes, prepend=1) >= 0).all()
            and len(self.parents) == len(self.tiles) == self.starts[-1]
            and len(self.values) == sizes[-1]
            and (self.parents < np.append(1, sizes[:-1]).repeat(sizes)).all()
            and self.tiles.max() < len(plan.looks)
            and (plan.supply.rim[self.tiles] == plan.sites.rims[: self.depth].repeat(sizes)).all()
        )
        if not is_sound:
            raise PuzzleError("the saved search has partial boards that do not fit this puzzle")
