import math
import multiprocessing
import random

import networkx
import numpy as np
import pytest
import tensornetwork
from hypothesis import given
from lattices import ising, lattice_bonds, shuffled
from seeds import rngs

from tncontract import ExactContractor, GridNetwork, TensorNetwork, TooLargeError, get_contractor
from tncontract.methods.planning import annealing
from tncontract.methods.planning.annealing import LongSearch, _Trees
from tncontract.methods.planning.order import as_listed, search_order
from tncontract.strategies import graphs, grids
from tncontract.testing import einsum_value, random_grid, random_tensor


@given(grids())
def test_equals_tensornetwork(network):
    expected = tensornetwork.contractors.greedy(network.to_nodes()).tensor
    assert ExactContractor().contract(network).value == pytest.approx(expected, rel=1e-9)


@given(graphs(extra_bonds=4))
def test_equals_einsum_on_any_graph(network):
    assert ExactContractor().contract(network).value == pytest.approx(
        einsum_value(network), rel=1e-9
    )


@given(grids(max_side=3, max_bond=4), rngs)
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "is_periodic"),
    [((6, 4, 4), False), ((4, 3, 3, 2), False), ((40, 16), False), ((10, 10), True)],
)
@pytest.mark.parametrize("as_factors", [False, True])
def test_a_shuffled_lattice_is_ordered_as_well_as_by_layers(shape, is_periodic, as_factors):
    bonds = lattice_bonds(shape, is_periodic)
    by_site = [
        tuple(i for i, bond in enumerate(bonds) if site in bond) for site in range(np.prod(shape))
    ]
    inputs = sorted(bonds, key=max) if as_factors else by_site
    sizes = {v: 2 for variables in inputs for v in variables}
    mixed = [inputs[i] for i in np.random.default_rng(0).permutation(len(inputs))]
    layers, found = as_listed(inputs, sizes), search_order(mixed, sizes)
    assert found.operations < 3 * layers.operations and found.peak <= 4 * layers.peak


def test_a_box_against_transfer_matrices():
    layer, beta, field = (3, 3), 0.22, 0.05
    spins = 1 - 2 * np.array(list(np.ndindex((2,) * 9)))
    energies = sum(beta * spins[:, a] * spins[:, b] for a, b in lattice_bonds(layer))
    state = weights = np.exp(energies + field * spins.sum(axis=1))
    for _ in range(7):
        state = weights * (np.exp(beta * spins @ spins.T) @ state)
    network = shuffled(ising((8, *layer), beta, field))[0]
    found = ExactContractor(max_memory=2**21).contract(network)
    assert found.log_abs == pytest.approx(np.log(state.sum()), abs=1e-10)


@pytest.mark.slow
def test_annealing_orders_an_irregular_graph_better_and_touches_nothing_else():
    graph, state = networkx.random_regular_graph(3, 110, seed=0), random.getstate()
    inputs, sizes = list(graph.edges), dict.fromkeys(graph, 2)
    found, again = (LongSearch(1, math.inf)(inputs, sizes) for _ in range(2))
    assert found == again and found.operations < search_order(inputs, sizes).operations / 1.5
    assert random.getstate() == state and not multiprocessing.active_children()


def test_further_trials_give_the_same_value():
    network = ising((110,), bonds=list(networkx.random_regular_graph(3, 110, seed=0).edges))
    found = ExactContractor(cotengra_trials=1).contract(network)
    assert found.log_abs == pytest.approx(ExactContractor().contract(network).log_abs, abs=1e-9)


def test_variables_that_many_factors_share_are_summed_out_in_turn():
    graph = networkx.complete_bipartite_graph(22, 22)
    assert _Trees(list(graph.edges), dict.fromkeys(graph, 2)).by_elimination().peak < 2**25


@pytest.mark.parametrize("kind", ["positive", "signed", "complex"])
def test_a_network_that_does_not_fit_is_summed_in_slices(kind, monkeypatch):
    monkeypatch.setattr(annealing, "_LEAST_SLICED", 0)
    rng, graph = np.random.default_rng(0), networkx.random_regular_graph(3, 70, seed=0)
    network = TensorNetwork([random_tensor((2, 2), kind, rng) for _ in graph.edges], graph.edges)
    assert LongSearch(0, 500)(list(graph.edges), dict.fromkeys(graph, 2)).sliced
    found, whole = (ExactContractor(max_memory=x).contract(network) for x in (12_000, 2**30))
    assert found.value == pytest.approx(whole.value, rel=1e-9)
