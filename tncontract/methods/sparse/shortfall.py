"""Whether a network's parities need far more faults than its priors expect."""

from typing import NamedTuple

import numpy as np

from tncontract.methods.sparse.kernels.records import Found
from tncontract.networks.parity.network import ParityBatch
from tncontract.networks.parity.priors import SparsePriors, fault_cost, fault_odds
from tncontract.networks.parity.structure import ParityStructure

_DEVIATIONS = 3
_MOST_FAULTS = 4  # with fewer, two narrow sweeps of a dense code can agree on a wrong class


class _Usual(NamedTuple):
    log_value: float  # few networks that are drawn from the priors have a smaller one
    fault_cost: float


def shortfall(batch: ParityBatch, found: Found, most_faults: int = _MOST_FAULTS) -> np.ndarray:
    """Return the nats by which each value is below the usual, up to the cost of a few faults."""
    usual = batch.structure.plan(_usual_of)
    log_usual, cost = np.array(usual.log_value), np.array(usual.fault_cost)
    if isinstance(batch.priors, SparsePriors):
        log_usual = log_usual + batch.priors.shifts(_mean_logs)
    elif batch.priors is not None:
        log_usual, cost = np.reshape([_usual(own) for own in batch.priors], (-1, 2)).T
    log_value = found.log_scale + np.log(np.where(found.counts, found.scores[0], 1))
    return np.minimum(np.maximum(log_usual - log_value, 0), most_faults * cost)


def _usual_of(structure: ParityStructure) -> _Usual:
    return _usual(structure.priors)


def _usual(priors: np.ndarray) -> _Usual:
    odds = fault_odds(priors)
    variance = (odds * np.log(np.maximum(odds, 1e-300)) ** 2).sum()
    log_value = _mean_logs(priors).sum() - _DEVIATIONS * np.sqrt(variance)
    return _Usual(float(log_value), fault_cost(priors))


def _mean_logs(priors: np.ndarray) -> np.ndarray:
    """Return minus the entropy of each source."""
    return (priors * np.log(np.maximum(priors, 1e-300))) @ np.ones(priors.shape[1])
