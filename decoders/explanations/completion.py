"""Making sure that every possible shot has an explanation, and that it gives the same answer."""

import numpy as np
from scipy import sparse

from codes.formulations.base import Formulation
from codes.problems.problem import DecodingProblem
from decoders.explanations.likeliest import likeliest_explanations
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.network import ParityBatch
from tncontract.networks.parity.priors import Priors
from tncontract.networks.parity.structure import ParityStructure


def faults_behind(
    problem: DecodingProblem,
    formulation: Formulation,
    syndromes: np.ndarray,
    priors: Priors | None,
    flips: np.ndarray,
    possible: np.ndarray,
    found: Explanations,
) -> tuple[sparse.csr_array, np.ndarray]:
    """Return each shot's faults, and the possible shots that none explain with these flips.

    Matching can break a tie between two paths one way when it decodes, and the other way when it
    lists its edges. Such a shot is explained anew, with its observables held at the flips.
    """
    is_other_class = (problem.answers_of(found) != flips).any(axis=1)
    shots = np.flatnonzero(possible & (is_other_class | (found.counts[:, 0] < 0)))
    if len(shots):
        own_priors = None if priors is None else priors[shots]
        parities = np.hstack([syndromes[shots], flips[shots]])
        structure = problem.parity_structure.plan(ParityStructure.closed)
        found = found.replaced(
            shots, likeliest_explanations(ParityBatch(structure, parities, own_priors))
        )
    is_explained = found.counts[:, 0] >= 0
    faults = formulation.completed(problem.fault_bits(found), syndromes * is_explained[:, None])
    return faults, possible & ~is_explained
