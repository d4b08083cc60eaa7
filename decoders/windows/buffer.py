"""How many rounds a window must see past those that it commits.

The end of a window is an open boundary, so a chain of faults that reaches it through the buffer
goes unseen. That must be no likelier than a logical failure. A fault of probability p adds the
weight -ln(2 sqrt(p (1 - p))) to a chain: the exponent of the chance that half of a chain happens.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from codes.problems.constraints import Constraints
from codes.rounds.timeline import Stretch, Timeline
from tncontract.networks.parity.priors import log_contrasts

_PLACES = 5  # evenly along the run, and as many of its noisiest
_NEGLIGIBLE = math.log(1e15)  # the weight of a chain that no one will see fail
_LEAST_WEIGHT = 1e-9  # of a fault that is as likely as not
_SPANS = 4  # of the longest fault, over which the weight of a round is averaged


class Buffer(NamedTuple):
    """These are the lengths of a window's buffer, in rounds."""

    least: int  # about the code's distance
    needed: int  # more where chains through time are cheap


def buffer_for(timeline: Timeline) -> Buffer:
    width, span = _width_and_span(timeline)
    length, bounds = min(_SPANS * span, timeline.rounds), timeline.bounds
    firsts = np.linspace(0, timeline.rounds - length, 2 * _PLACES + 1)[1::2].astype(int).tolist()
    firsts += timeline.noisiest(length)[:_PLACES]
    places = {timeline.phase(*bounds[[r, r + length]].tolist()): r for r in firsts}
    needs = (_rounds_to_outweigh(timeline, first, length, span) for first in places.values())
    return Buffer(width * span, max(width * span, *needs))


def _width_and_span(timeline: Timeline) -> tuple[int, int]:
    """Return the width of the graph of two middle rounds, and the rounds that a fault reaches.

    Those are several where a cycle of measurements takes several rounds, as in Floquet codes.
    """
    first = max(timeline.rounds // 2 - 1, 0)
    last = min(first + 2, timeline.rounds)
    start, stop = timeline.bounds[[first, last]].tolist()
    stretch = timeline.stretch(start, stop)
    links = _links(stretch).sign()
    width = max(_diameter(links), math.sqrt((stop - start) / (last - first)))
    span = max(np.searchsorted(timeline.bounds, start + stretch.reach) - last, 1)
    return math.ceil(width), int(span)


def _rounds_to_outweigh(timeline: Timeline, first: int, length: int, span: int) -> int:
    """Return after how many rounds the lightest chain through time outweighs a logical operator."""
    bounds = timeline.bounds[first : first + length + 1]
    stretch, bounds = timeline.stretch(int(bounds[0]), int(bounds[-1])), bounds - bounds[0]
    links = _links(stretch)
    distances = csgraph.dijkstra(links, indices=np.arange(bounds[1]), min_only=True)
    per_round = distances[bounds[-1] :].min(initial=np.inf) / length
    layer = slice(bounds[min(span + 1, length)])
    return math.ceil(min(_logical_weight(stretch, links[layer, layer]), _NEGLIGIBLE) / per_round)


def _logical_weight(stretch: Stretch, layer: sparse.csr_array) -> float:
    """Estimate a logical operator's weight: a chain across the code, from boundary to boundary.

    It is infinite if some logical operator runs through time, as in a stability experiment.
    """
    rows, chances = stretch.effects().T.tocsr(), stretch.errors.probabilities
    checks, observables = rows[: stretch.reach], rows[stretch.reach :]
    priors = np.column_stack([1 - chances, chances])
    if Constraints(checks, observables, priors).free_bits < max(stretch.observables, 1):
        return math.inf
    at_boundary = np.unique(observables.indices)
    return _diameter(layer) + 2 * _weights(log_contrasts(chances[at_boundary])).min()


def _links(stretch: Stretch) -> sparse.csr_array:
    """Return, between each two detectors, the weight of all the faults that flip both."""
    checks = stretch.effects()[:, : stretch.reach]
    contrasts = sparse.diags_array(log_contrasts(stretch.errors.probabilities))
    links = sparse.csr_array(checks.T @ contrasts @ checks)
    links.eliminate_zeros()
    links.data = _weights(links.data)
    return links


def _weights(contrasts: np.ndarray) -> np.ndarray:
    return -np.log(np.maximum(-np.expm1(-2 * contrasts), 1e-300)) / 2 + _LEAST_WEIGHT


def _diameter(links: sparse.csr_array) -> float:
    """Estimate the diameter of the part around the busiest detector, from two searches."""
    end = np.diff(links.indptr).argmax()
    for _ in range(2):
        distances = np.nan_to_num(csgraph.dijkstra(links, indices=end), posinf=0)
        end = distances.argmax()
    return distances[end]
