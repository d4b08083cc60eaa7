"""The mixture of laws from which a problem's rare failures are drawn."""

import itertools
import math

import numpy as np
from scipy import sparse

from codes.graphs.edges import MatchingGraph, NotMatchableError
from codes.graphs.strings import strings_of
from codes.problems.problem import DecodingProblem
from decoders.matching.matchers import Matchers
from tncontract.networks.paths import PathGraph
from tncontract.networks.priors import fault_odds
from tncontract.planting import Mixture, Planting, Raising

PLAIN_SHARE = 0.04  # of ordinary noise, which keeps every weight below its inverse
# Noise supplies some of a string's half, so the odds are below 1. The first law is for decoders
# that fail on far fewer faults, and the last for those that take hints from the other sector.
PLANTINGS = Planting(0.2, 0.25, 1.0), Planting(0.3, 0.6, 1.0), Planting(0.3, 0.8, 0.3)
_RAISED_BESIDE_STRINGS = 2  # laws, for failures that are no strings
_RAREST = math.log(1e20)  # no law is made of shots that are rarer
_MOST_GRAPHS = 64


def mixture_for(problem: DecodingProblem) -> Mixture:
    graph = _matching_graph(problem)
    strings = _strings(graph, problem) if graph else []
    factors: list[float | np.ndarray] = [*_factors(problem.priors)]
    plantings = PLANTINGS if strings else ()
    if graph and strings:
        factors = factors[:_RAISED_BESIDE_STRINGS] + _burst_factors(graph, problem)
    rest = 1 - PLAIN_SHARE - sum(law.share for law in plantings)
    raisings = [Raising(PLAIN_SHARE, 1.0), *(Raising(rest / len(factors), x) for x in factors)]
    return Mixture(problem.parity_structure, raisings, plantings, strings)


def _matching_graph(problem: DecodingProblem) -> MatchingGraph | None:
    try:
        return Matchers(problem).graph
    except NotMatchableError:
        return None


def _strings(graph: MatchingGraph, problem: DecodingProblem) -> list[PathGraph]:
    """All or none, since the estimate would miss those that were left out."""
    found = list(itertools.islice(strings_of(graph, problem.priors), _MOST_GRAPHS + 1))
    return found if len(found) <= _MOST_GRAPHS else []


def _burst_factors(graph: MatchingGraph, problem: DecodingProblem) -> list[np.ndarray]:
    """A *burst* is a fault with several edges in one component, and a string counts it as one.

    It can be a floor however rare it is, so this law gives each shot about one, whichever it is.
    """
    if not len(graph.nodes):
        return []
    components, odds = graph.components(), fault_odds(problem.priors).sum(axis=1)
    members = sparse.csr_array((np.ones(len(components)), (components, range(len(components)))))
    counts = (members @ problem.detectors[graph.nodes]).tocoo()
    bursts = np.unique(counts.col[counts.data > 2] // (problem.priors.shape[1] // 2))
    bursts, factors = bursts[odds[bursts] > 0], np.ones(len(odds))
    factors[bursts] = np.maximum(1 / (len(bursts) * odds[bursts]), 1)
    return [factors] if (factors > 1).any() else []


def _factors(priors: np.ndarray) -> list[float]:
    """Each adds 1 to the root of the number of faults, which is two standard deviations."""
    odds = fault_odds(priors).sum(axis=1)
    if not (usual := odds.sum()):
        return [1.0]
    factors: list[float] = []
    while True:
        factors.append(factor := (1 + (len(factors) + 1) / math.sqrt(usual)) ** 2)
        rarity = usual * (factor * math.log(factor) - factor + 1)
        if rarity > _RAREST or factor * np.average(odds, weights=odds) > 1:
            return factors
