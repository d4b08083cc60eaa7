"""Priors do not change the plan, and whatever they are, `auto` loses little to the best decoder."""

import itertools

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from models import memory, with_erasure
from scipy import sparse

from codes import ErrorModel, PauliNoise, PlanarCode
from decoders import AutoDecoder, DQMLDecoder

pytestmark = pytest.mark.filterwarnings("ignore::decoders.UntrustedShotsWarning")
FAULTS, DETECTORS = 16, 10  # too many for the row of exact contraction


@pytest.mark.parametrize(
    "circuit",
    [
        memory(3, 0.01),
        with_erasure(memory(3, 0.005), 0.02),
        pytest.param(memory(7, 0.008), marks=pytest.mark.slow),
    ],
    ids=["narrow", "heralded", "wide"],
)
def test_priors_that_say_nothing_give_the_very_same_answers(circuit):
    model = ErrorModel.from_stim(circuit)
    events, decoder = model.sample(400, 0)[0], AutoDecoder(model)
    equal = np.tile(model.probabilities, (400, 1))
    flips, faults = decoder.decode_batch(events), decoder.explain(events)
    gaps = decoder.analyze(events[:40]).gap
    for priors in (sparse.csr_array(equal.shape), equal, sparse.csr_array(equal)):
        assert (decoder.decode_batch(events, priors) == flips).all()
        assert (decoder.explain(events, priors) != faults).nnz == 0
        assert (decoder.analyze(events[:40], priors[:40]).gap == gaps).all()


def test_one_shots_priors_leave_the_other_shots_alone():
    code, noise = PlanarCode(7), PauliNoise.depolarizing(0.15)
    decoder, syndromes = AutoDecoder(code, noise), code.syndrome(noise.sample(code.n, 300, 0))
    priors = np.tile(decoder.problem.priors[:, [0, 1, 3, 2]], (300, 1, 1))
    priors[0] = 0.25
    told, blind = decoder.decode_batch(syndromes, priors), decoder.decode_batch(syndromes)
    assert (told[1:] == blind[1:]).all()


@pytest.mark.parametrize(
    "origin", [(memory(5, 0.006),), (PlanarCode(7), PauliNoise.bit_flip(0.04))]
)
def test_a_shot_alone_gets_the_answer_that_it_gets_in_a_batch(origin):
    decoder = AutoDecoder(*origin)
    syndromes = decoder.problem.sample_shots(1, 0, 200)[0]
    assert 0.1 < decoder.plan.shares[1] < 0.9  # so some stop at the gate, and some go on
    assert (np.array(list(map(decoder.decode, syndromes))) == decoder.decode_batch(syndromes)).all()


def random_model(rng, is_graph):
    weights = rng.integers(1, 3 if is_graph else 5, FAULTS)
    checks = np.transpose([rng.permutation(DETECTORS) < weight for weight in weights])
    observables = rng.random((rng.integers(1, 3), FAULTS)) < 0.3
    if is_graph:  # only boundary edges flip an observable, so that the gate applies
        observables &= weights == 1
    return ErrorModel(checks, rng.choice([0.003, 0.02, 0.08], FAULTS), observables)


def random_priors(kind, rng, usual):
    if kind == "soft":
        return np.minimum(usual * np.exp(rng.normal(0, 1.5, FAULTS)), 0.5)
    raised = {"none": usual, "flags": rng.uniform(0.1, 0.45, FAULTS), "erasure": 0.5}[kind]
    return np.where(rng.random(FAULTS) < 0.25, raised, usual)


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from(["none", "flags", "erasure", "soft"]))
def test_it_fails_about_as_seldom_as_enumeration(seed, is_graph, kind):
    rng = np.random.default_rng(seed)
    model = random_model(rng, is_graph)
    chances = random_priors(kind, rng, model.probabilities)
    errors = np.array(list(itertools.product((0, 1), repeat=FAULTS)), np.uint8)
    syndromes, classes = (
        errors @ rows.T % 2 @ 2 ** np.arange(rows.shape[0])
        for rows in (model.checks, model.observables)
    )
    table = np.zeros((2**DETECTORS, 4))
    np.add.at(table, (syndromes, classes), np.where(errors, chances, 1 - chances).prod(axis=1))

    possible = np.unique(syndromes)
    events = possible[:, None] >> np.arange(DETECTORS) & 1
    flips = AutoDecoder(model).decode_batch(events, np.tile(chances, (len(events), 1)))
    ours = 1 - table[possible, flips @ 2 ** np.arange(flips.shape[1])].sum()
    assert ours <= 1.05 * (1 - table.max(axis=1).sum()) + 1e-12


@pytest.mark.slow
def test_with_flags_it_fails_about_as_seldom_as_a_wide_sweep():
    model, rng = ErrorModel.from_stim(memory(3, 0.001)), np.random.default_rng(0)
    is_flagged = rng.random((20_000, len(model.probabilities))) < 0.02
    priors = np.where(is_flagged, 0.4, model.probabilities)
    faults = sparse.csr_array(rng.random(priors.shape) < priors, dtype=int)
    events, flips = ((faults @ rows.T).toarray() % 2 for rows in (model.checks, model.observables))
    ours, best = (
        (decoder.decode_batch(events, priors) != flips).sum()
        for decoder in (AutoDecoder(model), DQMLDecoder(model, "sparse:beam=18"))
    )
    assert best > 50 and ours <= 1.05 * best


@pytest.mark.slow
def test_a_long_noisy_shot_needs_no_gate_to_keep_the_sweep_right():
    model = ErrorModel.from_stim(memory(11, 0.03, 100, "repetition_code:memory"))
    events, priors = model.sample(400, 0)[0], np.tile(1.001 * model.probabilities, (400, 1))
    best = DQMLDecoder(model, "sparse:beam=14").analyze(events)
    ours = AutoDecoder(model).decode_batch(events, priors)
    is_worse = (ours[:, 0] != best.classes) & (best.gap > 1)
    assert is_worse.sum() <= 5


@pytest.mark.parametrize("task", ["repetition_code:memory", "surface_code:rotated_memory_x"])
def test_a_circuit_without_observables_is_decoded_and_explained(task):
    lines = str(memory(9 if "repetition" in task else 5, 0.01, task=task)).splitlines()
    model = ErrorModel.from_stim(stim.Circuit("\n".join(x for x in lines if "OBSERVABLE" not in x)))
    events, decoder = model.sample(20, 0)[0], AutoDecoder(model)
    assert decoder.decode_batch(events).shape == (20, 0)
    assert decoder.analyze(events).trusted.shape == (20,) and decoder.plan.shares[-1] == 0
    assert ((decoder.explain(events) @ model.checks.T).toarray() % 2 == events).all()
