"""Networks as people hold them: hyper-edges, einsum, quimb, lattices given by labels."""

import math
from types import SimpleNamespace

import numpy as np
import opt_einsum
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lattices import network_on, scrambled
from models import enumerate_classes
from seeds import rngs

from tncontract import Contraction, Contractor, ParityNetwork, TensorNetwork, get_contractor
from tncontract.strategies import graphs, grids
from tncontract.testing import einsum_value, random_grid

TIGHT = "max_iter=300,tol=1e-13"
ON_GRIDS = ["bmps:chi=64", "fused:block_size=9", "blockbp:block_size=9,chi=64"]


class Einsum(Contractor):
    def contract(self, network):
        return Contraction.from_value(einsum_value(network))


def marginal(network, label):
    operands = [x for pair in zip(network.tensors, map(list, network.indices)) for x in pair]
    values = opt_einsum.contract(*operands, [label], optimize="greedy")
    return values / values.sum()


@pytest.mark.parametrize("spec", ["exact", f"bp:{TIGHT}"])
@pytest.mark.parametrize("legs", [3, 4, 40])
def test_a_label_on_many_legs(spec, legs):
    network = TensorNetwork([[1, 2]] * legs, "a" * legs)
    assert get_contractor(spec).contract(network).value == pytest.approx(1 + 2**legs)


@pytest.mark.parametrize("subscripts", ["ab,bc,ca", "ab, bc, bd, a, c, d->", "aab,ab,b", "ab,bc->"])
def test_einsum(subscripts):
    rng = np.random.default_rng(0)
    terms = subscripts.replace(" ", "").removesuffix("->").split(",")
    tensors = [rng.normal(size=[2 + (letter == "b") for letter in term]) for term in terms]
    network, expected = (
        TensorNetwork.from_einsum(subscripts, *tensors),
        np.einsum(subscripts, *tensors),
    )
    for form in (network, TensorNetwork.from_nodes(network.to_nodes())):
        assert get_contractor("exact").contract(form).value == pytest.approx(expected)


@pytest.mark.parametrize("exponent", [0, 2.5, -700, 5000])
def test_a_stored_exponent(exponent):
    tensors = [SimpleNamespace(data=np.array(data), inds=("k",)) for data in ([1, 2], [3, 4])]
    network = TensorNetwork.from_quimb(SimpleNamespace(tensors=tensors, exponent=exponent))
    assert get_contractor("exact").contract(network).log_abs == pytest.approx(
        math.log(11) + exponent * math.log(10)
    )


def test_a_peps_norm_from_quimb():
    import quimb.tensor as qtn  # which takes seconds

    peps = qtn.PEPS.rand(3, 4, bond_dim=2, seed=0)
    norm = peps.make_norm()
    for tag in peps.site_tags:
        norm ^= tag
    norm.equalize_norms_(1.0)
    found = get_contractor("bmps:chi=64").contract(TensorNetwork.from_quimb(norm))
    assert found.value == pytest.approx(peps.H @ peps)


@given(grids(max_side=4, max_bond=4), st.sampled_from(ON_GRIDS), rngs)
def test_a_lattice_however_it_is_labelled(grid, spec, rng):
    assert get_contractor(spec).contract(scrambled(grid, rng)).value == pytest.approx(
        einsum_value(grid), rel=1e-7
    )


SQUARE = [
    (0, 1),
    (1, 2),
    (3, 4),
    (4, 5),
    (6, 7),
    (7, 8),
    (0, 3),
    (3, 6),
    (2, 5),
    (5, 8),
    (1, 4),
    (4, 7),
]


@pytest.mark.parametrize(
    ("count", "edges", "reason"),
    [
        (3, [(0, 1), (1, 2), (0, 2)], "3 tensors have two neighbours"),
        (4, [(0, 1), (2, 3)], "2 separate parts"),
        (2, [(0, 1), (1, 1)], "joined to itself"),
        (6, [(0, i) for i in range(1, 6)], "5 neighbours"),
        (9, [*SQUARE, (1, 3)], "not joined to just its lattice neighbours"),
        (5, [(0, i) for i in range(1, 5)], "do not fill a rectangle"),
    ],
)
def test_what_is_no_lattice_is_told_why(count, edges, reason):
    with pytest.raises(ValueError, match=reason):
        get_contractor("bmps").contract(
            network_on(count, edges, "positive", np.random.default_rng(0))
        )


@given(graphs(extra_bonds=0), st.sampled_from([Einsum(), "exact", "bp"]))
def test_marginals_on_trees(tree, contractor):
    labels = sorted({label for legs in tree.indices for label in legs})
    found = get_contractor(contractor).marginals(tree, labels)
    assert list(found) == labels
    for label in labels:
        assert found[label] == pytest.approx(marginal(tree, label), abs=1e-8)


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize(
    ("spec", "tolerance"),
    [
        ("bmps", 1e-9),
        ("bp", 0.01),
        ("fused:block_size=2", 0.003),
        ("fused:block_size=4", 1e-9),
        ("blockbp:block_size=2,fuse=2", 1e-8),
    ],
)
def test_marginals_on_a_grid(spec, tolerance, labelled):
    rng = np.random.default_rng(0)
    network = random_grid(4, 6, "positive", rng)
    network = scrambled(network, rng) if labelled else network
    labels = sorted({label for legs in network.indices for label in legs})
    for label, found in get_contractor(spec).marginals(network, labels).items():
        assert found == pytest.approx(marginal(network, label), abs=tolerance)


@pytest.mark.parametrize("spec", ["exact", "bp"])
def test_the_marginal_of_a_hyper_edge(spec):
    found = get_contractor(spec).marginals(TensorNetwork([[1, 2]] * 3, "aaa"), ["a"])
    assert found["a"] == pytest.approx([1 / 9, 8 / 9])


@pytest.mark.parametrize("spec", ["exact", "sparse:beam=40", f"bp:{TIGHT}"])
def test_marginals_of_bits_and_outputs(spec):
    checks, chances = [[1, 1, 0, 0], [0, 1, 1, 1]], [0.1, 0.2, 0.3, 0.4]
    found = get_contractor(spec).marginals(
        ParityNetwork(checks, chances, [1, 0], [[0, 0, 1, 0]]), [0, 4]
    )
    for label, row in ((0, [1, 0, 0, 0]), (4, [0, 0, 1, 0])):
        weights = enumerate_classes(checks, chances, [row])[1, 0]
        assert found[label] == pytest.approx(
            np.array([weights[0], weights[1]]) / sum(weights.values())
        )


@pytest.mark.parametrize("spec", ["exact", "bp"])
def test_marginals_that_do_not_exist(spec):
    network = TensorNetwork([[1, 0], [0, 1]], "aa")
    with pytest.raises(ValueError, match="no label 'b'"):
        get_contractor(spec).marginals(network, ["b"])
    with pytest.raises(ValueError, match="came out as zero"):
        get_contractor(spec).marginals(network, ["a"])


def test_one_label_in_place_of_a_list_of_them():
    network = TensorNetwork([[1, 2], [3, 4]], [[(0, 1)], [(0, 1)]])
    with pytest.raises(ValueError, match="no label 0; give a list"):
        get_contractor("exact").marginals(network, (0, 1))
