"""The gate, the risk rule, the plan, and bounds on work."""

import dataclasses
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from models import memory, through_the_focus, with_erasure

from codes import (
    ColorCode,
    ErrorModel,
    PauliNoise,
    PlanarCode,
    RotatedCode,
    StabilizerCode,
    ToricCode,
)
from decoders import AutoDecoder, DQMLDecoder, MatchingDecoder, UntrustedShotsWarning, get_decoder
from decoders.cascade import auto
from decoders.cascade.choice import surer
from decoders.likelihood.findings import Findings
from decoders.likelihood.proposals import Proposals
from decoders.likelihood.risk import TRUSTED, risk
from decoders.proposers.base import Request
from decoders.studies.rare.estimator import Estimator
from tncontract import ParityNetwork, SparseContractor
from tncontract.hooks import contract_open
from tncontract.methods.focus.contract import Settings, focus
from tncontract.networks.parity.explanations import Explanations

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
REPETITION, UNROTATED, COLOUR = (
    "repetition_code:memory",
    "surface_code:unrotated_memory_x",
    "color_code:memory_xyz",
)


def failed(decoder, events, flips):
    return (decoder.predict(events)[0] != flips).any(axis=1)


@pytest.mark.parametrize(
    ("d", "p", "rounds", "task", "shots"),
    [
        (15, 0.03, 15, REPETITION, 8000),
        pytest.param(11, 0.03, 110, REPETITION, 1000, marks=pytest.mark.slow),
        pytest.param(51, 0.04, 51, REPETITION, 300, marks=pytest.mark.slow),
        pytest.param(15, 0.03, 150, REPETITION, 500, marks=pytest.mark.slow),
        pytest.param(11, 0.008, 11, "surface_code:rotated_memory_z", 400, marks=pytest.mark.slow),
        pytest.param(7, 0.009, 7, UNROTATED, 400, marks=pytest.mark.slow),
    ],
)
def test_it_fails_no_more_often_than_correlated_matching(d, p, rounds, task, shots):
    model = ErrorModel.from_stim(memory(d, p, rounds, task))
    events, flips = model.sample(shots, 1)
    decoders = AutoDecoder(model), MatchingDecoder(model, correlated=True)
    ours, theirs = (failed(decoder, events, flips) for decoder in decoders)
    assert ours.sum() - theirs.sum() <= 2 * np.sqrt((ours != theirs).sum())
    assert ours.sum() < flips.sum() / 2


@pytest.mark.parametrize("code", [RotatedCode(7), ToricCode(4)], ids=repr)
def test_a_focus_recovers_most_of_what_matching_loses(code):
    problem = AutoDecoder(StabilizerCode(code.stabilizers), PauliNoise.depolarizing(0.1)).problem
    syndromes = problem.sample_shots(0, 0, 1500)[0]
    posteriors = DQMLDecoder(problem, "sparse:beam=13").analyze(syndromes).posteriors
    run = through_the_focus(problem, syndromes)
    matched = MatchingDecoder(problem, correlated=True).predict(syndromes)[0]
    ours, theirs = (
        (posteriors.max(axis=1) - posteriors[np.arange(1500), classes]).sum()
        for classes in (run.words[:, 0], matched @ 2 ** np.arange(2 * code.k))
    )
    assert theirs > 10 and ours < theirs / 5


@pytest.mark.parametrize("lead", [-2.0, 2.0])
@pytest.mark.parametrize("first", [0, 1])
def test_a_focus_keeps_a_class_that_falls_behind_along_a_string(lead, first):
    """A repetition code in which each bit has two faults. One class explains the event in the
    middle with the left half and the other with the right half, so both sums are known."""
    half = 40
    chain = np.eye(2 * half - 1, 2 * half) + np.eye(2 * half - 1, 2 * half, 1)
    odds = np.repeat([0.2 * np.exp(lead / half), 0.2], half)
    flips_logical = np.eye(1, 2 * half)
    chances = np.repeat(odds / (1 + odds), 2)
    network = ParityNetwork(
        chain.repeat(2, axis=1), chances, np.eye(2 * half - 1)[half - 1], flips_logical.repeat(2, 1)
    )
    faults = 2 * np.arange(0, 4 * half, 2).reshape(2, half)[[first, 1 - first]] + 1
    proposals = Explanations(np.full((1, 2), half), faults.ravel())
    found = focus(network.batch, proposals, Settings(8.0, 8192, 2.0**23, 0), attempts=1)
    values = dict(zip(found.keys[:, 0, 0], found.log_values[:, 0]))
    assert values[1] - values[0] == pytest.approx(lead, abs=0.5)
    assert found.explanations.distances()[0] == 2 * half


@pytest.mark.slow
def test_on_long_strings_no_trusted_answer_is_a_guess():
    """Matching is nearly optimal on a repetition code, so what differs from it is a near tie."""
    model = ErrorModel.from_stim(memory(41, 0.05, task=REPETITION))
    events = model.sample(200, 1)[0]
    ours, untrusted = AutoDecoder(model).predict(events)
    differs = (ours != MatchingDecoder(model, correlated=True).predict(events)[0])[:, 0]
    assert not (differs & ~untrusted).any() and untrusted.mean() < 0.7
    assert differs.sum() <= 5  # where a focus is vague, matching's class stands


def findings(word, gap, error, votes=(), is_whole=True, value=-10.0):
    """Of one shot. Each vote is a class and its nats."""
    words, nats = np.reshape(votes, (-1, 2)).T
    return dataclasses.replace(
        Findings.blank(np.ones(1, bool), 1),
        words=np.array([[word]]),
        gap=np.array([gap]),
        least_gap=np.array([gap - error]),
        log_value=np.array([value]),
        log_bound=np.array([max(value, -10.0)]),
        is_whole=np.array([is_whole]),
        proposals=Proposals.of_classes(words.astype(int)[None, :, None], nats[None]),
    )


def risk_of(*arguments, **options):
    return risk(findings(*arguments, **options), tie=0.05)[0]


def test_the_risk_of_a_whole_contraction():
    assert risk_of(0, 9.95, 10) == pytest.approx(TRUSTED)
    assert risk_of(0, 0, 0) < 1e-100  # an exact tie: more work cannot help
    alone = risk_of(0, 5, 10)
    assert risk_of(0, 5, 10, [(1, 2)]) > 5 * alone > 25 * risk_of(0, 5, 10, [(0, 2)])
    assert risk_of(0, 0, 10, [(0, 50)]) > 0.4  # no votes break a tie


def test_soft_output_is_trusted_only_if_its_value_and_its_gap_are_known():
    def soft_risk(found, value_error=0.0):
        found = dataclasses.replace(found, value_error=np.array([value_error]))
        return risk(found, 0.05, resolve_gap=4)[0]

    whole = findings(0, 20, 1)
    assert soft_risk(whole, 0.9) < TRUSTED < soft_risk(whole, 1.1)
    # Fifteen nats of agreement rule out other classes. Nine leave others within the gap of 4.
    enough, vague = (findings(0, 20, 1, [(0, votes)], is_whole=False) for votes in (15, 9))
    assert soft_risk(enough) < TRUSTED and soft_risk(vague) == 0.5


def test_the_risk_of_a_focus_includes_classes_that_were_never_proposed():
    assert risk_of(0, 20, 1, is_whole=False) == 0.5
    assert risk_of(0, 20, 1, [(0, 3), (1, 9), (0, 2)], False) == pytest.approx(np.exp(-5) / 2)
    assert risk_of(0, 5, 10, [(0, 50)], False) == pytest.approx(risk_of(0, 5, 10))


def test_the_more_precise_estimate_stands_unless_a_known_explanation_refutes_it():
    modest = findings(1, 6, 10)
    assert surer(findings(0, 0.2, 0.3), modest).words[0] == 0
    assert surer(findings(0, 20, 5), modest).words[0] == 0
    assert surer(findings(0, 20, 5, value=-60.0), modest).words[0] == 1
    assert surer(findings(0, 20, 5, is_whole=False), modest).words[0] == 1


def test_the_plan_is_a_frozen_value_that_prints_and_repeats():
    first, second = (AutoDecoder(memory(3, 0.01)).plan for _ in range(2))
    assert first == second == pickle.loads(pickle.dumps(first)) and hash(first) == hash(second)
    assert len(str(first).splitlines()) == len(first.stages) + 2 == len(first.shares) + 1
    assert first.shares[0] == 1 and first.shares[-1] < 0.01
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.tolerance = 1


@pytest.mark.slow
def test_the_plan_leaves_out_stages_that_nothing_reaches():
    decoder = AutoDecoder(memory(11, 0.003))
    assert 0 < len(decoder.plan.stages) < len(decoder.stages_for())
    assert min(decoder.plan.shares[:-1]) > 0


def methods(stages):
    """The kinds of proposer and contractor, in the order in which they first come."""
    held = (getattr(stage, "proposer", getattr(stage, "contractor", None)) for stage in stages)
    return list(dict.fromkeys(type(each).__name__ for each in held if each))


GATE, BP = ["GapProposer"], ["BPOSDProposer", "AvoidingProposer"]
MATCHING = ["MatchingProposer", "RivalProposer", *BP]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("origin", "expected"),
    [
        ((ColorCode(5), PauliNoise.depolarizing(0.1)), ["ExactContractor"]),
        ((PlanarCode(15), PauliNoise.depolarizing(0.15)), ["BoundaryMPSContractor"]),
        ((PlanarCode(15), PauliNoise.depolarizing(0.001)), [*GATE, "BoundaryMPSContractor"]),
        ((memory(5, 0.002),), [*GATE, "SparseContractor", *MATCHING]),
        ((memory(15, 0.02, task=REPETITION),), [*GATE, "SparseContractor", *MATCHING]),
        ((memory(5, 0.002, task=COLOUR),), ["SparseContractor", *BP]),
        ((memory(9, 0.001),), [*GATE, *MATCHING]),
        ((ToricCode(8), PauliNoise.depolarizing(0.1)), ["MatchingProposer", *BP]),
        ((memory(9, 0.005, task=COLOUR),), BP),
    ],
    ids=["tiny", "grid", "quiet", "narrow", "repetition", "colour", "wide", "torus", "wide colour"],
)
def test_the_rows_of_the_table_are_the_same_for_decoding_and_analysis(origin, expected):
    decoder = AutoDecoder(*origin)
    assert methods(decoder.stages_for()) == methods(decoder.stages_for(4.0)) == expected


@pytest.mark.slow
def test_the_gate_is_no_floor_at_low_noise():
    """A gate that stops shots at a fixed gap keeps a fixed share of plain matching's failures."""
    decoder = AutoDecoder(memory(9, 1e-4))
    estimator = Estimator(decoder)
    mixture = estimator.mixture
    syndromes, flips = estimator.shots(drawn := mixture.draw(1, np.arange(60_000)))
    found = decoder.stages_for()[0].proposer.propose(Request(syndromes, None, None, None, range(1)))
    is_wrong, stops = (
        found.words[:, 0, 0] != flips[:, 0],
        found.votes[:, 0] >= decoder.goal().evidence,
    )
    gaps = decoder.facts.matchers.plain_gaps(syndromes, 10.5)[1]
    assert stops.mean() > 0.4
    failures = is_wrong * np.exp(mixture.log_weights(drawn))
    assert failures[stops].sum() < failures[gaps > 10.4].sum() / 10


@pytest.mark.slow
def test_effort_buys_accuracy():
    model = ErrorModel.from_stim(memory(3, 0.02, rounds=6))
    events = model.sample(3000, 0)[0]
    best = DQMLDecoder(model, "sparse:beam=16").decode_batch(events)
    hasty, careful = (
        get_decoder(f"auto:effort={e}", model).decode_batch(events) for e in (0.05, 100)
    )
    assert (careful != best).sum() < (hasty != best).sum() / 2
    with pytest.raises(ValueError, match="effort must be"):
        AutoDecoder(model, effort=0)


def test_first_use_from_many_threads_makes_one_trial(monkeypatch):
    made, trial = [], auto._usual_tolerance
    monkeypatch.setattr(auto, "_usual_tolerance", lambda facts: made.append(1) or trial(facts))
    decoder = AutoDecoder(memory(3, 0.01))
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda _: decoder.plan, range(4)))) == len(made) == 1


@pytest.mark.parametrize(
    "origin", [(PlanarCode(9), PauliNoise.depolarizing(0.15)), (memory(5, 0.009),)]
)
def test_a_gap_does_not_depend_on_the_batch(origin):
    decoder = AutoDecoder(*origin)
    syndromes = decoder.problem.sample_shots(1, 0, 40)[0]
    alone = [decoder.analyze(syndromes[[shot]]).gap[0] for shot in range(40)]
    assert decoder.analyze(syndromes).gap.tolist() == alone


def test_a_sweeps_work_is_capped_rewinds_included():
    model = ErrorModel.from_stim(memory(25, 0.05, task=REPETITION))
    networks = model.formulations[0].networks(model.sample(2, 0)[0], None)
    free, capped = (
        contract_open(SparseContractor(12, 2048, margin=11, max_work=work), networks)
        for work in (np.inf, 1e5)
    )
    assert capped.cost.max() < 700 * 2e5 < free.cost.min() / 4
    assert np.isfinite(capped.log_values[0]).all()


@pytest.mark.slow
def test_many_untrusted_shots_get_one_warning_with_a_remedy():
    model = ErrorModel.from_stim(memory(5, 0.02))
    decoder, events = AutoDecoder(model), model.sample(50, 0)[0]
    decoder.stages = [DQMLDecoder(model, "sparse:beam=2,max_states=4")]
    with warnings.catch_warnings(action="error"):  # earlier calls neither add up nor dilute
        for batch in (*np.split(events, 10), np.zeros((1000, model.num_detectors))):
            decoder.decode_batch(batch)
    with pytest.warns(UntrustedShotsWarning, match=r"of 50 shots are untrusted.*effort"):
        decoder.decode_batch(events)
    with warnings.catch_warnings(action="error"):
        decoder.decode_batch(events)


def test_a_beam_that_dies_says_so():
    """Two rings that only one very rare fault joins, with an event in each.

    That fault flips checks all around both rings, so every order meets it before a ring closes.
    """
    ring = np.eye(12) + np.roll(np.eye(12), 1, axis=1)
    checks = np.column_stack([np.kron(np.eye(2), ring), np.arange(24) % 4 == 0])
    model = ErrorModel(checks, [0.1] * 24 + [1e-20], np.eye(1, 25))
    events = np.tile(np.eye(12, dtype="u1"), 2)
    single = DQMLDecoder(model, "sparse:beam=0,max_states=1,max_work=1")
    cascade = AutoDecoder(model)
    cascade.stages = [single]
    assert (single.analyze(events).log_probabilities == -np.inf).all()
    for decoder in (single, cascade):
        with pytest.warns(UntrustedShotsWarning, match="explain shot 1, so its answer is a guess"):
            decoder.decode_batch([0 * events[0], events[0]])
    with warnings.catch_warnings(action="error"):
        assert AutoDecoder(model).explain(events)[:, [24]].sum() == 12


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "noise"),
    [
        (PlanarCode(5), PauliNoise.depolarizing(0.015)),
        (PlanarCode(4, 5), PauliNoise([0.01, 0.98, 0.005, 0.005])),
    ],
    ids=repr,
)
def test_trust_holds_when_the_priors_are_wrong(code, noise):
    syndromes = code.syndrome(PauliNoise.depolarizing(0.3).sample(code.n, 2500, 0))
    found, exact = (get_decoder(spec, code, noise).analyze(syndromes) for spec in ("auto", "exact"))
    logs = exact.log_probabilities
    loss = logs.max(axis=1) - logs[np.arange(2500), found.classes]
    assert found.trusted.mean() > 0.95 and (loss[found.trusted] > 0.1).sum() <= 1


def test_a_decoding_is_a_frozen_dataclass():
    code = PlanarCode(3)
    decoding = AutoDecoder(code, PauliNoise.depolarizing(0.1)).analyze(np.zeros((2, code.m)))
    assert dataclasses.asdict(decoding)["gap"].tolist() == decoding.gap.tolist()
    changed = dataclasses.replace(decoding, classes=np.array([1, 3]))
    assert code.logical_class(changed.corrections).tolist() == [1, 3]


def test_a_heavily_erased_round_is_decoded_whole():
    circuit = with_erasure(memory(9, 0.001, rounds=1), 0.3, after="R")
    events, flips = circuit.compile_detector_sampler(seed=1).sample(300, separate_observables=True)
    decoders = AutoDecoder(circuit), MatchingDecoder(circuit)
    told, blind = ((decoder.decode_batch(events) != flips).sum() for decoder in decoders)
    assert told < blind / 2
