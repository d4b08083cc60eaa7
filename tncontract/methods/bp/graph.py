"""The graph on which messages travel: blocks of sites, the bonds between them, and a schedule."""

from collections import defaultdict

import numpy as np

from tncontract.networks.network import bond_ends
from tncontract.networks.structure import Structure


class BlockGraph:
    """Its nodes are the blocks of a partition, or else squares on a grid, or else single sites.

    Attributes:
        blocks: The sites of each block. On a grid both go row by row, and edge blocks may be small.
        edges: For each pair of neighbours (u, v) with u < v, the labels of the bonds between them.
            Parallel bonds thus carry one joint message.
        sizes: The size of each label.
        neighbours: Of each block, in increasing order.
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
        colours, levels = _colour(self.neighbours)
        self.has_loops = len(self.edges) > len(self.blocks) - levels.count(0)
        self.colour_count, self.depth = max(colours) + 1, max(levels)
        self.teams = np.array([colours, np.add(levels, self.colour_count)]).T
        self.teams = self.teams[:, :1] if self.has_loops else self.teams

    def labels(self, u: int, v: int) -> list[int]:
        return self.edges[min(u, v), max(u, v)]


def _colour(neighbours: list[list[int]]) -> tuple[list[int], list[int]]:
    """Colour greedily in breadth-first order, which finds two colours whenever two suffice.

    Also return each block's distance from the root of its component.
    """
    colours = [-1] * len(neighbours)
    seen: dict[int, int] = {}  # with the depth
    for root in range(len(neighbours)):
        queue = [] if root in seen else [root]
        seen.setdefault(root, 0)
        for block in queue:
            taken = {colours[other] for other in neighbours[block]}
            colours[block] = min(set(range(len(taken) + 1)) - taken)
            new = [other for other in neighbours[block] if other not in seen]
            queue += new
            seen.update(dict.fromkeys(new, seen[block] + 1))
    return colours, [seen[block] for block in range(len(neighbours))]
