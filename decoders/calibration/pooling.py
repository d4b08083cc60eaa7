"""From counts of faults to their probabilities, leaning on the guess where counts are few.

A fault's probability is its guess times three factors: one for all faults, one for those that are
the same but for their round, and its own. Each factor is 1 until counts say otherwise.
"""

import numpy as np
from scipy import sparse

from codes import ErrorModel
from codes.algebra import gf2
from codes.rounds.finding import time_axis
from tncontract.networks.parity.priors import log_contrasts
from tncontract.networks.parity.structure import column_hashes
from tncontract.support.ragged import owners_of

LEAST_PROBABILITY = 1e-12
# How many counts it takes to move a factor half way. A factor with a gamma prior of shape k has a
# spread of 1 / sqrt(k): faults differ from their guesses far more than from their next round.
_OVERALL_COUNTS, _FAMILY_COUNTS, _OWN_COUNTS = 20.0, 4.0, 20.0


class Pooling:
    """Pooling turns counts of faults into their probabilities.

    Faults with equal effects cannot be told apart, so they are fitted as one.

    Attributes:
        guess: (effects,) The probability of each, or of its absence where that is smaller.
        checks: (detectors, effects)
        observables: (observables, effects)
    """

    def __init__(self, model: ErrorModel) -> None:
        self._model = model
        hashes = column_hashes(model.parity_structure.rows().tocsc())
        _, firsts, self._effect_of = np.unique(hashes, return_index=True, return_inverse=True)
        self._is_usual = model.probabilities > 0.5
        self._rarer = np.maximum(model.priors.min(axis=1), LEAST_PROBABILITY)
        self._contrasts = np.bincount(self._effect_of, log_contrasts(self._rarer))
        self.guess = -np.expm1(-self._contrasts) / 2
        self.checks, self.observables = model.checks[:, firsts], model.observables[:, firsts]
        self._families = _families(self.checks, model.coords)

    def counted(self, faults: sparse.csr_array) -> sparse.csr_array:
        """Turn faults into the effects that depart from the usual, as (shots, effects)."""
        shots, effects = faults.shape[0], len(self.guess)
        merged = sparse.csr_array(
            (faults.data, self._effect_of[faults.indices], faults.indptr), (shots, effects)
        )
        if self._is_usual.any():
            usual = np.bincount(self._effect_of[self._is_usual], minlength=effects).astype(np.uint8)
            merged = merged + sparse.kron(
                np.ones((shots, 1), np.uint8), sparse.csr_array(usual[None])
            )
        return gf2.reduced(merged)

    def first_estimate(self, events: np.ndarray, shots: int) -> np.ndarray:
        """Scale the guess so that the detectors fire about as often as they were seen to."""
        usual = self._model.checks @ self._is_usual.astype(int) % 2
        rates = np.minimum(np.where(usual, shots - events, events) / shots, 0.49)
        seen, contrasts = shots * log_contrasts(rates) / 2, self._contrasts
        due = shots * (self.checks @ contrasts) / 2
        contrasts = contrasts * (seen.sum() + _OVERALL_COUNTS) / (due.sum() + _OVERALL_COUNTS)
        widths = np.maximum(self.checks.sum(axis=0), 1)
        for _ in range(8):
            due = shots * (self.checks @ contrasts) / 2
            logs = np.log((seen + _OWN_COUNTS) / (due + _OWN_COUNTS))
            contrasts = contrasts * np.exp(logs @ self.checks / widths / 2)
        return -np.expm1(-contrasts) / 2

    def estimate(self, counts: np.ndarray, shots: float) -> np.ndarray:
        """Estimate the probability of each effect, from how often it occurred in so many shots."""
        due = shots * self.guess
        due = due * (counts.sum() + _OVERALL_COUNTS) / (due.sum() + _OVERALL_COUNTS)
        seen_together, due_together = (np.bincount(self._families, x) for x in (counts, due))
        due = (
            due
            * ((seen_together + _FAMILY_COUNTS) / (due_together + _FAMILY_COUNTS))[self._families]
        )
        own = np.where(np.bincount(self._families)[self._families] > 1, _OWN_COUNTS, 1e100)
        return np.clip(due * (counts + own) / (due + own) / shots, LEAST_PROBABILITY, 0.5)

    def model_with(self, chances: np.ndarray) -> ErrorModel:
        """Make a model whose faults of one effect share its probability as in the guess."""
        factors = (log_contrasts(chances) / self._contrasts)[self._effect_of]
        rarer = np.maximum(-np.expm1(-factors * log_contrasts(self._rarer)) / 2, LEAST_PROBABILITY)
        return self._model.reweighted(np.where(self._is_usual, 1 - rarer, rarer))


def _families(checks: sparse.csr_array, coords: list[list[float]] | None) -> np.ndarray:
    """Give one number to faults that are translates in time, away from the end rounds."""
    detectors, faults = checks.shape
    axis, steps = time_axis(coords)
    if coords is None or axis < 1:
        return np.arange(faults)
    rounds = np.searchsorted(steps, np.arange(detectors), "right")
    numbers: dict[tuple[float, ...], int] = {}
    sites = np.array([numbers.setdefault(tuple(np.ravel(x)[:axis]), len(numbers)) for x in coords])
    columns = checks.tocsc().sorted_indices()
    times = rounds[columns.indices]
    delays = times - times[columns.indptr[owners_of(columns.indptr)]]
    at_an_end = (times == 0) | (times == len(steps)) | (delays > 7)
    marks = np.where(
        at_an_end, 8 * len(numbers) + columns.indices, 8 * sites[columns.indices] + delays
    )
    shapes = sparse.csc_array(
        (columns.data, marks, columns.indptr), (8 * len(numbers) + detectors, faults)
    )
    hashes = np.where(
        np.diff(columns.indptr), column_hashes(shapes), np.arange(faults, dtype=np.uint64)
    )
    return np.unique(hashes, return_inverse=True)[1]
