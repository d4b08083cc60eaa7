"""The cheapest operators that are known, one for each orbit of the symmetries."""

import heapq
import math

from decoders.studies.operators.moves import Moves
from decoders.studies.operators.sectors import Operator
from decoders.studies.operators.symmetries import Symmetries

MOST_ORBITS = 4096
_TIE = 1e-6


class Orbits:
    """This keeps the operators that cost at most ``slack`` more than the best, up to a number."""

    def __init__(self, moves: Moves, symmetries: Symmetries, slack: float) -> None:
        self._moves, self._symmetries, self._slack = moves, symmetries, slack
        self._by_key: dict[int, tuple[float, Operator]] = {}
        self._unmoved: list[tuple[float, Operator]] = []  # a heap; their neighbours are due
        self.best = self._limit = math.inf

    def ranked(self) -> list[Operator]:
        return [operator for _, operator in sorted(self._by_key.values())]

    @property
    def record(self) -> tuple[float, int]:
        """Return the least cost and its number of orbits. Once those are many, more are no news."""
        cheapest = sum(cost < self.best + _TIE for cost, _ in self._by_key.values())
        return self.best, min(cheapest, MOST_ORBITS // 4)

    def add(self, operator: Operator) -> None:
        if self._moves.cost(operator) > self._limit + self._slack:  # not worth shortening
            return
        operator = self._moves.shortened(operator)
        if (cost := self._moves.cost(operator)) <= self._limit:
            key = self._symmetries.key(operator)
            if cost < self._by_key.get(key, (math.inf,))[0]:
                self._by_key[key] = cost, operator
                heapq.heappush(self._unmoved, (cost, operator))
                self.best = min(self.best, cost)
                self._limit = min(self._limit, self.best + self._slack + _TIE)

    def add_neighbours(self, most: int) -> None:
        """Add the neighbours of so many operators, the cheapest first, and drop the dearest."""
        for _ in range(most):
            if self._unmoved and (cheapest := heapq.heappop(self._unmoved))[0] <= self._limit:
                for neighbour in self._moves.neighbours(cheapest[1]):
                    self.add(neighbour)
        self._prune()

    def absorb(self, other: "Orbits") -> None:
        for key, orbit in other._by_key.items():
            self._by_key[key] = min(orbit, self._by_key.get(key, orbit))
        self.best = min(self.best, other.best)
        self._prune()

    def _prune(self) -> None:
        dearest = self.best + self._slack + _TIE
        kept = sorted(self._by_key.items(), key=lambda item: item[1][0])[:MOST_ORBITS]
        self._by_key = {key: orbit for key, orbit in kept if orbit[0] <= dearest}
        if len(self._by_key) == MOST_ORBITS:
            self._limit = min(self._limit, kept[-1][1][0] - _TIE)
