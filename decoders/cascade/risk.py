"""The one stopping rule: the chance that more work would change the answer.

A lead is wrong by more than its stated error once in 5,000 shots, and errors have exponential
tails. So with the *clearance* z = lead / error,

    risk = exp(-STEEPNESS z) / 2        which is 1/2 at a tie, and 1/5000 at z = 1.

A change matters only as far as the new class is better, which is by about error / STEEPNESS nats.
Where that is below 1 it multiplies the risk, so no work is spent on breaking close ties.
"""

import math
from collections.abc import Sequence

import numpy as np

from decoders.cascade.evidence import Evidence, Findings
from decoders.likelihood.estimates import NEGLIGIBLE

TRUSTED = 1 / 5000
RESOLVE_GAP = 4.0  # nats; by default, analysis makes smaller gaps accurate
STEEPNESS = math.log(0.5 / TRUSTED)
_GAP_TOLERANCE, _VALUE_TOLERANCE = 0.5, 1.0  # nats, as `AutoDecoder.analyze` promises
_TINY = 1e-100


def risk_at(clearance: np.ndarray) -> np.ndarray:
    return np.exp(-STEEPNESS * np.minimum(clearance, 50)) / 2


def _risk(clearance: np.ndarray, error: np.ndarray) -> np.ndarray:
    return risk_at(clearance) * np.minimum(error / STEEPNESS, 1)


def clearance_at(risk: float) -> float:
    return math.log(0.5 / risk) / STEEPNESS


def judge(
    methods: Sequence[Findings], bound: np.ndarray, shots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For these shots, the method whose class stands, and the risk.

    An estimate below a known bound has lost the error, and its own error grows by the shortfall.
    As with any measurements, a lead counts in proportion to one over its error squared. Another
    method that agrees adds its clearance, but at most doubles it, so that a tie stays a tie.
    One that disagrees takes its clearance away, but at most half.
    """
    leads = np.array([method.lead[shots] for method in methods])
    errors = np.array([method.error[shots] for method in methods]) + _TINY
    if len(methods) == 1 and len(methods[0].evidence) == 1:
        return np.zeros(len(shots), int), _risk((leads[0] + NEGLIGIBLE) / errors[0], errors[0])
    estimates = np.array([method.estimate[shots] for method in methods])
    errors += np.maximum(np.maximum(bound[shots], -1e300) - estimates, 0)
    clearances = (leads + NEGLIGIBLE) / errors
    has_spoken = np.array([method.source[shots] >= 0 for method in methods])
    standing = np.where(has_spoken, clearances / errors, -1).argmax(axis=0)
    everyone = np.arange(len(shots))
    words = np.array([method.words[shots] for method in methods])
    agrees = (words == words[standing, everyone]).all(axis=2)
    own = clearances[standing, everyone]
    clearances[standing, everyone] = 0
    support = np.minimum((clearances * agrees).max(axis=0), own)
    dissent = np.minimum((clearances * ~agrees).max(axis=0), own / 2)
    return standing, _risk(own + support - dissent, errors[standing, everyone])


def gap_risk(evidence: Evidence, resolve_gap: float) -> np.ndarray | float:
    """The chance that the gap, capped at ``resolve_gap``, or the class's value is off."""
    if evidence.verdict is None:
        return 1.0
    lead, gap = evidence.verdict.lead, evidence.lead
    excess = np.maximum(np.minimum(gap, 1e100) - resolve_gap, 0)
    with np.errstate(invalid="ignore"):
        too_large = (_GAP_TOLERANCE + excess) / (evidence.error + _TINY)
        shortfall = np.minimum(lead.most, min(resolve_gap, 1e100)) - gap
        too_small = _GAP_TOLERANCE / np.maximum(shortfall, _TINY)
        value = _VALUE_TOLERANCE / (lead.error + _TINY)
    return risk_at(np.nan_to_num(np.minimum(np.minimum(too_large, too_small), value)))
