"""Descent: following a decoder's failures from raised noise down to the true noise.

It needs no structure of the code, and is unbiased for any decoder. At the *level* L, each source
acts as often as it would in L tries, so level 1 is the problem's own noise. A shot of a high level
becomes one of a lower level by dropping faults at random, and the reverse by adding fresh ones.

A failure x at the high level is thinned to y. If y fails too, it stands for the failures of the low
level with the weight 1 / P(x fails | y). The number of tries that it takes to make y fail again by
adding fresh faults has just that mean.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.structure import ParityStructure
from tncontract.support.hashing import derived, uniforms
from tncontract.support.ragged import runs

_MOVE_SIZE = 1 / 3  # of a step; a move lets the copies of one shot drift apart
_MOST_SURVIVORS = 32  # that one root can expect, which bounds the time that it takes
_MOST_TRIES = 64  # of one shot at a time


class Particles(NamedTuple):
    """Particles are shots on which a decoder fails, each with a weight.

    Attributes:
        roots: The counted failure from which each descends. Roots are independent.
        keys: Each draws its random numbers from its own key, so its fate depends on no other.
    """

    faults: Explanations
    weights: np.ndarray
    roots: np.ndarray
    keys: np.ndarray

    def take(self, rows: np.ndarray) -> "Particles":
        return Particles(self.faults.take(rows), *(field[rows] for field in self[1:]))


class Step(NamedTuple):
    """A step takes particles from one level to a lower one.

    Attributes:
        unit: They are first split, or weeded out, into copies of this weight.
        survival: The share of those that is expected to fail at the lower level too.
    """

    high: float
    low: float
    unit: float
    survival: float


class Descent:
    """Descent finds the failures of one decoder on one problem, at any level of noise.

    Args:
        fails: Tells for each shot's faults whether the decoder fails.
    """

    def __init__(
        self, structure: ParityStructure, fails: Callable[[Explanations], np.ndarray]
    ) -> None:
        self._fails, by_fault = fails, structure.fault_chances()
        self._sources, self._outcomes = by_fault.shape
        by_fault[:, 0] = 0
        chances = by_fault.sum(axis=1)
        self.rates = -np.log1p(-chances)  # of each source, at level 1
        self._running_rates = (by_fault.T * self.rates / np.maximum(chances, 1e-300)).T.cumsum()

    def count(self, level: float, keys: np.ndarray) -> Particles:
        """Decode a shot of this level for each key, and return those that fail."""
        nothing = Explanations(np.zeros((len(keys), 1), np.int64), np.empty(0, np.int64))
        faults = self._with_fresh_faults(nothing, level, derived(keys, 0))
        shots = Particles(faults, np.ones(len(keys)), np.arange(len(keys)), derived(keys, 1))
        return shots.take(np.flatnonzero(self._fails(faults)))

    def lower(self, particles: Particles, step: Step) -> Particles:
        """Take a step. Under each root, the total weight keeps its mean."""
        survivors = self.survivors(self.copies(particles, step), step)
        return self.moved(self.reweighted(survivors, step), step)

    def copies(self, particles: Particles, step: Step) -> Particles:
        _, weights, roots, keys = particles
        totals = np.bincount(roots, weights)[roots]
        units = np.maximum(step.unit, totals * step.survival / _MOST_SURVIVORS)
        counts = (weights / units + uniforms(keys)).astype(np.int64)
        rows, numbers = np.arange(len(keys)).repeat(counts), runs(0 * counts, counts)
        return particles.take(rows)._replace(weights=units[rows], keys=derived(keys[rows], numbers))

    def survivors(self, particles: Particles, step: Step) -> Particles:
        thinned = self._thinned(particles.faults, step.high, step.low, derived(particles.keys, 0))
        fails = self._fail_if_changed(thinned, thinned.counts != particles.faults.counts)
        return particles._replace(faults=thinned).take(np.flatnonzero(fails))

    def reweighted(self, particles: Particles, step: Step) -> Particles:
        """Multiply each weight by the tries that it takes to fail again at the high level."""
        keys, added = derived(particles.keys, 1), step.high - step.low
        tries, waiting, done = np.zeros(len(keys)), np.arange(len(keys)), 0
        while len(waiting):
            lot = min(done // 2 + 1, _MOST_TRIES)
            rows, numbers = waiting.repeat(lot), np.tile(done + np.arange(lot), len(waiting))
            faults = particles.faults.take(rows)
            raised = self._with_fresh_faults(faults, added, derived(keys[rows], numbers))
            fails = self._fail_if_changed(raised, raised.counts != faults.counts).reshape(-1, lot)
            tries[waiting] = done + fails.argmax(axis=1) + 1
            waiting, done = waiting[~fails.any(axis=1)], done + lot
        return particles._replace(weights=particles.weights * tries)

    def moved(self, particles: Particles, step: Step) -> Particles:
        """Replace some faults of each shot by fresh ones, where it still fails after that."""
        faults, keys = particles.faults, derived(particles.keys, 2)
        kept_level = step.low * (step.low / step.high) ** _MOVE_SIZE
        kept = self._thinned(faults, step.low, kept_level, derived(keys, 0))
        new = self._with_fresh_faults(kept, step.low - kept_level, derived(keys, 1))
        is_changed = (kept.counts != faults.counts) | (kept.counts != new.counts)
        accepted = np.flatnonzero(self._fail_if_changed(new, is_changed))
        faults = faults.replaced(accepted, new.take(accepted))
        return particles._replace(faults=faults, keys=derived(particles.keys, 3))

    def _fail_if_changed(self, faults: Explanations, is_changed: np.ndarray) -> np.ndarray:
        """Decode only the shots that differ from the failures which they were made from."""
        fails, changed = np.ones(len(is_changed), bool), np.flatnonzero(is_changed)
        fails[changed] = self._fails(faults.take(changed))
        return fails

    def _thinned(
        self, faults: Explanations, high: float, low: float, keys: np.ndarray
    ) -> Explanations:
        shots, rates = _shot_of_each(faults), self.rates[faults.faults // self._outcomes]
        chances = np.expm1(-low * rates) / np.expm1(-high * rates)
        is_kept = uniforms(derived(keys[shots], faults.faults)) < chances
        return _by_shot(shots[is_kept], faults.faults[is_kept], len(keys))

    def _with_fresh_faults(
        self, faults: Explanations, level: float, keys: np.ndarray
    ) -> Explanations:
        """Add the faults of a Poisson process. A source that already has a fault keeps it."""
        total = self._running_rates[-1]
        counts = _poisson(level * total, uniforms(keys))
        shots = np.arange(len(keys)).repeat(counts)
        places = total * uniforms(derived(keys[shots], runs(0 * counts, counts)))
        fresh = np.searchsorted(self._running_rates, places)
        shots, both = np.append(_shot_of_each(faults), shots), np.append(faults.faults, fresh)
        firsts = np.unique(shots * self._sources + both // self._outcomes, return_index=True)[1]
        return _by_shot(shots[firsts], both[firsts], len(keys))


def _poisson(mean: float, chances: np.ndarray) -> np.ndarray:
    """Turn uniform numbers into Poisson counts."""
    from scipy.special import pdtr

    return np.searchsorted(pdtr(np.arange(mean + 10 * math.sqrt(mean) + 30), mean), chances)


def _shot_of_each(faults: Explanations) -> np.ndarray:
    return np.arange(len(faults.counts)).repeat(faults.counts[:, 0])


def _by_shot(shots: np.ndarray, faults: np.ndarray, count: int) -> Explanations:
    return Explanations(np.bincount(shots, minlength=count)[:, None], faults)
