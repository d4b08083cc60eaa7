"""Explanations give exactly the events and the flips, and are likely."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from models import faults_of, memory, small_models, through_the_focus, with_erasure
from scipy import sparse

from codes import ErrorModel, PauliNoise, PlanarCode
from codes.circuits.models import analyzed
from decoders import AutoDecoder, DQMLDecoder, get_decoder
from tncontract import SparseContractor
from tncontract.hooks import trace_open
from tncontract.methods.sparse import sweep

PLAIN = runpy.run_path(Path(__file__).parents[3] / "examples/plain_sparse_sweep.py")["sweep"]


def replayed(circuit, faults):
    sampler = analyzed(circuit, decompose=False).compile_sampler()
    return sampler.sample(faults.shape[0], recorded_errors_to_replay=faults.toarray() > 0)[:2]


@pytest.mark.parametrize("spec", ["auto", "bposd", "sparse", "mwpm", "mwpm-correlated"])
@pytest.mark.parametrize(
    "circuit",
    [memory(3, 0.02), memory(2, 0.02), with_erasure(memory(3, 0.005), 0.05)],
    ids=["d=3", "d=2", "erasure"],
)
def test_stim_replays_them_to_the_events_and_our_flips(circuit, spec):
    events, decoder = (
        circuit.compile_detector_sampler(seed=1).sample(300),
        get_decoder(spec, circuit),
    )
    faults = decoder.explain(events)
    again, flips = replayed(circuit, faults)
    assert isinstance(faults, sparse.csr_array) and (again == events).all()
    assert flips.any() and (flips == decoder.decode_batch(events)).all()


def test_a_gate_and_a_focus_explain_without_changing_the_answers():
    circuit = memory(5, 0.008)
    model, events = (
        ErrorModel.from_stim(circuit),
        circuit.compile_detector_sampler(seed=1).sample(300),
    )
    quiet, traced = (
        through_the_focus(model, events.view("u1"), seeds=seeds)
        for seeds in (None, np.zeros(300, int))
    )
    focused = traced.log_value > -np.inf
    again, flips = replayed(circuit, model.fault_bits(traced.explanations))
    assert focused.sum() > 50 and (again == events)[focused].all()
    assert (flips == quiet.words)[focused].all() and (traced.gap == quiet.gap).all()


@pytest.mark.parametrize("spec", ["auto", "bposd", "mwpm-correlated"])
def test_they_are_mostly_at_least_as_likely_as_the_faults_that_happened(spec):
    circuit = memory(5, 0.003)
    dem, decoder = circuit.detector_error_model(), get_decoder(spec, circuit)
    events, _, truth = dem.compile_sampler(seed=1).sample(400, return_errors=True)
    costs = -np.log(decoder.problem.probabilities)
    assert np.mean(decoder.explain(events) @ costs <= truth @ costs + 2) > 0.9


@settings(max_examples=60)
@given(small_models(), st.sampled_from(["auto", "sparse"]), st.booleans())
def test_any_model_and_any_priors(matrices, spec, as_priors):
    checks, chances, observables = matrices
    events = ErrorModel(*matrices).sample(8, 0)[0]
    model = ErrorModel(checks, chances[::-1] if as_priors else chances, observables)
    every = np.tile(np.arange(len(chances)), 8), len(chances) * np.arange(9)
    priors = (
        sparse.csr_array((np.tile(chances, 8), *every), (8, len(chances))) if as_priors else None
    )
    decoder = get_decoder(spec, model)
    faults = decoder.explain(events, priors).toarray()
    assert (faults @ checks.T % 2 == events).all()
    assert (faults @ observables.T % 2 == decoder.decode_batch(events, priors)).all()
    assert not faults[:, chances == 0].any() and faults[:, chances == 1].all()


def test_the_kernel_equals_its_plain_twin():
    circuit = memory(3, 0.02, rounds=2, task="repetition_code:memory")
    checks, chances, observables = faults_of(circuit.detector_error_model())
    faults = [
        (p, {*np.flatnonzero(d)}, {*np.flatnonzero(o)})
        for p, d, o in zip(chances, checks.T, observables.T)
    ]
    events = circuit.compile_detector_sampler(seed=1).sample(100)
    for beam, tolerance in ((np.inf, 1e-9), (12, 0.01)):
        decoder = DQMLDecoder(circuit, SparseContractor(beam))
        decoding, explained = decoder.analyze(events), decoder.explain(events)
        for shot, row in enumerate(events):
            found = PLAIN(faults, {*np.flatnonzero(row)}, beam)
            total, history = found[frozenset(np.flatnonzero(decoding.flips[shot]))]
            assert np.log(total) == pytest.approx(
                decoding.log_probabilities[shot].max(), abs=tolerance
            )
            ours = explained[[shot]] @ np.log(chances)
            assert ours[0] == pytest.approx(np.log(chances)[list(history)].sum(), abs=1.0)


def test_seeds_draw_from_the_posterior():
    model = ErrorModel(
        [[1, 1, 0, 0, 1], [0, 1, 1, 0, 0], [0, 0, 1, 1, 1]],
        [0.3, 0.2, 0.4, 0.1, 0.3],
        [[1, 0, 0, 0, 0]],
    )
    networks = (
        model.formulations[0].networks(np.tile(np.uint8([1, 0, 0]), (8000, 1)), None).summed()
    )
    seeds = np.random.default_rng(0).integers(1, 2**62, 8000)
    drawn = model.fault_bits(trace_open(SparseContractor(np.inf), networks, seeds).explanations)
    settings = np.array([[1, 0, 0, 0, 0], [0, 1, 1, 1, 0], [0, 0, 0, 1, 1], [1, 1, 1, 0, 1]])
    weights = np.where(settings, model.probabilities, 1 - model.probabilities).prod(axis=1)
    assert drawn.mean(axis=0) == pytest.approx(weights @ settings / weights.sum(), abs=0.02)


def test_the_arena_grows(monkeypatch):
    decoder = DQMLDecoder(memory(3, 0.02), "sparse")
    events = decoder.problem.sample(20, 0)[0]
    expected = decoder.explain(events)
    monkeypatch.setattr(sweep, "_FIRST_NODES", 4)
    assert expected.nnz and not (decoder.explain(events) != expected).nnz


@pytest.mark.parametrize("form", ["hits", "01", "b8", "r8", "dets"])
def test_the_command_lines_faults_replay_in_stim(cli, form):
    memory(3, 0.02).detector_error_model(decompose_errors=True).to_file("m.dem")
    run = lambda line: stim.main(command_line_args=line.split())  # noqa: E731
    run("sample_dem --in m.dem --shots 50 --seed 1 --out e.01")
    assert cli(f"decode --dem m.dem --in e.01 --out f.01 --faults faults.{form}")[0] == 0
    replay = f"--replay_err_in faults.{form} --replay_err_in_format {form}"
    run(f"sample_dem --in m.dem --shots 50 --out again.01 --obs_out flips.01 {replay}")
    assert Path("again.01").read_text() == Path("e.01").read_text()
    assert Path("flips.01").read_text() == Path("f.01").read_text()


def test_what_cannot_explain_says_so():
    with pytest.raises(ValueError, match="error models only"):
        AutoDecoder(PlanarCode(3), PauliNoise.depolarizing(0.1)).explain(np.zeros((1, 12)))
    with pytest.raises(ValueError, match="without noting them; use SparseContractor"):
        DQMLDecoder(ErrorModel([[1]], [0.1], [[1]]), "exact").explain([[1]])
