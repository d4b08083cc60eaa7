"""At the edges, every decoder gives the right answer or marks the shot as untrusted."""

import math

import numpy as np
import pytest
from oracles import enumerate_cosets, sample_syndromes, toric_code

from codes import ColorCode, PauliNoise, PlanarCode, RotatedCode, StabilizerCode
from decoders import ImpossibleSyndromeWarning, get_decoder
from tncontract import TooLargeError

pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
depolarizing = PauliNoise.depolarizing
NETWORK = ["auto", "exact", "sparse"] + [
    f"{spec}precision={precision}"
    for spec in (
        "bmps:",
        "bmps:chi=1,",
        "bp:",
        "bp:max_iter=1,",
        "fused:",
        "fused:block_size=99,",
        "fused:warm_start=true,rule=likelihood,",
        "blockbp:shortcut=false,",
    )
    for precision in ("double", "single")
]
ALL = [*NETWORK, "mwpm", "mwpm-correlated"]
DENSE = depolarizing(0.6)
CASES = {  # the prior, and where the errors come from if not from it
    **{f"p={p}": (depolarizing(p), None) for p in (0, 1e-12, 0.6, 0.75, 0.9, 1)},
    **{f"pure {axis}": (PauliNoise.biased(0.2, math.inf, axis), None) for axis in "XYZ"},
    "certain flips": (PauliNoise.bit_flip(1), None),
    "no Y": (PauliNoise([0.8, 0.1, 0, 0.1]), None),
    "bias 1000": (PauliNoise.biased(0.4, 1000), None),
    "dense at 1e-6": (depolarizing(1e-6), DENSE),
    "dense at 1e-12": (depolarizing(1e-12), DENSE),
}


def assert_right_or_untrusted(decoding, exact):
    assert not np.isnan(decoding.log_probabilities).any() and not np.isnan(decoding.gap).any()
    assert ((decoding.posteriors >= 0) & (decoding.posteriors <= 1)).all()
    right = exact[np.arange(len(exact)), decoding.classes] >= 0.9 * exact.max(axis=1)
    assert right[decoding.trusted].all()


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_priors_at_the_edges(case):
    code, (noise, source) = PlanarCode(3), CASES[case]
    syndromes = sample_syndromes(code, source or noise, 24)
    exact = enumerate_cosets(
        code,
        noise.probabilities,
        get_decoder("exact", code, noise).analyze(syndromes).representatives,
    )
    for spec in ALL:
        decoder = get_decoder(spec, code, noise)
        if spec in NETWORK:
            decoding = decoder.analyze(syndromes)
            assert_right_or_untrusted(decoding, exact)
            assert decoding.trusted.all() or spec not in ("auto", "exact")
        corrections = decoding.corrections if spec in NETWORK else decoder.decode_batch(syndromes)
        assert (code.syndrome(corrections) == syndromes).all()


@pytest.mark.slow
@pytest.mark.parametrize("p", [1e-3, 1e-6, 1e-12])
def test_dense_syndromes_under_a_small_prior_on_a_larger_code(p):
    code = PlanarCode(6)
    syndromes = sample_syndromes(code, DENSE, 16)
    exact = get_decoder("exact", code, depolarizing(p)).analyze(syndromes).posteriors
    for spec in NETWORK:
        assert_right_or_untrusted(
            get_decoder(spec, code, depolarizing(p)).analyze(syndromes), exact
        )


@pytest.mark.slow
def test_strong_bias_at_distance_25():
    code, noise = RotatedCode(25).deformed("XZY"), PauliNoise.biased(0.4, 1000)
    errors = noise.sample(code.n, 8, 0)
    truth = np.eye(4)[code.logical_class(errors)]  # far below this code's threshold
    for spec in NETWORK:
        if spec not in ("exact", "sparse") and "99" not in spec:
            decoding = get_decoder(spec, code, noise).analyze(
                code.syndrome(errors[: 1 if "blockbp" in spec else 8])
            )
            assert_right_or_untrusted(decoding, truth[: len(decoding.classes)])
            assert decoding.trusted.all() or spec != "auto"


@pytest.mark.slow
@pytest.mark.parametrize("background", [0, 0.03])
def test_erased_qubits(background):
    code, rng = PlanarCode(3), np.random.default_rng(0)
    priors = np.where(
        rng.random((16, code.n, 1)) < 0.35, 0.25, depolarizing(background).probabilities
    )
    syndromes = code.syndrome([PauliNoise(prior).sample(code.n, 1, rng)[0] for prior in priors])
    for spec in NETWORK:
        decoding = get_decoder(spec, code, depolarizing(background)).analyze(syndromes, priors)
        exact = np.array(
            [enumerate_cosets(code, *pair) for pair in zip(priors, decoding.representatives)]
        )
        assert_right_or_untrusted(decoding, exact)
        assert decoding.trusted.all() or spec not in ("auto", "exact")


@pytest.mark.parametrize("spec", ALL)
@pytest.mark.parametrize("cause", ["noise", "redundancy"])
def test_an_impossible_syndrome_is_named_and_the_rest_is_kept(spec, cause):
    code, noise = (
        (PlanarCode(3), PauliNoise.bit_flip(0.1))
        if cause == "noise"
        else (redundant_planar(), depolarizing(0.1))
    )
    syndromes, decoder = sample_syndromes(code, noise, 5), get_decoder(spec, code, noise)
    good = decoder.decode_batch(syndromes)
    syndromes[3] ^= (
        code.syndrome("Z" + "I" * 12) if cause == "noise" else np.eye(code.m, dtype=np.uint8)[0]
    )
    with pytest.warns(ImpossibleSyndromeWarning, match="shot 3:"):
        assert (np.delete(decoder.decode_batch(syndromes), 3, 0) == np.delete(good, 3, 0)).all()
    if spec in NETWORK:
        with pytest.warns(ImpossibleSyndromeWarning):
            decoding = decoder.analyze(syndromes)
        assert decoding.possible.tolist() == [True, True, True, False, True]
        assert not decoding.trusted[3] and decoding.gap[3] == 0


def redundant_planar():
    code = PlanarCode(3)
    checks = [*code.stabilizers, code.stabilizers[0]]
    return StabilizerCode(checks, code.logical_xs, code.logical_zs, code.qubit_coords)


@pytest.mark.parametrize("spec", ["exact", "mwpm", "mwpm-correlated"])
def test_a_lone_defect_on_a_torus_is_impossible(spec):
    code = toric_code()
    with pytest.warns(ImpossibleSyndromeWarning, match="shot 0:"):
        get_decoder(spec, code, depolarizing(0.1)).decode([1] + [0] * (code.m - 1))


@pytest.mark.parametrize(
    "code",
    [PlanarCode(1), PlanarCode(2), PlanarCode(1, 3), RotatedCode(1), RotatedCode(2), ColorCode(1)],
    ids=repr,
)
def test_the_smallest_codes_and_an_empty_batch(code):
    noise = PauliNoise([0.7, 0.15, 0.05, 0.1])
    syndromes = sample_syndromes(code, noise, 10)
    for spec in ALL:
        decoder = get_decoder(spec, code, noise)
        assert (code.syndrome(decoder.decode_batch(syndromes)) == syndromes).all()
        assert (
            decoder.decode_batch(syndromes[:0]).shape
            == decoder.decode_batch([]).shape
            == (0, 2 * code.n)
        )
        if spec in NETWORK:
            decoding = decoder.analyze(syndromes)
            assert_right_or_untrusted(
                decoding, enumerate_cosets(code, noise.probabilities, decoding.representatives)
            )
            assert decoder.analyze([], np.empty((0, code.n, 4))).gap.shape == (0,)


@pytest.mark.parametrize("spec", ["auto", "fused:warm_start=true", "mwpm"])
def test_arrays_as_users_hold_them(spec):
    code = PlanarCode(3)
    syndromes, decoder = (
        sample_syndromes(code, depolarizing(0.2), 6),
        get_decoder(spec, code, depolarizing(0.1)),
    )
    expected, frozen = decoder.decode_batch(syndromes), syndromes.copy()
    frozen.flags.writeable = False
    forms = [syndromes.astype(dtype) for dtype in (bool, np.int64, np.float32, ">u2")]
    forms += [
        syndromes.tolist(),
        np.asfortranarray(syndromes),
        syndromes.repeat(2, axis=1)[:, ::2],
        frozen,
    ]
    for form in forms:
        assert (decoder.decode_batch(form) == expected).all()
        assert (np.asarray(form) == frozen).all()


@pytest.mark.parametrize(
    ("spec", "instead"),
    [
        ("exact", "bmps"),
        ("fused:block_size=20", "blockbp"),
        ("fused:block_size=99", "blockbp"),
        ("bmps:chi=5000", "smaller chi"),
        ("blockbp:fuse=9", "smaller fuse"),
        ("blockbp:fuse=50", "smaller fuse"),
        ("blockbp:block_size=30,chi=5000", "smaller chi"),
    ],
)
def test_limits_name_what_to_use_instead(spec, instead):
    with pytest.raises(TooLargeError, match=instead):
        get_decoder(spec, PlanarCode(25), depolarizing(0.1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("last", "past"),
    [
        ((12, "exact"), (13, "exact")),
        ((25, "fused:block_size=12"), (25, "fused:block_size=13")),
        ((25, "bmps:chi=256"), (25, "bmps:chi=512")),
        ((25, "blockbp:fuse=4"), (25, "blockbp:fuse=5")),
    ],
)
def test_contractors_reach_as_far_as_the_manual_says(last, past):
    get_decoder(last[1], PlanarCode(last[0]), depolarizing(0.1))
    with pytest.raises(TooLargeError):
        get_decoder(past[1], PlanarCode(past[0]), depolarizing(0.1))


def test_past_six_logical_qubits_the_advice_works():
    code = StabilizerCode([], *np.split(np.eye(14), 2))
    with pytest.raises(TooLargeError, match=r"limit is 6 logical qubits.*auto"):
        get_decoder("exact", code, depolarizing(0.1))
    assert not get_decoder("auto", code, depolarizing(0.1)).decode([]).any()
