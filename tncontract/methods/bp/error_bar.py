"""What the loop cluster expansion leaves out of ln Z, on any graph.

Three things are missing from a value that holds all clusters up to some size:

- Longer loops. Let B be the derivative of one update of all messages, at their fixed point. The
  loops of length n then weigh tr(B^n) / 2n together. Random vectors x show that as x B^n x, give or
  take |B^n x|. If that grows with n, the fixed point is critical and nothing converges.
- Larger clusters of short loops. They are taken to fall off from the largest as that norm does.
- Other fixed points, as in an ordered phase. No loop sees them, so BP runs from a far start.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing

import numpy as np
from scipy import sparse

from tncontract.methods.bp.clusters import shortest_loop_beyond
from tncontract.methods.bp.convergence import Schedule, Terms, converge
from tncontract.methods.bp.loop_correction import LoopPlan
from tncontract.methods.bp.vectors import Layout, VectorMessages

SAFETY = 1.25  # benchmarks/error_bars.py fits it
STEPS_PER_BLOCK = 500  # of a search for loops that only serves an error bar
_STRONG = 0.5  # a cluster of this weight is no correction, and the expansion says nothing
_NUDGE, _MOST_VECTORS = 1e-6, 32
_SETTLED, _DISTINCT, _RIVAL_SWEEPS = 1e-2, 0.02, 100


def omitted(
    probe: VectorMessages, active: np.ndarray, fixed: Terms, plan: LoopPlan, weights: np.ndarray
) -> np.ndarray:
    """Estimate what the listed networks' values lack. The probe leaves its fixed point for that."""
    weights = weights[active]
    with np.errstate(all="ignore"):
        vectors = min(max(probe.cheap_copies, 1), _MOST_VECTORS)
        with closing(probe.probe(np.repeat(active, vectors))) as copies:
            longer, rate = _longer_loops(copies, vectors, plan.size)
        largest = weights[:, plan.sizes >= plan.size - 1]
        last_order = abs(largest.sum(axis=1)) + np.linalg.norm(largest, axis=1)
        larger = last_order * np.where(rate < 1, rate / (1 - rate), 1)
        found = np.array([longer + larger, _rival(probe, active, fixed)])
        is_sound = (
            np.isfinite(found).all(axis=0) & (rate < 1) & (abs(weights) < _STRONG).all(axis=1)
        )
    entropy = sum(math.log(math.prod(shape)) for shape in probe.layout.shapes)
    loops, rivals = np.where(np.isfinite(found), found, 0)
    # Where one rival is found, a symmetry often has more. The entropy says that nothing is known.
    return np.asarray(SAFETY * np.minimum(loops, entropy) + 2 * rivals + entropy * ~is_sound)


def _longer_loops(probe: VectorMessages, vectors: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the weight of the loops that no cluster holds, and its rate of decay with length.

    The probe has a copy of each network for each random vector.
    """
    layout, graph, fixed = probe.layout, probe.graph, probe.rows.copy()
    replies = layout.replies(fixed)
    overlaps = layout.sums(fixed * replies)
    colours = layout.spread(graph.teams[np.array(list(graph.edges)).T.ravel(), 0])

    def updated(rows: np.ndarray) -> np.ndarray:
        """Update all messages at once, and scale each to its old overlap with the reply."""
        found = rows
        for colour in range(graph.colour_count):
            probe.rows[:] = rows
            probe.update(colour, np.arange(probe.count), 0.0)
            found = np.where(colours == colour, probe.rows, found)
        return np.asarray(found * layout.spread(overlaps / layout.sums(found * replies)))

    shortest = layout.plan(_shortest_loop, size)
    first = np.random.default_rng(0).choice([-1.0, 1.0], (vectors, fixed.shape[1]))
    vector = np.tile(first, (probe.count // vectors, 1, 1))
    norms, total = [np.ones(len(vector))], np.zeros(len(vector))
    for length in range(1, shortest + 3):
        moved = updated(fixed + _NUDGE * vector.reshape(fixed.shape)) - fixed
        vector = moved.reshape(vector.shape) / _NUDGE
        growth = np.linalg.norm(vector, axis=(1, 2)) / math.sqrt(first.size)
        vector /= np.where(growth > 0, growth, 1)[:, None, None]
        norms.append(norms[-1] * growth)
        if length >= shortest and (length % 2 == 0 or graph.colour_count > 2):
            trace = abs((vector * first).sum(axis=(1, 2))) + math.sqrt(first.size)
            total += norms[-1] * trace / vectors / (2 * length)
    rate = np.sqrt(np.where(norms[-1] == 0, 0, norms[-1] / norms[-3]))
    return total / np.where(rate < 1, 1 - rate**2, 1), rate


def _shortest_loop(layout: Layout, size: int) -> int:
    return shortest_loop_beyond(layout.graph, size, STEPS_PER_BLOCK * len(layout.graph.blocks))


def _far_start(probe: VectorMessages) -> np.ndarray:
    """Return messages that are, bond by bond, nearly orthogonal to the present replies.

    Their random part is the same on all bonds of a size, so that a uniform state can form.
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
            noise, overlap = _random_vector(old.shape[2]), (old * reply).sum(axis=2)
            share = np.divide(reply @ noise, overlap, out=0 * overlap, where=overlap != 0)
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


def _random_vector(size: int) -> np.ndarray:
    return np.random.default_rng(size).permutation(np.linspace(1, 1.5, size))


def _rival(probe: VectorMessages, active: np.ndarray, fixed: Terms) -> np.ndarray:
    """Return what the fixed point that a far start leads to adds to ln Z; NaN if there is none.

    Each connected part of the graph has its own.
    """
    layout, graph, own = probe.layout, probe.graph, probe.rows[active]
    probe.rows[:], probe.changes[:] = _far_start(probe), np.inf
    tolerance = _SETTLED / (2 * len(graph.edges))
    for sweeps in (2, _RIVAL_SWEEPS + 2 * graph.depth):  # most starts lead straight back
        schedule = Schedule(sweeps * graph.colour_count, tolerance, None, None)
        is_settled = converge(probe, schedule).converged[active]
        if not (differs := _differ(layout, own, probe.rows[active])).any():
            return np.zeros(len(active))
    rival, senders = probe.terms(active), [u for u, _ in graph.edges]
    in_part = sparse.csr_array((np.ones(len(graph.parts)), (range(len(graph.parts)), graph.parts)))
    gains = np.log(abs(rival.traces / fixed.traces)) @ in_part
    gains -= np.log(abs(rival.overlaps / fixed.overlaps)) @ in_part[senders]
    gains[np.isnan(gains)] = -np.inf  # no fixed point, but messages that exclude each other
    added = np.where(differs @ in_part[senders], np.logaddexp(0, gains), 0).sum(axis=1)
    return np.where(is_settled | ~differs.any(axis=1), added, np.nan)


def _differ(layout: Layout, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Tell on which edges two sets of messages differ, by overlaps that no gauge changes."""
    crossed = layout.sums(own * layout.replies(other)) * layout.sums(other * layout.replies(own))
    straight = layout.sums(own * layout.replies(own)) * layout.sums(other * layout.replies(other))
    return np.asarray(
        ~(abs(crossed - straight) < _DISTINCT * abs(straight))[:, : len(layout.shapes)]
    )
