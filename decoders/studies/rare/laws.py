"""The mixture of laws from which a problem's rare failures are drawn."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from codes.graphs.edges import MatchingGraph, NotMatchableError
from codes.graphs.strings import PathGraph, strings_of
from codes.problems.problem import DecodingProblem
from decoders.base import ProblemDecoder
from decoders.matching.matchers import Matchers
from decoders.studies.rare.planting import Mixture, Planting, Raising
from decoders.studies.store.weights import PLAIN_SHARE
from tncontract.networks.parity.priors import fault_odds
from tncontract.networks.parity.structure import ParityStructure
from tncontract.support.threads import slices

# Noise supplies some of a string's half, so the odds are below 1. The first law is for decoders
# that fail on far fewer faults, and the last for those that take hints from the other sector.
PLANTINGS = Planting(0.2, 0.25, 1.0), Planting(0.3, 0.6, 1.0), Planting(0.3, 0.8, 0.3)
_RAISED_BESIDE_STRINGS = 2  # laws, for failures that are no strings
_RAREST = math.log(1e20)  # no law is made of shots that are rarer
_RARE_SHARE = 0.04  # of each law that draws faults however rare they are, since they can be a floor
_LEAST_ODDS, _MOST_GRAPHS, _BITS_PER_BATCH = 1e-300, 64, 2**22


def mixture_for(decoder: ProblemDecoder) -> Mixture:
    """Choose the laws. They depend on the decoder only if it fails on some single faults."""
    problem = decoder.problem
    graph = _matching_graph(problem)
    strings = _strings(graph, problem) if graph else []
    factors = _factors(problem.priors)
    plantings = PLANTINGS if strings else ()
    groups = [_alike(problem), [_failing_alone(decoder)]]
    if graph and strings:
        factors = factors[:_RAISED_BESIDE_STRINGS]
        groups.append([_bursts(graph, problem)])
    rare = [x for own in groups if ((x := _one_of(own, problem.priors)) > 1).any()]
    rest = 1 - PLAIN_SHARE - sum(law.share for law in plantings)
    raisings = [Raising(PLAIN_SHARE, 1.0), *(Raising(_RARE_SHARE, x) for x in rare)]
    raisings += [Raising((rest - _RARE_SHARE * len(rare)) / len(factors), x) for x in factors]
    return Mixture(problem.parity_structure, raisings, plantings, strings)


def _matching_graph(problem: DecodingProblem) -> MatchingGraph | None:
    try:
        return Matchers(problem).graph
    except NotMatchableError:
        return None


def _strings(graph: MatchingGraph, problem: DecodingProblem) -> list[PathGraph]:
    """List all graphs of strings or none, since the estimate would miss any left out."""
    found = list(itertools.islice(strings_of(graph, problem.priors), _MOST_GRAPHS + 1))
    return found if len(found) <= _MOST_GRAPHS else []


def _one_of(groups: Sequence[np.ndarray], priors: np.ndarray) -> np.ndarray:
    """Return factors that give a shot about one fault of these sources, from any group alike."""
    odds, factors = fault_odds(priors).sum(axis=1), np.ones(len(priors))
    for sources in groups:
        sources = sources[odds[sources] > _LEAST_ODDS]
        factors[sources] = np.maximum(1 / (len(groups) * len(sources) * odds[sources]), 1)
    return factors


def _bursts(graph: MatchingGraph, problem: DecodingProblem) -> np.ndarray:
    """List the sources of bursts.

    A *burst* is a fault with several edges in one component, and a string counts it as one.
    """
    if not len(graph.nodes):
        return np.zeros(0, int)
    components = graph.components()
    members = sparse.csr_array((np.ones(len(components)), (components, range(len(components)))))
    counts = (members @ problem.detectors[graph.nodes]).tocoo()
    return np.unique(counts.col[counts.data > 2] // (problem.priors.shape[1] // 2))


def _alike(problem: DecodingProblem) -> list[np.ndarray]:
    """Group the sources by the decade of their odds and by their number of detectors.

    A rare fault may need only one or two others to fail. It stands out by one of those.
    """
    odds = fault_odds(problem.priors).sum(axis=1)
    decades = np.floor(np.log10(np.maximum(odds, _LEAST_ODDS)))
    detectors = problem.detectors.sum(axis=0).reshape(len(odds), -1).sum(axis=1)
    kinds, numbers = np.unique([decades, detectors], axis=1, return_inverse=True)
    return [np.flatnonzero(numbers == number) for number in range(kinds.shape[1])]


def fails_on(decoder: ProblemDecoder, bits: np.ndarray) -> np.ndarray:
    """Tell whether it fails on each row of detection events and then true logical bits."""
    syndromes, truth = np.split(bits, [decoder.problem.num_detectors], axis=1)
    return (decoder.predict(np.ascontiguousarray(syndromes))[0] != truth).any(axis=1)


def _failing_alone(decoder: ProblemDecoder) -> np.ndarray:
    """Decode every fault alone, and return the sources of those that fail."""
    problem, priors = decoder.problem, decoder.problem.priors
    columns = problem.parity_structure.plan(ParityStructure.fault_columns)
    usual = problem.parity_structure.usual_bits()
    likeliest = priors.argmax(axis=1)
    owners, outcomes = np.nonzero((priors > 0) & (np.arange(priors.shape[1]) != likeliest[:, None]))
    faults, fails = owners * priors.shape[1] + (outcomes ^ likeliest[owners]), [np.zeros(0, bool)]
    for batch in slices(len(faults), _BITS_PER_BATCH // (len(usual) + 1) + 1):
        bits = columns[:, faults[batch]].T.toarray().astype(np.uint8) ^ usual
        fails.append(fails_on(decoder, bits))
    return np.unique(owners[np.concatenate(fails)])


def _factors(priors: np.ndarray) -> list[float]:
    """List the factors by which noise is raised.

    Each adds 1 to the root of the number of faults, which is two standard deviations.
    """
    odds = fault_odds(priors).sum(axis=1)
    if not (usual := odds.sum()):
        return [1.0]
    factors: list[float] = []
    while True:
        factors.append(factor := (1 + (len(factors) + 1) / math.sqrt(usual)) ** 2)
        rarity = usual * (factor * math.log(factor) - factor + 1)
        if rarity > _RAREST or factor * np.average(odds, weights=odds) > 1:
            return factors
