"""What the loop cluster expansion leaves out of ln Z, on any graph.

Three things are missing from a value that holds all clusters up to some size:

- Longer loops. Let B be the derivative of one update of all messages, at their fixed point. The
  loops of length n then weigh tr(B^n) / 2n together. Random vectors x show that as x B^n x, give or
  take |B^n x|. If that grows with n, the fixed point is critical and nothing converges.
- Larger clusters of short loops. They are taken to fall off from the largest as that norm does.
- Other fixed points, as in an ordered phase.
"""

import math
from contextlib import closing

import numpy as np

from tncontract.methods.bp.clusters import shortest_loop_beyond
from tncontract.methods.bp.convergence import Terms
from tncontract.methods.bp.loop_correction import LoopPlan
from tncontract.methods.bp.rivals import weight_of_rivals
from tncontract.methods.bp.vectors import Layout, VectorMessages

SAFETY = 1.5  # benchmarks/error_bars.py fits it
STEPS_PER_BLOCK = 500  # of a search for loops that only serves an error bar
_STRONG = 0.5  # a cluster of this weight is no correction, and the expansion says nothing
_NUDGE, _MOST_VECTORS = 1e-6, 32


def omitted(
    probe: VectorMessages, active: np.ndarray, fixed: Terms, plan: LoopPlan, weights: np.ndarray
) -> np.ndarray:
    """Estimate what the listed networks' values lack."""
    weights = weights[active]
    with np.errstate(all="ignore"):
        vectors = min(max(probe.cheap_copies, 1), _MOST_VECTORS)
        with closing(probe.probe(np.repeat(active, vectors))) as copies:
            longer, rate = _longer_loops(copies, vectors, plan.size)
        largest = weights[:, plan.sizes >= plan.size - 1]
        last_order = abs(largest.sum(axis=1)) + np.linalg.norm(largest, axis=1)
        larger = last_order * np.where(rate < 1, rate / (1 - rate), 1)
        found = np.array([longer + larger, weight_of_rivals(probe, active, fixed)])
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
