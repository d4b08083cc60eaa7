"""The loop cluster expansion, and the error bar that BP has off the grid."""

import itertools
import math

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_values import FAMILIES, spins
from lattices import ising, lattice_bonds, network_on
from states import legs_of

from tncontract import (
    BPContractor,
    FusedBlockBPContractor,
    NetworkBatch,
    NormNetwork,
    TensorNetwork,
    TooLargeError,
    get_contractor,
)
from tncontract.methods.bp.clusters import find_clusters
from tncontract.methods.bp.graph import BlockGraph
from tncontract.strategies import graphs
from tncontract.testing import einsum_value

EXACT = get_contractor("exact")


def error_and_bar(contractor, network, exact=None):
    result = contractor.contract(network)
    exact = EXACT.contract(network).log_abs if exact is None else exact
    return abs(result.log_abs - exact), result.log_error


@given(graphs(max_tensors=8, max_bond=1, extra_bonds=9), st.integers(3, 8))
def test_the_clusters_are_all_connected_sets_in_which_nothing_dangles(network, size):
    graph = BlockGraph(NetworkBatch.from_networks([network]).structure, 1)
    whole = networkx.Graph(list(graph.edges))
    sets = (x for count in range(3, size + 1) for x in itertools.combinations(whole, count))
    expected = {
        frozenset(part)
        for part in map(whole.subgraph, sets)
        if networkx.is_connected(part) and min(degree for _, degree in part.degree) > 1
    }
    found = find_clusters(graph, size, 10**6)
    assert len(found) == len(expected) and set(found) == expected


@given(graphs(extra_bonds=6), st.sampled_from(["bp:loops=7", "fused:block_size=1,loops=7"]))
def test_clusters_as_large_as_the_network_are_exact(network, spec):
    result = get_contractor(spec).contract(network)
    assert result.converged and result.value == pytest.approx(einsum_value(network), rel=1e-7)


@pytest.mark.parametrize("size", [4, 6])
def test_against_quimb(size):
    import quimb.tensor as qtn
    from quimb.tensor.belief_propagation import D1BP

    network = ising((2, 3, 3), beta=0.25)
    tensors = map(qtn.Tensor, network.tensors, ([*map(str, own)] for own in network.indices))
    theirs = D1BP(qtn.TensorNetwork(tensors))
    theirs.run(tol=1e-12)
    expected = theirs.contract_gloop_expand(gloops=size, optimize="greedy")
    assert BPContractor(loops=size).contract(network).value == pytest.approx(expected, rel=1e-8)


def test_copy_tensors_of_hyper_edges_do_not_count():
    bonds = lattice_bonds((3, 3, 2))
    model = 18, bonds, [0.2] * len(bonds), [0.0] * 18
    edges, sites = (spins(*model, form) for form in ("hyper-edges", "sites"))
    corrected = BPContractor(loops=4)
    assert corrected.contract(edges).log_abs == pytest.approx(corrected.contract(sites).log_abs)


def test_a_batch_gives_what_its_networks_do_alone():
    networks = [ising((2, 2, 3), beta) for beta in (0.1, 0.3, 0.9)]
    for contractor in (BPContractor(loops=6), FusedBlockBPContractor(2, precision="single")):
        together, alone = contractor.contract_batch(networks), map(contractor.contract, networks)
        for a, b in zip(together, alone):
            assert (a.log_abs, a.log_error) == pytest.approx((b.log_abs, b.log_error), rel=1e-3)


def test_what_is_refused():
    ring = network_on(3, [(0, 1), (1, 2), (0, 2)], "positive", np.random.default_rng(0))
    with pytest.raises(ValueError, match="loops=4 in place of True"):
        BPContractor(loops=True).contract(ring)
    for wrong in (-4, 4.5, "all"):
        with pytest.raises(ValueError, match="loops"):
            BPContractor(loops=wrong)
    with pytest.raises(TooLargeError, match="too many clusters"):
        find_clusters(
            BlockGraph(NetworkBatch.from_networks([ising((4, 4, 4))]).structure, 1), 20, 999
        )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("count", [4, pytest.param(25, marks=pytest.mark.slow)])
def test_the_bar_covers_the_error_and_is_not_much_more(family, count):
    rng = np.random.default_rng(count)
    networks, exact, is_far = zip(*(FAMILIES[family](rng, 0) for _ in range(count)))
    errors, bars = np.array([error_and_bar(BPContractor(), *x) for x in zip(networks, exact)]).T
    assert (errors > bars + 1e-11).sum() <= count // 20
    assert (bars > 30 * errors + 1e-11)[list(is_far)].sum() <= count // 10


@pytest.mark.parametrize("length", [3, 9, 24, 300])
def test_a_ring_of_any_length(length):
    ring = ising((length,), 1.5, 0, lattice_bonds((length,), is_periodic=True))
    error, bar = error_and_bar(BPContractor(), ring)
    assert error == pytest.approx(math.log1p(math.tanh(1.5) ** length), abs=1e-11)
    assert error < bar < max(30 * error, 0.2)


@pytest.mark.parametrize("beta", [0.1, 0.25, 0.34, 0.44, 0.6, 0.9])
@pytest.mark.parametrize("field", [0, 1e-9])
def test_a_large_torus_against_onsager(beta, field):
    cosines = np.cos(np.arange(0.5, 40) * 2 * np.pi / 40)
    modes = np.cosh(2 * beta) ** 2 - np.sinh(2 * beta) * np.add.outer(cosines, cosines)
    exact = 1600 * math.log(2) + np.log(modes).sum() / 2 + math.log(2) * (beta > 0.5)
    torus = ising((40, 40), beta, field, lattice_bonds((40, 40), is_periodic=True))
    error, bar = error_and_bar(BPContractor(), torus, exact)
    assert error < bar and (bar < 30 * error or beta == 0.44)  # which is critical


def _copies(shape, weights):
    """Every bond has the same index, whose values have these weights."""
    legs = legs_of(np.prod(shape), lattice_bonds(shape))
    tensors = [np.zeros([len(weights)] * len(own)) for own in legs]
    for tensor in tensors:
        np.fill_diagonal(tensor, np.power(weights, 1 / len(legs)))
    return tensors, legs


@pytest.mark.parametrize("spec", ["bp", "bp:loops=4", "fused:block_size=2"])
def test_other_fixed_points_that_no_loop_sees(spec):
    tensors, legs = _copies((2, 3, 4), [1, 0.5])
    cat = NormNetwork(
        [
            np.multiply.outer([1, 1], x) * np.eye(2).reshape(2, 2, *[1] * (x.ndim - 1))
            for x in tensors
        ],
        [[site, *own] for site, own in enumerate(legs)],
    )
    parities = [1 - np.indices([2] * len(own)).sum(axis=0) % 2 for own in legs]
    ordered = ising((2, 3, 4), 0.9, 0.01)
    for network in (TensorNetwork(tensors, legs), cat, TensorNetwork(parities, legs), ordered):
        error, bar = error_and_bar(get_contractor(spec), network)
        assert 0.2 < error < bar < 8 * error


def test_the_norm_of_the_toric_code_state():
    legs = legs_of(16, lattice_bonds((4, 4)))
    even = [np.diag(1 - np.bitwise_count(np.arange(2 ** len(own))) % 2) for own in legs]
    kets = [x.reshape(-1, *[2] * len(own)) for x, own in zip(even, legs)]
    state = NormNetwork(kets, [[site, *own] for site, own in enumerate(legs)])
    error, bar = error_and_bar(BPContractor(), state, 9 * math.log(2))
    assert error == pytest.approx(math.log(2)) and error < bar < 8 * error


def test_separate_parts_each_have_their_other_fixed_point():
    tensors, legs = _copies((2, 2, 3), [1, 0.1])
    copies = TensorNetwork(8 * tensors, [[(n, x) for x in own] for n in range(8) for own in legs])
    error, bar = error_and_bar(BPContractor(), copies, 8 * math.log(1.1))
    assert 0.7 < error < bar < 8 * error


@pytest.mark.parametrize("options", [{"max_iter": 3}, {"tol": 1e-2}, {"precision": "single"}])
def test_the_bar_includes_stopping_early(options):
    network = ising((3, 3, 3), 0.1, 0.8)
    error, bar = error_and_bar(BPContractor(**options), network)
    assert error < bar < 10 * error
    assert BPContractor(**options, estimate_error=False).contract(network).log_error == math.inf


@pytest.mark.parametrize("seed", range(3))
def test_the_gauge_does_not_hide_the_error(seed):
    network, rng = ising((3, 3, 3), 0.12), np.random.default_rng(seed)
    bonds, tensors = {}, list(network.tensors)
    for site, labels in enumerate(network.indices):
        for label in labels:
            is_first = label not in bonds
            matrix = bonds.setdefault(label, np.eye(2) + 0.3 * rng.standard_normal((2, 2)))
            turn = matrix if is_first else np.linalg.inv(matrix).T
            tensors[site] = np.tensordot(tensors[site], turn, (0, 0))
    error, bar = error_and_bar(BPContractor(), TensorNetwork(tensors, network.indices))
    assert error < bar < 30 * error


@pytest.mark.parametrize("spec", ["bp", "bp:loops=4"])
def test_a_third_phase(spec):
    """BP finds the Blume-Capel model's spins up, but all at 0 is far likelier, with weight 1."""
    values, bonds = np.array([-1, 0, 1]), lattice_bonds((6, 6), is_periodic=True)
    couplings, fields = (
        np.exp(4 * np.outer(values, values)),
        np.exp(-8.4 * values**2 + 0.1 * values),
    )
    network = TensorNetwork(72 * [couplings] + 36 * [fields], bonds + [[x] for x in range(36)])
    error, bar = error_and_bar(get_contractor(spec), network)
    assert 5 < error < bar < 8 * error
