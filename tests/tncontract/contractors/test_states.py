"""Norms and density matrices of states, against dense vectors and known correlations."""

import itertools
import math
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lattices import honeycomb_bonds, lattice_bonds
from seeds import rngs
from states import aklt, dense_density, physical_labels, random_state, rvb, spin_product, state_on

from tncontract import (
    BPContractor,
    Contraction,
    Contractor,
    FusedBlockBPContractor,
    GridNetwork,
    NormNetwork,
    TensorNetwork,
    TooLargeError,
    get_contractor,
)
from tncontract.networks.layers import Layers
from tncontract.strategies import graphs, grids, trees
from tncontract.testing import einsum_value

NATIVE = ["exact", "bmps", "bp", "fused:block_size=2"]


class Einsum(Contractor):
    def contract(self, network):
        return Contraction.from_value(einsum_value(network))


class OnGrids(Einsum):
    network_type = GridNetwork


def some_groups(state, rng):
    labels = physical_labels(state)
    return [[labels[i] for i in rng.permutation(len(labels))[:size]] for size in (1, 2, 2, 3)]


def assert_is_exact(contractor, state, groups, tolerance=1e-8):
    expected = [dense_density(state, group) for group in groups]
    norm = np.trace(expected[0]).real
    assert contractor.contract(state).value == pytest.approx(norm, rel=tolerance)
    for found, dense in zip(contractor.density_matrices(state, groups), expected, strict=True):
        np.testing.assert_allclose(found, dense / norm, atol=tolerance)


@pytest.mark.parametrize(
    "spec", ["exact", "bmps:chi=64", "bmps:chi=64,direction=rows,sweeps=3", "fused:block_size=4"]
)
def test_a_complex_peps_against_its_vector_without_a_double_layer(spec, monkeypatch):
    monkeypatch.delattr(Layers, "doubled")
    state = random_state((3, 4), 2, "complex", np.random.default_rng(0))
    groups = [[5], [1, 0], [2, 6], [9, 4], [5, 6, 10, 9], [0, 11], [4, 7]]
    assert_is_exact(get_contractor(spec), state, groups)


@given(trees(), rngs, st.sampled_from(["bp", "fused:block_size=2", "bp:loops=4"]))
def test_bp_is_exact_on_trees(network, rng, spec):
    state = state_on(network, rng)
    assert_is_exact(get_contractor(spec), state, some_groups(state, rng))


@given(graphs(max_bond=2), rngs)
def test_exact_one_block_and_a_users_contractor_on_any_graph(network, rng):
    state = state_on(network, rng)
    one_block = FusedBlockBPContractor(partition=[0] * len(state.kets))
    for contractor in (get_contractor("exact"), one_block):
        assert_is_exact(contractor, state, some_groups(state, rng))
    assert_is_exact(Einsum(), state, some_groups(state, rng)[:1])


@given(grids(max_side=3, max_bond=2), rngs)
def test_a_wide_boundary_is_exact(network, rng):
    state = state_on(network, rng)
    assert_is_exact(get_contractor("bmps"), state, some_groups(state, rng))


@pytest.mark.parametrize("contractor", [OnGrids(), get_contractor("blockbp:block_size=2")])
def test_the_double_layer_serves_the_others(contractor):
    state = random_state((2, 4), 2, "complex", np.random.default_rng(1))
    assert_is_exact(contractor, state, [[2], [5, 6], [4, 0]], 1e-6)
    with pytest.raises(TooLargeError, match="16,384 contractions"):
        OnGrids().density_matrices(state, [range(7)])


def test_hyper_edges_and_several_physical_legs():
    rng = np.random.default_rng(2)
    state = NormNetwork(rng.random((4, 2, 2, 2)), ["hab", "hcd", "hex", "xfg"])
    for contractor in (BPContractor(), get_contractor("fused"), get_contractor("exact"), Einsum()):
        assert_is_exact(contractor, state, ["a", ["b", "a"], ["g", "a", "b"]])


def test_two_layers_and_the_double_layer_have_one_fixed_point():
    state = random_state((4, 4), 2, "complex", np.random.default_rng(3))
    double = TensorNetwork(state.tensors, state.indices)
    for spec in ("bp", "bp:loops=true", "bp:loops=6", "fused:block_size=2,loops=4"):
        two, one = (get_contractor(spec).contract(x).log_abs for x in (state, double))
        assert two == pytest.approx(one, abs=1e-9)
    for message in BPContractor().messages(state).values():
        assert np.array_equal(message, message.conj().T) and np.linalg.eigvalsh(message)[0] > 0


def test_against_quimb():
    import quimb.tensor as qtn
    from quimb.tensor.belief_propagation import D2BP

    psi = qtn.PEPS.rand(3, 4, 2, dist="uniform", loc=-0.2, seed=1, dtype="complex128")
    psi.exponent = 2.5
    state, theirs = NormNetwork.from_quimb(psi), D2BP(psi)
    theirs.run(tol=1e-10)
    assert BPContractor().contract(state).value == pytest.approx(theirs.contract(), rel=1e-8)
    vector = psi.to_dense(["k1,2", "k1,1"], set(psi.outer_inds()) - {"k1,2", "k1,1"})
    (found,) = get_contractor("bmps").density_matrices(state, [["k1,2", "k1,1"]])
    norm = get_contractor("exact").contract(state).value
    np.testing.assert_allclose(found * norm, vector @ vector.conj().T, rtol=1e-8)


@pytest.mark.parametrize("spec", NATIVE)
def test_the_correlations_of_the_aklt_chain(spec):
    state = aklt(60, lattice_bonds((60,)))
    matrices = get_contractor(spec).density_matrices(state, [[25, 25 + r] for r in (1, 2, 3)])
    found = [np.trace(matrix @ spin_product(3, 3)) for matrix in matrices]
    assert found == pytest.approx([4 * (-1 / 3) ** r for r in (1, 2, 3)])


def test_bp_keeps_the_symmetry_of_the_aklt_state_on_a_honeycomb():
    state = aklt(36, honeycomb_bonds(6, 6))
    site, pair = BPContractor().density_matrices(state, [[14], [14, 15]])
    np.testing.assert_allclose(site, np.eye(4) / 4, atol=1e-12)
    assert np.trace(pair @ spin_product(4, 4)) == pytest.approx(-25 / 12)  # -(S + 1)^2 / 3


@pytest.mark.parametrize("spec", [*NATIVE, "blockbp:block_size=2"])
def test_an_rvb_state_stays_a_singlet(spec):
    state, contractor = rvb((4, 4)), get_contractor(spec.replace("bmps", "bmps:chi=81"))
    (site,) = contractor.density_matrices(state, [[5]])
    np.testing.assert_allclose(site, np.eye(2) / 2, atol=1e-5)
    result, dense = contractor.contract(state), dense_density(state, [5, 6])
    assert abs(result.log_abs - math.log(np.trace(dense))) <= result.log_error + 1e-9
    if "blockbp" not in spec:
        (pair,) = contractor.density_matrices(state, [[5, 6]])
        product = spin_product(2, 2)
        np.testing.assert_allclose(pair @ product, product @ pair, atol=1e-6)
        assert np.ptp(np.linalg.eigvalsh(pair)[:3]) < 1e-6  # the triplet


def test_bp_needs_memory_for_one_layer():
    state = random_state((3, 3), 12, "signed", np.random.default_rng(4))
    tracemalloc.start()
    assert BPContractor().contract(state).log_error < 1e-2
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * sum(ket.nbytes for ket in state.kets)  # the double layer is 7,000 times
    with pytest.raises(TooLargeError, match="double layer"):
        Einsum().contract(state)


@pytest.mark.parametrize("spec", [*NATIVE, "bmps:precision=single", "bp:precision=single"])
def test_huge_tiny_and_zero_states(spec):
    contractor = get_contractor(spec)
    state = random_state((2, 3), 2, "signed", np.random.default_rng(5))
    usual = contractor.contract(state).log_abs
    for scale in (1e-200, 1e200):
        scaled = NormNetwork([scale * ket for ket in state.kets], state.ket_indices)
        assert contractor.contract(scaled).log_abs == pytest.approx(usual + 12 * math.log(scale))
    zero = NormNetwork([0 * state.kets[0], *state.kets[1:]], state.ket_indices)
    assert contractor.contract(zero).value == Einsum().contract(zero).value == 0
    with pytest.raises(ValueError, match="zero"):
        contractor.density_matrices(zero, [[4]])


def gaussian_state(seed):
    """Its signs cancel, so a narrow boundary is far off."""
    rng = np.random.default_rng(seed)
    like = random_state((4, 4), 2, "signed", rng)
    return NormNetwork([rng.standard_normal(ket.shape) for ket in like.kets], like.ket_indices)


def test_a_narrow_boundary_says_so():
    state = gaussian_state(6)
    exact = get_contractor("exact").contract(state).log_abs
    for chi, options in itertools.product((2, 4, 8), ("", ",direction=both", ",cross_check=false")):
        result = get_contractor(f"bmps:chi={chi}{options}").contract(state)
        assert 0 < abs(result.log_abs - exact) < result.log_error < math.inf
    with pytest.warns(RuntimeWarning, match="raise it"):
        get_contractor("bmps:chi=2").density_matrices(state, lattice_bonds((4, 4)))


@pytest.mark.parametrize("seed", range(8))
def test_a_single_sites_matrix_is_right_or_warned_of(seed):
    """One small matrix may be Hermitian by chance."""
    state = gaussian_state(seed)
    site = lattice_bonds((4, 4))[10][:1]
    exact = get_contractor("exact").density_matrices(state, [site])[0]
    for chi in (1, 2, 3, 4, 16):
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = get_contractor(f"bmps:chi={chi}").density_matrices(state, [site])[0]
        assert caught or np.abs(found - exact).max() < 0.01
    assert not caught


def test_marginals_are_diagonals_and_a_batch_is_a_list():
    states = [random_state((2, 2), 2, "complex", np.random.default_rng(seed)) for seed in (7, 8)]
    exact, dense = get_contractor("exact"), [dense_density(state, [3]) for state in states]
    norms = [np.trace(matrix).real for matrix in dense]
    assert exact.marginals(states[0], [3])[3] == pytest.approx(dense[0].diagonal() / norms[0])
    assert [result.value for result in exact.contract_batch(states)] == pytest.approx(norms)


@pytest.mark.parametrize(
    ("groups", "message"),
    [([[(0, 1)]], "no physical label"), ([[0, 0]], "different"), ([[]], "one or more")],
)
def test_wrong_groups(groups, message):
    with pytest.raises(ValueError, match=message):
        BPContractor().density_matrices(rvb((2, 2)), groups)


def test_what_a_contractor_cannot_serve():
    state = random_state((8, 8), 4, "signed", np.random.default_rng(9))
    for spec in ("bp", "bmps:chi=4"):
        with pytest.raises(TooLargeError, match="smaller groups"):
            get_contractor(spec).density_matrices(state, [[0, 63]])
    with pytest.raises(ValueError, match="rectangular lattice"):
        get_contractor("bmps").contract(aklt(3, [(0, 1), (1, 2), (0, 2)]))
    with pytest.raises(TypeError, match="NormNetwork"):
        BPContractor().density_matrices(GridNetwork([[np.ones((1, 1, 1, 1))]]), [[0]])


@pytest.mark.parametrize("spec", ["bp", "fused:block_size=2", "blockbp:block_size=2"])
@pytest.mark.parametrize("layers", [1, 2])
def test_a_start_from_earlier_messages(spec, layers):
    contractor, rng = get_contractor(spec), np.random.default_rng(10)
    state = random_state((4, 4), 2, "complex", rng)
    near = NormNetwork([x + 1e-5 * rng.random(x.shape) for x in state.kets], state.ket_indices)
    other = random_state((4, 4), 3, "complex", rng)
    if layers == 1:
        state, near, other = (TensorNetwork(x.tensors, x.indices) for x in (state, near, other))
    start = contractor.messages(state)
    cold, warm = contractor.contract(near), contractor.contract(near, start=start)
    assert warm.log_abs == pytest.approx(cold.log_abs, abs=1e-8)
    assert warm.converged and warm.iterations < 0.8 * cold.iterations
    with pytest.raises(ValueError, match="same shape"):
        contractor.contract(other, start=start)
    with pytest.raises(ValueError, match="senders and receivers"):
        contractor.contract(near, start={})


def regauged(state, draw):
    kets, matrices = list(state.kets), {}
    for site, labels in enumerate(state.ket_indices):
        for leg, bond in enumerate(labels[1:], 1):
            matrix = np.linalg.inv(matrices[bond]).T if bond in matrices else draw()
            matrices[bond] = matrix
            kets[site] = (kets[site].swapaxes(leg, -1) @ matrix).swapaxes(leg, -1)
    return NormNetwork(kets, state.ket_indices)


@pytest.mark.parametrize("is_diagonal", [False, True])
def test_a_bad_gauge_costs_no_more_digits_than_in_the_vector(is_diagonal):
    rng = np.random.default_rng(11)
    state = random_state((3, 3), 2, "complex", rng)

    def draw():
        unitary = np.linalg.qr(rng.standard_normal((2, 2)) + 1j * rng.standard_normal((2, 2)))[0]
        return np.diag([1, 1e5]) if is_diagonal else unitary @ np.diag([1, 100]) @ unitary.T

    skewed, groups = regauged(state, draw), [[4, 5]]
    for contractor in (*map(get_contractor, [*NATIVE, "blockbp"]), Einsum()):
        found, expected = (contractor.contract(x).log_abs for x in (skewed, state))
        assert found == pytest.approx(expected, abs=1e-6)
        found, expected = (contractor.density_matrices(x, groups) for x in (skewed, state))
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_messages_are_in_the_users_gauge():
    rng = np.random.default_rng(12)
    chain = regauged(random_state((3,), 2, "complex", rng), lambda: [[1, 30j], [0.1, 10]])
    messages = BPContractor().messages(chain)
    for end in (0, 2):
        gram = chain.kets[end].T @ chain.kets[end].conj()
        np.testing.assert_allclose(messages[end, 1], gram / np.linalg.norm(gram), atol=1e-12)
    grid = regauged(random_state((4, 4), 2, "complex", rng), lambda: [[1, 30j], [0.1, 10]])
    fused = get_contractor("fused:block_size=2")
    assert fused.contract(grid, start=fused.messages(grid)).iterations <= 6


def test_a_physical_index_that_quimb_has_put_on_several_tensors():
    import quimb.tensor as qtn

    circuit = qtn.Circuit(4)
    for qubit in range(4):
        circuit.h(qubit)
    for qubit in range(4):
        circuit.rzz(0.4, qubit, (qubit + 1) % 4)
    state = NormNetwork.from_quimb(circuit.get_psi_simplified())
    assert get_contractor("exact").contract(state).value == pytest.approx(1)
    (found,) = get_contractor("exact").density_matrices(state, ["k0"])
    np.testing.assert_allclose(found[0, 1], np.cos(0.4) ** 2 / 2)


@pytest.mark.parametrize("spec", [*NATIVE, "blockbp"])
def test_a_ghz_state(spec):
    like = random_state((4, 4), 2, "signed", np.random.default_rng(0))
    kets = [np.ptp(np.indices(ket.shape), axis=0) == 0 for ket in like.kets]
    (pair,) = get_contractor(spec).density_matrices(NormNetwork(kets, like.ket_indices), [[5, 6]])
    np.testing.assert_allclose(pair, np.diag([0.5, 0, 0, 0.5]), atol=1e-9)
