import math

import numpy as np
import pytest
from hypothesis import given, settings
from models import enumerate_classes, memory, small_models
from seeds import rngs

from codes import ErrorModel
from tncontract import ParityNetwork, SparseContractor, TooLargeError, get_contractor
from tncontract.methods.sparse.plan import SparsePlan
from tncontract.testing import einsum_value

MODEL = ErrorModel.from_stim(memory(5, 0.005))
NETWORKS = [ParityNetwork(MODEL.checks, MODEL.probabilities, s) for s in MODEL.sample(40, 0)[0]]


@settings(max_examples=60)
@given(small_models(), rngs)
def test_the_tensors_and_the_sweep_equal_enumeration(matrices, rng):
    checks, chances, outputs = matrices
    parities = checks @ (rng.random(len(chances)) < 0.5) % 2
    network = ParityNetwork(checks, chances, parities, outputs)
    expected = pytest.approx(
        sum(enumerate_classes(*matrices)[tuple(parities)].values()), rel=1e-9, abs=0
    )
    assert einsum_value(network) == expected
    assert SparseContractor(math.inf).contract(network).value == expected


def test_bp_is_exact_on_a_tree_of_checks():
    checks = np.zeros((2, 30), int)
    checks[0, :20] = checks[1, 19:] = 1
    network = ParityNetwork(checks, np.linspace(0.01, 0.2, 30), [1, 0])
    bp, exact = (
        get_contractor(spec).contract(network)
        for spec in ("bp:tol=0,max_iter=60", "sparse:beam=inf")
    )
    assert bp.log_abs == pytest.approx(exact.log_abs, abs=1e-9)


def test_the_scale_is_logarithmic():
    """A ring of 3,000 bits with every check fired: half of the bits are set, in one of two ways."""
    checks = np.eye(3000, dtype="u1") + np.roll(np.eye(3000, dtype="u1"), 1, axis=1)
    network = ParityNetwork(checks, [0.01] * 3000, [1] * 3000)
    assert SparseContractor(30).contract(network).log_abs == pytest.approx(
        1500 * math.log(0.0099) + math.log(2), abs=1e-8
    )


@pytest.mark.parametrize(
    "options", ["beam=4", "beam=9", "beam=8,margin=6", "beam=12,max_states=40"]
)
def test_values_are_lower_bounds_within_their_errors(options):
    wide, narrow = (
        get_contractor(f"sparse:{o}").contract_batch(NETWORKS) for o in ("beam=15", options)
    )
    shortfall = wide.log_abs - narrow.log_abs
    assert (shortfall > -1e-3).all() and (shortfall <= narrow.log_error).all()
    assert "margin" not in options or narrow.log_error.max() < math.inf


def test_rewinding_keeps_the_margin():
    plain, careful = (SparseContractor(6, margin=m).contract_batch(NETWORKS) for m in (None, 4))
    assert np.mean(plain.truncation_error <= math.exp(-4)) < 0.8
    assert np.mean(careful.truncation_error <= math.exp(-4) * 1.001) > 0.95


def test_the_order_does_not_rely_on_the_numbering():
    shuffled = MODEL.checks[np.random.default_rng(0).permutation(120)]
    structure = ParityNetwork(shuffled, MODEL.probabilities, [0] * 120).batch.structure
    assert SparsePlan(structure, False).state_bits < 40


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ParityNetwork([[1, 1]], [0.1, 0.1], [0, 1]), "one per check"),
        (lambda: ParityNetwork([[1, 1]], [0.1, 0.1], [2]), "only 0 and 1"),
        (lambda: ParityNetwork([[1, 1]], [0.1, -1], [0]), "from 0 to 1"),
        (lambda: SparseContractor(beam=-1), "beam must be"),
        (lambda: SparseContractor(5, margin=6), "margin must be"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_too_many_states_are_refused():
    with pytest.raises(TooLargeError, match="smaller max_states"):
        SparseContractor(max_states=10**9).contract(NETWORKS[0])
