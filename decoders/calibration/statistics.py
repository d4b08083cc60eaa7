"""Rates and correlations of detection events, as observed and as a model predicts them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from codes import ErrorModel
from decoders.plausibility import expected
from decoders.plausibility.events import deviations
from tncontract.networks.parity.priors import log_contrasts

_MOST_DETECTORS = 3000  # pairs are counted among the first so many
_LEAST_STRETCH, _MOST_STRETCHES = 100, 40


def detection_rates(model: ErrorModel) -> np.ndarray:
    return expected.detection_rates(model.checks, model.probabilities)


class Pairs(NamedTuple):
    """These are the correlation coefficients of pairs of detectors, with zeros on the diagonal."""

    coefficients: np.ndarray
    shots: int

    @classmethod
    def observed(cls, batches: Iterable[np.ndarray], detectors: int) -> "Pairs":
        size, shots = min(detectors, _MOST_DETECTORS), 0
        both = np.zeros((size, size))
        for rows in batches:
            events = rows[:, :size].astype(np.float32)
            both += events.T @ events
            shots += len(rows)
        rates = np.diag(both) / max(shots, 1)
        return cls(_coefficients(both / max(shots, 1) - np.outer(rates, rates), rates), shots)

    @classmethod
    def predicted(cls, model: ErrorModel) -> "Pairs":
        checks = model.checks[:_MOST_DETECTORS]
        rates = detection_rates(model)[:_MOST_DETECTORS]
        shared = (
            checks @ sparse.diags_array(log_contrasts(model.probabilities)) @ checks.T
        ).toarray()
        covariances = (
            np.outer(1 - 2 * rates, 1 - 2 * rates) * np.expm1(2 * np.minimum(shared, 300)) / 4
        )
        return cls(_coefficients(covariances, rates), 0)


class Course(NamedTuple):
    """A course is the detection rate over consecutive stretches of the shots."""

    shots: np.ndarray  # the middle of each
    rates: np.ndarray
    errors: np.ndarray  # standard ones

    @classmethod
    def observed(cls, batches: Iterable[np.ndarray], detectors: int, shots: int) -> "Course":
        stretches = min(max(shots // _LEAST_STRETCH, 1), _MOST_STRETCHES)
        sums, done = np.zeros((3, stretches)), 0
        for rows in batches:
            rates = np.count_nonzero(rows[:, :detectors], axis=1) / detectors
            places = np.arange(done, done := done + len(rows)) * stretches // shots
            sums += [np.bincount(places, rates**power, stretches) for power in range(3)]
        counts, (means, squares) = sums[0], sums[1:] / sums[0]
        variance = max((squares - means**2).mean(), 1e-300)
        return cls(counts.cumsum() - counts / 2, means, np.sqrt(variance / counts))

    @property
    def drifts(self) -> bool:
        """Tell whether the rates differ by more than a steady device's do in one run of 1,000."""
        from scipy.special import chdtrc

        chi2 = (((self.rates - self.rates.mean()) / self.errors) ** 2).sum()
        return len(self.rates) > 1 and bool(chdtrc(len(self.rates) - 1, chi2) < 1e-3)


def _coefficients(covariances: np.ndarray, rates: np.ndarray) -> np.ndarray:
    deviations = np.sqrt(np.maximum(rates * (1 - rates), 1e-12))
    coefficients = covariances / np.outer(deviations, deviations)
    np.fill_diagonal(coefficients, 0)
    return coefficients


def excess_correlations(observed: Pairs, model: ErrorModel) -> np.ndarray:
    """Return by how many standard deviations each pair fires together more than predicted."""
    rates = detection_rates(model)[:_MOST_DETECTORS]
    spread = np.sqrt(np.outer(rates * (1 - rates), rates * (1 - rates)))
    seen, due = (
        observed.shots * np.maximum(np.outer(rates, rates) + pairs.coefficients * spread, 0)
        for pairs in (observed, Pairs.predicted(model))
    )
    return deviations(seen, due)
