import math

import numpy as np
import pytest
import tensornetwork
from hypothesis import given
from strategies import graphs, grids, rngs

from tncontract import ExactContractor, GridNetwork, TensorNetwork, TooLargeError, get_contractor
from tncontract.testing import einsum_value, random_grid


@given(grids())
def test_equals_tensornetwork(network):
    expected = tensornetwork.contractors.greedy(network.to_nodes()).tensor
    assert ExactContractor().contract(network).value == pytest.approx(expected, rel=1e-9)


@given(graphs(extra_edges=4, simple=False))
def test_equals_einsum_on_any_graph(network):
    assert ExactContractor().contract(network).value == pytest.approx(
        einsum_value(network), rel=1e-9
    )


@given(grids(side=3, max_bond=4), rngs)
def test_sparse_and_copy_tensors_change_nothing(network, rng):
    def thinned(tensor):
        mask = rng.random(tensor.shape) < rng.choice([0.2, 0.6, 1])
        if rng.random() < 0.5:  # ties the low bits of all legs
            bits = np.array(
                [axis % 2 for axis in np.indices(tensor.shape) if axis.any()] or [0 * mask]
            )
            mask = bits.min(axis=0) == bits.max(axis=0)
        mask.flat[0] = True
        return mask * (tensor if rng.random() < 0.5 else 1.0)

    sparse = GridNetwork([[thinned(tensor) for tensor in row] for row in network.rows])
    for spec in ("exact", "fused:block_size=3", "bmps:chi=64"):
        assert get_contractor(spec).contract(sparse).value == pytest.approx(
            einsum_value(sparse), rel=1e-8
        )


def test_a_closed_loop_of_wires_counts_its_states():
    assert ExactContractor().contract(
        TensorNetwork([np.eye(6)] * 2, ["ab", "ab"])
    ).value == pytest.approx(6)


def test_a_long_chain_does_not_underflow():
    count = 1500
    ring = TensorNetwork(
        [np.full((2, 2), 1e-3)] * count, [(i, (i + 1) % count) for i in range(count)]
    )
    assert ExactContractor().contract(ring).log_abs == pytest.approx(count * math.log(2e-3))


def test_refuses_past_an_adjustable_limit():
    network = random_grid(4, 4, "positive", np.random.default_rng(0))
    with pytest.raises(TooLargeError, match=r"BoundaryMPSContractor.*max_memory"):
        ExactContractor(max_memory=16).contract(network)
