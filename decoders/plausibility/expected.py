"""How often a model's detectors fire, alone and in pairs."""

import numpy as np
from scipy import sparse

from codes.problems.problem import DecodingProblem
from tncontract.networks.parity.priors import log_contrasts
from tncontract.support.ragged import owners_of

MOST_DETECTORS = 4096  # only the first so many are examined
_PARTNERS = 12  # of a detector; a surface code has about so many


def detection_rates(checks: sparse.csr_array, chances: np.ndarray) -> np.ndarray:
    signs = 1 - 2 * (checks @ (chances > 0.5).astype(int) % 2)
    return (1 - signs * np.exp(-(checks @ log_contrasts(chances)))) / 2


class Expected:
    """This holds the model's rates, and each detector's most strongly correlated partners.

    Attributes:
        dispersion: A count of events varies by so much more than a Poisson count.
        may_be_raw: False if we have converted the shots ourselves.
        has_width: False if their file does not show where a shot ends.
    """

    def __init__(
        self, problem: DecodingProblem, may_be_raw: bool = True, has_width: bool = True
    ) -> None:
        checks, chances = problem.first_faults(MOST_DETECTORS)
        self.problem, self.may_be_raw, self.has_width = problem, may_be_raw, has_width
        self.rates = rates = detection_rates(checks, chances)
        shared = sparse.csr_array(checks @ sparse.diags_array(log_contrasts(chances)) @ checks.T)
        first, second = owners_of(shared.indptr), shared.indices
        slopes = (1 - 2 * rates) / spreads_of(rates) / 2
        growth = np.expm1(2 * np.minimum(shared.data, 300)) * (first != second)
        correlations = slopes[first] * slopes[second] * growth
        order = np.lexsort((-np.abs(correlations), first))
        is_near = np.zeros(len(first), bool)
        is_near[order] = np.arange(len(first)) - shared.indptr[first] < _PARTNERS
        kept = is_near & (first < second)
        self.pairs, self.correlations = np.array([first[kept], second[kept]]), correlations[kept]
        sizes, rarer = checks.sum(axis=0), np.minimum(chances, 1 - chances)
        self.dispersion = max(rarer @ sizes**2 / max(rarer @ sizes, 1e-300), 1)


def spreads_of(rates: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(rates * (1 - rates), 1e-12))
