"""The parity network inside a region, and an order in which to sweep it.

Its sources are counted from the best explanation, so its parities are all zero.
"""

from typing import NamedTuple

import numpy as np

from tncontract.methods.focus.kernels.records import Faults
from tncontract.methods.focus.kernels.region import Marks, odds_of, source_and_outcome
from tncontract.methods.sparse.kernels.records import Groups
from tncontract.support.jit.decorators import allocating, boolean, filled, helper, integer


class Inside(NamedTuple):
    groups: Groups
    priors: np.ndarray  # (sources inside, outcomes) relative to the best explanation
    sources: np.ndarray  # their numbers in the whole network
    state_bits: int


@helper
def _faults_inside(network: Faults, marks: Marks, size: int, inside: np.ndarray) -> int:
    count = 0
    for place in range(size + 1):
        check = marks.region[place] if place < size else network.checks
        for number in range(network.first_bounds[check], network.first_bounds[check + 1]):
            fault, is_inside = network.firsts[number], True
            for entry in range(network.row_bounds[fault], network.row_bounds[fault + 1]):
                row = network.rows[entry]
                if row < network.checks and marks.places[row] < 0:
                    is_inside = False
                    break
            inside[count] = fault
            count += is_inside
    return count


@helper
def _spread(
    start: int,
    bounds: np.ndarray,
    neighbours: np.ndarray,
    ranks: np.ndarray,
    queue: np.ndarray,
    first: int,
) -> int:
    """Rank a connected part breadth first, from ``first`` on. Returns the next free rank."""
    ranks[start], queue[first] = first, start
    head, tail = first, first + 1
    while head < tail:
        for entry in range(bounds[queue[head]], bounds[queue[head] + 1]):
            if ranks[neighbours[entry]] < 0:
                ranks[neighbours[entry]], queue[tail] = tail, neighbours[entry]
                tail += 1
        head += 1
    return tail


@allocating
def _rank_checks(network: Faults, faults: np.ndarray, places: np.ndarray, size: int) -> np.ndarray:
    """Rank the checks along each string, from one of its ends.

    A fault links each of its checks to the next.
    """
    bounds = filled(size + 2, 0, np.int64)
    neighbours = np.empty(0, np.int64)
    for filling in range(2):
        for fault in faults:
            for entry in range(network.row_bounds[fault] + 1, network.row_bounds[fault + 1]):
                if network.rows[entry] < network.checks:
                    a, b = places[network.rows[entry - 1]], places[network.rows[entry]]
                    if filling:
                        neighbours[bounds[a + 1]], neighbours[bounds[b + 1]] = b, a
                    bounds[a + 2 - filling] += 1
                    bounds[b + 2 - filling] += 1
        if not filling:
            for place in range(size + 1):
                bounds[place + 1] += bounds[place]
            neighbours = np.empty(bounds[-1], np.int64)
    ranks, queue, first = filled(size, -1, np.int64), np.empty(size, np.int64), integer(0)
    for start in range(size):
        if ranks[start] < 0:
            last = _spread(start, bounds, neighbours, ranks, queue, first)
            for rank in range(first, last):
                ranks[queue[rank]] = -1
            first = _spread(queue[last - 1], bounds, neighbours, ranks, queue, first)
    return ranks


@allocating
def _order_sources(
    network: Faults, priors: np.ndarray, faults: np.ndarray, marks: Marks, ranks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sources of the faults by the rank of their first check, and those ranks.

    ``marks.sums`` is left with a bit for each of a source's faults that is inside.
    """
    size = len(ranks)
    owners, bounds = filled(len(faults), size, np.int64), filled(size + 2, 0, np.int64)
    for i in range(len(faults)):
        for entry in range(network.row_bounds[faults[i]], network.row_bounds[faults[i] + 1]):
            if network.rows[entry] < network.checks:
                owners[i] = min(owners[i], ranks[marks.places[network.rows[entry]]])
        bounds[owners[i] + 1] += 1
    for rank in range(size + 1):
        bounds[rank + 1] += bounds[rank]
    order = np.empty(len(faults), np.int64)
    for i in range(len(faults)):
        order[bounds[owners[i]]] = i
        bounds[owners[i]] += 1
    sources, firsts, count = np.empty(len(faults), np.int64), np.empty(len(faults), np.int64), 0
    for fault in order:
        source, outcome = source_and_outcome(faults[fault], priors)
        if not marks.sums[source]:
            sources[count], firsts[count] = source, owners[fault]
            count += 1
        marks.sums[source] |= 1 << outcome
    return sources[:count], firsts[:count]


@allocating
def _assign_slots(groups: Groups, outputs: int) -> int:
    """Give each check a bit of the state, which is used again once it is closed.

    Returns their number.
    """
    per_group = (len(groups.row_bounds) - 1) // max(len(groups.owners), 1)
    closes, busy_until = filled(groups.checks, 0, np.int64), np.empty(groups.checks, np.int64)
    used = 0
    for assigning in range(2):
        for group in range(len(groups.owners)):
            first, last = (
                groups.row_bounds[group * per_group],
                groups.row_bounds[(group + 1) * per_group],
            )
            for entry in range(first, last):
                check = groups.rows[entry]
                if check < groups.checks and not assigning:
                    closes[check] = groups.owners[group]
                elif check < groups.checks and groups.slots[check] < 0:
                    slot = 0
                    while slot < used and busy_until[slot] >= groups.owners[group]:
                        slot += 1
                    groups.slots[check], busy_until[slot] = outputs + slot, closes[check]
                    used = max(used, slot + 1)
    for output in range(outputs):
        groups.slots[groups.checks + output] = output
    return outputs + used


@allocating
def plan_inside(network: Faults, priors: np.ndarray, marks: Marks, size: int) -> Inside:
    """Build the network of every fault that lies wholly inside the region."""
    room = network.first_bounds[-1] - network.first_bounds[-2] + 1
    for check in marks.region[:size]:
        room += network.first_bounds[check + 1] - network.first_bounds[check]
    faults = np.empty(room, np.int64)
    faults = faults[: _faults_inside(network, marks, size, faults)]
    ranks = _rank_checks(network, faults, marks.places, size)
    sources, owners = _order_sources(network, priors, faults, marks, ranks)

    outcomes, entries = priors.shape[1], 0
    for fault in faults:
        entries += network.row_bounds[fault + 1] - network.row_bounds[fault]
    own_priors = filled((len(sources), outcomes), 0, np.float64)
    row_bounds = filled(len(sources) * (outcomes - 1) + 1, 0, np.int64)
    rows, end = np.empty(entries, np.int64), 0
    for i in range(len(sources)):
        own_priors[i, 0] = 1.0
        for outcome in range(1, outcomes):
            fault = sources[i] * outcomes + outcome
            if marks.sums[sources[i]] >> outcome & 1:
                own_priors[i, outcome] = odds_of(fault, priors, marks.outcomes)
                for entry in range(network.row_bounds[fault], network.row_bounds[fault + 1]):
                    row = network.rows[entry]
                    rows[end] = (
                        marks.places[row] if row < network.checks else row - network.checks + size
                    )
                    end += 1
            row_bounds[i * (outcomes - 1) + outcome] = end
        marks.sums[sources[i]] = 0
    numbers = np.arange(len(sources) + 1)
    slots = filled(size + network.outputs, -1, np.int64)
    groups = Groups(numbers, numbers[:-1], owners, row_bounds, rows, slots, size, boolean(False))
    return Inside(groups, own_priors, sources, _assign_slots(groups, network.outputs))
