"""Priors that differ from network to network in a few sources only."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from tncontract.networks.parity.explanations import Explanations
from tncontract.support.ragged import bounds_of, owners_of, runs


@dataclass(frozen=True, eq=False)
class SparsePriors:
    """This stands for an array (networks, sources, outcomes), and is indexed like its rows.

    Attributes:
        base: (sources, outcomes) What holds where nothing is changed.
        bounds: Network n has the changes from ``bounds[n]`` to ``bounds[n + 1]``.
        sources: (changes,) None stands twice in one network.
        chances: (changes, outcomes)
    """

    base: np.ndarray
    bounds: np.ndarray
    sources: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(cls, priors: "Priors", base: np.ndarray) -> "SparsePriors":
        if isinstance(priors, SparsePriors):
            return priors
        differs = (priors != base).any(axis=2)
        return cls(base, bounds_of(differs.sum(axis=1)), np.nonzero(differs)[1], priors[differs])

    @classmethod
    def of_bits(cls, chances: sparse.sparray, base: np.ndarray) -> "SparsePriors":
        """Check and convert a user's sparse (networks, sources).

        Every stored entry counts, even a zero.
        """
        rows = sparse.csr_array(chances, dtype=float)
        if not rows.has_canonical_format:
            rows = rows.copy()
            rows.sum_duplicates()
        if rows.nnz < chances.nnz:
            raise ValueError("priors stores a fault twice for one shot; combine the two entries")
        for entry in np.flatnonzero(~((rows.data >= 0) & (rows.data <= 1)))[:1]:
            place = int(owners_of(rows.indptr)[entry]), int(rows.indices[entry])
            raise ValueError(f"priors must be from 0 to 1, got {rows.data[entry]} at index {place}")
        both = np.empty((rows.nnz, 2))
        np.subtract(1, rows.data, out=both[:, 0])
        both[:, 1] = rows.data
        return cls(base, rows.indptr.astype(np.int64), rows.indices, both)

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int | np.integer):
            return np.asarray(self[[index]])[0]
        starts, stops = self.bounds[:-1][index], self.bounds[1:][index]
        changes = runs(starts, stops)
        chances = self.chances.take(changes, axis=0)
        return SparsePriors(self.base, bounds_of(stops - starts), self.sources[changes], chances)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        dense = np.tile(self.base, (len(self), 1, 1))
        dense[owners_of(self.bounds), self.sources] = self.chances
        return dense

    def shifts(self, term: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Return how each network's changes move the sum of a function of each source's prior."""
        steps = term(self.chances) - term(self.base)[self.sources]
        return np.bincount(owners_of(self.bounds), steps, len(self))


Priors: TypeAlias = np.ndarray | SparsePriors


def differ_from(base: np.ndarray, priors: Priors) -> np.ndarray:
    """Tell for each network whether its priors are other than ``base``."""
    if isinstance(priors, np.ndarray):
        return (priors != base).any(axis=(1, 2))
    is_changed = (priors.chances != base[priors.sources]).any(axis=1)
    return np.diff(bounds_of(is_changed)[priors.bounds]) > 0


def supports_of(priors: Priors) -> tuple[np.ndarray, np.ndarray]:
    """Return the (sources, outcomes) that every network allows, and those that some may."""
    if isinstance(priors, np.ndarray):
        return np.asarray((priors > 0).all(axis=0)), np.asarray((priors > 0).any(axis=0))
    always, ever = priors.base > 0, priors.base > 0
    np.logical_and.at(always, priors.sources, priors.chances > 0)
    np.logical_or.at(ever, priors.sources, priors.chances > 0)
    return always, ever


def are_possible(found: Explanations, base: np.ndarray, priors: Priors | None) -> np.ndarray:
    """Tell for each network whether its only explanation has a probability above zero."""
    owners = np.arange(len(found.counts)).repeat(found.counts[:, 0])
    sources, outcomes = np.divmod(found.faults, base.shape[1])
    is_zero, needed = base[sources, outcomes] == 0, np.count_nonzero(base[:, 0] == 0)
    is_needed = base[sources, 0] == 0  # such a source cannot stay as it is
    if priors is not None:
        own = SparsePriors.of(priors, base)
        keys = owners_of(own.bounds) * len(base) + own.sources
        _, here, there = np.intersect1d(owners * len(base) + sources, keys, return_indices=True)
        is_zero[here] = own.chances[there, outcomes[here]] == 0
        is_needed[here] = own.chances[there, 0] == 0
        needed = needed + own.shifts(lambda chances: 1.0 * (chances[:, 0] == 0))
    zeros, met = (np.bincount(owners, x, len(found.counts)) for x in (is_zero, is_needed))
    return (zeros == 0) & (met == needed)


def log_contrasts(chances: np.ndarray) -> np.ndarray:
    """Return minus the log of |1 - 2 p|. It adds up over independent flips."""
    return -np.log1p(-2 * np.minimum(np.minimum(chances, 1 - chances), 0.5 - 5e-13))


def fault_odds(priors: np.ndarray) -> np.ndarray:
    """Return the other outcomes' odds against the likeliest, as (sources, outcomes - 1)."""
    if priors.shape[1] == 2:  # sorting pairs is slow
        return (np.minimum(*priors.T) / np.maximum(*priors.T))[:, None]
    ranked = np.sort(priors, axis=1)
    return ranked[:, :-1] / ranked[:, -1:]


def fault_cost(priors: np.ndarray) -> float:
    """Return minus the log-odds of the faults that happen, on average."""
    odds = fault_odds(priors)
    odds = odds[odds > 0]
    return float(np.average(-np.log(odds), weights=odds)) if len(odds) else 0.0
