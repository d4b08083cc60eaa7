"""Hypothesis strategies for networks."""

import numpy as np
from hypothesis import strategies as st

from tncontract import TensorNetwork
from tncontract.testing import KINDS, random_grid, random_tensor

rngs = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def grids(side=4, kinds=KINDS, least=1, max_bond=3):
    sides = st.integers(least, side)
    return st.builds(random_grid, sides, sides, st.sampled_from(kinds), rngs, st.just(max_bond))


def network_on(count, edges, kind, rng):
    indices = [
        [e for e, ends in enumerate(edges) for end in ends if end == v] for v in range(count)
    ]
    sizes = rng.integers(1, 4, len(edges))
    return TensorNetwork(
        [random_tensor(tuple(sizes[legs]), kind, rng) for legs in indices], indices
    )


@st.composite
def graphs(draw, extra_edges=0, kinds=KINDS, simple=True):
    """A forest with some more edges; unless ``simple``, also parallel ones and self-loops."""
    count = draw(st.integers(1 + 2 * bool(extra_edges), 7))
    parents = [draw(st.integers(-1, v - 1)) for v in range(count)]
    edges = [(parent, v) for v, parent in enumerate(parents) if parent >= 0]
    vertex = st.integers(0, count - 1)
    edges += [tuple(sorted(draw(st.tuples(vertex, vertex)))) for _ in range(extra_edges)]
    if simple:
        edges = sorted({(u, v) for u, v in edges if u != v})
    return network_on(count, edges, draw(st.sampled_from(kinds)), draw(rngs))
