import math

import numpy as np
import pytest
import tensornetwork
from hypothesis import given

from tncontract import Contraction, Contractions, GridNetwork, NetworkBatch, TensorNetwork
from tncontract.strategies import graphs
from tncontract.testing import einsum_value, random_grid

ONE = np.ones((1, 1, 1, 1))
PAIR = TensorNetwork([[1, 2], [3, 4]], ["a", "a"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: TensorNetwork([[1, 2], [1, 2, 3]], ["a", "a"]),
            "'a' joins legs of different sizes: 2 .* 3",
        ),
        (lambda: TensorNetwork([[1], [1]], ["a", "b"]), "'a' occurs 1 time"),
        (lambda: TensorNetwork([[1], [1], [1, 2]], "aaa"), "1 on tensor 0 and 2 on tensor 2"),
        (lambda: TensorNetwork.from_einsum("a,a->a", [1], [1]), "no output letters"),
        (lambda: TensorNetwork.from_einsum("ab,a", [[1]], [1]), "'b' occurs 1 time"),
        (lambda: TensorNetwork([[1], [1]], ["ab", "a"]), "tensor 0 has 1 legs but 2 labels"),
        (lambda: TensorNetwork([[1], [np.nan]], "aa"), "tensor 1 .* not finite"),
        (lambda: TensorNetwork([[1], ["x"]], "aa"), "tensor 1 must hold numbers"),
        (lambda: TensorNetwork([[], []], "aa"), "size 0"),
        (lambda: TensorNetwork([], []), "at least one tensor"),
        (lambda: GridNetwork([[ONE, ONE], [ONE]]), r"lengths \[2, 1\]"),
        (lambda: GridNetwork([[np.ones((1, 1))]]), r"\(0, 0\) has 2 legs"),
        (lambda: GridNetwork([[np.ones((2, 1, 1, 1))]]), "up leg .* outer leg must have size 1"),
        (
            lambda: GridNetwork([[np.ones((1, 2, 1, 1)), ONE]]),
            r"left leg .* \(0, 1\) .* \(0, 0\) has size 2",
        ),
        (lambda: GridNetwork([[ONE, ONE * np.inf]]), r"\(0, 1\) .* not finite"),
        (lambda: NetworkBatch(PAIR, [[[1, 2]], [[3, 4]]], [[0, 1]]), "chooses tensor 1 at site 1"),
        (lambda: NetworkBatch(PAIR, [[[1, 2]], [[3, 4]]], [[-1, 0]]), "chooses tensor -1"),
        (lambda: NetworkBatch(PAIR, [[[1, 2]], [[3, 4]]], [[0.0, 0.0]]), "must be integers"),
        (lambda: NetworkBatch(PAIR, [[[1, 2]], [[3, 4, 5]]], [[0, 0]]), "table 1 has shape"),
        (lambda: NetworkBatch.from_networks([PAIR, GridNetwork([[ONE]])]), "network 1 differs"),
        (lambda: TensorNetwork.from_nodes([tensornetwork.Node(np.ones(2))]), "dangles"),
        (lambda: TensorNetwork.from_nodes(PAIR.to_nodes()[:1]), "not given"),
    ],
)
def test_errors_name_the_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_network_keeps_its_own_copy():
    vector = np.array([1.0, 2.0])
    network = TensorNetwork([vector, vector], "aa")
    vector[0] = np.nan
    assert einsum_value(network) == 5


@given(graphs(extra_bonds=3))
def test_nodes_round_trip(network):
    assert einsum_value(TensorNetwork.from_nodes(network.to_nodes())) == pytest.approx(
        einsum_value(network)
    )


def test_a_batch_is_a_sequence_of_its_networks():
    first = random_grid(2, 3, "signed", np.random.default_rng(0))
    second = GridNetwork([[np.maximum(tensor, 0) for tensor in row] for row in first.rows])
    batch = NetworkBatch.from_networks([first, second, first])
    assert [einsum_value(network) for network in batch] == [
        einsum_value(n) for n in (first, second, first)
    ]
    assert batch[1:][-1].shape == (2, 3)
    assert batch.tables.options.max() == 2


@pytest.mark.parametrize("value", [2.5, -1e-300, 3 - 4j, 0, np.float32(2), np.array(7)])
def test_contraction_keeps_a_value(value):
    assert Contraction.from_value(value).value == pytest.approx(value, rel=1e-12, abs=0)


def test_values_out_of_range_are_never_nan():
    assert Contraction(1e4, -1.0).value == -math.inf
    assert Contraction(1e4, 1j).value == complex(0, math.inf)
    assert not Contraction.from_value(math.nan).converged


def test_contractions_hold_columns():
    items = [Contraction(1.0, -1.0, False, 0.5, 3), Contraction(2.0)]
    results = Contractions.of(items)
    assert list(results) == items
    assert results.iterations.tolist() == [3, 0]
    with pytest.raises(TypeError, match="from_value"):
        Contractions.of([1.0])
