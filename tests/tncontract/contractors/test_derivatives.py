"""Environments against einsum, and against finite differences of each contractor's own value."""

import numpy as np
import opt_einsum
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lattices import cubes, ising, scrambled
from seeds import rngs

from codes import PauliNoise, PlanarCode
from tncontract import (
    ExactContractor,
    FusedBlockBPContractor,
    GridNetwork,
    ParityNetwork,
    TensorNetwork,
    TooLargeError,
    get_contractor,
)
from tncontract.methods.pairwise import backward
from tncontract.strategies import graphs, grids
from tncontract.testing import einsum_value, random_grid, random_tensor

TIGHT = "max_iter=400,tol=1e-13"
EXACT_ON_SMALL_GRIDS = [
    "exact",
    "bmps:chi=64",
    "bmps:chi=64,direction=rows",
    "fused:block_size=4",
    "blockbp:block_size=4,chi=64,shortcut=false",
    "blockbp:block_size=2,fuse=2,chi=64,shortcut=false",
]


def by_einsum(network):
    """With ones in a tensor's place, and its labels left open."""
    found, value = [], einsum_value(network)
    for site, labels in enumerate(network.indices):
        tensors = [np.ones_like(x) if i == site else x for i, x in enumerate(network.tensors)]
        operands = [x for pair in zip(tensors, map(list, network.indices)) for x in pair]
        found.append(opt_einsum.contract(*operands, list(labels), optimize="greedy") / value)
    return found


def assert_close(found, expected, tolerance=1e-7):
    assert [x.shape for x in found] == [np.shape(x) for x in expected]
    for one, other in zip(found, expected):
        assert np.abs(one - other).max() <= tolerance * np.abs(other).max()


@settings(max_examples=60)
@given(grids(max_side=4), st.sampled_from(EXACT_ON_SMALL_GRIDS), st.booleans(), rngs)
def test_on_a_lattice_however_it_is_labelled(grid, spec, is_scrambled, rng):
    network = scrambled(grid, rng) if is_scrambled else grid
    assert_close(get_contractor(spec).environments(network), by_einsum(network))


@given(graphs(extra_bonds=4, simple=True))
def test_exact_on_any_graph(network):
    assert_close(ExactContractor().environments(network), by_einsum(network))


@given(graphs(extra_bonds=0), st.sampled_from(["bp", "fused:block_size=2"]))
def test_bp_is_exact_on_trees_with_its_defaults(tree, spec):
    assert_close(get_contractor(spec).environments(tree), by_einsum(tree))


@pytest.mark.parametrize("spec", ["exact", "bp", "fused"])
def test_hyper_edges_and_traces(spec):
    matrix, vectors = np.arange(1.0, 9).reshape(2, 2, 2), [[1, 2], [3, 1j]]
    network = TensorNetwork([matrix, *vectors], ["aab", "b", "b"])
    found, rest = get_contractor(spec).environments(network), np.prod(vectors, axis=0)
    expected = np.eye(2)[:, :, None] * rest / (np.trace(matrix) @ rest)
    assert found[0] == pytest.approx(expected)


@pytest.mark.parametrize("spec", [*EXACT_ON_SMALL_GRIDS[:3], "fused:block_size=5"])
def test_the_zeros_of_copy_tensors_have_derivatives_too(spec):
    network = PlanarCode(3).coset_network(PauliNoise.depolarizing(0.1), "XZ" + "I" * 11)
    expected = by_einsum(network)
    assert_close(get_contractor(spec).environments(network), expected)
    assert sum(np.count_nonzero(x[t == 0]) for x, t in zip(expected, network.tensors)) > 50


def test_a_parity_network_has_those_of_its_tensors():
    network = ParityNetwork([[1, 1, 0, 0], [0, 1, 1, 1]], [0.1, 0.2, 0.3, 0.4], [1, 0])
    for spec in ("exact", "bp", "fused"):
        assert_close(get_contractor(spec).environments(network), by_einsum(network))
    with pytest.raises(ValueError, match="parity networks only"):
        get_contractor("sparse").environments(network)


@pytest.mark.parametrize("kind", ["positive", "complex"])
@pytest.mark.parametrize(
    "contractor",
    [
        f"bp:{TIGHT}",
        f"fused:block_size=2,{TIGHT}",
        "blockbp:block_size=2,shortcut=false,max_iter=40,tol=0",
        "blockbp:block_size=1,fuse=2,shortcut=false,max_iter=40,tol=0",
        FusedBlockBPContractor(partition=np.arange(20) % 7, max_iter=400, tol=1e-13),
    ],
    ids=["bp", "fused", "blockbp", "fusing", "partition"],
)
def test_bp_gives_the_derivative_of_its_own_value(contractor, kind):
    rng, contractor = np.random.default_rng(0), get_contractor(contractor)
    network = GridNetwork([[x**3 for x in row] for row in random_grid(4, 5, kind, rng).rows])
    steps = [random_tensor(tensor.shape, kind, rng) - 0.5 for tensor in network.tensors]
    up, down = (
        contractor.contract(
            TensorNetwork(
                [t + h * step for t, step in zip(network.tensors, steps)], network.indices
            )
        ).value
        for h in (1e-5, -1e-5)
    )
    own, true = (
        sum((x * step).sum() for x, step in zip(each.environments(network), steps))
        for each in (contractor, ExactContractor())
    )
    assert own == pytest.approx(np.log(up / down) / 2e-5, rel=1e-6)
    assert own != pytest.approx(true, rel=1e-6)


def test_larger_blocks_and_bonds_come_closer():
    network = ising((8, 8), 0.35)
    exact = np.concatenate([x.ravel() for x in ExactContractor().environments(network)])
    errors = [
        np.abs(np.concatenate([x.ravel() for x in each.environments(network)]) - exact).mean()
        for each in map(get_contractor, (f"bp:{TIGHT}", f"fused:{TIGHT}", "bmps:chi=2", "bmps"))
    ]
    assert errors == sorted(errors, reverse=True) and errors[-1] < 1e-10


def test_the_way_back_in_segments(monkeypatch):
    network = ising((3, 3, 4))
    whole = ExactContractor().environments(network)
    monkeypatch.setattr(backward, "_ENTRIES_AT_ONCE", 1)
    assert_close(ExactContractor().environments(network), whole, 1e-12)
    fused = FusedBlockBPContractor(partition=cubes((3, 3, 4), 3))
    assert_close(fused.environments(network), whole, 1e-10)


@pytest.mark.parametrize("spec", ["exact", "bmps", "bp", "blockbp:shortcut=false"])
@pytest.mark.parametrize("factor", [1e-300, 1e300])
def test_values_outside_the_range_of_a_double(spec, factor):
    network = random_grid(1, 6, "signed", np.random.default_rng(0))
    scaled = GridNetwork([[tensor * factor for tensor in row] for row in network.rows])
    found = [x * factor for x in get_contractor(spec).environments(scaled)]
    assert_close(found, by_einsum(network))


def test_products_that_underflow_a_double():
    network = TensorNetwork([[1, 1e-200]] * 2 + [[1e-200, 1]] * 2, "aaaa")
    assert ExactContractor().environments(network)[0] == pytest.approx([0.5, 0.5e200])


@pytest.mark.parametrize("spec", ["exact", "bmps", "bp", "blockbp:shortcut=false"])
def test_a_zero_network_has_none(spec):
    with pytest.raises(ValueError, match="came out as zero"):
        get_contractor(spec).environments(TensorNetwork([[1, 0], [0, 1]], "aa"))


def test_bp_says_when_it_has_not_converged():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        get_contractor("bp:max_iter=1").environments(ising((3, 3)))


def test_marginals_outlast_the_memory_of_environments():
    network, contractor = ising((6, 40)), ExactContractor(max_memory=300_000)
    with pytest.raises(TooLargeError):
        contractor.environments(network)
    (found,), (expected,) = (
        each.marginals(network, [(0, 1)]).values() for each in (contractor, ExactContractor())
    )
    assert found == pytest.approx(expected, abs=1e-6)
