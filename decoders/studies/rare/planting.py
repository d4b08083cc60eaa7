"""Importance sampling of a parity network's sources, for outcomes that need many faults in a row.

Each shot comes from one of several *laws*. A law raises the odds of all faults, or plants some
faults along a random path and adds ordinary noise. A shot's *weight* is its true probability over
its probability under the whole mixture, so the mean of weight times anything is unbiased.

A path has the product of its edges' weights. An edge whose faults have the total probability R
weighs sqrt(R) if it is left alone, and b p / sqrt(R) with a fault of probability p planted.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from codes.graphs.strings import PathGraph
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.structure import ParityStructure
from tncontract.support.ragged import bounds_of

if TYPE_CHECKING:
    from decoders.studies.rare.planting_kernel import Paths, Weights

_SPARE_FAULTS = 2**18  # room for those of one call


class Raising(NamedTuple):
    share: float
    factor: float | np.ndarray  # on the odds of every fault, or one for each source


class Planting(NamedTuple):
    share: float  # for all graphs together
    odds: float  # b: that an edge of the path gets a fault
    shared: float  # the factor on the probability of a fault that shows elsewhere too


class Mixture:
    """A mixture draws shots from several laws, and weighs them.

    The first of ``raisings`` must have the factor 1, so that every shot stays possible.
    """

    def __init__(
        self,
        structure: ParityStructure,
        raisings: Sequence[Raising],
        plantings: Sequence[Planting] = (),
        graphs: Sequence[PathGraph] = (),
    ) -> None:
        from decoders.studies.rare.planting_kernel import Laws, Sources

        priors, chances = structure.priors, structure.fault_chances()
        factors = np.array([np.broadcast_to(law.factor, len(priors)) for law in raisings])
        self._log_factors = np.log(factors.T)
        odds = chances[:, 1:].sum(axis=1) / chances[:, 0]
        hazards = np.pad(np.log1p(factors * odds), [(0, 0), (1, 0)]).cumsum(axis=1)
        self._sources = Sources(hazards, chances)
        self._paths = _joined(graphs, priors.size)
        are_shared = np.concatenate([np.zeros(0, bool), *(graph.are_shared for graph in graphs)])
        self._weights = _weights_of(self._paths, chances, are_shared, plantings)
        self._totals = self._weights.sums[self._paths.state_bounds[1:] - 1]
        planted = _graph_shares(self._totals) * [law.share for law in plantings]
        shares = np.append([law.share for law in raisings], planted)
        self._shares = shares / shares.sum()
        graph_numbers, kinds = np.indices(planted.shape).reshape(2, planted.size)
        self._laws = Laws(
            thresholds=np.append(0, self._shares.cumsum()[: np.flatnonzero(shares)[-1]]),
            noises=np.append(np.arange(len(raisings)), 0 * kinds),
            graphs=np.append(np.full(len(raisings), -1), graph_numbers),
            kinds=np.append(np.zeros(len(raisings), int), kinds),
        )

    def draw(self, key: int, numbers: np.ndarray) -> Explanations:
        """Draw the shots with these numbers, as faults added to each source's likeliest outcome."""
        from decoders.studies.rare.planting_kernel import draw_shots

        dice, is_planted = np.empty(1, np.uint64), np.zeros(len(self._sources.chances), bool)
        parts, left = [Explanations.missing(0)], np.array(numbers, np.int64)
        while len(left):
            bounds = np.empty(len(left) + 1, np.int64)
            faults = np.empty(len(is_planted) + _SPARE_FAULTS, np.int64)
            count = draw_shots(
                self._sources, self._paths, self._weights, self._laws, key % 2**63, left, dice,
                is_planted, bounds, faults,
            )  # fmt: skip
            counts = np.diff(bounds[: count + 1])[:, None]
            parts.append(Explanations(counts, faults[: bounds[count]]))
            left = left[count:]
        return Explanations.stacked(parts)

    def log_weights(self, faults: Explanations) -> np.ndarray:
        """Return the log of each drawn shot's weight."""
        from decoders.studies.rare.planting_kernel import sum_paths

        counts, (alone, _, gains, sums) = faults.counts[:, 0], self._weights
        totals = np.zeros((len(counts), *self._totals.shape))
        bounds, room = bounds_of(counts), (alone.copy(), sums.copy())
        sum_paths(self._paths, alone, gains, bounds, faults.faults, *room, totals)
        hazards = self._sources.hazards[:, -1]
        sources = faults.faults // self._sources.chances.shape[1]
        shape = len(counts), len(self._log_factors)
        are_faulty = sparse.csr_array((np.ones(len(sources)), sources, bounds), shape)
        raised = are_faulty @ self._log_factors - (hazards - hazards[0])
        with np.errstate(divide="ignore"):
            planted = np.log(totals) - np.log(np.where(self._totals > 0, self._totals, 1))
            ratios = np.hstack([raised, planted.reshape(len(counts), self._totals.size)])
            return -logsumexp(ratios + np.log(self._shares), axis=1)


def _joined(graphs: Sequence[PathGraph], all_faults: int) -> "Paths":
    """Join graphs, with one end for all, and their other states and their edges numbered on."""
    from decoders.studies.rare.planting_kernel import Paths

    arcs, owners, state_bounds, edges = [np.zeros((3, 0), int)], [np.zeros(0, int)], [1], 1
    for graph in graphs:
        states = np.where(graph.arcs[:2] > 0, graph.arcs[:2] + state_bounds[-1] - 1, 0)
        arcs.append(np.vstack([states, np.where(graph.arcs[2] < 0, 0, graph.arcs[2] + edges)]))
        owners.append(graph.edges + edges)
        state_bounds.append(states.max() + 1)
        edges += graph.arcs[2].max() + 1
    starts, targets, arc_edges = np.hstack(arcs)
    by_start, all_owners = np.argsort(starts, kind="stable"), np.concatenate(owners)
    assert (np.diff(all_owners) >= 0).all()
    places, bounds = (
        np.full((len(graphs), all_faults), -1),
        bounds_of(np.array(list(map(len, owners)))),
    )
    for number, graph in enumerate(graphs):
        places[number, graph.faults] = np.arange(bounds[number + 1], bounds[number + 2])
    return Paths(
        arc_bounds=bounds_of(np.bincount(starts, minlength=state_bounds[-1])),
        targets=targets[by_start],
        edges=arc_edges[by_start],
        state_bounds=np.array(state_bounds),
        fault_bounds=bounds_of(np.bincount(all_owners, minlength=edges)),
        faults=np.concatenate([np.zeros(0, int), *(graph.faults for graph in graphs)]),
        places=places,
        owners=all_owners,
    )


def _weights_of(
    paths: "Paths", chances: np.ndarray, are_shared: np.ndarray, plantings: Sequence[Planting]
) -> "Weights":
    from decoders.studies.rare.planting_kernel import Weights, sum_paths

    _, odds, shared = np.reshape(plantings, (-1, 3)).T
    factors = np.where(are_shared[:, None], shared, 1.0)
    totals = np.zeros((len(paths.fault_bounds) - 1, len(plantings)))
    np.add.at(totals, paths.owners, factors * chances.ravel()[paths.faults, None])
    alone = np.sqrt(totals)
    gains, whole = odds * factors / alone[paths.owners], (1 + odds) * alone
    alone[0] = whole[0] = 1
    sums, nothing = np.ones((paths.state_bounds[-1], len(plantings))), np.zeros(2, np.int64)
    unused = np.empty((1, len(paths.places), len(plantings)))
    sum_paths(paths, whole, gains, nothing, nothing[:0], whole, sums, unused)
    return Weights(alone, whole, gains, sums)


def _graph_shares(totals: np.ndarray) -> np.ndarray:
    """Share the shots among (graphs, kinds), mostly by their sums over paths, as failures go."""
    by_sums, evenly = (x / np.maximum(x.sum(axis=0), 1e-300) for x in (totals, totals > 0))
    return (3 * by_sums + evenly) / 4
