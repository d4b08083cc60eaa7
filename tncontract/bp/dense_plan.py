"""Where dense messages are stored, and which program updates each block."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tncontract.bp.graph import BlockGraph
from tncontract.bp.loop import start_vector
from tncontract.kernels.memory import Pool, as_records
from tncontract.kernels.records import Kind
from tncontract.networks.structure import Structure
from tncontract.planning.program import Block, get_block


class DensePlan:
    """A network's messages are one row: all those from u to v > u, then all the replies."""

    def __init__(self, structure: Structure, block_size: int) -> None:
        self.graph = graph = BlockGraph(structure, block_size)
        self.shapes = [tuple(graph.sizes[x] for x in labels) for labels in graph.edges.values()]
        self.half = 0
        self._starts = {}
        for edge, shape in zip(graph.edges, self.shapes):
            self._starts[edge] = self.half
            self.half += math.prod(shape)
        self._start_rows: dict[float, np.ndarray] = {}

        self._groups = defaultdict(list)
        for block, sites in enumerate(graph.blocks):
            local: dict[int, int] = {}
            indices = tuple(
                tuple(local.setdefault(x, len(local)) for x in structure.indices[s]) for s in sites
            )
            ports = tuple(
                tuple(local[x] for x in graph.labels(block, other))
                for other in graph.neighbours[block]
            )
            patterns = tuple(structure.patterns[site] for site in sites)
            self._groups[patterns, indices, ports].append(block)
        self._blocks: dict[int, Block] = {}
        self.largest_block = max(map(len, graph.blocks))

    def blocks(self) -> Iterator[Block]:
        """Each distinct block, planned on demand so that a hopeless one is refused early."""
        for number, key in enumerate(self._groups):
            if number not in self._blocks:
                self._blocks[number] = get_block(*key)
            yield self._blocks[number]

    def offset(self, sender: int, receiver: int) -> int:
        if sender < receiver:
            return self._starts[sender, receiver]
        return self._starts[receiver, sender] + self.half

    @functools.cached_property
    def edge_starts(self) -> np.ndarray:
        return np.array(list(self._starts.values()), dtype=np.intp)

    def start_row(self, hint: float) -> np.ndarray:
        if hint not in self._start_rows:
            first = {
                shape: functools.reduce(np.kron, [start_vector(size, hint) for size in shape])
                for shape in set(self.shapes)
            }
            self._start_rows[hint] = np.concatenate(
                [np.empty(0), *map(first.__getitem__, 2 * self.shapes)]
            )
        return self._start_rows[hint]

    @functools.cached_property
    def compiled(self) -> tuple[np.ndarray, np.ndarray, int]:
        """The kinds, their pool, and the workspace in vectors."""
        graph, pool, kinds, workspace = self.graph, Pool(), [], 0
        for block, numbers in zip(self.blocks(), self._groups.values()):
            program = block.program
            sizes = pool.add(block.port_sizes + block.widths)
            steps, terms, outputs = map(pool.add, (program.steps, program.terms, program.outputs))
            workspace = max(workspace, program.registers + max(block.port_sizes, default=1))
            for colour in {graph.colours[number] for number in numbers}:
                members = [
                    [
                        number,
                        *(self.offset(other, number) for other in graph.neighbours[number]),
                        *(self.offset(number, other) for other in graph.neighbours[number]),
                        *(graph.blocks[number][site] for site in block.sites),
                    ]
                    for number in numbers
                    if graph.colours[number] == colour
                ]
                kinds.append(Kind(
                    colour=colour, blocks=len(members), ports=len(block.port_sizes),
                    sites=len(block.sites), sizes=sizes, members=pool.add(members), steps=steps,
                    terms=terms, outputs=outputs, trace_steps=program.trace_steps,
                    all_steps=len(program.steps), trace=program.trace, registers=program.registers,
                ))  # fmt: skip
        kinds.sort(key=lambda kind: -kind.registers)  # largest first, so threads finish together
        return as_records(kinds, Kind._fields), pool.pack(), workspace

    @functools.cached_property
    def operations(self) -> int:
        """Multiply-adds for one update of every block of one network."""
        counts = map(len, self._groups.values())
        return sum(
            count * len(block.program.terms) // 2 for block, count in zip(self.blocks(), counts)
        )
