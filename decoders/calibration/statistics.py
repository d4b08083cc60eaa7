"""Rates and correlations of detection events, as observed and as a model predicts them."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from codes import ErrorModel
from tncontract.networks.priors import log_contrasts

_MOST_DETECTORS = 3000  # pairs are counted among the first so many
_SIGNIFICANT = 5.0  # standard deviations


def detection_rates(model: ErrorModel) -> np.ndarray:
    signs = 1 - 2 * (model.checks @ (model.probabilities > 0.5).astype(int) % 2)
    return (1 - signs * np.exp(-(model.checks @ log_contrasts(model.probabilities)))) / 2


class Pairs(NamedTuple):
    """Correlation coefficients of pairs of detectors, with zeros on the diagonal."""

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


def _coefficients(covariances: np.ndarray, rates: np.ndarray) -> np.ndarray:
    deviations = np.sqrt(np.maximum(rates * (1 - rates), 1e-12))
    coefficients = covariances / np.outer(deviations, deviations)
    np.fill_diagonal(coefficients, 0)
    return coefficients


def excess_correlations(observed: Pairs, model: ErrorModel) -> np.ndarray:
    """Per pair, by how many standard deviations it fires together more often than predicted.

    The square root of a count has the same spread however rare its event is.
    """
    rates = detection_rates(model)[:_MOST_DETECTORS]
    spread = np.sqrt(np.outer(rates * (1 - rates), rates * (1 - rates)))
    seen, due = (
        np.sqrt(
            observed.shots * np.maximum(np.outer(rates, rates) + pairs.coefficients * spread, 0)
            + 3 / 8
        )
        for pairs in (observed, Pairs.predicted(model))
    )
    return 2 * (seen - due)


def check_events(model: ErrorModel, counts: np.ndarray, shots: int, observed: Pairs) -> None:
    """Refuse events that cannot belong to the model, whatever its probabilities are.

    Detectors that share a likely fault must fire together. The *agreement* is the observed
    correlation of such pairs, in units of the predicted one.
    """
    if not counts.any():
        raise ValueError(
            f"none of the {shots} shots has a detection event, so there is nothing to fit; is this "
            "the right file, and was the experiment noisy?"
        )
    pattern = Pairs.predicted(model).coefficients
    is_live = counts[: len(pattern)] > 0
    norm = (pattern**2)[np.ix_(is_live, is_live)].sum()
    noise = np.sqrt(2 / max(observed.shots * norm, 1e-300))
    agreement = (observed.coefficients * pattern).sum() / max(norm, 1e-300)
    if not len(pattern) % 8:  # otherwise the reader has seen bits past the last detector
        other = np.arange(len(pattern)) ^ 7
        reversed_agreement = (observed.coefficients[np.ix_(other, other)] * pattern).sum() / max(
            norm, 1e-300
        )
        if reversed_agreement > 1.1 * agreement + _SIGNIFICANT * noise:
            raise ValueError(
                "these events fit the model only with the bits of each byte reversed; pack them as "
                "stim does, with bitorder='little'"
            )
    if agreement + _SIGNIFICANT * noise < 1 / 4:
        raise ValueError(
            "these events do not belong to this model: detectors that share a fault fire together "
            f"only {max(agreement, 0):.0%} as much as they should. Check the circuit and the "
            "order of the detectors, and that these are detection events and not measurements"
        )
    due = detection_rates(model)
    due *= counts.sum() / max(due.sum(), 1e-300)
    for detectors, fault in (
        (np.flatnonzero((counts == 0) & (due > _SIGNIFICANT**2)), "never fire"),
        (
            np.flatnonzero((counts > 0) & (due == 0)),
            "fire, though no fault of the model flips them",
        ),
    ):
        if len(detectors):
            warnings.warn(
                f"{len(detectors)} detector(s), from D{detectors[0]} on, {fault}; check that the "
                "events belong to this model",
                stacklevel=2,
            )
