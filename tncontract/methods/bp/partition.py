"""Cutting any graph into blocks, so that its short loops lie inside them.

BP's error comes from the loops between blocks, and most of it from the shortest. So a block grows
by the tensor that does most towards closing loops, and ends where it holds the most per tensor.
It starts in a corner of what is left, which lines up the blocks of a lattice.
"""

import heapq
import itertools
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

from tncontract.networks.hyperedges import pair_legs
from tncontract.networks.network import bond_ends
from tncontract.networks.structure import Structure

_MOST_VISITS, _MOST_LOOPS = 256, 8  # of the search for the shortest loops through one bond
Loop = frozenset[int]


def numbered(labels: Any, tensors: int) -> tuple[int, ...]:
    """Number the blocks of a user's partition in the order in which they first occur."""
    numbers: dict[Hashable, int] = {}
    owners = tuple(numbers.setdefault(label, len(numbers)) for label in as_labels(labels))
    if len(owners) != tensors:
        raise ValueError(
            f"the partition has {len(owners)} labels, but the network has {tensors} tensors; "
            "give the label of a block for each tensor, in the order of network.tensors"
        )
    return owners


def as_labels(partition: Any) -> tuple[Hashable, ...]:
    """Turn a user's partition into labels.

    The rows of an array, such as coordinates, are labels too.
    """
    listed = partition.tolist() if hasattr(partition, "tolist") else partition
    if isinstance(listed, Iterable) and not isinstance(listed, str | bytes | dict | set):
        labels = tuple(tuple(label) if isinstance(label, list) else label for label in listed)
        if all(isinstance(label, Hashable) and label == label for label in labels):
            return labels
    raise ValueError(
        "a partition must list a block's label for each tensor, such as [0, 0, 1], or be a "
        f"function from a network to such a list; got {partition!r:.60}"
    )


def find_partition(structure: Structure, most: int) -> tuple[int, ...]:
    """Find the block of each site.

    The copy tensors of hyper-edges take part, but are not counted.
    """
    sites, paired = len(structure.patterns), structure.plan(pair_legs)
    if most == 1:
        return tuple(range(sites))
    neighbours: list[set[int]] = [set() for _ in paired.patterns]
    for (u, _), (v, _) in bond_ends(paired.indices).values():
        neighbours[u] |= {v} - {u}
        neighbours[v] |= {u} - {v}
    loops_at, owners = _short_loops(neighbours), [-1] * len(neighbours)
    # The fewest neighbours that are left go first, and then the most recently exposed.
    corners = [(len(others), 0, site) for site, others in enumerate(neighbours)]
    heapq.heapify(corners)
    while corners:
        if owners[seed := heapq.heappop(corners)[-1]] >= 0:
            continue
        for site in (block := _grow(seed, neighbours, loops_at, sites, most)):
            owners[site] = seed
            for other in neighbours[site]:
                neighbours[other].remove(site)
                heapq.heappush(corners, (len(neighbours[other]), -len(corners), other))
        for loop in {loop for site in block for loop in loops_at[site]}:
            for site in loop:
                loops_at[site].remove(loop)
    return numbered(owners[:sites], sites)


def _grow(
    seed: int, neighbours: list[set[int]], loops_at: list[set[Loop]], sites: int, most: int
) -> list[int]:
    inside, block, beside = Counter[Loop](), [], {seed: 0}
    size, closed, best = 0, 0.0, (0.0, 0)

    def merit(site: int) -> tuple[float, int, int]:
        gain = sum(_worth(loop, inside[loop] + 1) for loop in loops_at[site] if inside[loop])
        return round(gain, 12), -len(neighbours[site]), -beside[site]

    while beside and size < most:
        del beside[site := max(beside, key=merit)]
        block.append(site)
        beside = dict.fromkeys(sorted(neighbours[site] - {*block}), len(block)) | beside
        inside.update(loops_at[site])
        size += site < sites
        closed += sum(_worth(x, len(x)) for x in loops_at[site] if inside[x] == len(x))
        best = max(best, (round(closed / max(size, 1), 12), len(block)))
    return block[: best[1]]


def _worth(loop: Loop, inside: int) -> float:
    """Rate a loop for a block.

    A short loop counts for more, and so does one that is nearly closed.
    """
    return (inside / len(loop)) ** 4 / len(loop) ** 2


def _short_loops(neighbours: list[set[int]]) -> list[set[Loop]]:
    """List for each site the shortest loops through each bond that pass it."""
    loops_at: list[set[Loop]] = [set() for _ in neighbours]
    for u, others in enumerate(neighbours):
        for v in (v for v in others if u < v and min(len(others), len(neighbours[v])) > 1):
            for loop in itertools.islice(_detours(u, v, neighbours), _MOST_LOOPS):
                for site in loop:
                    loops_at[site].add(loop)
    return loops_at


def _detours(start: int, end: int, neighbours: list[set[int]]) -> Iterator[Loop]:
    """Return the shortest paths between two neighbours, but for their own bond."""
    parents: dict[int, list[int]] = {start: [], end: []}
    layer = {site: [start] for site in neighbours[start] - {end}}
    while layer and len(parents) < _MOST_VISITS:
        parents |= layer
        if last := sorted(layer.keys() & neighbours[end]):
            parents[end] = last
            return _paths_to(end, parents)
        before, layer = layer, {}
        for site in before:
            for other in (other for other in neighbours[site] if other not in parents):
                layer.setdefault(other, []).append(site)
    return iter(())


def _paths_to(site: int, parents: dict[int, list[int]]) -> Iterator[Loop]:
    if not parents[site]:
        yield frozenset([site])
    for parent in parents[site]:
        yield from (path | {site} for path in _paths_to(parent, parents))
