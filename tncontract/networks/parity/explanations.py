"""Settings of a parity network's sources that meet its parities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tncontract.support.ragged import bounds_of, runs

MISSING = -1


class Explanations(NamedTuple):
    """This holds some explanations of each network of a batch.

    An explanation is the sum of its faults. Fault number ``source * outcomes + outcome`` adds that
    outcome to that source.

    Attributes:
        counts: (networks, columns) The number of faults in each, or `MISSING`.
        faults: Of all of them, row by row.
    """

    counts: np.ndarray
    faults: np.ndarray

    @classmethod
    def missing(cls, networks: int, columns: int = 1) -> "Explanations":
        return cls(np.full((networks, columns), MISSING), np.empty(0, np.int64))

    @classmethod
    def stacked(cls, parts: Sequence["Explanations"]) -> "Explanations":
        """Join the networks of one part after another. Spare columns are missing."""
        bounds = bounds_of(np.array([len(part.counts) for part in parts]))
        counts = np.full((bounds[-1], max(part.counts.shape[1] for part in parts)), MISSING)
        for part, start, stop in zip(parts, bounds, bounds[1:]):
            counts[start:stop, : part.counts.shape[1]] = part.counts
        return cls(counts, np.concatenate([part.faults for part in parts]))

    @classmethod
    def side_by_side(cls, parts: Sequence["Explanations"]) -> "Explanations":
        """Join the columns of one part after another."""
        offsets = bounds_of(np.array([len(part.faults) for part in parts]))
        starts = np.hstack([part.starts + offset for part, offset in zip(parts, offsets)])
        counts = np.hstack([part.counts for part in parts])
        return _gathered(np.concatenate([part.faults for part in parts]), starts, counts)

    @property
    def starts(self) -> np.ndarray:
        return bounds_of(np.maximum(self.counts, 0).ravel())[:-1].reshape(self.counts.shape)

    def take(self, networks: np.ndarray | slice, columns: slice = slice(None)) -> "Explanations":
        if not len(self.faults):
            return Explanations(self.counts[networks, columns], self.faults)
        return _gathered(
            self.faults, self.starts[networks, columns], self.counts[networks, columns]
        )

    def first(self) -> "Explanations":
        """Return the first column, which is all missing if there is none."""
        if not self.counts.shape[1]:
            return Explanations.missing(len(self.counts))
        return self.take(np.arange(len(self.counts)), slice(1))

    def picked(self, columns: np.ndarray) -> "Explanations":
        """Pick one column of each network."""
        places = np.arange(len(columns))[:, None], columns[:, None]
        return _gathered(self.faults, self.starts[places], self.counts[places])

    def replaced(self, networks: np.ndarray, other: "Explanations") -> "Explanations":
        rows = np.arange(len(self.counts))
        rows[networks] = len(rows) + np.arange(len(networks))
        return Explanations.stacked([self, other]).take(rows)

    def plus(self, other: "Explanations") -> "Explanations":
        """Add the faults of another's only column to each explanation that is there."""
        if not len(other.faults):
            return self
        added = np.where(self.counts == MISSING, 0, other.counts)
        starts = np.stack(np.broadcast_arrays(self.starts, other.starts + len(self.faults)), axis=2)
        faults = np.concatenate([self.faults, other.faults])
        both = _gathered(faults, starts, np.stack([self.counts, added], axis=2))
        return Explanations(self.counts + added, both.faults)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """XOR each explanation's rows of (faults, ...) integers, as (networks, columns, ...)."""
        running = np.zeros((len(self.faults) + 1, *values.shape[1:]), values.dtype)
        np.bitwise_xor.accumulate(values.take(self.faults, axis=0), out=running[1:])
        starts = self.starts
        return running[starts + np.maximum(self.counts, 0)] ^ running[starts]

    def distances(self) -> np.ndarray:
        """Count for each network in how many faults the first two columns differ."""
        counts, faults = self.take(np.arange(len(self.counts)), slice(2))
        sizes = np.maximum(counts, 0).sum(axis=1)
        keys = np.sort(np.repeat(np.arange(len(sizes)) << 32, sizes) + faults)
        shared = np.bincount(keys[1:][np.diff(keys) == 0] >> 32, minlength=len(sizes))
        return (sizes - 2 * shared) * (counts >= 0).all(axis=1)

    def bits(self, sources: int, width: int) -> sparse.csr_array:
        """Return the bits that the first column sets, as (networks, sources * width)."""
        counts, faults = self.first()
        networks = np.repeat(np.arange(len(counts)), np.maximum(counts[:, 0], 0))
        places, bits = np.nonzero(faults[:, None] >> np.arange(width) & 1)
        columns = (faults[places] >> width) * width + bits
        ones = np.ones(len(places), np.uint8)
        total = sparse.csr_array(
            (ones, (networks[places], columns)), (len(counts), sources * width)
        )
        total.data &= 1
        total.eliminate_zeros()
        return total


def _gathered(faults: np.ndarray, starts: np.ndarray, counts: np.ndarray) -> Explanations:
    stops = starts + np.maximum(counts, 0)
    return Explanations(np.array(counts), faults[runs(starts.ravel(), stops.ravel())])
