"""BP with OSD against its plain twin, enumeration and the codes' distances."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import CHANCES, enumerate_classes, memory, small_models
from oracles import bicycle_code, five_qubit_code
from scipy import sparse
from scipy.sparse import csgraph

from codes import ColorCode, ErrorModel, PauliNoise, ToricCode, XZZXCode
from codes.problems.conversion import as_problem
from decoders import AutoDecoder, BPOSDDecoder, ImpossibleSyndromeWarning, get_decoder
from decoders.explanations.bposd.runs import bposd
from decoders.explanations.bposd.sectors import find_sectors, split_into_parts
from tncontract.networks.parity.network import ParityBatch

PLAIN = runpy.run_path(Path(__file__).parents[3] / "examples/plain_bposd.py")["bposd"]


def fault_checks(problem):
    """The detectors and the odds of each fault that can happen."""
    odds = (
        problem.priors / problem.priors[:, :1] * (np.arange(problem.priors.shape[1]) > 0)
    ).ravel()
    columns = problem.parity_structure.fault_columns()[: problem.num_detectors]
    return columns[:, odds > 0], odds[odds > 0]


def test_the_sectors_of_a_css_code_are_its_two_kinds_of_check():
    code = bicycle_code()
    sectors = find_sectors(*fault_checks(as_problem(code, PauliNoise.depolarizing(0.1))))
    is_x = code.stabilizers[:, : code.n].any(axis=1)
    assert len(set(sectors)) == 2 and ((sectors == sectors[0]) == (is_x == is_x[0])).all()


def test_the_parts_of_each_fault_of_a_circuit_are_edges_that_add_up_to_it():
    checks, odds = fault_checks(ErrorModel.from_stim(memory(5, 0.01)))
    parts = split_into_parts(checks, find_sectors(checks, odds))
    assert ((parts.checks @ parts.of_faults.T).toarray() == checks.toarray()).all()
    assert parts.checks.sum(axis=0).max() == parts.of_faults.sum(axis=1).max() == 2


def two_sectors(rng, count):
    """Random parts on 2 x 12 detectors, each with a fault of its own, and faults that join two."""
    triples = list(itertools.combinations(range(12), 3))
    halves = [sorted(triples[i] for i in rng.permutation(220)[:count]) for _ in range(2)]
    parts = [{12 * side + d for d in part} for side, half in enumerate(halves) for part in half]
    pairs = {(rng.integers(count), count + rng.integers(count)) for _ in range(count)}
    return parts, [*((part,) for part in range(len(parts))), *sorted(pairs)]


@pytest.mark.parametrize("seed", [1, *(pytest.param(x, marks=pytest.mark.slow) for x in (0, 7))])
def test_the_kernel_equals_its_plain_twin(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    parts, members = two_sectors(rng, 30)
    chances = rng.uniform(0.02, 0.12, len(members))
    checks = np.transpose([[any(d in parts[p] for p in own) for d in range(24)] for own in members])
    model = ErrorModel(checks, chances, np.eye(2, len(members), 29))
    faults = list(zip(chances / (1 - chances), members))
    events = model.sample(60, rng)[0]
    found = BPOSDDecoder(model, seed=seed).explain(events)
    completions = []
    meet = PLAIN.__globals__["meet"]
    monkeypatch.setitem(PLAIN.__globals__, "meet", lambda *a: completions.append(1) or meet(*a))
    for shot, row in enumerate(events):
        ours = {part for fault in found[[shot]].indices for part in members[fault]}
        assert ours == PLAIN(parts, faults, set(np.flatnonzero(row)), seed)
    assert 10 < len(completions) < 100  # so both BP alone and OSD are covered


def test_a_run_reports_its_largest_cluster():
    problem = as_problem(ToricCode(8), PauliNoise.bit_flip(0.09))
    syndromes, structure = problem.sample_shots(1, 0, 80)[0], problem.parity_structure
    solved = bposd(ParityBatch(structure, syndromes), range(1))
    expected = []
    for faults in problem.fault_bits(solved.explanations).toarray():
        checks = problem.detectors[:, np.flatnonzero(faults)].astype(int)
        expected.append(np.bincount(csgraph.connected_components(checks.T @ checks)[1]).max())
    assert solved.largest[:, 0].tolist() == expected
    assert len(set(expected)) > 4


@pytest.mark.filterwarnings("ignore::decoders.ImpossibleSyndromeWarning")
@settings(max_examples=120)
@given(small_models(), st.sampled_from(["bposd", "bposd:seed=3", "auto"]), st.booleans())
def test_just_the_possible_shots_get_possible_explanations(matrices, spec, as_priors):
    checks, chances, observables = matrices
    events = np.array(list(itertools.product((0, 1), repeat=len(checks))), "u1")
    model = ErrorModel(
        checks, np.resize(CHANCES, len(chances)) if as_priors else chances, observables
    )
    decoder, possible = get_decoder(spec, model), enumerate_classes(*matrices)
    priors = np.tile(chances, (len(events), 1)) if as_priors else None
    explained, flips = decoder.explain(events, priors), decoder.decode_batch(events, priors)
    for row, faults, flip in zip(events, explained.toarray(), flips):
        if tuple(row) in possible:
            assert (checks @ faults % 2 == row).all() and (observables @ faults % 2 == flip).all()
            assert np.where(faults, chances, 1 - chances).all()
        else:
            assert not faults.any()


@pytest.mark.parametrize(
    ("code", "noise", "weight"),
    [
        (bicycle_code(), PauliNoise.depolarizing(0.01), 2),
        (bicycle_code(), PauliNoise([0.99, 0, 0.01, 0]), 2),
        (ToricCode(6), PauliNoise.bit_flip(0.01), 2),
        (XZZXCode(5), PauliNoise.depolarizing(0.01), 1),
        (ColorCode(5), PauliNoise.depolarizing(0.01), 1),
        (five_qubit_code(None), PauliNoise.depolarizing(0.01), 1),
    ],
    ids=repr,
)
def test_light_errors_get_corrections_that_are_as_light(code, noise, weight):
    errors = noise.sample(code.n, 4000, 0)
    weights = (errors[:, : code.n] | errors[:, code.n :]).sum(axis=1)
    errors = errors[weights == weight]
    found = BPOSDDecoder(code, noise).decode_batch(code.syndrome(errors))
    assert len(errors) > 50 and not code.logical_class(found ^ errors).any()
    assert not code.syndrome(found ^ errors).any()
    assert (found[:, : code.n] | found[:, code.n :]).sum(axis=1).max() == weight


def test_a_shot_does_not_depend_on_its_batch_or_on_the_priors_of_others():
    model, rng = ErrorModel.from_stim(memory(5, 0.01)), np.random.default_rng(0)
    events, decoder = model.sample(100, 0)[0], BPOSDDecoder(model, seed=2)
    priors = sparse.random_array((100, len(model.probabilities)), density=0.02, rng=rng).tocsr()
    together = decoder.explain(events, priors)
    alone = [decoder.explain(events[[shot]], priors[[shot]]) for shot in range(100)]
    assert not (together != sparse.vstack(alone)).nnz
    assert (together != decoder.explain(events)).nnz
    assert (together != BPOSDDecoder(model, seed=3).explain(events, priors)).nnz


def test_three_sectors_with_observables_in_each():
    """Three chains of bits. Most faults flip a bit of each, so together they say far more."""
    chain, ends, rng = np.eye(6, 7) + np.eye(6, 7, 1), np.eye(1, 7), np.random.default_rng(0)
    joint = np.vstack([np.eye(7)[rng.permutation(7)] for _ in range(3)])
    bits = np.hstack([np.eye(21), joint])
    checks, observables = (np.kron(np.eye(3), rows) @ bits for rows in (chain, ends))
    model = ErrorModel(checks, [0.02] * 21 + [0.2] * 7, observables)
    assert len(set(find_sectors(*fault_checks(model)))) == 3
    events, flips = model.sample(2000, 1)
    separate = ErrorModel(checks[:, :21], [0.21] * 21, observables[:, :21])
    ours, best, blind = (
        (get_decoder(spec, problem).decode_batch(events) != flips).any(axis=1).sum()
        for spec, problem in (("bposd", model), ("sparse", model), ("sparse", separate))
    )
    assert best <= 1.1 * ours and ours < 1.3 * best and ours < 0.9 * blind


@pytest.mark.slow
def test_hundreds_of_observables():
    chain = np.eye(4, 5) + np.eye(4, 5, 1)
    checks, observables = (sparse.block_diag([rows] * 200) for rows in (chain, np.eye(1, 5)))
    model = ErrorModel(checks, np.full(1000, 0.02), observables)
    faults = np.random.default_rng(0).random((40, 1000)) < 0.02
    is_correctable = faults.reshape(40, 200, 5).sum(axis=2) < 3
    for decoder in (BPOSDDecoder(model), AutoDecoder(model)):
        flips = decoder.decode_batch(faults @ checks.T % 2)
        assert ((flips == faults[:, ::5]) == is_correctable).all()


def test_osd_joins_two_events_that_are_far_apart():
    """BP's messages do not reach so far, and the cluster outgrows its first matrix."""
    ring = sparse.eye_array(2000) + sparse.eye_array(2000, k=1) + sparse.eye_array(2000, k=-1999)
    model = ErrorModel(ring, np.full(2000, 0.1), np.eye(1, 2000))
    events = np.eye(2000, dtype="u1")[[100]] ^ np.eye(2000, dtype="u1")[[800]]
    faults = BPOSDDecoder(model).explain(events)
    assert ((faults @ ring.T).toarray() % 2 == events).all()
    with pytest.warns(ImpossibleSyndromeWarning):
        assert not BPOSDDecoder(model).explain(np.eye(1, 2000)).nnz


@pytest.mark.parametrize("seed", [-1, 0.5, 2**40])
def test_a_bad_seed(seed):
    with pytest.raises((TypeError, ValueError), match="seed must be"):
        BPOSDDecoder(memory(), seed=seed)
