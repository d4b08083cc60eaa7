"""Permutations of a sector's parts that turn one operator into another.

Colour refinement hashes each check with the colours around it, until no more checks part. Pinning
a check, which gives it a colour of its own, parts further ones. If two ways of pinning end in the
same colours, each on one check, they suggest a symmetry. Rounds also shift in time, which maps most
parts but not all. Every image is checked, so a symmetry that is missed only costs time.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from decoders.studies.operators.sectors import Operator, Sector
from tncontract.networks.parity.structure import column_hashes
from tncontract.support.hashing import mixed

_MOST_REFINEMENTS, _MOST_PINS, _MOST_TRIES = 40, 8, 64
_MOST_ENTRIES = 2**22  # in the table of the group


class Symmetries:
    """These are a sector's group of permutations, or some of it, and its shift in time."""

    def __init__(self, sector: Sector) -> None:
        self._sector, self._hashes = sector, column_hashes(sector.checks)
        self._order = np.argsort(self._hashes)
        self.group = self._find_group()
        self._marks = mixed(self.group.T.astype(np.uint64) + np.uint64(1))
        self._later = np.append(self._find_shift(), -1)
        self._earlier = np.full(len(self._later), -1)
        self._earlier[self._later[self._later >= 0]] = np.flatnonzero(self._later >= 0)
        self._earlier_list = self._earlier.tolist()

    def key(self, operator: Operator) -> int:
        """Return a number that an operator shares with its images."""
        parts = list(operator)
        while -1 not in (earlier := [self._earlier_list[part] for part in parts]):
            parts = earlier
        return int(np.bitwise_xor.reduce(self._marks[parts]).min())

    def images(self, operator: Operator) -> list[Operator]:
        """List the distinct images of an operator that are logical, itself included."""
        found = [self.group[:, operator]]
        for shift in (self._later, self._earlier):
            moved = found[0]
            while len(moved := (moved := shift[moved])[(moved >= 0).all(axis=1)]):
                found.append(moved)
        rows = dict.fromkeys(map(tuple, np.sort(np.vstack(found), axis=1).tolist()))
        return list(filter(self._sector.is_logical, rows))

    def _parts_under(self, moved_checks: np.ndarray) -> np.ndarray:
        """Map each part as the checks are mapped, or to -1. So is a check that has no image."""
        checks = self._sector.checks
        indices = moved_checks[checks.indices]
        moved = sparse.csc_array((checks.data, np.maximum(indices, 0), checks.indptr), checks.shape)
        hashes = column_hashes(moved)
        places = np.searchsorted(self._hashes, hashes, sorter=self._order) % len(hashes)
        is_mapped = self._hashes[self._order[places]] == hashes
        is_mapped &= (moved_checks < 0) @ checks == 0
        return np.where(is_mapped, self._order[places], -1)

    def _find_shift(self) -> np.ndarray:
        """Try the offsets from a middle part to its like, and keep the one that maps most."""
        lists, count = self._sector.checks_of, self._sector.checks.shape[0]
        model = max((lists[part] for part in self._sector.parts_at[count // 2]), key=len)
        shape = [check - model[0] for check in model]
        starts = {
            own[0] for own in lists if len(own) == len(model) and own[-1] - own[0] == shape[-1]
        }
        offsets = sorted(start - model[0] for start in starts if start > model[0])
        best = np.full(len(lists), -1)
        for offset in offsets[: 4 * _MOST_TRIES]:
            moved = np.arange(count) + offset
            parts = self._parts_under(np.where(moved < count, moved, -1))
            best = parts if (parts >= 0).sum() > (best >= 0).sum() else best
        return best

    def _find_group(self) -> np.ndarray:
        size = len(self._sector)
        elements = {(identity := np.arange(size, dtype=np.int32)).tobytes(): identity}
        generators = []
        for moved_checks in _Refinement(self._sector.checks).suggestions():
            generator = self._parts_under(moved_checks).astype(np.int32)
            if generator.tobytes() in elements or len(set(generator.tolist()) - {-1}) < size:
                continue
            generators.append(generator)
            for element in (queue := list(elements.values())):
                for product in (each[element] for each in generators):
                    if product.tobytes() not in elements and len(elements) * size < _MOST_ENTRIES:
                        elements[product.tobytes()] = product
                        queue.append(product)
        return np.array(list(elements.values()))


class _Refinement:
    def __init__(self, checks: sparse.csc_array) -> None:
        self._by_check = checks.tocsr().astype(np.uint64)
        self._by_part = self._by_check.T.tocsr()

    def suggestions(self) -> Iterator[np.ndarray]:
        """Yield permutations of the checks. At each depth of pinning, other checks are tried."""
        colours = self._refined(np.zeros(self._by_check.shape[0], np.uint64))
        if (usual := self._parted(colours)) is None:
            return
        while len(alike := _smallest_class(colours)):
            for check in alike[1:_MOST_TRIES]:
                other = self._parted(self._pinned(colours, check))
                if other is not None and (np.sort(other) == np.sort(usual)).all():
                    yield np.argsort(other)[np.argsort(np.argsort(usual))]
            colours = self._pinned(colours, alike[0])

    def _parted(self, colours: np.ndarray) -> np.ndarray | None:
        """Pin checks until all have their own colour, unless that takes too many."""
        for _ in range(_MOST_PINS):
            if not len(alike := _smallest_class(colours)):
                return colours
            colours = self._pinned(colours, alike[0])
        return None

    def _pinned(self, colours: np.ndarray, check: int) -> np.ndarray:
        return self._refined(colours + (np.arange(len(colours)) == check).astype(np.uint64))

    def _refined(self, colours: np.ndarray) -> np.ndarray:
        for _ in range(_MOST_REFINEMENTS):
            before = len(np.unique(colours))
            own = mixed(colours + np.uint64(1))
            colours = mixed(own + self._by_check @ mixed(self._by_part @ own))
            if len(np.unique(colours)) == before:
                break
        return colours


def _smallest_class(colours: np.ndarray) -> np.ndarray:
    """List the checks of the rarest colour that several share, if any do."""
    values, counts = np.unique(colours, return_counts=True)
    rarest = np.argmin(np.where(counts > 1, counts, np.inf))
    return np.flatnonzero((colours == values[rarest]) & (counts[rarest] > 1))
