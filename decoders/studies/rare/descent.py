"""Descent: following a decoder's failures from raised noise down to the true noise.

It needs no structure of the code, and is unbiased for any decoder. At the *level* L, each source
acts as often as it would in L tries, so level 1 is the problem's own noise. A shot of a high level
becomes one of a lower level by dropping faults at random, and the reverse by adding fresh ones.

A failure x at the high level is thinned to y. If y fails too, it stands for the failures of the low
level with the weight 1 / P(x fails | y). The number of tries that it takes to make y fail again by
adding fresh faults has just that mean.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from codes.algebra import gf2
from codes.problems.problem import DecodingProblem
from tncontract.networks.parity.explanations import Explanations

_STEP = 0.85  # from one level to the next; a failure with seven needed faults survives 1 time in 3
_COPIES = 3  # of each shot before a step, so that about as many survive as there were
_MOVES, _KEPT_IN_A_MOVE = 3, 0.9  # which let the copies of one shot drift apart


class Failures(NamedTuple):
    """These are shots on which a decoder fails.

    The weights add up to an estimate of its failure rate.

    Attributes:
        faults: A row for each shot.
        weights: (shots,)
        roots: (shots,) The counted failure from which each descends. Roots are independent.
        level: Of the noise.
    """

    faults: Explanations
    weights: np.ndarray
    roots: np.ndarray
    level: float

    def take(self, rows: np.ndarray) -> "Failures":
        return Failures(self.faults.take(rows), self.weights[rows], self.roots[rows], self.level)


class Descent:
    """Descent finds the failures of one decoder on one problem, at any level of noise.

    Args:
        predict: Gives the logical bits that the decoder finds for a batch of syndromes.
    """

    def __init__(
        self,
        problem: DecodingProblem,
        predict: Callable[[np.ndarray], np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._predict, self._rng = problem, predict, rng
        chances = problem.priors[:, 1:].sum(axis=1, keepdims=True)
        self._rates = -np.log1p(-np.minimum(chances, 1 - 1e-15))
        by_fault = problem.priors * self._rates / np.maximum(chances, 1e-300)
        by_fault[:, 0] = 0
        self._running_rates = by_fault.cumsum()

    def count(self, level: float, shots: int) -> Failures:
        """Decode so many shots of this level, and return those that fail."""
        nothing = Explanations(np.zeros((shots, 1), np.int64), np.empty(0, np.int64))
        faults = self._with_fresh_faults(nothing, level)
        counted = Failures(faults, np.full(shots, 1 / shots), np.arange(shots), level)
        return counted.take(np.flatnonzero(self.fails(faults)))

    def lower(self, failures: Failures, level: float) -> Failures:
        """Follow failures down to a lower level. If none survives a step, none is returned."""
        population = len(failures.weights)
        while failures.level > level and len(failures.weights):
            copies = self._resampled(failures, _COPIES * population)
            failures = self._thinned_failures(copies, max(_STEP * failures.level, level))
            for _ in range(_MOVES):
                failures = self._moved(failures)
        return failures._replace(level=level)

    def fails(self, faults: Explanations) -> np.ndarray:
        """Return whether the decoder fails on each shot."""
        problem, bits = self._problem, self._problem.fault_bits(faults)
        syndromes = gf2.reduced(bits @ problem.detectors.T).toarray()
        truth = gf2.reduced(bits @ problem.logicals.T).toarray()
        return (self._predict(syndromes) != truth).any(axis=1)

    def _resampled(self, failures: Failures, count: int) -> Failures:
        """Copy each shot in proportion to its weight, and give all copies the same weight."""
        running = failures.weights.cumsum()
        weight = running[-1] / count
        rows = np.searchsorted(running[:-1], weight * (np.arange(count) + self._rng.random()))
        return failures.take(rows)._replace(weights=np.full(count, weight))

    def _thinned_failures(self, failures: Failures, level: float) -> Failures:
        thinned = self._thinned(failures.faults, failures.level, level)
        survivors = failures._replace(faults=thinned).take(np.flatnonzero(self.fails(thinned)))
        tries = self._tries_to_fail(survivors.faults, failures.level - level)
        return survivors._replace(weights=survivors.weights * tries, level=level)

    def _tries_to_fail(self, faults: Explanations, added_level: float) -> np.ndarray:
        tries, waiting = np.zeros(len(faults.counts)), np.arange(len(faults.counts))
        while len(waiting):
            tries[waiting] += 1
            raised = self._with_fresh_faults(faults.take(waiting), added_level)
            waiting = waiting[~self.fails(raised)]
        return tries

    def _moved(self, failures: Failures) -> Failures:
        """Replace some faults of each shot by fresh ones, where it still fails after that."""
        level, kept_level = failures.level, _KEPT_IN_A_MOVE * failures.level
        kept = self._thinned(failures.faults, level, kept_level)
        moved = self._with_fresh_faults(kept, level - kept_level)
        accepted = np.flatnonzero(self.fails(moved))
        return failures._replace(faults=failures.faults.replaced(accepted, moved.take(accepted)))

    def _thinned(self, faults: Explanations, high: float, low: float) -> Explanations:
        rates = self._rates[faults.faults // self._problem.priors.shape[1], 0]
        is_kept = self._rng.random(len(rates)) < np.expm1(-low * rates) / np.expm1(-high * rates)
        return _by_shot(_shot_of_each(faults)[is_kept], faults.faults[is_kept], len(faults.counts))

    def _with_fresh_faults(self, faults: Explanations, level: float) -> Explanations:
        """Add the faults of a Poisson process. A source that already has a fault keeps it."""
        sources, outcomes = self._problem.priors.shape
        count, total = len(faults.counts), self._running_rates[-1]
        shots = np.arange(count).repeat(self._rng.poisson(level * total, count))
        fresh = np.searchsorted(self._running_rates, total * self._rng.random(len(shots)), "right")
        shots, both = np.append(_shot_of_each(faults), shots), np.append(faults.faults, fresh)
        firsts = np.unique(shots * sources + both // outcomes, return_index=True)[1]
        return _by_shot(shots[firsts], both[firsts], count)


def _shot_of_each(faults: Explanations) -> np.ndarray:
    return np.arange(len(faults.counts)).repeat(faults.counts[:, 0])


def _by_shot(shots: np.ndarray, faults: np.ndarray, count: int) -> Explanations:
    return Explanations(np.bincount(shots, minlength=count)[:, None], faults)
