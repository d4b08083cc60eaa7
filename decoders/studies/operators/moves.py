"""Small changes to an operator: sets of three or four parts that have no effect together."""

import itertools
from collections.abc import Iterator

from scipy import sparse

from decoders.studies.operators.sectors import Operator, Sector
from tncontract.networks.parity.structure import column_hashes


class Moves:
    """Moves exchange parts of an operator for others with the same effect, found by its hash."""

    def __init__(self, sector: Sector, costs: list[float]) -> None:
        self._sector, self._costs = sector, costs
        self._hashes = column_hashes(sparse.vstack([sector.checks, sector.outputs], "csc")).tolist()
        self._part_with = {effect: part for part, effect in enumerate(self._hashes)}

    def cost(self, operator: Operator) -> float:
        return sum(map(self._costs.__getitem__, operator))

    def pieces(self, parts: set[int]) -> Iterator[Operator]:
        """Split parts that flip no check into connected pieces, and yield the logical ones."""
        users: dict[int, list[int]] = {}
        for part in parts:
            for check in self._sector.checks_of[part]:
                users.setdefault(check, []).append(part)
        left = set(parts)
        while left:
            for part in (piece := [left.pop()]):
                for check in self._sector.checks_of[part]:
                    piece += (joined := left.intersection(users[check]))
                    left -= joined
            if self._sector.is_logical(operator := tuple(sorted(piece))):
                yield operator

    def shortened(self, operator: Operator) -> Operator:
        """Exchange two parts for one, for as long as that is cheaper."""
        hashes, costs = self._hashes, self._costs
        for one, other in itertools.combinations(operator, 2):
            both = self._part_with.get(hashes[one] ^ hashes[other])
            if both is not None and costs[both] < costs[one] + costs[other]:
                return self.shortened(
                    tuple(sorted({one, other, both}.symmetric_difference(operator)))
                )
        return operator

    def neighbours(self, operator: Operator) -> Iterator[Operator]:
        """Yield the operators that have two other parts in place of one or two."""
        hashes, sector = self._hashes, self._sector
        for old in itertools.chain(zip(operator), itertools.combinations(operator, 2)):
            effect, checks = 0, set[int]()
            for part in old:
                effect ^= hashes[part]
                checks.symmetric_difference_update(sector.checks_of[part])
            for one in sector.parts_at[min(checks)] if checks else ():
                other = self._part_with.get(effect ^ hashes[one])
                if other is not None and one not in old:
                    yield tuple(sorted({*old, one, other}.symmetric_difference(operator)))
