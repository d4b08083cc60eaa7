"""From the probabilities of faults back to those of the gates and readouts that cause them."""

from typing import Any, NamedTuple

import numpy as np

from codes import ErrorModel
from codes.origins.causes import Causes
from tncontract.networks.parity.priors import log_contrasts

_ITERATIONS = 40


class Blame(NamedTuple):
    """This holds a factor for each noise instruction on each set of qubits, over all its ticks."""

    sites: list[Any]  # an instruction and its qubits
    chances: np.ndarray  # in the circuit
    factors: np.ndarray  # from the guess to the fit
    evidence: np.ndarray  # for that change, so that a rare fault's noise does not top the list


def blame(circuit: Any, guess: ErrorModel, fitted: ErrorModel) -> Blame:
    """Fit a factor for each noise instruction, by expectation-maximisation.

    Those that look alike get the same.
    """
    causes = Causes(circuit, guess, lambda site: [(site.instruction, site.qubits)])
    before, after = log_contrasts(guess.probabilities), log_contrasts(fitted.probabilities)
    totals, factors = before @ causes.shares, np.ones(len(causes.names))
    for _ in range(_ITERATIONS):
        ratios = after / np.maximum(causes.shares @ factors, 1e-300)
        factors *= np.divide(
            ratios @ causes.shares, totals, out=np.ones_like(totals), where=totals > 0
        )
    evidence = totals * (factors - 1) * np.log(np.maximum(factors, 0.1))
    return Blame(causes.names, causes.chances, factors, evidence)
