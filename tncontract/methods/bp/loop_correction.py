"""The leading loop correction to Lemma 1 on a grid.

BP ignores the loop around each 2 x 2 group of blocks. Contracting the group as one, with the
messages that enter it, and dividing by what Lemma 1 gives for the group, tells that loop's factor.
"""

import numpy as np

from tncontract.methods.bp.convergence import Terms, bethe
from tncontract.methods.bp.dense_plan import DensePlan, Programs, Region
from tncontract.networks.structure import Structure


class LoopPlan:
    """This plans the 2 x 2 groups of a grid of blocks.

    Attributes:
        blocks, edges: (groups, 4) The numbers of the blocks of each group, and of its inner edges.
        programs: For the groups' traces.
    """

    def __init__(self, structure: Structure, block_size: int) -> None:
        assert structure.grid is not None
        plan = structure.plan(DensePlan, block_size)
        graph, across = plan.graph, -(-structure.grid[1] // block_size)
        corners = np.arange(len(graph.blocks)).reshape(-1, across)[:-1, :-1].reshape(-1, 1)
        self.blocks = corners + np.array([0, 1, across, across + 1])
        numbers = {edge: number for number, edge in enumerate(graph.edges)}
        inner, regions = [], []
        for group in self.blocks.tolist():
            a, b, c, d = group
            inner.append([numbers[edge] for edge in ((a, b), (a, c), (b, d), (c, d))])
            entering = [(u, v) for v in group for u in graph.neighbours[v] if u not in group]
            offsets = [plan.offset(u, v) for u, v in entering]
            sites = sorted(site for block in group for site in graph.blocks[block])
            regions.append(
                Region(sites, [graph.labels(*pair) for pair in entering], offsets, offsets, [0])
            )
        self.edges = np.array(inner, int).reshape(-1, 4)
        self.programs = Programs(structure, regions, sends=False)

    def factors(self, terms: Terms, group_traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the product of the groups' factors as a log and a phase; ``-inf`` if undefined."""
        count = len(group_traces)
        above = np.hstack([group_traces, terms.overlaps[:, self.edges].reshape(count, -1)])
        below = terms.traces[:, self.blocks].reshape(count, -1)
        return bethe(Terms(above, below, *np.zeros((3, count))))
