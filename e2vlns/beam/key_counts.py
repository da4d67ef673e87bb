"""How many children a hunt has seen with each key at each depth, and the cuts that follow from that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from e2vlns.beam import kernels


class KeyCounts(NamedTuple):
    """Each depth has a window of bins round its cut. Keys above the window count in its top bin."""

    lowest: NDArray[np.int64]  # per depth: its first bin, as key × BINS_PER_UNIT
    reaching: NDArray[np.float64]  # depths×BINS: the children whose keys reach each bin

    @classmethod
    def of_histograms(cls, lowest: NDArray[np.int64], histograms: NDArray[np.float32]) -> KeyCounts:
        return cls(lowest.copy(), histograms[:, ::-1].cumsum(axis=1, dtype=np.float64)[:, ::-1])

    def plus(self, other: KeyCounts) -> KeyCounts:
        lowest = np.where(self.reaching[:, 0] > 0, self.lowest, other.lowest)
        return KeyCounts(lowest, self.reaching + other.moved_to(lowest).reaching)

    def moved_to(self, lowest: NDArray[np.int64]) -> KeyCounts:
        """The same counts in other windows."""
        reaching, bins = self.reaching.copy(), self.reaching.shape[1]
        rows = np.flatnonzero(lowest != self.lowest)
        columns = np.arange(bins) + (lowest - self.lowest)[rows, None]
        reaching[rows] = self.reaching[rows[:, None], columns.clip(0, bins - 1)] * (columns < bins)
        return KeyCounts(lowest, reaching)

    def cuts(self, wanted: NDArray[np.float64]) -> NDArray[np.float32]:
        """Per depth, the key that so many of the children reach. NaN where none has been seen."""
        depths, (seen, bins) = np.arange(len(wanted)), (self.reaching[:, 0], self.reaching.shape[1])
        wanted = np.minimum(wanted, seen)
        last = np.count_nonzero(self.reaching >= wanted[:, None], axis=1) - 1
        here = self.reaching[depths, last]
        above = self.reaching[depths, np.minimum(last + 1, bins - 1)] * (last + 1 < bins)
        place = self.lowest + last + (here - wanted) / np.maximum(here - above, 1e-9)
        return np.where(seen > 0, place / kernels.records.BINS_PER_UNIT, np.nan).astype(np.float32)

    def centered_on(self, cuts: NDArray[np.float32]) -> KeyCounts:
        """Moves the windows whose cuts have drifted far."""
        records = kernels.records
        ideal = np.floor(cuts * np.float64(records.BINS_PER_UNIT)) - records.BINS_BELOW_CUT
        stays = np.abs(ideal - self.lowest) < records.BINS_BELOW_CUT // 2
        lowest = np.where(np.isnan(cuts), records.NO_BIN, np.where(stays, self.lowest, ideal))
        return self.moved_to(lowest.astype(np.int64))
