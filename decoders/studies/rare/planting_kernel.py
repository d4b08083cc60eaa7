"""Drawing the sources of a parity network under a mixture of laws, and weighing what was drawn."""

import math
from typing import NamedTuple

import numpy as np

from tncontract.support.hashing import GOLDEN, mixed
from tncontract.support.jit.decorators import helper, inlined, kernel

_mixed = inlined(mixed)


class Sources(NamedTuple):
    """These are the sources of faults.

    A fault is numbered ``source * outcomes + outcome``, and outcome 0 is no fault.
    """

    hazards: np.ndarray  # (noises, sources + 1) running sums of -ln(the chance of no fault)
    chances: np.ndarray  # (sources, outcomes)


class Paths(NamedTuple):
    """Paths run through acyclic graphs.

    Every arc leads to a state with a lower number, and state 0 is the end.
    """

    arc_bounds: np.ndarray  # state s has the arcs from arc_bounds[s] to arc_bounds[s + 1]
    targets: np.ndarray  # per arc
    edges: np.ndarray  # per arc. Edge 0 has the weight 1 and no faults
    state_bounds: np.ndarray  # per graph, its states. The last of them is its start
    fault_bounds: np.ndarray  # likewise the faults of each edge
    faults: np.ndarray
    places: np.ndarray  # (graphs, faults) the place of each in ``faults``, or -1
    owners: np.ndarray  # per place, its edge


class Weights(NamedTuple):
    """These are the weights of edges and paths, with a column for each kind of planting."""

    alone: np.ndarray  # (edges, kinds) of passing an edge without planting
    whole: np.ndarray  # (edges, kinds) with or without
    gains: np.ndarray  # (places, kinds) of planting a fault, over its probability
    sums: np.ndarray  # (states, kinds) over all paths from a state to the end


class Laws(NamedTuple):
    """A law draws one of the noises, and then may plant faults along a path of one graph."""

    thresholds: np.ndarray  # running sums of their shares
    noises: np.ndarray
    graphs: np.ndarray  # -1 plants nothing
    kinds: np.ndarray


@inlined
def _uniform(dice: np.ndarray) -> float:
    """Draw a number strictly between 0 and 1."""
    dice[0] += np.uint64(GOLDEN)
    return (np.int64(_mixed(dice[0]) >> np.uint64(12)) + 0.5) / 2.0**52


@helper
def _interval_of(bounds: np.ndarray, value: float, low: int) -> int:
    """Return the last place from ``low`` on whose bound is at most the value."""
    high = len(bounds)
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if bounds[middle] <= value else (low, middle)
    return low


@helper
def _plant(
    sources: Sources, paths: Paths, weights: Weights, graph: int, kind: int, dice: np.ndarray,
    faults: np.ndarray, end: int,
) -> int:  # fmt: skip
    """Walk one path, and list its planted faults from ``end`` on. Returns the new end."""
    state, outcomes = paths.state_bounds[graph + 1] - 1, sources.chances.shape[1]
    while state:
        left, taken = _uniform(dice) * weights.sums[state, kind], 0
        for arc in range(paths.arc_bounds[state], paths.arc_bounds[state + 1]):
            weight = weights.whole[paths.edges[arc], kind] * weights.sums[paths.targets[arc], kind]
            if left > 0 and weight > 0:
                left, taken = left - weight, arc
        edge, state = paths.edges[taken], paths.targets[taken]
        left = _uniform(dice) * weights.whole[edge, kind] - weights.alone[edge, kind]
        place, is_planted = paths.fault_bounds[edge], left > 0
        while left > 0 and place < paths.fault_bounds[edge + 1]:
            fault = faults[end] = paths.faults[place]
            left -= (
                weights.gains[place, kind] * sources.chances[fault // outcomes, fault % outcomes]
            )
            place += 1
        end += is_planted
    return end


@helper
def _add_noise(
    sources: Sources, noise: int, dice: np.ndarray, is_planted: np.ndarray, faults: np.ndarray,
    end: int,
) -> int:  # fmt: skip
    """Skip from one faulty source to the next. Those that hold a planted fault keep it."""
    hazards, (count, outcomes) = sources.hazards[noise], sources.chances.shape
    source = _interval_of(hazards, -math.log(_uniform(dice)), np.int64(0))
    while source < count:
        total = 0.0
        for outcome in range(1, outcomes):
            total += sources.chances[source, outcome]
        left = _uniform(dice) * total
        for outcome in range(1, outcomes):
            if left > 0 and sources.chances[source, outcome] > 0:
                left -= sources.chances[source, outcome]
                faults[end] = source * outcomes + outcome
        end += not is_planted[source]
        source = _interval_of(hazards, hazards[source + 1] - math.log(_uniform(dice)), source + 1)
    return end


@kernel
def draw_shots(
    sources: Sources, paths: Paths, weights: Weights, laws: Laws, key: int, numbers: np.ndarray,
    dice: np.ndarray, is_planted: np.ndarray, bounds: np.ndarray, faults: np.ndarray,
) -> int:  # fmt: skip
    """Draw the shots with these numbers, and return how many there was room for."""
    outcomes, end = sources.chances.shape[1], np.int64(0)
    for shot in range(len(numbers)):
        bounds[shot] = start = end
        if end + len(is_planted) >= len(faults):
            return shot
        dice[0] = _mixed(_mixed(np.uint64(numbers[shot])) ^ np.uint64(key))
        law = _interval_of(laws.thresholds, _uniform(dice), np.int64(0))
        if laws.graphs[law] >= 0:
            end = _plant(
                sources, paths, weights, laws.graphs[law], laws.kinds[law], dice, faults, end
            )
        for place in range(start, end):
            is_planted[faults[place] // outcomes] = True
        end = _add_noise(sources, laws.noises[law], dice, is_planted, faults, end)
        for fault in faults[start:end]:
            is_planted[fault // outcomes] = False
    bounds[len(numbers)] = end
    return len(numbers)


@kernel
def sum_paths(
    paths: Paths, alone: np.ndarray, gains: np.ndarray, bounds: np.ndarray, faults: np.ndarray,
    weights: np.ndarray, sums: np.ndarray, totals: np.ndarray,
) -> None:  # fmt: skip
    """Sum, for each set of faults, over all paths and all ways of having planted some of those.

    ``weights`` starts as a copy of ``alone``. ``totals`` gets the shape (sets, graphs, kinds).
    """
    kinds = alone.shape[1]
    for number in range(len(totals)):
        own = faults[bounds[number] : bounds[number + 1]]
        for graph in range(len(paths.places)):
            for fault in own:
                place = paths.places[graph, fault]
                for kind in range(kinds if place >= 0 else 0):
                    weights[paths.owners[place], kind] += gains[place, kind]
            for state in range(paths.state_bounds[graph], paths.state_bounds[graph + 1]):
                for kind in range(kinds):
                    total = 0.0
                    for arc in range(paths.arc_bounds[state], paths.arc_bounds[state + 1]):
                        total += weights[paths.edges[arc], kind] * sums[paths.targets[arc], kind]
                    sums[state, kind] = totals[number, graph, kind] = total
            for fault in own:
                place = paths.places[graph, fault]
                for kind in range(kinds if place >= 0 else 0):
                    weights[paths.owners[place], kind] = alone[paths.owners[place], kind]
