"""Proposers under the focus: ours on LDPC codes and under per-shot priors, and a user's own."""

import itertools
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from models import memory, small_models
from oracles import bicycle_code
from scipy import sparse

from codes import ColorCode, ErrorModel, PauliNoise, ToricCode
from decoders import AutoDecoder, BPOSDDecoder, DQMLDecoder, MatchingDecoder, get_decoder
from decoders.explanations.bposd.runs import OPTIONS, bposd
from decoders.proposers.base import Request
from decoders.proposers.bposd import evidence_of_agreement
from decoders.proposers.matching import GapProposer
from decoders.studies.rare.descent import Descent
from decoders.studies.rare.estimator import Estimator, sample_keys
from decoders.studies.rare.pilot import find_ladder
from tncontract.networks.parity.explanations import Explanations

pytestmark = pytest.mark.filterwarnings("ignore::decoders.UntrustedShotsWarning")


def failures(decoder, events, flips, priors=None):
    return (decoder.decode_batch(events, priors) != flips).any(axis=1).sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "noise", "peer"),
    [
        (ToricCode(8), PauliNoise.depolarizing(0.1), "mwpm-correlated"),
        (bicycle_code(), PauliNoise.depolarizing(0.05), "bposd"),
    ],
    ids=repr,
)
def test_codes_without_a_boundary_go_to_bp_and_beat_its_baselines(code, noise, peer):
    errors, decoder = noise.sample(code.n, 2500, 0), AutoDecoder(code, noise)
    ours, theirs = (
        np.count_nonzero(code.logical_class(each.decode_batch(code.syndrome(errors)) ^ errors))
        for each in (decoder, get_decoder(peer, code, noise))
    )
    assert not decoder.stages  # no stage contracts the whole network
    assert theirs > 60 and ours < 0.6 * theirs


@pytest.mark.slow
def test_confidence_counts_the_classes_that_bp_never_proposed():
    """The shots that look safest fail too, since the code has thousands of light logicals."""
    decoder = AutoDecoder(bicycle_code(), PauliNoise.depolarizing(0.07))
    syndromes, flips = decoder.problem.sample_shots(0, 0, 6000)
    decoding = decoder.analyze(syndromes)
    looks_safe = decoding.confidence > 0.9
    failed = (decoding.flips != flips).any(axis=1)[looks_safe].sum()
    assert failed > 20 and 1 / 2 < failed / (1 - decoding.confidence[looks_safe]).sum() < 2


@pytest.mark.slow
def test_a_shot_that_the_gate_settles_is_confident():
    """Without a close call, this circuit fails less than once in 10,000 shots."""
    decoder = AutoDecoder(memory(11, 0.004))
    decoding = decoder.analyze(decoder.problem.sample_shots(0, 0, 200)[0])
    assert isinstance(decoder.stages_for(resolve_gap=4.0)[0].proposer, GapProposer)
    assert np.median(1 - decoding.confidence) < 1e-4


def test_less_than_half_of_a_logical_operator_is_corrected_at_low_noise():
    """Sweeps alone lose about 35 of these shots, and a few runs of BP about 15."""
    code, rng = ColorCode(15), np.random.default_rng(0)
    checks = code.stabilizers[code.stabilizers[:, : code.n].any(axis=1), : code.n]
    model = ErrorModel(checks, [0.001] * code.n, np.ones((1, code.n)))
    quiet = np.zeros((1, len(checks)), np.uint8)
    in_each_class = model.formulations[0].networks(quiet, None).closed()
    brief = OPTIONS._replace(rounds=1, further_columns=100)
    found = bposd(in_each_class, range(60), brief).explanations
    strings = [s for s in np.split(found.faults // 2, found.counts.cumsum()[:-1]) if len(s) == 15]
    halves = [rng.choice(strings[shot % len(strings)], 7, replace=False) for shot in range(1000)]
    events = np.array([checks[:, half].sum(axis=1) % 2 for half in halves])
    assert failures(AutoDecoder(model), events, 1) < 8


def test_agreement_is_worth_less_for_a_rarer_cluster_and_nothing_beyond_the_sample():
    runs = np.repeat([[1, 1, 0], [1, 2, 0], [1, 3, 0], [1, 3, 1]], [900, 80, 15, 4], axis=0)
    unconverged, converged = evidence_of_agreement(runs)
    assert not unconverged.any()
    assert converged[1:] == pytest.approx(np.log([981, 81, 20 / 9, 1]))


@pytest.mark.slow
def test_it_seldom_misses_the_hard_shots_of_a_colour_circuit():
    """Descent finds shots on which one run of BP fails at low noise."""
    model = ErrorModel.from_stim(memory(7, 0.0005, 3, "color_code:memory_xyz"))
    weak, costs = BPOSDDecoder(model, seed=99), -np.log(model.probabilities)
    descent = Descent(model.parity_structure, Estimator(weak).fails)
    ladder = find_ladder(descent)
    hard = descent.count(ladder.top, sample_keys(0, np.arange(50_000)))
    for step in ladder.steps:
        hard = descent.lower(hard, step)
    faults = model.fault_bits(hard.faults).astype(int)
    events, flips = ((faults @ m.T).toarray() % 2 for m in (model.checks, model.observables))

    def misses(decoder):
        found = decoder.explain(events)
        is_wrong = ((found @ model.observables.T).toarray() % 2 != flips).any(axis=1)
        return (is_wrong & ((found - faults) @ costs > 2)).sum()

    assert misses(AutoDecoder(model)) < misses(BPOSDDecoder(model, seed=1)) / 10


@pytest.mark.slow
def test_under_a_shots_own_priors_it_fails_no_more_often_than_matching():
    model = ErrorModel.from_stim(memory(75, 0.02, 8, "repetition_code:memory"))
    rng, shots = np.random.default_rng(75), 300
    priors = np.where(
        rng.random((shots, len(model.probabilities))) < 0.25, 0.5, model.probabilities
    )
    faults = rng.random(priors.shape) < priors
    events, flips = (faults @ m.T.astype(int) % 2 for m in (model.checks, model.observables))
    ours, theirs = (
        (each.decode_batch(events, priors) != flips)[:, 0]
        for each in (AutoDecoder(model), MatchingDecoder(model))
    )
    assert ours.sum() - theirs.sum() <= 2 * np.sqrt((ours != theirs).sum())
    assert failures(MatchingDecoder(model), events, flips) > 2 * ours.sum()


def test_every_proposer_follows_a_shots_own_priors_or_is_not_asked():
    """In a chain, the priors say which side of the event to blame."""
    model = ErrorModel(np.eye(8, 9) + np.eye(8, 9, 1), [0.1] * 9, np.eye(1, 9))
    events, priors = np.eye(8)[[1, 1]], np.array([[0.1] * 9, [0.01] * 2 + [0.49] * 7])
    table = AutoDecoder(model)._table()
    stages = [*table._gate(np.inf), *table.proposals()]
    proposers = {type(s.proposer): s.proposer for s in stages if hasattr(s, "proposer")}
    speaking = [each for each in proposers.values() if each.speaks_for(True, False)]
    assert len(speaking) == 2 < len(proposers)
    shots = events.astype("u1"), model.as_priors(priors, 2)
    request = Request(*shots, np.zeros((2, 1)), lambda: Explanations.missing(2), range(1))
    for proposer in speaking:
        assert proposer.propose(request).words[:, 0, 0].tolist() == [1, 0]


@pytest.mark.parametrize("spec", ["auto", "sparse"])
def test_a_bch_code_corrects_every_two_flips(spec):
    """BCH(31, 21) is the cyclic code of x^10 + x^9 + x^8 + x^6 + x^5 + x^3 + 1."""
    remainders = [1]
    for _ in range(30):
        doubled = 2 * remainders[-1]
        remainders.append(doubled ^ 0b11101101001 * (doubled >> 10))
    checks = np.array(remainders) >> np.arange(10)[:, None] & 1
    sets = [*itertools.combinations(range(31), 1), *itertools.combinations(range(31), 2)]
    errors = np.array([np.isin(range(31), own) for own in sets])
    decoder = get_decoder(spec, ErrorModel(checks, [0.05] * 31, []))
    assert (decoder.explain(errors @ checks.T % 2).toarray() == errors).all()


@settings(max_examples=100)
@given(small_models([0, 1e-6, 0.01, 0.1, 0.2, 0.3, 0.45, 0.8]))
def test_without_observables_the_explanation_is_the_likeliest_error(matrices):
    checks, chances, _ = matrices
    errors = np.array(list(itertools.product((0, 1), repeat=len(chances))), int)
    weights = np.where(errors, chances, 1 - chances).prod(axis=1)
    events = np.unique(errors[weights > 0] @ checks.T % 2, axis=0)
    found = AutoDecoder(ErrorModel(checks, chances, [])).explain(events).toarray()
    best = [weights[(errors @ checks.T % 2 == row).all(axis=1)].max() for row in events]
    assert np.where(found, chances, 1 - chances).prod(axis=1) == pytest.approx(
        best, rel=1e-9, abs=0
    )


def test_a_large_classical_code_finds_the_error_that_happened():
    rng = np.random.default_rng(0)
    checks = np.transpose([np.isin(range(150), rng.permutation(150)[:4]) for _ in range(300)])
    errors = rng.random((100, 300)) < 0.03
    found = AutoDecoder(ErrorModel(checks, [0.03] * 300, [])).explain(errors @ (1 * checks.T) % 2)
    assert (found.toarray() == errors).all()


class Spy:
    def __init__(self, decoder, spoil=lambda faults: faults):
        self.decoder, self.spoil, self.priors = decoder, spoil, []

    def explain(self, detections, priors=None):
        self.priors.append(priors)
        return self.spoil(self.decoder.explain(detections, priors).toarray())


@pytest.fixture(scope="module")
def wide():
    """Too wide for a sweep, so that only the proposers and the focus decide."""
    model = ErrorModel.from_stim(memory(7, 0.01))
    return model, *model.sample(600, 0)


@pytest.mark.slow
def test_own_proposers_under_the_focus_beat_each_alone(wide):
    model, (events, flips) = wide[0], wide[0].sample(900, 1)
    own = [MatchingDecoder(model), *(BPOSDDecoder(model, seed=seed) for seed in (1, 2, 3))]
    decoder = AutoDecoder(model, proposers=own)
    assert failures(decoder, events, flips) < 0.9 * min(failures(p, events, flips) for p in own)
    assert decoder.stages_for()[0].proposer.decoders == tuple(own) and not decoder.stages
    copy = pickle.loads(pickle.dumps(decoder))
    assert (copy.decode_batch(events[:50]) == decoder.decode_batch(events[:50])).all()


def test_one_proposer_that_repeats_itself_is_no_second_opinion(wide):
    model, events, _ = wide
    matcher = MatchingDecoder(model)
    decoding = AutoDecoder(model, proposers=[matcher]).analyze(events[:50])
    assert not decoding.trusted.any()
    assert (
        decoding.flips == matcher.explain(events[:50]) @ model.observables.T.toarray() % 2
    ).all()


def test_wrong_explanations_are_left_out_with_one_warning(wide):
    model, events, _ = wide
    good = [BPOSDDecoder(model, seed=seed) for seed in (1, 2)]
    liar = Spy(good[0], lambda faults: np.roll(faults, 1, axis=1))
    decoder = AutoDecoder(model, proposers=[liar, *good])
    with warnings.catch_warnings(record=True, action="always") as caught:
        decoder.explain(events[100:200])
        found = decoder.explain(events[:100])
    assert sum("Spy.explain gave faults that do not" in str(w.message) for w in caught) == 1
    assert ((found @ model.checks.T).toarray() % 2 == events[:100]).all()
    with pytest.warns(UserWarning, match="left out"):
        rescued = AutoDecoder(model, proposers=[liar]).explain(events[:100])
    assert ((rescued @ model.checks.T).toarray() % 2 == events[:100]).all()


@pytest.mark.parametrize("priors", [None, [[0.0, 0.1]], sparse.csr_array(([1.0], ([0], [1])))])
def test_an_explanation_of_probability_zero_is_left_out(priors):
    model = ErrorModel([[1, 1]], [0.1 * (priors is not None), 0.1], [[1, 0]])
    own = [Spy(BPOSDDecoder(model), lambda _: [[1, 0]])] * 2
    with pytest.warns(UserWarning, match="probability 0"):
        assert AutoDecoder(model, proposers=own).decode_batch([[1]], priors).tolist() == [[0]]


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_own_proposers_get_the_priors_as_they_were_given(form):
    model = ErrorModel([[1, 1]], [0.1, 0.2], [[1, 0]])
    spy, priors = Spy(DQMLDecoder(model)), form([[0.4, 0.2]])
    assert AutoDecoder(model, proposers=[spy, spy]).decode_batch([[1]], priors).tolist() == [[1]]
    assert type(spy.priors[0]) is type(priors) and abs(spy.priors[0] - priors).sum() == 0


def test_on_a_code_corrections_are_the_explanations():
    code, noise = ToricCode(8), PauliNoise.depolarizing(0.1)
    matcher, errors = MatchingDecoder(code, noise), noise.sample(code.n, 500, 0)

    class Own:
        explain = staticmethod(matcher.decode_batch)

    own = [Own(), *(BPOSDDecoder(code, noise, seed=seed) for seed in (1, 2))]
    ours, theirs = (
        np.count_nonzero(code.logical_class(each.decode_batch(code.syndrome(errors)) ^ errors))
        for each in (AutoDecoder(code, noise, proposers=own), matcher)
    )
    assert ours < theirs / 3


@pytest.mark.parametrize(
    ("proposers", "message"),
    [
        ([], "a list of one or more"),
        ("bposd", "a list of one or more"),
        (["bposd"], "with a method explain"),
        ([BPOSDDecoder], "with a method explain"),
        ([lambda _: [[1, 0, 0]]], "Spy.explain must be a matrix of zeros and ones with 2 columns"),
        ([lambda _: [[1, 0]] * 2], "a row for each of 1 shots, got 2"),
        ([lambda _: [[0.7, 0]]], "only 0 and 1"),
    ],
)
def test_bad_proposers(proposers, message):
    model = ErrorModel([[1, 1]], [0.1, 0.2], [[1, 0]])
    if proposers and getattr(proposers[0], "__name__", "") == "<lambda>":
        proposers = [Spy(BPOSDDecoder(model), proposers[0])]
    with pytest.raises((TypeError, ValueError), match=message):
        AutoDecoder(model, proposers=proposers).decode_batch([[1]])
