"""A search for the cheapest logical operators of a sector. It keeps one of each orbit.

*Seeds*: in a window of rounds, a sum of logical bits becomes one more check, and BP with OSD
explains a shot in which only that one fires. *Offspring*: it explains the events of half of a known
operator while avoiding that operator's parts. Both explanations together are often a new operator.
Compare arXiv:2611.08247.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from decoders.explanations.bposd.runs import Avoidance, bposd
from decoders.studies.operators.cycles import shortest_cycles
from decoders.studies.operators.moves import Moves
from decoders.studies.operators.sectors import Operator, Sector
from decoders.studies.operators.symmetries import Symmetries
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.network import ParityBatch
from tncontract.networks.parity.structure import ParityStructure

_NATS_PER_PART = 4.6  # at which BP sees a typical part: one in a hundred happens
_AVOIDANCE = math.log(50)
_SEEDS, _WINDOWS, _PARENTS = 32, 12, 256  # a generation has so many seeds from one window
_MOST_ORBITS = 4096
_TIE = 1e-6


class Search:
    """Each call of `advance` is one generation.

    Args:
        costs: Of each part. An operator costs their sum.
        slack: Operators that cost this much more than the best are kept, as parents.
    """

    def __init__(
        self, sector: Sector, costs: np.ndarray, slack: float, rng: np.random.Generator
    ) -> None:
        self._sector, self._costs, self._slack, self._rng = sector, costs.tolist(), slack, rng
        self._moves, self._symmetries = Moves(sector, self._costs), Symmetries(sector)
        self._orbits: dict[int, tuple[float, Operator]] = {}
        self._unmoved: list[tuple[float, Operator]] = []  # a heap; their neighbours are due
        self.best, self._limit, self.generations = math.inf, math.inf, 0
        chances = np.exp(-_NATS_PER_PART * costs / np.median(costs)).clip(1e-12, 0.3)
        self._priors = np.column_stack([1 - chances, chances])
        self._structure = ParityStructure(
            sector.checks.tocsr(), sector.outputs.tocsr()[:0], self._priors
        )
        self._windows: list[tuple[np.ndarray, ParityBatch]] = []
        self._add_the_simplest()

    def run(self, effort: float, report: Callable[["Search"], None] = lambda _: None) -> None:
        """Advance until the cheapest operators have stayed the same for a while."""
        idle, before = 0, (math.inf, 0)
        while idle < effort * self._patience() or not self._orbits:
            self.advance()
            cheapest = sum(cost < self.best + _TIE for cost, _ in self._orbits.values())
            now = self.best, min(cheapest, _MOST_ORBITS // 4)
            idle, before = idle + 1 if now == before else 0, now
            report(self)

    def _patience(self) -> float:
        """Return a number of generations. A heavy operator is far less likely to be hit upon."""
        weight = len(min(self._orbits.values(), default=(0, ()))[1])
        return _WINDOWS / 2 + min(weight / 4, 6) ** 3

    def advance(self) -> None:
        self.generations += 1
        for parts in itertools.chain(self._seeds(), self._offspring()):
            for piece in self._moves.pieces(parts):
                self._add(piece)
        for _ in range(_PARENTS):
            if self._unmoved and (cheapest := heapq.heappop(self._unmoved))[0] <= self._limit:
                for neighbour in self._moves.neighbours(cheapest[1]):
                    self._add(neighbour)
        most = self.best + self._slack + _TIE
        kept = sorted(self._orbits.items(), key=lambda item: item[1][0])[:_MOST_ORBITS]
        self._orbits = {key: orbit for key, orbit in kept if orbit[0] <= most}
        if len(self._orbits) == _MOST_ORBITS:
            self._limit = min(self._limit, kept[-1][1][0] - _TIE)

    def operators(self, most: int) -> list[Operator]:
        """List the operators of whole orbits, the cheapest first, until there are so many."""
        found: dict[Operator, None] = {}
        for _, operator in sorted(self._orbits.values()):
            if len(found) < most:
                found |= dict.fromkeys([operator, *self._symmetries.images(operator)])
        return list(found)

    def _add(self, operator: Operator) -> None:
        if self._cost(operator) > self._limit + self._slack:  # too heavy to be worth shortening
            return
        operator = self._moves.shortened(operator)
        if (cost := self._cost(operator)) > self._limit:
            return
        key = self._symmetries.key(operator)
        if cost < self._orbits.get(key, (math.inf,))[0]:
            self._orbits[key] = cost, operator
            heapq.heappush(self._unmoved, (cost, operator))
            self.best = min(self.best, cost)
            self._limit = min(self._limit, self.best + self._slack + _TIE)

    def _cost(self, operator: Operator) -> float:
        return sum(map(self._costs.__getitem__, operator))

    def _add_the_simplest(self) -> None:
        """Add the shortest cycles of edges, and pairs of parts that BP cannot tell apart."""
        for cycle in shortest_cycles(self._sector, _PARENTS).listed:
            self._add(cycle)
        twins: dict[tuple[int, ...], list[int]] = {}
        for part, checks in enumerate(self._sector.checks_of):
            for twin in (own := twins.setdefault(tuple(checks), [])):
                if self._sector.is_logical((twin, part)):
                    self._add((twin, part))
            own.append(part)

    def _seeds(self) -> Iterator[set[int]]:
        if len(self._windows) < _WINDOWS or not self._orbits:
            self._windows.append(self._new_window())
        parts, batch = self._windows[self.generations % len(self._windows) - 1]
        first = self.generations * _SEEDS
        for own in _parts_of(bposd(batch, range(first, first + _SEEDS)).explanations):
            if own:
                yield set(parts[list(own)].tolist())

    def _new_window(self) -> tuple[np.ndarray, ParityBatch]:
        """Take the parts within a range of checks, which doubles until operators fit into it."""
        checks, outputs, count = self._sector.checks, self._sector.outputs, len(self._windows)
        firsts, lasts = (
            np.append(checks.indices, 0)[places]
            for places in (checks.indptr[:-1], checks.indptr[1:] - 1)
        )
        reach = int(np.quantile(lasts - firsts, 0.9)) + 1
        length = min(2 * reach << (count % 3 if self._orbits else count), checks.shape[0])
        start = self._rng.integers(checks.shape[0] - length + 1)
        parts = np.flatnonzero((firsts >= start) & (lasts < start + length))
        bits = self._rng.integers(2, size=(1, outputs.shape[0]), dtype=np.uint8)
        bits[0, self._rng.choice(outputs.indices)] = 1
        combined = gf2.reduced(sparse.csr_array(bits) @ outputs[:, parts])
        rows = sparse.vstack([checks[start : start + length][:, parts], combined], "csr", np.uint8)
        structure = ParityStructure(rows, rows[:0], self._priors[parts])
        return parts, ParityBatch(structure, np.eye(1, length + 1, length, dtype=np.uint8))

    def _offspring(self) -> Iterator[set[int]]:
        if not (ranked := sorted(self._orbits.values())):
            return
        ranks = len(ranked) ** self._rng.random(_PARENTS) - self._rng.random(_PARENTS)
        parents = [ranked[rank][1] for rank in np.rint(ranks).astype(int).clip(0, len(ranked) - 1)]
        whole = Explanations(
            np.array([[len(parent)] for parent in parents]), 2 * np.concatenate(parents) + 1
        )
        halves = whole.bits(len(self._sector), 1)
        halves.data[self._rng.random(halves.nnz) < 1 / 2] = 0
        halves.eliminate_zeros()
        events = gf2.reduced(halves @ self._sector.checks.T).toarray()
        seed, avoidance = (
            range(self.generations, self.generations + 1),
            Avoidance(whole, _AVOIDANCE),
        )
        found = bposd(ParityBatch(self._structure, events), seed, avoidance=avoidance).explanations
        for parent, half, other in zip(parents, halves.tolil().rows, _parts_of(found)):
            if other is not None and (difference := other.symmetric_difference(half)):
                yield difference
                yield difference.symmetric_difference(parent)


def _parts_of(explanations: Explanations) -> Iterator[set[int] | None]:
    """Yield the parts of each explanation, or ``None`` if it is missing."""
    for start, count in zip(explanations.starts.ravel(), explanations.counts.ravel()):
        parts = set[int]()
        for fault in explanations.faults[start : start + max(count, 0)].tolist():
            parts ^= {fault // 2}
        yield None if count < 0 else parts
