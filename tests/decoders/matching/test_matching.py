import itertools
import warnings

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from models import faults_of, memory
from oracles import all_syndromes, five_qubit_code, probabilities_of, sample_syndromes, toric_code
from seeds import rngs

from codes import (
    ColorCode,
    ErrorModel,
    PauliNoise,
    PlanarCode,
    RotatedCode,
    StabilizerCode,
    XZZXCode,
)
from codes.algebra.paulis import from_letters, to_letters
from codes.problems.conversion import as_problem
from decoders import AutoDecoder, MatchingDecoder, get_decoder
from decoders.matching.warm_start import LikelyErrors

NOISE = PauliNoise.depolarizing(0.1)


def failures(spec, code, noise, shots):
    errors = noise.sample(code.n, shots, 1)
    corrections = get_decoder(spec, code, noise).decode_batch(code.syndrome(errors))
    assert not code.syndrome(errors ^ corrections).any()
    return np.count_nonzero(code.logical_class(errors ^ corrections))


@pytest.mark.parametrize("largest", [0.4, 0.95])
def test_matching_finds_the_likeliest_bit_flips(largest):
    code = PlanarCode(3)
    rates = np.random.default_rng(0).uniform(0.01, largest, code.n)
    noise = PauliNoise(np.column_stack([1 - rates, rates, 0 * rates, 0 * rates]))
    errors = from_letters(np.array(list(itertools.product((0, 1), repeat=code.n)), np.uint8))
    syndromes, which = np.unique(code.syndrome(errors), axis=0, return_inverse=True)
    best = np.zeros(len(syndromes))
    np.maximum.at(best, which, probabilities_of(errors, noise.probabilities))
    found = probabilities_of(
        MatchingDecoder(code, noise).decode_batch(syndromes), noise.probabilities
    )
    assert found == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    "code", [PlanarCode(7), XZZXCode(7), RotatedCode(7).deformed("XZY"), toric_code(8)], ids=repr
)
def test_correlations_help(code):
    assert (
        failures("mwpm-correlated", code, NOISE, 3000)
        < 0.85 * failures("mwpm", code, NOISE, 3000)
        < 0.85 * 900
    )


@pytest.mark.slow
def test_blockbp_beats_matching_and_a_warm_start_helps():
    code, noise = PlanarCode(9), NOISE
    assert failures("fused:block_size=2,precision=single", code, noise, 6000) < 0.7 * failures(
        "mwpm", code, noise, 6000
    )
    code, noise = PlanarCode(15), PauliNoise.depolarizing(0.13)
    cold, warm = (
        failures(f"fused:block_size=2,rule=likelihood,warm_start={w}", code, noise, 250)
        for w in (False, True)
    )
    assert warm < cold / 2


def test_the_warm_start_finds_a_light_member_of_each_coset():
    planar = PlanarCode(3)
    code = StabilizerCode(
        planar.stabilizers, ["IIIIIXXXIIIII"], ["IZIIIIZIIIIZI"], planar.qubit_coords
    )
    syndromes = all_syndromes(code)[::97]
    members = get_decoder("exact", code, NOISE).analyze(syndromes).representatives
    likely = LikelyErrors(as_problem(code, NOISE)).find(syndromes, None)
    change = (likely ^ members).reshape(-1, 2 * code.n)
    assert not code.syndrome(change).any() and not code.logical_class(change).any()
    assert np.count_nonzero(to_letters(likely[0]), axis=1).tolist() == [0, 3, 5, 3]


def test_other_contractors_ignore_the_hint():
    code = RotatedCode(4)
    cold, warm = (
        get_decoder(f"bmps:warm_start={w}", code, NOISE).analyze(sample_syndromes(code, NOISE, 9))
        for w in (False, True)
    )
    assert warm.log_probabilities == pytest.approx(cold.log_probabilities)


@pytest.mark.parametrize(
    ("code", "spec", "message"),
    [
        (ColorCode(5), "mwpm", r"cannot decode ColorCode.* on qubit \d+ flips 3 checks"),
        (ColorCode(5), "fused:warm_start=true", "without warm_start"),
        (toric_code(3), "fused:warm_start=true", "boundary of its own"),
    ],
)
def test_what_matching_cannot_do_is_refused(code, spec, message):
    with pytest.raises(ValueError, match=message):
        get_decoder(spec, code, NOISE)


def test_a_graph_without_a_boundary():
    code = five_qubit_code()
    syndromes = all_syndromes(code)
    assert (code.syndrome(MatchingDecoder(code, NOISE).decode_batch(syndromes)) == syndromes).all()


@pytest.mark.parametrize("spec", ["fused:block_size=2,rule=likelihood,warm_start=true", "mwpm"])
def test_per_shot_priors_act_like_that_noise_in_the_constructor(spec):
    code, rng = PlanarCode(9), np.random.default_rng(0)
    base = PauliNoise.depolarizing(0.02)
    erased = PauliNoise(np.where(rng.random((code.n, 1)) < 0.3, 0.25, base.probabilities))
    errors = erased.sample(code.n, 100, rng)
    syndromes, priors = code.syndrome(errors), np.tile(erased.probabilities, (100, 1, 1))
    given = get_decoder(spec, code, base).decode_batch(syndromes, priors)
    assert (given == get_decoder(spec, code, erased).decode_batch(syndromes)).all()
    assert np.count_nonzero(code.logical_class(given ^ errors)) < 15


def test_matching_says_when_it_guesses_how_faults_split():
    circuit = memory(3, 0.01)
    with pytest.warns(UserWarning, match=r"guesses.*decompose_errors"):
        MatchingDecoder(circuit.detector_error_model())
    only_edges = ErrorModel([[1, 1, 0], [0, 1, 1]], [0.1] * 3, [[1, 0, 0]])
    with warnings.catch_warnings(action="error"):
        for model in (circuit, circuit.detector_error_model(decompose_errors=True), only_edges):
            MatchingDecoder(model)
        AutoDecoder(circuit.detector_error_model()).decode(np.zeros(circuit.num_detectors, bool))


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize(
    ("text", "events", "flip"),
    [
        ("error(0.1) D0 L0\nerror(0.07) D0\nerror(0.07) D0", [1], 0),
        ("error(0.1) D0 D1 ^ L0", [1, 1], 1),
        ("error(0.1) D0 ^ D1 ^ L0\nerror(0.01) D0\nerror(0.01) D1 L0", [0, 1], 1),
        ("error(0.1) D0 ^ D1 ^ L0\nerror(0.01) D0\nerror(0.001) D1", [1, 0], 0),
        ("error(0.1) D0 ^ D1 ^ L0\nerror(0.01) D0\nerror(0.001) D1", [1, 1], 1),
        ("error(0.1) D0 D0 ^ D1 L0", [0, 1], 1),
    ],
)
def test_parallel_edges_and_parts_without_detectors(text, events, flip, correlated):
    decoder = MatchingDecoder(stim.DetectorErrorModel(text), correlated=correlated)
    assert decoder.decode(events).tolist() == [flip]


@settings(max_examples=60)
@given(rngs)
@pytest.mark.filterwarnings("ignore::decoders.ImpossibleSyndromeWarning")
def test_matching_finds_the_likeliest_set_of_edges(rng):
    """Few ends make many parallel edges. Faults with the same effect count as one."""
    lines = ["detector D2", "logical_observable L1"]
    for _ in range(9):
        parts = [" ".join(f"D{d}" for d in rng.permutation(3)[: rng.integers(3)])]
        for observable in np.flatnonzero(rng.random(2) < 0.4):
            parts.insert(rng.integers(2), f"L{observable}")
        targets = rng.choice([" ", " ^ "]).join(filter(None, parts))
        lines.append(f"error({rng.uniform(0.01, 0.3)}) {targets}")
    dem = stim.DetectorErrorModel("\n".join(lines))
    checks, chances, flips = faults_of(dem)
    effects, groups = np.unique(np.vstack([checks, flips]).T, axis=0, return_inverse=True)
    merged = (1 - np.exp(np.bincount(groups, np.log1p(-2 * np.array(chances))))) / 2
    sets = np.array(list(itertools.product((0, 1), repeat=len(effects))))
    likeliest_first = (sets @ effects % 2)[np.argsort(sets @ np.log(1 / merged - 1))]
    expected = likeliest_first[np.unique(likeliest_first[:, :3], axis=0, return_index=True)[1]]
    for correlated in (False, True):
        decoder = MatchingDecoder(dem, correlated=correlated)
        assert (decoder.decode_batch(expected[:, :3]) == expected[:, 3:]).all()
        explained = decoder.explain(expected[:, :3]) @ np.vstack([checks, flips]).T % 2
        assert (explained == expected).all()


@pytest.mark.parametrize("correlated", [False, True])
def test_a_pauli_keeps_the_part_that_no_check_sees(correlated):
    code, noise = StabilizerCode(["ZZI", "IZZ"]), PauliNoise([0.89, 0.01, 0.1, 0])
    found = MatchingDecoder(code, noise, correlated=correlated).decode(code.syndrome("IYI"))
    assert to_letters(found).tolist() == [0, 2, 0]
