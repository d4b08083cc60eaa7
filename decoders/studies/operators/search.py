"""A search for the cheapest logical operators of a sector. It keeps one of each orbit.

*Seeds*: in a window of rounds, a sum of logical bits becomes one more check, and BP with OSD
explains a shot in which only that one fires. *Offspring*: it explains the events of half of a known
operator while avoiding that operator's parts. Both explanations together are often a new operator.
A population soon settles in one family of operators, so the search starts again and again. Compare
arXiv:2611.08247.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from decoders.explanations.bposd.runs import Avoidance, bposd
from decoders.studies.operators.cycles import shortest_cycles
from decoders.studies.operators.moves import Moves
from decoders.studies.operators.orbits import Orbits
from decoders.studies.operators.sectors import Operator, Sector
from decoders.studies.operators.symmetries import Symmetries
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.network import ParityBatch
from tncontract.networks.parity.structure import ParityStructure

_NATS_PER_PART = 4.6  # at which BP sees a typical part: one in a hundred happens
_AVOIDANCE = math.log(50)
_SEEDS, _PARENTS = 32, 256  # in a generation
_SETTLED = 4  # generations without news, after which a population is given up


class Search:
    """A search breeds one population of operators after another, and keeps the best of all.

    Args:
        costs: Of each part. An operator costs their sum.
        slack: Operators that cost this much more than the best are kept, as parents.
    """

    def __init__(
        self, sector: Sector, costs: np.ndarray, slack: float, rng: np.random.Generator
    ) -> None:
        self._sector, self._rng, self._generation = sector, rng, 0
        self._moves, self._symmetries = Moves(sector, costs.tolist()), Symmetries(sector)
        self._new_orbits = functools.partial(Orbits, self._moves, self._symmetries, slack)
        self.found = self._new_orbits()
        chances = np.exp(-_NATS_PER_PART * costs / np.median(costs)).clip(1e-12, 0.3)
        self._priors = np.column_stack([1 - chances, chances])
        no_outputs = sector.outputs.tocsr()[:0]
        self._structure = ParityStructure(sector.checks.tocsr(), no_outputs, self._priors)

    def run(self, effort: float, report: Callable[[float], None] = lambda _: None) -> None:
        """Go on until the cheapest operators have stayed the same for a while.

        Args:
            report: Gets the least cost after each generation.
        """
        idle, record = 0, self.found.record
        for population in self._generations():
            self.found.absorb(population)
            report(self.found.best)
            idle, record = (idle + 1) * (self.found.record == record), self.found.record
            if (known := self.found.ranked()) and idle >= effort * _patience(len(known[0])):
                return

    def operators(self, most: int) -> list[Operator]:
        """List the operators of whole orbits, the cheapest first, until there are so many."""
        listed: dict[Operator, None] = {}
        for operator in self.found.ranked():
            if len(listed) < most:
                listed |= dict.fromkeys([operator, *self._symmetries.images(operator)])
        return list(listed)

    def _generations(self) -> Iterator[Orbits]:
        population = self._new_orbits()
        for operator in self._simplest():
            population.add(operator)
        while True:
            idle, record, doublings = 0, population.record, itertools.count()
            while idle < _SETTLED or population.best == math.inf:
                self._generation += 1
                parents = population.ranked()
                seeds = self._seeds(self._generation % 3 if parents else next(doublings))
                for parts in itertools.chain(seeds, self._offspring(parents)):
                    for piece in self._moves.pieces(parts):
                        population.add(piece)
                population.add_neighbours(_PARENTS)
                idle, record = (idle + 1) * (population.record == record), population.record
                yield population
            population = self._new_orbits()

    def _simplest(self) -> Iterator[Operator]:
        """Yield the shortest cycles of edges, and pairs of parts that BP cannot tell apart."""
        yield from shortest_cycles(self._sector, _PARENTS).listed
        twins: dict[tuple[int, ...], list[int]] = {}
        for part, checks in enumerate(self._sector.checks_of):
            own = twins.setdefault(tuple(checks), [])
            yield from filter(self._sector.is_logical, [(twin, part) for twin in own])
            own.append(part)

    def _seeds(self, doublings: int) -> Iterator[set[int]]:
        parts, batch = self._window(doublings)
        first = self._generation * _SEEDS
        for own in _parts_of(bposd(batch, range(first, first + _SEEDS)).explanations):
            if own:
                yield set(parts[list(own)].tolist())

    def _window(self, doublings: int) -> tuple[np.ndarray, ParityBatch]:
        """Take the parts within a random range of checks, of about two rounds doubled so often."""
        checks, outputs = self._sector.checks, self._sector.outputs
        firsts, lasts = (
            np.append(checks.indices, 0)[places]
            for places in (checks.indptr[:-1], checks.indptr[1:] - 1)
        )
        reach = int(np.quantile(lasts - firsts, 0.9)) + 1
        length = min(2 * reach << doublings, checks.shape[0])
        start = self._rng.integers(checks.shape[0] - length + 1)
        parts = np.flatnonzero((firsts >= start) & (lasts < start + length))
        bits = self._rng.integers(2, size=(1, outputs.shape[0]), dtype=np.uint8)
        bits[0, self._rng.choice(outputs.indices)] = 1
        combined = gf2.reduced(sparse.csr_array(bits) @ outputs[:, parts])
        rows = sparse.vstack([checks[start : start + length][:, parts], combined], "csr", np.uint8)
        structure = ParityStructure(rows, rows[:0], self._priors[parts])
        return parts, ParityBatch(structure, np.eye(1, length + 1, length, dtype=np.uint8))

    def _offspring(self, ranked: list[Operator]) -> Iterator[set[int]]:
        if not ranked:
            return
        ranks = len(ranked) ** self._rng.random(_PARENTS) - self._rng.random(_PARENTS)
        parents = [ranked[rank] for rank in np.rint(ranks).astype(int).clip(0, len(ranked) - 1)]
        whole = Explanations(
            np.array([[len(parent)] for parent in parents]), 2 * np.concatenate(parents) + 1
        )
        halves = whole.bits(len(self._sector), 1)
        halves.data[self._rng.random(halves.nnz) < 1 / 2] = 0
        halves.eliminate_zeros()
        events = gf2.reduced(halves @ self._sector.checks.T).toarray()
        seed, avoidance = (
            range(self._generation, self._generation + 1),
            Avoidance(whole, _AVOIDANCE),
        )
        found = bposd(ParityBatch(self._structure, events), seed, avoidance=avoidance).explanations
        for parent, half, other in zip(parents, halves.tolil().rows, _parts_of(found)):
            if other is not None and (difference := other.symmetric_difference(half)):
                yield difference
                yield difference.symmetric_difference(parent)


def _patience(weight: int) -> float:
    """Return a number of generations. A heavy operator is far less likely to be hit upon."""
    return 6 + (min(weight, 16) / 5.5) ** 5


def _parts_of(explanations: Explanations) -> Iterator[set[int] | None]:
    """Yield the parts of each explanation, or ``None`` if it is missing."""
    for start, count in zip(explanations.starts.ravel(), explanations.counts.ravel()):
        parts = set[int]()
        for fault in explanations.faults[start : start + max(count, 0)].tolist():
            parts ^= {fault // 2}
        yield None if count < 0 else parts
