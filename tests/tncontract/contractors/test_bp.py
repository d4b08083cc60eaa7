import functools
import itertools
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from lattices import network_on
from oracles import bethe_free_energy, neighbours, weighted
from seeds import rngs

from codes import PauliNoise, PlanarCode
from tncontract import (
    BoundaryMPSContractor,
    BPContractor,
    FusedBlockBPContractor,
    GridNetwork,
    MPSBlockBPContractor,
    TensorNetwork,
    get_contractor,
)
from tncontract.methods.bp.convergence import Terms, bethe
from tncontract.strategies import graphs, grids
from tncontract.testing import einsum_value, random_grid

PLAIN = f"{Path(__file__).parents[3]}/examples/plain_blockbp.py:PlainBlockBP"
TIGHT = {"max_iter": 400, "tol": 1e-13}
PAPER = {"max_iter": 20, "tol": 1e-4, "trust_tol": 1e-2, "damping": 0.1}


def lemma_terms(network, messages):
    traces = [weighted(network, messages, v).sum() for v in range(len(network.tensors))]
    overlaps = [messages[u, v] @ messages[v, u] for u, v in messages if u < v]
    return np.array(traces), np.array(overlaps)


def fused(network, k):
    """The grid whose tensors are the k x k blocks, by einsum."""

    def block(rows, cols):
        def legs(r, c):
            return [("v", r, c), ("h", r, c + 1), ("v", r + 1, c), ("h", r, c)]

        sides = [
            [legs(rows[0], c)[0] for c in cols],
            [legs(r, cols[-1])[1] for r in rows],
            [legs(rows[-1], c)[2] for c in cols],
            [legs(r, cols[0])[3] for r in rows],
        ]
        number = {
            leg: i for i, leg in enumerate({leg for r in rows for c in cols for leg in legs(r, c)})
        }
        operands = [
            x
            for r in rows
            for c in cols
            for x in (network.rows[r][c], [number[leg] for leg in legs(r, c)])
        ]
        tensor = np.einsum(
            *operands, [number[leg] for side in sides for leg in side], optimize="greedy"
        )
        sizes = iter(tensor.shape)
        return tensor.reshape([math.prod(next(sizes) for _ in side) for side in sides])

    rows, cols = ([range(i, min(i + k, size)) for i in range(0, size, k)] for size in network.shape)
    return GridNetwork([[block(r, c) for c in cols] for r in rows])


def dense(mps):
    vector = np.ones((1, 1))
    for tensor in mps:
        vector = (vector @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
    return vector.ravel()


@given(graphs(extra_bonds=0))
def test_bp_is_exact_on_trees(tree):
    result = BPContractor(**TIGHT).contract(tree)
    assert result.converged
    assert result.value == pytest.approx(einsum_value(tree), rel=1e-8)


def test_parallel_edges_and_self_loops_are_no_loops():
    network = network_on(
        4, [(0, 1), (0, 1), (1, 2), (2, 2), (1, 2), (3, 3)], "complex", np.random.default_rng(1)
    )
    assert BPContractor(**TIGHT).contract(network).value == pytest.approx(
        einsum_value(network), rel=1e-9
    )


@given(graphs(extra_bonds=5, simple=True, kinds=["positive"]))
def test_lemma_1_is_the_bethe_free_energy(network):
    bp = BPContractor(**TIGHT)
    assert bp.contract(network).log_abs == pytest.approx(
        -bethe_free_energy(network, bp.messages(network)), abs=1e-8
    )


@given(graphs(extra_bonds=5, simple=True), rngs)
def test_lemma_1_is_unchanged_by_rescaling_messages(network, rng):
    bp = BPContractor(**PAPER)
    scaled = {
        pair: message * complex(*rng.normal(size=2))
        for pair, message in bp.messages(network).items()
    }
    traces, overlaps = lemma_terms(network, scaled)
    log_abs, phase = bethe(Terms(traces[None], overlaps[None], *np.zeros((3, 1))))
    assert phase[0] * np.exp(log_abs[0]) == pytest.approx(bp.contract(network).value, rel=1e-9)


@given(grids(min_side=2), st.integers(2, 9), st.sampled_from([0, 0.1, 0.5]))
def test_rounds_follow_algorithm_1(network, rounds, damping):
    """A plain twin of the kernel: uniform start, chessboard, aligned damping, Delta."""
    sites, cols = range(len(network.tensors)), network.shape[1]
    messages = {
        (v, u): np.ones(size) / np.sqrt(size)
        for v in sites
        for u, size in zip(neighbours(network, v), network.tensors[v].shape)
    }
    changes = {}
    for turn, (v, u) in itertools.product(range(rounds), list(messages)):
        if sum(divmod(v, cols)) % 2 == turn % 2:
            tensor, old = weighted(network, messages, v, skip=u), messages[v, u]
            new = (
                np.moveaxis(tensor, neighbours(network, v).index(u), 0)
                .reshape(len(old), -1)
                .sum(axis=1)
            )
            new = new / np.linalg.norm(new) * np.vdot(new, old) / abs(np.vdot(new, old))
            new = (1 - damping) * new + damping * old
            messages[v, u] = new = new / np.linalg.norm(new)
            changes[v, u] = (
                np.linalg.norm(np.outer(new, new.conj()) - np.outer(old, old.conj())) ** 2
            )
    bp = BPContractor(max_iter=rounds, tol=0, damping=damping)
    result = bp.contract(network)
    assert result.iterations == rounds
    assert result.residual == pytest.approx(
        np.sqrt(sum(changes.values())) / len(messages), rel=1e-6, abs=1e-13
    )
    for pair, message in bp.messages(network).items():
        assert message == pytest.approx(messages[pair], abs=1e-9)


def test_the_two_thresholds():
    network = random_grid(5, 5, "positive", np.random.default_rng(0))
    result = BPContractor(tol=1e-4).contract(network)
    assert (
        result.residual
        < 1e-4
        <= BPContractor(max_iter=result.iterations - 1).contract(network).residual
    )
    assert result.converged
    assert not BPContractor(tol=1e-4, trust_tol=result.residual).contract(network).converged


def test_a_hint_sets_the_first_messages():
    network = TensorNetwork([np.ones(4), np.ones(4)], "aa", hint=0.2)
    unsent = BPContractor(max_iter=1).messages(network)[1, 0]
    assert unsent / unsent[0] == pytest.approx([1, 0.2, 0.2, 0.04])


@given(grids(max_side=6, max_bond=2), st.integers(1, 3))
def test_fused_blockbp_is_bp_on_the_fused_network(network, k):
    blocks, vanilla = (
        FusedBlockBPContractor(k, **PAPER).contract(network),
        BPContractor(**PAPER).contract(fused(network, k)),
    )
    assert blocks.value == pytest.approx(vanilla.value, rel=1e-8)
    assert blocks.residual == pytest.approx(vanilla.residual, abs=1e-10)
    assert blocks.iterations == vanilla.iterations


@given(grids(max_side=7, max_bond=2), st.integers(1, 3), st.sampled_from([0, 0.1, 0.5]))
def test_the_fused_kernels_equal_the_plain_example(network, k, damping):
    plain = get_contractor(f"{PLAIN}:block_size={k},damping={damping}").contract(network)
    fast = FusedBlockBPContractor(k, **PAPER | {"damping": damping}).contract(network)
    assert fast.value == pytest.approx(plain.value, rel=1e-8)
    assert fast.residual == pytest.approx(plain.residual, abs=1e-10)
    assert (fast.iterations, fast.converged) == (plain.iterations, plain.converged)


@pytest.mark.parametrize("shape", [(8, 8), (4, 12)])
def test_truncated_mps_blockbp_approaches_fused_blockbp_as_chi_grows(shape):
    rng = np.random.default_rng(6)
    sizes = lambda r, c: np.add([r > 0, c < shape[1] - 1, r < shape[0] - 1, c > 0], 1)  # noqa: E731
    network = GridNetwork(
        [[rng.random(sizes(r, c)) ** 4 for c in range(shape[1])] for r in range(shape[0])]
    )
    options = {"max_iter": 12, "tol": 0}
    expected = FusedBlockBPContractor(4, **options).contract(network).log_abs
    results = [MPSBlockBPContractor(4, chi, **options).contract(network) for chi in (1, 2, 3)]
    errors = [abs(result.log_abs - expected) for result in results]
    assert all(result.truncation_error > 0 for result in results)
    assert errors[0] > errors[1] > errors[2] > 0 and errors[2] < 2e-3


@given(grids(max_side=6, max_bond=2))
def test_fused_blockbp_is_exact_on_a_chain_of_blocks(network):
    result = FusedBlockBPContractor(min(network.shape), **TIGHT).contract(network)
    assert result.value == pytest.approx(einsum_value(network), rel=1e-8)


@settings(max_examples=20)
@given(grids(max_side=6, max_bond=2), st.sampled_from([(1, 1), (2, 1), (3, 1), (1, 2), (2, 2)]))
def test_mps_blockbp_with_enough_chi_is_fused_blockbp(network, sizes):
    (block_size, fuse), options = sizes, {"max_iter": 6, "tol": 0}
    found = MPSBlockBPContractor(block_size, 64, fuse, shortcut=False, **options).contract(network)
    expected = FusedBlockBPContractor(block_size * fuse, **options).contract(network)
    assert found.value == pytest.approx(expected.value, rel=1e-7)
    assert found.residual == pytest.approx(expected.residual, abs=1e-7)


@given(grids(max_side=6), st.integers(1, 5))
def test_mps_blockbp_with_one_block_is_boundary_mps(network, chi):
    found = MPSBlockBPContractor(6, chi, shortcut=False).contract(network)
    assert found.value == pytest.approx(
        BoundaryMPSContractor(chi).contract(network).value, rel=1e-7
    )


@settings(max_examples=8)
@given(grids(max_side=5, min_side=3, kinds=["positive"], max_bond=2))
def test_lemma_1_holds_for_block_messages(network):
    blockbp = MPSBlockBPContractor(2, shortcut=False, max_iter=40, tol=1e-9)
    result = blockbp.contract(network)
    assume(result.residual < 1e-7)
    messages = {pair: dense(mps) for pair, mps in blockbp.messages(network).items()}
    assert result.log_abs == pytest.approx(
        -bethe_free_energy(fused(network, 2), messages), abs=1e-6
    )


@pytest.mark.parametrize("kind", ["signed", "complex"])
def test_mps_messages_are_left_canonical_with_unit_norm_and_small_bonds(kind):
    network = random_grid(6, 12, kind, np.random.default_rng(3))
    for mps in MPSBlockBPContractor(6, chi=2, max_iter=3).messages(network).values():
        assert np.linalg.norm(dense(mps)) == pytest.approx(1)
        assert max(tensor.shape[2] for tensor in mps) == 2
        for tensor in mps:
            matrix = tensor.reshape(-1, tensor.shape[2])
            assert matrix.conj().T @ matrix == pytest.approx(np.eye(tensor.shape[2]), abs=1e-10)


def test_the_error_covers_a_chain_that_stops_early():
    links = [[[1, 0.002], [0.002, 1]]] * 100
    chain = TensorNetwork(
        [[1, 0.01], *links, [0.01, 1]], [[0], *([i, i + 1] for i in range(100)), [100]]
    )
    result, exact = BPContractor(**PAPER).contract(chain), math.log(einsum_value(chain))
    assert exact == pytest.approx(-1.51, abs=0.01)
    assert abs(result.log_abs - exact) <= result.log_error < 2


@pytest.mark.parametrize("spec", ["bp", "fused:block_size=2", "blockbp", "blockbp:chi=1"])
def test_an_impossible_coset_is_zero_or_has_an_infinite_error(spec):
    network = PlanarCode(3).coset_network(PauliNoise.bit_flip(0.1), "Z" + "I" * 12)
    result = get_contractor(spec).contract(network)
    assert result.log_abs == -math.inf or result.log_error == math.inf


@given(
    grids(max_side=6, min_side=2, max_bond=2),
    st.sampled_from(["bp", "fused:block_size=2", "bp:loops=true"]),
)
def test_the_error_on_a_grid_covers_the_true_one_and_is_not_much_more(network, spec):
    result, exact = get_contractor(spec).contract(network), einsum_value(network)
    error = abs(result.log_abs - math.log(abs(exact))) + abs(result.phase - exact / abs(exact))
    assert error - 1e-9 <= result.log_error <= error + 0.1


@pytest.mark.parametrize("k", [1, 2, 4])
def test_the_loop_correction_on_the_ising_model(k):
    network = runpy.run_path(Path(__file__).parents[3] / "examples/ising.py")["ising_network"](
        16, 0.3
    )
    exact = BoundaryMPSContractor(24).contract(network).log_abs
    make = BPContractor if k == 1 else functools.partial(FusedBlockBPContractor, k)
    plain, corrected = (
        abs(make(loops=on).contract(network).log_abs - exact) for on in (False, True)
    )
    assert corrected < plain / 4


@given(grids(max_side=4, min_side=3, max_bond=2))
def test_the_loop_correction_is_exact_for_one_loop(network):
    result = FusedBlockBPContractor(2, loops=True).contract(network)
    assert result.value == pytest.approx(einsum_value(network), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("chi", "truncates"), [(16, True), (64, False)])
def test_the_papers_largest_blocks_with_and_without_the_shortcut(chi, truncates):
    code, noise = PlanarCode(9), PauliNoise.depolarizing(0.13)
    network = code.coset_network(noise, noise.sample(code.n, 1, 0)[0])
    quick, plain = (
        MPSBlockBPContractor(2, chi, 3, shortcut=s).contract(network) for s in (True, False)
    )
    dense = FusedBlockBPContractor(6).contract(network)
    assert (quick.truncation_error > 0) == truncates and (quick == dense) != truncates
    assert plain.log_abs == pytest.approx(dense.log_abs, abs=1e-3 if truncates else 1e-8)
