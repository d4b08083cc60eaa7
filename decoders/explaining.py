"""Making sure that explanations give the very answers of decoding."""

import numpy as np
from scipy import sparse

from codes import gf2
from codes.problems.formulations import Formulation
from codes.problems.problem import DecodingProblem
from tncontract import SparseContractor
from tncontract.networks.explanations import Explanations
from tncontract.networks.parity import ParityBatch
from tncontract.networks.parity_structure import ParityStructure
from tncontract.networks.priors import Priors

_SWEEP = SparseContractor(12, 1024, max_work=2**24)


def faults_behind(
    problem: DecodingProblem,
    formulation: Formulation,
    syndromes: np.ndarray,
    priors: Priors | None,
    flips: np.ndarray,
    possible: np.ndarray,
    found: Explanations,
) -> tuple[sparse.csr_array, np.ndarray]:
    """(shots, faults), and the possible shots for which no faults were found.

    Matching can break a tie between two paths one way when it decodes, and the other way when it
    lists its edges. Such a shot is swept, with its observables held at the decoder's flips.
    """
    faults = problem.fault_bits(found)
    is_other_class = (gf2.reduced(faults @ problem.logicals.T).toarray() != flips).any(axis=1)
    shots = np.flatnonzero(possible & (is_other_class | (found.counts[:, 0] < 0)))
    if len(shots):
        own_priors = None if priors is None else priors[shots]
        parities = np.hstack([syndromes[shots], flips[shots]])
        closed = ParityBatch(
            problem.parity_structure.plan(ParityStructure.closed), parities, own_priors
        )
        swept = _SWEEP.trace_open(closed, np.zeros(len(shots), np.int64)).explanations
        assert swept
        found = found.replaced(shots, swept.take(np.arange(len(shots)), slice(1)))
        faults = problem.fault_bits(found)
    is_explained = found.counts[:, 0] >= 0
    return formulation.completed(
        faults, syndromes * is_explained[:, None]
    ), possible & ~is_explained
