"""Every legal error model against enumeration, and real circuits against independent decoders."""

import itertools
import math
import pickle

import numpy as np
import pymatching
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from models import CHANCES, enumerate_classes, faults_of, memory, small_models
from seeds import rngs

from codes import ErrorModel
from decoders import (
    AutoDecoder,
    DQMLDecoder,
    ImpossibleSyndromeWarning,
    MatchingDecoder,
    get_decoder,
)
from tncontract import Contraction, Contractor, TooLargeError
from tncontract.testing import einsum_value

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
quiet = pytest.mark.filterwarnings("ignore::decoders.ImpossibleSyndromeWarning")
EXACT = ["auto", "exact", "sparse:beam=inf", "sparse:beam=inf,direction=backward"]
LEGAL = {  # e stands for error, and a semicolon for a line break
    "repeat": "e(0.1) D0 L0;repeat 3 {;e(0.2) D0 D1;e(0.05) D0 D2;shift_detectors(1) 1;}",
    "tags": "error[a (0.5\\C D1](0.1) D0 L0;detector[b](1, 2) D1;error[#](0.2) D0 D1;e(0.3) D1",
    "parts": "e(0.1) D0 D1 ^ D2 L0;e(0.2) D0 D1;e(0.05) D2",
    "cancelling": "e(0.1) D0 D0 D1;e(0.2) D0 L0 ^ D0 D1 L0;e(0.3) D0 L0 L0 L1",
    "equal detectors": "e(0.1) D0;e(0.15) D0 L0;e(0.1) D0;e(0.01) D0 L1",
    "extremes": "e(0) D0;e(0.5) D1 L0;e(0.9) D1 D2;e(1) D2 D3 L0;e(1e-25) D3;e(1e-25) D3 D4 L0",
    "no detectors": "e(0.2) L0;e(0.7) L1;e(0.1);e(0.1) D0 L0",
    "unused": "detector D3;logical_observable L2;e(0.1) D1 L1",
    "no observables": "e(0.1) D0;e(0.2) D0 D1",
    "disconnected": "e(0.1) D0 L0;e(0.2) D0 D2;e(0.3) D2;e(0.1) D1 L1;e(0.2) D1 D3;e(0.3) D3",
    "empty": "",
}


def all_syndromes(m):
    return np.array(list(itertools.product((0, 1), repeat=m)), np.uint8).reshape(2**m, m)


def assert_equals_enumeration(decoder, matrices, priors=None):
    table, syndromes = enumerate_classes(*matrices), all_syndromes(len(matrices[0]))
    priors = None if priors is None else np.tile(priors, (len(syndromes), 1))
    decoding = decoder.analyze(syndromes, priors)
    expected = np.array(
        [[table[tuple(s)][c] for c in range(2 ** len(matrices[2]))] for s in syndromes]
    )
    np.testing.assert_allclose(np.exp(decoding.log_probabilities), expected, rtol=1e-9)
    possible = expected.any(axis=1)
    assert (decoding.possible == possible).all() and (decoding.trusted == possible).all()
    chosen = expected[np.arange(len(expected)), decoding.classes]
    assert chosen == pytest.approx(expected.max(axis=1), rel=1e-9, abs=0)
    assert decoding.confidence[possible] == pytest.approx(
        chosen[possible] / expected[possible].sum(axis=1)
    )
    quick = decoder.decode_batch(syndromes, priors) @ 2 ** np.arange(len(matrices[2]))
    assert (expected[np.arange(len(expected)), quick] >= 0.9 * chosen).all()


@quiet
@pytest.mark.parametrize("spec", EXACT)
@pytest.mark.parametrize("name", LEGAL)
def test_every_legal_model(name, spec):
    dem = stim.DetectorErrorModel(LEGAL[name].replace(";", "\n").replace("e(", "error("))
    assert_equals_enumeration(get_decoder(spec, dem), faults_of(dem))


@quiet
@settings(max_examples=120)
@given(small_models(), st.sampled_from(EXACT))
def test_random_models(matrices, spec):
    assert_equals_enumeration(get_decoder(spec, ErrorModel(*matrices)), matrices)


@quiet
@settings(max_examples=60)
@given(small_models(), st.sampled_from(EXACT), rngs)
def test_priors_replace_the_models(matrices, spec, rng):
    checks, probabilities, observables = matrices
    other = ErrorModel(checks, rng.choice(CHANCES, len(probabilities)), observables)
    assert_equals_enumeration(get_decoder(spec, other), matrices, probabilities)


@quiet
@settings(max_examples=60)
@given(small_models(), st.sampled_from(["beam=0", "beam=2,margin=1", "beam=7", "max_states=1"]))
def test_a_narrow_beam_is_right_or_untrusted_and_loses_no_possible_shot(matrices, options):
    table, syndromes = enumerate_classes(*matrices), all_syndromes(len(matrices[0]))
    decoding = DQMLDecoder(ErrorModel(*matrices), f"sparse:{options}").analyze(syndromes)
    for shot, classes in enumerate(table[tuple(s)] for s in syndromes):
        assert decoding.possible[shot] == bool(classes)
        assert np.isfinite(decoding.gap[shot]) or len(classes) == 1
        assert not decoding.trusted[shot] or classes[decoding.classes[shot]] > 0.9 * max(
            classes.values()
        )


def test_a_beam_that_dies_is_widened():
    """The one fault that explains the shot looks hopeless until the last detector."""
    dem = stim.DetectorErrorModel(
        "error(1e-20) D0 D1 L0\nerror(0.1) D1 D2 D3\nerror(0.1) D2 D3 D4\nerror(0.1) D0 D4 D5"
    )
    for direction in ("forward", "backward"):
        decoding = DQMLDecoder(dem, f"sparse:beam=1,direction={direction}").analyze(
            [[1, 1, 0, 0, 0, 0]]
        )
        assert decoding.flips.tolist() == [[1]]
        assert decoding.log_probabilities[0, 1] == pytest.approx(math.log(1e-20 * 0.9**3))


def test_a_pruned_class_is_not_impossible():
    decoding = DQMLDecoder(memory(5, 0.001), "sparse:beam=8").analyze(np.zeros((1, 120)))
    assert decoding.gap[0] == pytest.approx(8) and decoding.confidence[0] < 1
    assert np.diff(decoding.log_probabilities[0]) == pytest.approx(-8)


@pytest.mark.parametrize("spec", ["auto", "sparse", "mwpm"])
@pytest.mark.slow
def test_seventy_observables_and_over_128_open_bits(spec):
    """Seventy repetition codes, and for the sweep a rare fault that ties all their detectors."""
    checks, flips = np.kron(np.eye(70), [[1, 1, 0], [0, 1, 1]]), np.kron(np.eye(70), [[1, 0, 0]])
    if spec != "mwpm":
        checks, flips = (
            np.pad(checks, ((0, 0), (0, 1)), constant_values=1),
            np.pad(flips, ((0, 0), (0, 1))),
        )
    model = ErrorModel(checks, [0.01] * 210 + [1e-9] * (spec != "mwpm"), flips)
    events, decoder = model.sample(100, 0)[0], get_decoder(spec, model)
    expected = events[:, 0::2] & ~events[:, 1::2]
    assert expected[:, 64:].any() and (decoder.decode_batch(events) == expected).all()
    if spec != "mwpm":
        decoding = decoder.analyze(events[:3])
        assert decoding.classes.tolist() == [
            sum(int(b) << i for i, b in enumerate(row)) for row in expected[:3]
        ]
        assert spec == "sparse" or ((decoding.gap > 4) & (decoding.gap < 2 * math.log(99))).all()
        with pytest.raises(TooLargeError, match="use classes, gap"):
            _ = decoding.posteriors


def test_bp_and_a_newcomers_contractor_use_the_same_interface():
    class Einsum(Contractor):
        def contract(self, network):
            return Contraction.from_value(einsum_value(network))

    dem = stim.DetectorErrorModel(
        "error(0.1) D0 L0\nerror(0.2) D0 D1\nerror(0.3) D1 D2\nerror(0.1) D2"
    )
    assert_equals_enumeration(DQMLDecoder(dem, Einsum()), faults_of(dem))
    found, exact = (
        DQMLDecoder(dem, c).decode_batch(all_syndromes(3))
        for c in ("bp:max_iter=200,tol=1e-9", "exact")
    )
    assert 0 < exact.mean() < 1 and (found == exact).all()


def test_a_circuit_against_exact_contraction():
    model = ErrorModel.from_stim(memory(3, 0.02, rounds=2))
    events = model.sample(40, 1)[0]
    exact, wide = (DQMLDecoder(model, c).analyze(events) for c in ("exact", "sparse:beam=inf"))
    assert wide.log_probabilities == pytest.approx(exact.log_probabilities, abs=1e-9)
    assert AutoDecoder(model).analyze(events).confidence == pytest.approx(
        exact.confidence, abs=0.01
    )


def test_it_beats_correlated_matching_however_the_detectors_are_numbered():
    circuit = memory(5, 0.006)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        12_000, separate_observables=True
    )
    model, order = ErrorModel.from_stim(circuit), np.random.default_rng(0).permutation(120)
    shuffled = ErrorModel(model.checks[order], model.probabilities, model.observables)
    matched = (MatchingDecoder(circuit, correlated=True).decode_batch(events) != flips).sum()
    assert (AutoDecoder(shuffled).decode_batch(events[:, order]) != flips).sum() < 0.92 * matched


@pytest.mark.parametrize("p", [1e-3, 1e-6, 1e-9])
def test_pairs_of_neighbouring_faults_are_corrected_at_distance_5(p):
    model = ErrorModel.from_stim(memory(5, p))
    pairs = np.transpose((model.checks.T @ model.checks).nonzero())
    pairs = np.random.default_rng(0).choice(pairs, 5000)
    events, flips = (
        m.T.toarray()[pairs].sum(axis=1) % 2 for m in (model.checks, model.observables)
    )
    assert flips.any() and (AutoDecoder(model).decode_batch(events) == flips).all()


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("form", ["circuit", "decomposed", "whole faults"])
@pytest.mark.filterwarnings("ignore:this model does not say how")
def test_matching_is_pymatchings(form, correlated):
    circuit = memory(5, 0.005)
    dem, events = (
        circuit.detector_error_model(decompose_errors=True),
        circuit.compile_detector_sampler(seed=1).sample(2000),
    )
    theirs = pymatching.Matching.from_detector_error_model(dem, enable_correlations=correlated)
    source = {
        "circuit": circuit,
        "decomposed": dem,
        "whole faults": circuit.detector_error_model(),
    }[form]
    ours = MatchingDecoder(source, correlated=correlated).decode_batch(events)
    differing = (ours != theirs.decode_batch(events, enable_correlations=correlated)).sum()
    assert differing <= (20 if form == "whole faults" else 2) and ours.sum() > 200


@pytest.mark.parametrize("spec", ["auto", "sparse", "mwpm"])
def test_erasures_through_priors(spec):
    model, rng = ErrorModel.from_stim(memory(3, 0.002)), np.random.default_rng(0)
    priors = np.where(rng.random((150, len(model.probabilities))) < 0.02, 0.5, model.probabilities)
    faults = rng.random(priors.shape) < priors
    events, flips = (
        faults @ m.T.toarray().astype(int) % 2 for m in (model.checks, model.observables)
    )
    decoder = get_decoder(spec, model)
    told, blind = ((decoder.decode_batch(events, p) != flips).sum() for p in (priors, None))
    assert told < 0.4 * blind


@pytest.mark.parametrize("spec", ["auto", "sparse", "exact", "mwpm", "mwpm-correlated"])
def test_an_impossible_shot_is_reported_and_the_batch_survives(spec):
    dem = stim.DetectorErrorModel(
        "error(0.1) D0 D1 L0\nerror(0.01) D1 D2\nerror(0.01) D0 D2\ndetector D3"
    )
    with pytest.warns(ImpossibleSyndromeWarning, match="shot 0, 2:"):
        flips = get_decoder(spec, dem).decode_batch(
            [[1, 0, 0, 0], [1, 1, 0, 0], [0, 0, 0, 1], [0, 1, 1, 0]]
        )
    assert flips[1::2].tolist() == [[1], [0]]


def test_an_answer_depends_on_neither_packing_nor_batch_nor_threads_nor_pickling():
    model = ErrorModel.from_stim(memory(3, 0.02, rounds=4))
    events, (one, three) = model.sample(300, 0)[0], (AutoDecoder(model, threads=t) for t in (1, 3))
    expected, packed = one.decode_batch(events), np.packbits(events, axis=1, bitorder="little")
    assert expected.dtype == np.uint8 and expected.shape == (300, 1)
    assert (three.decode_batch(packed[::-1], bit_packed=True)[::-1] == expected).all()
    assert (pickle.loads(pickle.dumps(one)).decode(events[7]) == expected[7]).all()
    assert (three.analyze(events[5:9]).gap == one.analyze(events).gap[5:9]).all()
    assert (
        one.decode_batch(packed[:0], bit_packed=True).shape == one.analyze([]).flips.shape == (0, 1)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda d: d.decode_batch(np.zeros((1, 5))),
            "length 4, one bit per detector; got length 5",
        ),
        (lambda d: d.decode_batch(np.zeros((1, 2), "u1"), bit_packed=True), r"shape \(shots, 1\)"),
        (
            lambda d: d.decode_batch(np.full((1, 1), 16, "u1"), bit_packed=True),
            "bits past the last",
        ),
        (lambda d: d.decode_batch(np.zeros((1, 4)), np.zeros((1, 2))), r"\(shots, faults\)"),
        (lambda d: d.decode_batch(np.zeros((1, 4)), [[np.nan]]), "from 0 to 1, got nan"),
        (lambda d: d.analyze(np.zeros((1, 4)), resolve_gap=-1), "resolve_gap must be"),
        (lambda d: MatchingDecoder(d.problem), "fault 0 flips 4 detectors"),
        (lambda d: DQMLDecoder(d.problem, "bp", warm_start=True), "not for error models"),
        (lambda d: DQMLDecoder(d.problem, "bmps"), "needs a GridNetwork"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call(AutoDecoder(ErrorModel(np.ones((4, 1)), [0.1], [[1]])))
