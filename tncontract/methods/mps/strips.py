"""Density matrices of a state on a grid, from the strips of rows between two boundaries."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from tncontract.methods.mps.two_layers import Row, boundaries, transposed, upside_down
from tncontract.methods.pairwise.tree import Stack, join_within
from tncontract.networks.layers import Layers
from tncontract.support.options import RequireMemory

Group = tuple[int, ...]


def grid_density_rows(
    layers: Layers, dtype: np.dtype, groups: Sequence[Group], chi: int, passes: int,
    require_memory: RequireMemory,
) -> tuple[list[np.ndarray], float]:  # fmt: skip
    """Return each group's density matrix up to a factor, and the weight discarded per bond.

    Each further row of a strip costs a factor D^2, so a tall group lies in a strip of columns.
    """
    sites, rows = layers.on_a_grid(dtype)
    found: dict[Group, np.ndarray] = {}
    discarded = 0.0
    place_of = np.array(np.divmod(np.argsort(sites.ravel()), sites.shape[1])).T
    places = {group: place_of[[layers.site_of[x] for x in group]] for group in groups}
    is_tall = {group: np.greater(*np.ptp(own, axis=0)) for group, own in places.items()}
    for axis, own_sites in enumerate([sites, sites.T]):
        kets: Sequence[Row] = transposed(rows) if axis else rows
        by_strip = defaultdict(list)
        for group in (group for group in places if is_tall[group] == axis):
            by_strip[min(places[group][:, axis]), max(places[group][:, axis]) + 1].append(group)
        if not by_strip:
            continue
        firsts, ends = zip(*by_strip)
        from_above = boundaries(kets, chi, passes, require_memory)
        from_below = boundaries(upside_down(kets), chi, passes, require_memory)
        above = list(itertools.islice(from_above, max(firsts) + 1))
        below = list(itertools.islice(from_below, len(kets) - min(ends) + 1))
        bonds = (len(above) + len(below) - 2) * (len(kets[0]) - 1)
        discarded = max(discarded, (above[-1].discarded + below[-1].discarded) / max(bonds, 1))
        for (first, end), members in by_strip.items():
            open_legs = [[layers.open_legs[site] for site in row] for row in own_sites[first:end]]
            top, bottom = above[first].plain(), below[len(kets) - end].plain()
            strip = _Strip(top, kets[first:end], bottom, open_legs, require_memory)
            columns = {group: places[group][:, 1 - axis] for group in members}
            found |= strip.density_rows(columns)
    return [found[group] for group in groups], discarded


class _Strip:
    """A strip is contracted column by column from both ends, up to the middle of a group."""

    def __init__(
        self, top: Row, kets: Sequence[Row], bottom: Row, open_legs: list[list[list[int]]],
        require_memory: RequireMemory,
    ) -> None:  # fmt: skip
        self._top, self._kets, self._bottom, self._open_legs = top, kets, bottom, open_legs
        self._join = functools.partial(join_within, require_memory=require_memory)
        self._labels: dict[object, int] = defaultdict(itertools.count().__next__)

    def density_rows(self, columns: dict[Group, np.ndarray]) -> dict[Group, np.ndarray]:
        width, found = len(self._top), {}
        middles = {group: (min(own) + max(own) + 2) // 2 for group, own in columns.items()}
        spans = {group: (min(own), middles[group]) for group, own in columns.items()}
        left = self._halves(range(width), spans)
        spans = {
            group: (width - 1 - max(own), width - middles[group]) for group, own in columns.items()
        }
        right = self._halves(range(width)[::-1], spans)
        for group in columns:
            legs = [self._labels["physical", layer, x] for layer in range(2) for x in group]
            found[group] = self._join(left[group], right[group]).flat(legs)[0]
        return found

    def _halves(self, order: range, spans: dict[Group, tuple[int, int]]) -> dict[Group, Stack]:
        """Contract the columns in order, for each group up to the end of its span."""
        closed, halves = [Stack(np.ones(1, self._top[0].dtype), ())], {}
        for group, (first, end) in sorted(spans.items(), key=lambda item: item[1]):
            while len(closed) <= first:
                closed.append(self._grown(closed[-1], [order[len(closed) - 1]], ()))
            halves[group] = half = self._grown(closed[first], order[first:end], group)
            if end == len(closed):  # its trace is the next closed edge
                as_ket = {
                    self._labels["physical", 1, x]: self._labels["physical", 0, x] for x in group
                }
                traced = Stack.of(half.array, [as_ket.get(x, x) for x in half.labels])
                closed.append(traced._replace(unscaled=half.unscaled))
        return halves

    def _grown(self, edge: Stack, columns: Iterable[int], group: Group) -> Stack:
        """Take in some columns, and leave the physical legs of the group open."""
        for col in columns:
            edge = self._join(edge, self._boundary("top", self._top[col], 0, col))
            for row, layer in np.ndindex(len(self._kets), 2):
                edge = self._join(edge, self._site(row, col, layer, group))
            bottom = self._boundary("bottom", self._bottom[col], len(self._kets), col)
            edge = self._join(edge, bottom)
        return edge

    def _boundary(self, side: str, tensor: np.ndarray, row: int, col: int) -> Stack:
        legs = (side, col), ("up", 0, row, col), ("up", 1, row, col), (side, col + 1)
        return Stack.of(tensor[None], [self._labels[leg] for leg in legs])

    def _site(self, row: int, col: int, layer: int, group: Group) -> Stack:
        up, down = (("up", layer, x, col) for x in (row, row + 1))
        left, right = (("left", layer, row, x) for x in (col, col + 1))
        physical = [("physical", layer * (x in group), x) for x in self._open_legs[row][col]]
        ket = self._kets[row][col][None]
        legs = [self._labels[leg] for leg in (up, right, down, left, *physical)]
        return Stack.of(ket.conj() if layer else ket, legs)
