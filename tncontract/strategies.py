"""Hypothesis strategies of networks, for testing a contractor. They need ``hypothesis``::

    @given(trees())
    def test_mine_is_exact_on_trees(network):
        assert Mine().contract(network).value == pytest.approx(einsum_value(network))

A failing network shrinks towards few tensors, few bonds of size 1, and positive entries.
Its report lists the indices and the entries.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from hypothesis import note
from hypothesis import strategies as st

from tncontract.networks import GridNetwork, TensorNetwork
from tncontract.networks.network import grid_labels
from tncontract.testing import KINDS, random_tensor

__all__ = ["graphs", "grids", "trees"]


def trees(
    *, max_tensors: int = 7, max_bond: int = 3, kinds: Sequence[str] = KINDS
) -> st.SearchStrategy[TensorNetwork]:
    """Draw connected networks without loops.

    Args:
        max_tensors: The most tensors.
        max_bond: The largest size of a bond.
        kinds: Of entries, as for `random_tensor`. A network has one kind.
    """
    return _networks(max_tensors, max_bond, kinds, least_parent=0, extra_bonds=0, simple=True)


def graphs(
    *,
    max_tensors: int = 7,
    max_bond: int = 3,
    kinds: Sequence[str] = KINDS,
    extra_bonds: int = 4,
    simple: bool = False,
) -> st.SearchStrategy[TensorNetwork]:
    """Draw networks on any graph, which may fall into several parts.

    Args:
        extra_bonds: The most bonds that are added to a forest.
        simple: Leave out parallel bonds, and those from a tensor to itself.

    The other options are those of `trees`.
    """
    return _networks(max_tensors, max_bond, kinds, -1, extra_bonds, simple)


def grids(
    *, min_side: int = 1, max_side: int = 4, max_bond: int = 3, kinds: Sequence[str] = KINDS
) -> st.SearchStrategy[GridNetwork]:
    """Draw grids with uneven bonds.

    Args:
        min_side: The fewest rows, and the fewest columns.
        max_side: The most of each.

    The other options are those of `trees`.
    """
    return _grids(st.integers(min_side, max_side), max_bond, kinds)


@st.composite
def _networks(
    draw: Any, max_tensors: int, max_bond: int, kinds: Sequence[str], least_parent: int,
    extra_bonds: int, simple: bool,
) -> TensorNetwork:  # fmt: skip
    count = draw(st.integers(1, max_tensors))
    parents = [draw(st.integers(least_parent, site - 1)) for site in range(1, count)]
    bonds = [(parent, site) for site, parent in enumerate(parents, 1) if parent >= 0]
    site = st.integers(0, count - 1)
    for _ in range(_mostly_the_most(draw, 0, extra_bonds)):
        bonds.append(tuple(sorted([draw(site), draw(site)])))
    if simple:
        bonds = sorted({(u, v) for u, v in bonds if u != v})
    indices = [
        [label for label, ends in enumerate(bonds) for end in ends if end == site]
        for site in range(count)
    ]
    return TensorNetwork(_tensors(draw, indices, max_bond, kinds), indices)


@st.composite
def _grids(draw: Any, sides: Any, max_bond: int, kinds: Sequence[str]) -> GridNetwork:
    rows, cols = draw(sides), draw(sides)
    tensors = _tensors(draw, grid_labels(rows, cols), max_bond, kinds)
    return GridNetwork(tensors[row * cols : (row + 1) * cols] for row in range(rows))


def _mostly_the_most(draw: Any, least: int, most: int) -> int:
    """Draw a number that can shrink, but that does not make many examples trivial."""
    return int(min(draw(st.integers(least, 4 * most)), most))


def _tensors(
    draw: Any, indices: Sequence[Sequence[int]], max_bond: int, kinds: Sequence[str]
) -> list[np.ndarray]:
    """Draw a size for each label, which is 1 for a grid's outer legs, and then the entries."""
    labels = sorted({label for legs in indices for label in legs if label >= 0})
    largest = _mostly_the_most(draw, 1, max_bond)  # one choice that shrinks all bonds at once
    kind, rng = draw(st.sampled_from(kinds)), np.random.default_rng(draw(st.integers(0, 2**32)))
    sizes = dict(zip(labels, np.minimum(rng.integers(1, max_bond + 2, len(labels)), largest)))
    tensors = [random_tensor(tuple(sizes.get(x, 1) for x in legs), kind, rng) for legs in indices]
    note(f"indices={indices}\ntensors={[tensor.tolist() for tensor in tensors]}")
    return tensors
