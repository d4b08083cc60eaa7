"""The graph on which messages travel: blocks of sites, the bonds between them, and a schedule."""

import itertools
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from tncontract.networks.network import bond_ends
from tncontract.networks.structure import Structure


class BlockGraph:
    """Its nodes are the blocks of a partition, or else squares on a grid, or else single sites.

    Attributes:
        blocks: The sites of each block. On a grid both go row by row, and edge blocks may be small.
        edges: For each pair of neighbours (u, v) with u < v, the labels of the bonds between them.
            Parallel bonds thus carry one joint message.
        costs: What each block adds to the size of a cluster: 0 if it only wires a hyper-edge.
        sizes: The size of each label.
        neighbours: Of each block, in increasing order.
        parts: The number of each block's connected part.
        depth: No two connected blocks are more than twice this many edges apart.
        teams: For each block, the teams in which it sends. No two neighbours share one, so a team
            sends at once. First come the ``colour_count`` colours. On a tree, a team follows for
            each distance from the root.
    """

    def __init__(self, structure: Structure, block_size: int) -> None:
        owner = np.arange(len(structure.patterns))
        if structure.grid:
            row, col = np.divmod(owner, structure.grid[1])
            across = -(-structure.grid[1] // block_size)
            owner = row // block_size * across + col // block_size
        owners = structure.partition or owner.tolist()
        self.blocks: list[list[int]] = [[] for _ in range(max(owners) + 1)]
        for site, block in enumerate(owners):
            self.blocks[block].append(site)
        self.costs = [int(sites[0] < structure.given) for sites in self.blocks]

        edges = defaultdict(list)
        self.sizes: dict[int, int] = {}
        for label, ((first, leg), (second, _)) in bond_ends(structure.indices).items():
            self.sizes[label] = structure.patterns[first].slots.shape[leg]
            if owners[first] != owners[second]:
                u, v = sorted((owners[first], owners[second]))
                edges[u, v].append(label)
        self.edges: dict[tuple[int, int], list[int]] = dict(sorted(edges.items()))
        self.neighbours: list[list[int]] = [[] for _ in self.blocks]
        for u, v in self.edges:
            self.neighbours[u].append(v)
            self.neighbours[v].append(u)
        colours, levels, self.parts = _colour(self.neighbours)
        self.has_loops = len(self.edges) > len(self.blocks) - levels.count(0)
        self.colour_count, self.depth = max(colours) + 1, max(levels)
        self.teams = np.array([colours, np.add(levels, self.colour_count)]).T
        self.teams = self.teams[:, :1] if self.has_loops else self.teams

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """List every (sender, receiver)."""
        return [pair for edge in self.edges for pair in (edge, edge[::-1])]

    def between(self, blocks: Iterable[int]) -> list[int]:
        """Return some blocks and those on all shortest paths from one of them to another."""
        found = set(ends := sorted(set(blocks)))
        for start, end in itertools.combinations(ends, 2):
            shells, seen = [{start}], {start}
            while shells[-1] and end not in seen:
                shells.append({x for block in shells[-1] for x in self.neighbours[block]} - seen)
                seen |= shells[-1]
            on_a_path = {end}
            for shell in reversed(shells[:-1]):
                on_a_path = shell & {x for block in on_a_path for x in self.neighbours[block]}
                found |= on_a_path
        return sorted(found)

    def labels(self, u: int, v: int) -> list[int]:
        return self.edges[min(u, v), max(u, v)]


def _colour(neighbours: list[list[int]]) -> tuple[list[int], list[int], list[int]]:
    """Colour greedily in breadth-first order, which finds two colours whenever two suffice.

    Also return each block's distance from the root of its connected part, and that part.
    """
    colours, parts, count = [-1] * len(neighbours), [0] * len(neighbours), 0
    seen: dict[int, int] = {}  # with the depth
    for root in range(len(neighbours)):
        queue = [] if root in seen else [root]
        seen.setdefault(root, 0)
        for block in queue:
            taken = {colours[other] for other in neighbours[block]}
            colours[block] = min(set(range(len(taken) + 1)) - taken)
            parts[block] = count
            new = [other for other in neighbours[block] if other not in seen]
            queue += new
            seen.update(dict.fromkeys(new, seen[block] + 1))
        count += bool(queue)
    return colours, [seen[block] for block in range(len(neighbours))], parts
