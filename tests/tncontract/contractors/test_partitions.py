"""Fused blockBP on graphs other than grids, with a user's blocks or its own."""

import itertools
from collections import Counter

import numpy as np
import opt_einsum
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lattices import cubes, honeycomb_bonds, ising, lattice_bonds, network_on, shuffled
from models import memory
from oracles import bethe_free_energy
from seeds import rngs

from codes import ErrorModel
from decoders import DQMLDecoder
from decoders.studies import Task, simulate
from tncontract import (
    BPContractor,
    ExactContractor,
    FusedBlockBPContractor,
    NetworkBatch,
    TensorNetwork,
    TooLargeError,
)
from tncontract.methods.bp.partition import find_partition
from tncontract.strategies import graphs, grids
from tncontract.testing import KINDS, einsum_value, random_tensor

TIGHT = {"max_iter": 400, "tol": 1e-13}
ON_TREES = {"max_iter": 40, "tol": 0, "damping": 0}


@given(st.integers(1, 5), st.sampled_from(KINDS), rngs)
def test_it_is_exact_whenever_the_blocks_form_a_tree(blocks, kind, rng):
    """Each block is a triangle, with two bonds to an earlier one."""
    edges = [(3 * b + i, 3 * b + (i + 1) % 3) for b in range(blocks) for i in range(3)]
    for block in range(1, blocks):
        parent = rng.integers(block)
        edges += [(3 * parent + rng.integers(3), 3 * block + rng.integers(3)) for _ in range(2)]
    network, order = shuffled(network_on(3 * blocks, edges, kind, rng), rng)
    result = FusedBlockBPContractor(partition=order // 3, **ON_TREES).contract(network)
    assert result.value == pytest.approx(einsum_value(network), rel=1e-8)
    assert result.log_error < 1e-6


@given(st.sampled_from(KINDS), rngs)
def test_labels_on_many_legs_leave_a_chain_of_blocks_exact(kind, rng):
    """One label runs through all blocks, and the others through two."""
    indices = [(block + i, block + j, 9) for block in range(4) for i, j in ((0, 1), (1, 0))]
    network = TensorNetwork([random_tensor((2, 2, 2), kind, rng) for _ in indices], indices)
    result = FusedBlockBPContractor(partition=np.arange(8) // 2, **ON_TREES).contract(network)
    assert result.value == pytest.approx(einsum_value(network), rel=1e-8)


def factor_graph(rng):
    bonds = lattice_bonds((2, 3, 2))
    return TensorNetwork([random_tensor((2, 2), "positive", rng) for _ in bonds], bonds)


@given(graphs(extra_bonds=5) | rngs.map(factor_graph) | grids())
def test_one_tensor_to_a_block_is_bp(network):
    expected = BPContractor().contract(network)
    for fused in (
        FusedBlockBPContractor(partition=range(len(network.tensors))),
        FusedBlockBPContractor(partition=lambda network: range(len(network.tensors))),
    ):
        found = fused.contract(network)
        assert found.value == pytest.approx(expected.value, rel=1e-9)
        assert found.iterations == expected.iterations


@given(grids(max_side=5, max_bond=2), st.integers(2, 3))
def test_squares_as_a_partition_are_the_grids_own_blocks(network, side):
    found = FusedBlockBPContractor(partition=cubes(network.shape, side)).contract(network)
    assert found.value == pytest.approx(FusedBlockBPContractor(side).contract(network).value)


def merged(network, owners):
    """A tensor for each block by einsum, with one leg for all its bonds to each other block."""
    ends = {}
    for owner, labels in zip(owners, network.indices):
        for label in labels:
            ends.setdefault(label, set()).add(owner)
    tensors, indices = [], []
    for block in range(max(owners) + 1):
        pairs = sorted({tuple(sorted(x)) for x in ends.values() if block in x and len(x) > 1})
        ports = [[label for label in ends if ends[label] == set(pair)] for pair in pairs]
        own = [site for site, owner in enumerate(owners) if owner == block]
        operands = [x for site in own for x in (network.tensors[site], network.indices[site])]
        tensor = np.asarray(opt_einsum.contract(*operands, list(itertools.chain(*ports))))
        sizes = iter(tensor.shape)
        tensors.append(tensor.reshape([np.prod([next(sizes) for _ in port]) for port in ports]))
        indices.append(pairs)
    return TensorNetwork(tensors, indices)


@given(graphs(extra_bonds=7, simple=True, kinds=["positive"]), rngs)
def test_lemma_1_is_the_bethe_free_energy_of_the_blocks(network, rng):
    labels = rng.integers(4, size=len(network.tensors)).tolist()
    owners = [list(dict.fromkeys(labels)).index(label) for label in labels]
    fused = FusedBlockBPContractor(partition=labels, **TIGHT)
    energy = bethe_free_energy(merged(network, owners), fused.messages(network))
    assert fused.contract(network).log_abs == pytest.approx(-energy, abs=1e-8)


@pytest.mark.parametrize(
    ("network", "gain"),
    [(ising((3, 4, 4)), 3), (ising((60,), 0.5, bonds=honeycomb_bonds(6, 10)), 1.3)],
    ids=["box", "honeycomb"],
)
def test_its_own_blocks_hold_short_loops_however_the_tensors_are_listed(network, gain):
    network = shuffled(network)[0]
    exact = ExactContractor().contract(network).log_abs
    plain, blocks = (
        abs(contractor.contract(network).log_abs - exact)
        for contractor in (BPContractor(**TIGHT), FusedBlockBPContractor(3, **TIGHT))
    )
    assert blocks < plain / gain
    owners = find_partition(NetworkBatch.from_networks([network]).structure, 9)
    assert 6 <= max(Counter(owners).values()) <= 9


def test_a_batch_is_its_networks_one_by_one():
    networks = [ising((2, 3, 4), beta) for beta in (0.1, 0.2, 0.3)]
    fused = FusedBlockBPContractor(partition=cubes((2, 3, 4), 2))
    singles = [fused.contract(network).log_abs for network in networks]
    assert fused.contract_batch(networks).log_abs == pytest.approx(singles, abs=1e-12)


def test_an_error_model_in_one_block_is_decoded_exactly():
    model = ErrorModel.from_stim(memory(3, 0.05, 2, "repetition_code:memory"))
    events = model.sample(50, 0)[0]
    whole = FusedBlockBPContractor(partition=lambda network: [0] * len(network.tensors))
    exact, found, own = (
        DQMLDecoder(model, x).analyze(events) for x in ("exact", whole, "fused:max_iter=100")
    )
    assert found.log_probabilities == pytest.approx(exact.log_probabilities, abs=1e-9)
    assert (own.flips == exact.flips).mean() > 0.93 > (exact.flips == 0).mean()


def test_a_study_tells_partitions_apart():
    decoders = [FusedBlockBPContractor(partition=cubes((5, 5), side)) for side in (1, 2, 2)]
    tasks = [Task("planar", 3, p=0.1, decoder=decoder) for decoder in decoders]
    assert len(simulate(tasks, max_shots=5, workers=1)) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"partition": [0, 1]}, "has 2 labels, but the network has 8 tensors"),
        ({"partition": lambda network: [0]}, "has 1 labels"),
        ({"partition": lambda network: None}, "must list a block's label"),
        ({"partition": 3}, "must list a block's label"),
        ({"partition": [{0, 1}, {2}]}, "must list a block's label"),
        ({"partition": [np.nan] * 8}, "must list a block's label"),
        ({"partition": [0] * 8, "loops": True}, "not for a partition"),
    ],
)
def test_a_partition_that_does_not_fit(options, message):
    with pytest.raises(ValueError, match=message):
        FusedBlockBPContractor(**options).contract(ising((2, 2, 2)))


@pytest.mark.parametrize("side", [3, 6])
def test_blocks_past_the_memory_are_refused(side):
    with pytest.raises(TooLargeError, match="smaller blocks"):
        FusedBlockBPContractor(partition=cubes((6, 6, 6), side), max_memory=2**20).contract(
            ising((6, 6, 6))
        )
