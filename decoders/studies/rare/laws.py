"""The laws from which a problem's rare failures are drawn."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from codes.graphs.edges import MatchingGraph, NotMatchableError
from codes.graphs.strings import PathGraph, strings_of
from codes.problems.problem import DecodingProblem
from decoders.matching.matchers import Matchers
from decoders.studies.operators.search import Search
from decoders.studies.operators.sectors import Operator, Sector, sectors_of
from decoders.studies.rare.planting import Mixture, Planting, Raising
from decoders.studies.store.weights import PLAIN_SHARE
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.priors import fault_odds
from tncontract.support.ragged import bounds_of, owners_of

Fails = Callable[[Explanations], np.ndarray]  # whether a decoder fails on each shot

# Noise supplies some of an operator's half, so the odds are below 1. The first law is for decoders
# that fail on far fewer faults, and the last for those that take hints from the other sector.
_PLANTINGS = Planting(0.25, 0.25, 1.0), Planting(0.375, 0.6, 1.0), Planting(0.375, 0.8, 0.3)
_STRINGS_SHARE = 0.8
_RAISED_BESIDE_STRINGS = 2  # laws, for failures that are no strings
_RAREST = math.log(1e20)  # no law is made of shots that are rarer
_RARE_SHARE = 0.04  # of each law that draws faults however rare they are, since they can be a floor
_LEAST_ODDS, _MOST_GRAPHS = 1e-300, 64
_MOST_OPERATORS, _SEARCH_EFFORT = 100_000, 0.5  # in all sectors together
_SLACK = 2  # typical parts, by which a listed operator may cost more than the cheapest


def plantings(share: float) -> list[Planting]:
    return [law._replace(share=share * law.share) for law in _PLANTINGS]


def along_strings(problem: DecodingProblem, fails: Fails) -> Mixture | None:
    """Return the mixture that plants all strings of edges, if matching applies."""
    graph = _matching_graph(problem)
    if not graph or not (strings := _strings(graph, problem)):
        return None
    raisings = [Raising(PLAIN_SHARE, 1.0), *rare_faults(problem, fails, _bursts(graph, problem))]
    rest = 1 - _STRINGS_SHARE - sum(law.share for law in raisings)
    factors = _factors(problem.priors)[:_RAISED_BESIDE_STRINGS]
    raisings += [Raising(rest / len(factors), factor) for factor in factors]
    return Mixture(problem.parity_structure, raisings, plantings(_STRINGS_SHARE), strings)


def rare_faults(problem: DecodingProblem, fails: Fails, *more: np.ndarray) -> list[Raising]:
    """List laws that give a shot about one rare fault, of some kind or of ``more`` sources."""
    groups = [_alike(problem), [_failing_alone(problem, fails)], *([x] for x in more)]
    factors = [_one_of(own, problem.priors) for own in groups]
    return [Raising(_RARE_SHARE, each) for each in factors if (each > 1).any()]


def listed_operators(problem: DecodingProblem) -> list[PathGraph]:
    """Search each sector for the operators of which half is likeliest to happen."""
    sectors, graphs = [each for each in sectors_of(problem) if each.checks.nnz], []
    for sector in sectors:
        costs = -np.log(np.minimum(sector.members.sum(axis=1), 1 / 4)) / 2
        search = Search(sector, costs, _SLACK * np.median(costs), np.random.default_rng(0))
        search.run(_SEARCH_EFFORT / len(sectors) ** 0.5)
        found = search.operators(_MOST_OPERATORS // len(sectors))
        if found := _plantable(sector, found, problem.priors.shape[1]):
            graphs.append(_chains(sector, found))
    return graphs


def _plantable(sector: Sector, operators: list[Operator], outcomes: int) -> list[Operator]:
    """Leave out those with two parts on one source, such as X and Z on a qubit."""
    members, bounds = sector.members, bounds_of(np.array(list(map(len, operators))))
    sources = sparse.csr_array(
        (members.data, members.indices // outcomes, members.indptr), copy=True
    )
    sources.sum_duplicates()
    rows = np.ones(bounds[-1]), np.concatenate(operators), bounds
    uses = sparse.csr_array(rows, (len(operators), len(sector))) @ sources.sign()
    return list(itertools.compress(operators, uses.max(axis=1).toarray().ravel() == 1))


def _chains(sector: Sector, operators: list[Operator]) -> PathGraph:
    """Make each operator a path of its own, over edges that are its parts."""
    bounds = bounds_of(np.array(list(map(len, operators))))
    used, edges = np.unique(np.concatenate(operators), return_inverse=True)
    states = 1 + np.arange(len(edges))  # each is left by the arc over one part
    targets = states - 1
    targets[bounds[:-1]] = 0
    starts = np.broadcast_arrays(len(edges) + 1, bounds[1:], -1)
    members = sector.members[used]
    are_shared = sector.is_mixed[members.indices]
    arcs = np.hstack([[states, targets, edges], starts])
    return PathGraph(arcs, members.indices.astype(np.int64), owners_of(members.indptr), are_shared)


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


def _failing_alone(problem: DecodingProblem, fails: Fails) -> np.ndarray:
    """Decode every fault alone, and return the sources of those that fail."""
    chances = problem.parity_structure.fault_chances()
    faults = np.flatnonzero(chances * (np.arange(chances.shape[1]) > 0))
    failing = faults[fails(Explanations(np.ones((len(faults), 1), np.int64), faults))]
    return np.unique(failing // chances.shape[1])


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
