"""Where dense messages are stored, and which program updates each block."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tncontract.methods.bp.convergence import start_vector
from tncontract.methods.bp.kernels.records import Kind
from tncontract.methods.bp.program import Block, get_block
from tncontract.methods.bp.vectors import Layout
from tncontract.networks.structure import Structure
from tncontract.support.vectors.memory import Pool, as_records

_SEARCHES = 4  # full ones, for all the blocks of a partition together


class Region(NamedTuple):
    """A region has sites that are contracted as one, with a message through each port."""

    sites: list[int]
    ports: list[list[int]]  # the labels of each
    incoming: list[int]  # per port, the offset of the message
    outgoing: list[int]
    teams: list[int]


class Programs:
    """These are the programs of some regions.

    Regions that look alike share a program.
    """

    def __init__(self, structure: Structure, regions: Sequence[Region]) -> None:
        self.regions, self._groups = regions, defaultdict(list)
        for number, region in enumerate(regions):
            local: dict[int, int] = {}
            indices = tuple(
                tuple(local.setdefault(x, len(local)) for x in structure.indices[site])
                for site in region.sites
            )
            ports = tuple(tuple(local[x] for x in labels) for labels in region.ports)
            patterns = tuple(structure.patterns[site] for site in region.sites)
            self._groups[patterns, indices, ports].append(number)
        self._blocks: dict[int, Block] = {}
        # A grid has few kinds. In a partition every region may be one, so they share the search.
        self._effort_each = _SEARCHES / len(regions) if structure.partition else 1

    def blocks(self) -> Iterator[Block]:
        """Yield each distinct block, planned on demand so that a hopeless one is refused early."""
        for number, (key, members) in enumerate(self._groups.items()):
            if number not in self._blocks:
                effort = min(self._effort_each * len(members), 1)
                self._blocks[number] = get_block(*key, effort)
            yield self._blocks[number]

    @functools.cached_property
    def compiled(self) -> tuple[np.ndarray, np.ndarray, int]:
        """Return the kinds team by team, their pool, and the workspace in vectors."""
        pool, kinds, workspace = Pool(), [], 2
        for block, numbers in zip(self.blocks(), self._groups.values()):
            program, teams = block.program, defaultdict(list)
            sizes = pool.add(block.port_sizes + block.widths)
            steps, terms, outputs = map(pool.add, (program.steps, program.terms, program.outputs))
            workspace = max(workspace, program.registers + max(block.port_sizes, default=1))
            for number in numbers:
                region = self.regions[number]
                sites = [region.sites[site] for site in block.sites]
                for team in region.teams:
                    teams[team].append([number, *region.incoming, *region.outgoing, *sites])
            for team, members in teams.items():
                kinds.append(Kind(
                    team=team, blocks=len(members), ports=len(block.port_sizes),
                    sites=len(block.sites), sizes=sizes, members=pool.add(members), steps=steps,
                    terms=terms, outputs=outputs, trace_steps=program.trace_steps,
                    all_steps=len(program.steps), trace=program.trace, registers=program.registers,
                ))  # fmt: skip
        # The largest go first, so that threads finish together.
        kinds.sort(key=lambda kind: (kind.team, -kind.registers))
        return as_records(kinds, Kind._fields), pool.pack(), workspace

    @functools.cached_property
    def first_kinds(self) -> list[int]:
        """Return where each team starts among the kinds, and where the last one ends."""
        teams = self.compiled[0]["team"]
        return np.searchsorted(teams, np.arange(teams[-1] + 2)).tolist()

    @functools.cached_property
    def operations(self) -> int:
        """Count the multiply-adds for running every region's program once."""
        counts = map(len, self._groups.values())
        return sum(
            count * len(block.program.terms) // 2 for block, count in zip(self.blocks(), counts)
        )


class DensePlan(Layout):
    """This is a layout with the programs that update its messages."""

    def __init__(self, structure: Structure, block_size: int) -> None:
        super().__init__(structure, block_size)
        graph = self.graph
        self._start_rows: dict[float, np.ndarray] = {}
        self.largest_block = max(map(len, graph.blocks))
        regions = [
            Region(
                sites=graph.blocks[block],
                ports=[graph.labels(block, other) for other in others],
                incoming=[self.offset(other, block) for other in others],
                outgoing=[self.offset(block, other) for other in others],
                teams=graph.teams[block].tolist(),
            )
            for block, others in enumerate(graph.neighbours)
        ]
        self.programs = Programs(structure, regions)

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
