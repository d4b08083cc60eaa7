"""Other fixed points of BP, as in an ordered phase. No loop sees them, so BP runs from afar."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing

import numpy as np
from scipy import sparse

from tncontract.methods.bp.convergence import Schedule, Terms, converge
from tncontract.methods.bp.vectors import Layout, VectorMessages

_SETTLED, _DISTINCT, _SWEEPS = 1e-2, 0.02, 100
_MOST_STARTS = 9


def weight_of_rivals(messages: VectorMessages, active: np.ndarray, fixed: Terms) -> np.ndarray:
    """Return what the fixed points that far starts lead to add to ln Z; NaN if one never settles.

    Each connected part of the graph has its own.
    """
    layout, graph, starts = messages.layout, messages.graph, _count_starts(messages)
    networks = np.repeat(active, starts)
    with closing(messages.probe(networks)) as probe:
        own = probe.rows.copy()
        probe.rows[:] = _far_starts(probe, np.tile(range(starts), len(active)))
        for sweeps in (2, _SWEEPS + 2 * graph.depth):  # most starts lead straight back
            schedule = Schedule(
                sweeps * graph.colour_count, _SETTLED / len(graph.pairs), None, None
            )
            is_settled = converge(probe, schedule).converged
            if not (differs := _differ(layout, own, probe.rows)).any():
                return np.zeros(len(active))
        rival = probe.terms(np.arange(probe.count))
    in_part = sparse.csr_array((np.ones(len(graph.parts)), (range(len(graph.parts)), graph.parts)))
    edge_in_part = in_part[[u for u, _ in graph.edges]]
    gains = np.log(abs(rival.traces / fixed.traces.repeat(starts, axis=0))) @ in_part
    gains -= np.log(abs(rival.overlaps / fixed.overlaps.repeat(starts, axis=0))) @ edge_in_part
    # NaN is no fixed point, but messages that exclude each other.
    gains[np.isnan(gains) | (differs @ edge_in_part == 0)] = -np.inf
    gains[~is_settled & differs.any(axis=1)] = np.nan
    by_network = gains.reshape(len(active), starts, -1)
    return np.asarray(np.logaddexp.reduce(by_network, axis=1, initial=0).sum(axis=1))


def _count_starts(messages: VectorMessages) -> int:
    """Count a generic start, and one for each value of a bond if that can have a third phase."""
    largest = max(map(max, messages.layout.shapes))
    wanted = 1 + largest * (largest**messages.layers > 2)
    return min(wanted, _MOST_STARTS, max(messages.cheap_copies, 4 if messages.layers == 1 else 1))


def _far_starts(probe: VectorMessages, numbers: np.ndarray) -> np.ndarray:
    """Return messages that are, bond by bond, nearly orthogonal to the present replies.

    What else they favour is the same on all bonds of a size, so that a uniform state can form.
    """
    layout, places = probe.layout, defaultdict(list)
    for u, v in probe.graph.pairs:
        places[tuple(layout.shape(u, v))].append(layout.offset(u, v))
    start, replies = np.empty_like(probe.rows), layout.replies(probe.rows)
    for shape, offsets in places.items():
        entries = np.arange(math.prod(shape)).reshape(shape)
        by_bond = entries.transpose(np.arange(len(shape)).reshape(probe.layers, -1).T.ravel())
        own = np.add.outer(offsets, by_bond.ravel())
        sizes = np.reshape(shape, (probe.layers, -1)).prod(axis=0)
        product = np.ones((probe.count, len(offsets), 1))
        for old, reply in zip(_fibres(probe.rows[:, own], sizes), _fibres(replies[:, own], sizes)):
            noise = _directions(old.shape[2], probe.layers)[numbers, None]
            overlap = (old * reply).sum(axis=2)
            share = np.divide(
                (reply * noise).sum(axis=2), overlap, out=0 * overlap, where=overlap != 0
            )
            # A little of the old message stays, or a symmetry would never be broken.
            factor = noise - 0.99 * share[..., None] * old
            product = (product[..., None] * factor[:, :, None]).reshape(*old.shape[:2], -1)
        start[:, own] = product / np.linalg.norm(product, axis=2, keepdims=True)
    return start


def _fibres(messages: np.ndarray, sizes: np.ndarray) -> Iterator[np.ndarray]:
    """Yield a joint message along each of its bonds, with the others held at its largest entry."""
    largest, stride = abs(messages).argmax(axis=2, keepdims=True), messages.shape[2]
    for size in sizes:
        stride //= size
        steps = np.arange(size) - largest // stride % size
        yield np.take_along_axis(messages, largest + stride * steps, axis=2)


@functools.cache
def _directions(size: int, layers: int) -> np.ndarray:
    """Return a generic vector, and then some that lean each on one value of the bond."""
    generic = np.random.default_rng(size).permutation(np.linspace(1, 1.5, size))
    side = round(size ** (1 / layers))
    places = np.arange(_MOST_STARTS - 1) % side * (1 if layers == 1 else side + 1)
    return np.vstack([generic, 0.01 * generic + (np.arange(size) == places[:, None])])


def _differ(layout: Layout, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Tell on which edges two sets of messages differ, by overlaps that no gauge changes."""
    crossed = layout.sums(own * layout.replies(other)) * layout.sums(other * layout.replies(own))
    straight = layout.sums(own * layout.replies(own)) * layout.sums(other * layout.replies(other))
    return np.asarray(
        ~(abs(crossed - straight) < _DISTINCT * abs(straight))[:, : len(layout.shapes)]
    )
