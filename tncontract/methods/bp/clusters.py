"""The clusters of loops of a graph: connected sets of blocks in which none dangles.

At a fixed point of BP a dangling block changes nothing, so these are all the sets that matter.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from tncontract.methods.bp.graph import BlockGraph
from tncontract.support.options import TooLargeError
from tncontract.support.threads import checkpoint

Cluster = frozenset[int]
_LONGEST_LOOP = 32  # that is looked for


class _Search:
    """This walks a graph depth first, and gives up after so many steps."""

    def __init__(self, graph: BlockGraph, steps: int) -> None:
        self.neighbours, self.costs = list(map(set, graph.neighbours)), graph.costs
        self._steps, self._has_free = steps, not all(graph.costs)

    def step(self) -> None:
        self._steps -= 1
        if not self._steps % 4096:
            checkpoint()
        if self._steps < 0:
            raise TooLargeError("this graph has too many clusters of that size; use fewer loops")

    def ways_back(self, root: int, costs: Sequence[int], most: int) -> dict[int, int]:
        """Return the least cost of a path from each later block to the root, without the root."""
        found, queue = {root: 0}, [root]
        for block in queue:
            for other in self.neighbours[block]:
                cost = found[block] + costs[other]
                if other > root and cost < found.get(other, most + 1):
                    found[other] = cost
                    queue.append(other)
        del found[root]
        return found

    def rings(self, root: int, size: int) -> Iterator[Cluster]:
        """Yield the loops without a chord whose first block is the root."""
        room = size - self.costs[root]
        ways_back = self.ways_back(root, self.costs, (room + 1) // 2)
        paths = [(frozenset([root]), root, room)]
        while paths:
            path, last, room = paths.pop()
            for block in self.neighbours[last] - path:
                if ways_back.get(block, math.inf) <= room:
                    self.step()
                    touched = self.neighbours[block] & path
                    if len(touched) == 1:
                        paths.append((path | {block}, block, room - self.costs[block]))
                    elif root in touched:
                        yield path | {block}

    def with_an_ear(self, cluster: Cluster, size: int) -> Iterator[Cluster]:
        """Yield the cluster with each path that leaves it and then closes a loop."""
        room = size - sum(self.costs[block] for block in cluster)
        paths = [(cluster, block, room) for block in cluster if room or self._has_free]
        while paths:
            path, last, room = paths.pop()
            for block in self.neighbours[last] - path:
                if self.costs[block] <= room:
                    self.step()
                    if len(self.neighbours[block] & path) > 1:
                        yield path | {block}
                    else:
                        paths.append((path | {block}, block, room - self.costs[block]))


def find_clusters(graph: BlockGraph, size: int, steps: int) -> list[Cluster]:
    """List the clusters of up to that size, the fewest blocks first."""
    search = _Search(graph, steps)
    queue = list({ring for root in range(len(graph.blocks)) for ring in search.rings(root, size)})
    found = set(queue)
    for cluster in queue:
        queue += (new := set(search.with_an_ear(cluster, size)) - found)
        found |= new
    return sorted(found, key=lambda cluster: (len(cluster), sorted(cluster)))


def parts_of(clusters: Sequence[Cluster]) -> list[list[int]]:
    """List for each cluster the others that lie within it."""
    by_first, parts = defaultdict[int, list[int]](list), []
    for number, cluster in enumerate(clusters):
        earlier = (other for block in cluster for other in by_first[block])
        parts.append([other for other in earlier if clusters[other] < cluster])
        if len(cluster) < len(clusters[-1]):
            by_first[min(cluster)].append(number)
    return parts


def shortest_loop_beyond(graph: BlockGraph, size: int, steps: int) -> int:
    """Return about the length of the shortest loop that no cluster of that size holds."""
    least = max(size + 1, 3)
    least += least % 2 * (graph.colour_count == 2)
    search, best, hops = _Search(graph, steps), max(_LONGEST_LOOP, least), [1] * len(graph.blocks)
    try:
        for root in range(len(graph.blocks)):
            ways_back, paths = search.ways_back(root, hops, best // 2), [[root]]
            for path in paths:  # breadth first, so that short loops come before long paths
                if best == least:
                    return least
                for block in search.neighbours[path[-1]].difference(path):
                    if len(path) + ways_back.get(block, best) < best:
                        search.step()
                        paths.append(longer := [*path, block])
                        is_loop = len(longer) > 2 and root in search.neighbours[block]
                        if is_loop and sum(graph.costs[x] for x in longer) > size:
                            best = len(longer)
    except TooLargeError:  # where there are copy tensors, they tend to double a loop's length
        return least if all(graph.costs) else min(best, 2 * size + 2)
    return best
