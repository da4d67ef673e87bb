"""A fill order worked out into the tables that the kernel reads at each cell."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from e2vlns import jit
from e2vlns.beam import kernels
from e2vlns.beam.pairing import CLOSE, CONSUME, EMIT, STAY, PairingCodes
from e2vlns.beam.sites import NO_SIDE, sites_of
from e2vlns.beam.supply import Supply
from e2vlns.core.geometry import Ints

Table = TypeVar("Table")

_MAX_LOOKAHEAD_BYTES = 1 << 19  # past the second-level cache, looking ahead costs more than it gains
_MAX_TABLES = 48


class Plan:
    """The formats of a state, and the kernel's view of each step.

    States have codes, and so an exact ranking, from depth `exact_from` on: where asked, or later if the
    counts would not fit a code until then.
    """

    def __init__(self, supply: Supply, order: Ints, exact_from: int) -> None:
        self.supply, self.order = supply, order
        self.sites, slots = sites_of(supply, order)
        self.exact_from = exact_from
        while not (codes := PairingCodes(supply, self.sites[self.exact_from :], slots)).fit:
            self.exact_from += (len(order) - self.exact_from) // 4
        self.codes = codes

        self._words = -(-len(supply.pieces) // 64)
        frontier = 8 * self._words
        end = frontier + slots + slots % 2
        line, format = jit.intrinsics.LINE, kernels.records.StateFormat
        self.rough = format(_rounded_up(end, line), frontier, end, False)
        self.exact = format(_rounded_up(end + 2 * (supply.colors - 1), line), frontier, end, True)
        self._key_colors = np.column_stack([supply.sides, np.zeros(len(supply.sides), dtype=np.int64)])
        self._colors = supply.sides.astype(np.uint8).view(np.uint32).ravel()
        self._tables: dict[tuple[Any, ...], Any] = {}
        self.no_move = kernels.records.TileEffects(
            np.zeros(0, kernels.records.TILE), self._colors, np.zeros((0, 4), np.int16), _rows([], 2)
        )
        self.no_lookahead = kernels.records.Lookahead(_rows([], 2), np.zeros((0, 0), dtype=np.uint64))

    def root(self) -> NDArray[np.uint8]:
        offered = np.packbits(self.supply.is_first_twin, bitorder="little")
        return np.pad(offered, (0, self.rough.size - len(offered)))

    def move(self, depth: int) -> kernels.records.TileEffects:
        site = self.sites[depth]
        tiles, code_steps = self._shared(self._tile_effects, tuple(site.opens), self._fed_keys(depth))
        writes = dict.fromkeys(site.slots.values(), NO_SIDE) | {
            slot: side for side, slot in site.opens.items()
        }
        rows = [(self.rough.frontier + slot, 8 * side) for slot, side in writes.items()]
        return kernels.records.TileEffects(tiles, self._colors, code_steps, _rows(rows, 2))

    def cell(self, depth: int) -> kernels.records.CellTables:
        site = self.sites[depth]
        known = [(8 * side, self.rough.frontier + slot, 0) for side, slot in site.slots.items()]
        known += [(8 * side, -1, color) for side, color in site.faced.items()]
        first, second = keys = site.keys
        starts, listed = self._shared(self._lists, site.rim, keys)
        return kernels.records.CellTables(
            _rows(known, 3), (8 * first, 8 * second), starts, listed, self.supply.colors, self.supply.pool_of
        )

    def lookahead(self, depth: int) -> kernels.records.Lookahead:
        colors, words = self.supply.colors, _rounded_up(self._words, 4)
        if depth + 1 == len(self.sites) or 8 * words * colors**2 > _MAX_LOOKAHEAD_BYTES:
            return self.no_lookahead
        site = self.sites[depth + 1]
        first, second, *_ = *site.slots, NO_SIDE, NO_SIDE
        known = [
            (self.rough.frontier + site.slots[side], factor)
            for side, factor, fed in zip((first, second), (colors, 1), self._fed_keys(depth), strict=True)
            if side != NO_SIDE and fed == NO_SIDE
        ]
        fits = self._shared(self._fits, site.rim, (first, second), tuple(site.faced.items()), words)
        return kernels.records.Lookahead(_rows(known, 2), fits)

    def _shared(self, make: Callable[..., Table], *args: Any) -> Table:
        """Cells of a kind share their tables."""
        key = make.__name__, args
        table: Table = self._tables.pop(key, None) if key in self._tables else make(*args)
        self._tables[key] = table
        if len(self._tables) > _MAX_TABLES:
            del self._tables[next(iter(self._tables))]
        return table

    def _fed_keys(self, depth: int) -> tuple[int, int]:
        """For each of the next cell's first two frontier sides, the side of this cell that it touches."""
        fed = [NO_SIDE, NO_SIDE]
        if depth + 1 < len(self.sites):
            for index, (side, slot) in zip(range(2), self.sites[depth + 1].slots.items(), strict=False):
                if self.sites[depth].opens.get(side ^ 2) == slot:
                    fed[index] = side ^ 2
        return fed[0], fed[1]

    def _pairs(self, keys: tuple[int, int]) -> NDArray[np.int64]:
        first, second = self._key_colors[:, keys[0]], self._key_colors[:, keys[1]]
        pairs: NDArray[np.int64] = first * self.supply.colors + second
        return pairs

    def _tile_effects(
        self, opens: tuple[int, ...], fed: tuple[int, int]
    ) -> tuple[NDArray[Any], NDArray[np.int16]]:
        supply = self.supply
        is_open, is_border = np.array([side in opens for side in range(4)]), supply.sides == 0
        events = np.where(supply.inward, np.where(is_open, STAY, CLOSE), np.where(is_open, EMIT, CONSUME))
        events[is_border] = STAY
        code_steps = self.codes.steps[events]
        # A colour that the tile shows twice has already moved when its second side is counted.
        moved = np.zeros_like(code_steps)
        for side in range(3):
            moved[:, side + 1 :] += code_steps[:, side, None] * (
                supply.pools[:, side + 1 :] == supply.pools[:, side, None]
            )
        tiles = np.zeros(len(supply.sides), dtype=kernels.records.TILE)
        tiles["pool"] = supply.pools + is_border  # any pool that has a code will do for a side that stays
        tiles["gain"], tiles["ahead"], tiles["twin"] = (
            4 * moved + events,
            self._pairs(fed),
            supply.next_twin.repeat(4),
        )
        return tiles, code_steps.astype(np.int16)

    def _lists(self, rim: int, keys: tuple[int, int]) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
        tiles, pairs = np.flatnonzero(self.supply.rim == rim), self.supply.colors**2
        rows = np.concatenate([self._pairs(keys)[tiles], pairs + self._pairs(keys[::-1])[tiles]])
        starts = np.concatenate([[0], np.bincount(rows, minlength=2 * pairs).cumsum()])
        listed = np.concatenate(
            [np.tile(tiles, 2)[np.argsort(rows, kind="stable")], [0] * jit.intrinsics.LANES]
        )
        return starts.astype(np.uint32), listed.astype(np.uint32)

    def _fits(
        self, rim: int, keys: tuple[int, int], faced: tuple[tuple[int, int], ...], words: int
    ) -> NDArray[np.uint64]:
        fitting = self.supply.rim == rim
        for side, color in faced:
            fitting &= self.supply.sides[:, side] == color
        tiles = np.flatnonzero(fitting)
        fits = np.zeros((self.supply.colors**2, words), dtype=np.uint64)
        bits = np.uint64(1) << (tiles // 4 % 64).astype(np.uint64)
        np.bitwise_or.at(fits, (self._pairs(keys)[tiles], tiles // 256), bits)
        return fits


def _rounded_up(number: int, unit: int) -> int:
    return -(-number // unit) * unit


def _rows(rows: list[tuple[int, int]] | list[tuple[int, int, int]], columns: int) -> NDArray[np.int64]:
    return np.array(rows, dtype=np.int64).reshape(-1, columns)
