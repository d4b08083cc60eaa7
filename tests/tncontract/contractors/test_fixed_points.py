"""With its defaults, BP is exact on any tree, and elsewhere reaches its fixed point or says so."""

import math

import numpy as np
import pytest

from codes import PauliNoise, PlanarCode
from decoders import DQMLDecoder
from tncontract import BPContractor, ExactContractor, TensorNetwork, get_contractor

each_bp = pytest.mark.parametrize("spec", ["bp", "fused", "blockbp", "blockbp:shortcut=false"])


def chain(first, link, links, last):
    labels = [[0], *([i, i + 1] for i in range(links)), [links]]
    return TensorNetwork([first, *[link] * links, last], labels)


@each_bp
def test_unlikely_evidence_crosses_a_long_chain(spec):
    result = get_contractor(spec).contract(chain([0.001, 0.999], np.eye(2), 100, [1, 0]))
    assert result.value == pytest.approx(0.001, rel=1e-9)
    assert result.converged and result.log_error < 1e-9


@pytest.mark.parametrize("spec", ["bp", "fused", "bp:precision=single"])
@pytest.mark.parametrize("factor", [0.1, -1e-30], ids=["past a double", "past any float"])
def test_a_chain_may_span_more_than_a_message_can_hold(spec, factor):
    network, bp = chain([1, 1], np.diag([1, factor]), 401, [0, 1]), get_contractor(spec)
    result = bp.contract(network)
    assert result.log_abs == pytest.approx(401 * math.log(abs(factor)))
    assert result.converged and result.phase == np.sign(factor)
    assert bp.marginals(network, [0])[0] == pytest.approx([0, 1])


@pytest.mark.parametrize("spec", ["bp", "fused", "fused:block_size=2"])
@pytest.mark.parametrize("seed", range(3))
def test_a_deep_forest_with_hyperedges_and_signs_is_exact(spec, seed):
    rng = np.random.default_rng(seed)
    links = [[max(v - rng.integers(1, 4), 0), v] for v in range(1, 400)]
    links = [[v + 400 * tree for v in link] for tree in range(2) for link in links]
    labels = [*links, *([v] for v in range(800))]
    tensors = [np.eye(2) + 0.02 * rng.normal(size=(2, 2)) for _ in links]
    network = TensorNetwork([*tensors, *rng.normal(1, 0.5, size=(800, 2))], labels)
    found, exact = get_contractor(spec).contract(network), ExactContractor().contract(network)
    assert found.converged and found.log_abs == pytest.approx(exact.log_abs, abs=1e-8)
    assert found.phase == pytest.approx(exact.phase)


@pytest.mark.parametrize("spec", ["bp", "bp:damping=0.5", "bp:max_iter=5000"])
def test_the_fixed_point_is_reached_where_it_rests_on_a_tiny_entry(spec):
    """The loop at the side is a constant factor, so BP's fixed point has the exact value."""
    tail = chain([1e-30, 1], np.eye(2), 50, [1, 0])
    network = TensorNetwork(
        [*tail.tensors, *[np.ones((2, 2))] * 3], [*tail.indices, "ab", "bc", "ca"]
    )
    result = get_contractor(spec).contract(network)
    assert result.converged and result.log_abs == pytest.approx(math.log(8e-30), abs=1e-7)


def bayesian_network(rng, variables):
    """Each variable has two recent parents and is nearly determined by them. A tenth are seen."""
    parents = [[]] * 2 + [
        rng.choice(range(max(v - 9, 0), v), 2, False) for v in range(2, variables)
    ]
    labels = [[*map(int, own), v] for v, own in enumerate(parents)]
    tensors = [rng.dirichlet([0.4, 0.4], (2,) * len(own)) for own in parents]
    seen = np.where(rng.random((variables, 1)) < 0.1, [[0, 1]], 1.0)
    return TensorNetwork([*tensors, *seen], [*labels, *([v] for v in range(variables))])


def plain_marginals(network, variables):
    """Sum-product on the factor graph, one factor after another, for far longer than it needs."""
    into = {v: {} for v in range(variables)}

    def belief(v, skip=None):
        product = math.prod((m for f, m in into[v].items() if f != skip), start=np.ones(2))
        return product / product.sum()

    for _ in range(60):
        for f, (tensor, legs) in enumerate(zip(network.tensors, network.indices)):
            for v in legs:
                others = [x for u in legs if u != v for x in (belief(u, f), [legs.index(u)])]
                into[v][f] = np.einsum(tensor, range(len(legs)), *others, [legs.index(v)])
    return [belief(v) for v in range(variables)]


def test_default_marginals_are_those_of_the_fixed_point():
    network = bayesian_network(np.random.default_rng(0), 60)
    expected = np.array(plain_marginals(network, 60))
    found = BPContractor().marginals(network, range(60))
    assert np.array(list(found.values())) == pytest.approx(expected, abs=1e-7)


def test_messages_that_never_settle_are_not_called_converged():
    turn = [[math.cos(1), -math.sin(1)], [math.sin(1), math.cos(1)]]
    ring = TensorNetwork([turn] * 3, ["ab", "bc", "ca"])
    assert not BPContractor().contract(ring).converged
    with pytest.warns(RuntimeWarning, match="did not converge"):
        BPContractor().messages(ring)


@pytest.mark.parametrize("name", ["bp", "fused"])
def test_a_decoder_keeps_the_rule_of_the_paper(name):
    code, noise = PlanarCode(7), PauliNoise.depolarizing(0.15)
    syndromes = code.syndrome(noise.sample(code.n, 20, 0))
    usual, paper = (
        DQMLDecoder(code, noise, spec).analyze(syndromes)
        for spec in (name, f"{name}:max_iter=20,tol=1e-4,trust_tol=1e-2,damping=0.1")
    )
    assert usual.iterations.max() == 20
    np.testing.assert_array_equal(usual.log_probabilities, paper.log_probabilities)
