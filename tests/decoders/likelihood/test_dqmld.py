import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import (
    all_syndromes,
    bacon_shor_code,
    enumerate_cosets,
    five_qubit_code,
    four_two_two_code,
    sample_syndromes,
    toric_code,
    uneven_noise,
)
from seeds import rngs

from codes import (
    ColorCode,
    PauliNoise,
    PlanarCode,
    RotatedCode,
    StabilizerCode,
    ToricCode,
    XZZXCode,
)
from decoders import DQMLDecoder, get_decoder
from tncontract import Contraction, Contractor
from tncontract.testing import einsum_value

DEPOLARIZING = PauliNoise.depolarizing(0.1)
SMALLEST = [
    PlanarCode(2),
    PlanarCode(3),
    PlanarCode(2, 3),
    RotatedCode(2),
    RotatedCode(3),
    RotatedCode(2, 3),
    XZZXCode(3),
    RotatedCode(3).deformed("XZY"),
    ColorCode(3),
    ColorCode(3, "4.8.8"),
    five_qubit_code(),
    five_qubit_code(None),
    four_two_two_code(),
    toric_code(),
    ToricCode(2),
    bacon_shor_code(),
    bacon_shor_code(list(np.ndindex(3, 3))).deformed("YZX"),
    StabilizerCode(PlanarCode(3).stabilizers, qubit_coords=PlanarCode(3).qubit_coords // 2),
    StabilizerCode(five_qubit_code().stabilizers[1:], qubit_coords=[(0, 0)] * 5),
    StabilizerCode(["ZZII", "IZZI"], gauges=["IIIX", "IIIZ"]),
]
MEDIUM = [
    PlanarCode(4),
    RotatedCode(5, 6),
    XZZXCode(5),
    RotatedCode(5).deformed("XZY"),
    ColorCode(5),
    ColorCode(5, "4.8.8"),
    four_two_two_code(),
    toric_code(),
]


@pytest.mark.parametrize("spec", ["exact", "sparse:beam=inf"])
@pytest.mark.parametrize("code", SMALLEST, ids=repr)
def test_exact_equals_enumeration(code, spec):
    noise = uneven_noise(code.n)
    syndromes = sample_syndromes(code, PauliNoise.depolarizing(0.7), 20)
    decoding = DQMLDecoder(code, noise, spec).analyze(syndromes)
    expected = enumerate_cosets(code, noise.probabilities, decoding.representatives)
    np.testing.assert_allclose(np.exp(decoding.log_probabilities), expected, rtol=1e-10)
    assert (code.logical_class(decoding.corrections) == expected.argmax(axis=1)).all()
    assert (code.syndrome(decoding.representatives[:, -1]) == syndromes).all()
    assert decoding.gap == pytest.approx(np.diff(np.log(np.sort(expected)))[:, -1])
    assert decoding.trusted.all()


@pytest.mark.filterwarnings("ignore::decoders.ImpossibleSyndromeWarning")
@pytest.mark.parametrize("code", SMALLEST, ids=repr)
def test_all_cosets_of_all_syndromes_sum_to_one(code):
    decoding = DQMLDecoder(code, uneven_noise(code.n), "exact").analyze(all_syndromes(code))
    assert np.exp(decoding.log_probabilities).sum() == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(
    ("spec", "least_agreement"),
    [
        ("exact", 1),
        ("bmps", 1),
        ("bmps:direction=rows,precision=single", 1),
        ("bp", 0.7),
        ("fused", 0.9),
        ("blockbp", 0.8),
        ("sparse", 1),
        ("auto", 1),
    ],
)
@pytest.mark.parametrize("code", MEDIUM, ids=repr)
def test_every_code_with_every_contractor(code, spec, least_agreement):
    """The noise favours a random Pauli in each shot, so no fixed answer is often right."""
    prior = uneven_noise(code.n).probabilities * 0.25 + [0.75, 0, 0, 0]
    shifts = np.random.default_rng(1).integers(4, size=(40, code.n, 1))
    priors = prior[np.arange(code.n)[:, None], shifts ^ np.arange(4)]
    errors = [PauliNoise(own).sample(code.n, 1, seed)[0] for seed, own in enumerate(priors)]
    syndromes, noise = code.syndrome(errors), PauliNoise(prior)
    corrections = get_decoder(spec, code, noise).decode_batch(syndromes, priors)
    best = DQMLDecoder(code, noise, "exact").analyze(syndromes, priors).classes
    assert np.bincount(best).max() < 0.6 * len(best)
    assert (code.syndrome(corrections) == syndromes).all()
    assert (code.logical_class(corrections) == best).mean() >= least_agreement


@given(
    st.sampled_from([PlanarCode(3, 4), RotatedCode(4), XZZXCode(3)]),
    st.sampled_from(
        ["bp", "fused:warm_start=true", "bmps:chi=2", "auto", "mwpm", "mwpm-correlated"]
    ),
    rngs,
)
def test_every_correction_reproduces_its_syndrome(code, spec, rng):
    syndromes = rng.integers(2, size=(5, code.m))
    noise = PauliNoise(rng.dirichlet([1, 1, 1, 1], code.n))
    assert (
        code.syndrome(get_decoder(spec, code, noise).decode_batch(syndromes)) == syndromes
    ).all()


@pytest.mark.parametrize(
    ("noise", "direction", "expected"),
    [
        (PauliNoise.bit_flip(0.05), "columns", {0: 1.782827e-27, 1: 5.58438e-57, 2: 0, 3: 0}),
        (DEPOLARIZING, "columns", {0: 1.117814e-55, 1: 2.81781e-89}),
        (DEPOLARIZING, "rows", {0: 1.117814e-55, 3: 2.81781e-89}),
    ],
)
def test_published_coset_probabilities_at_distance_25(noise, direction, expected):
    """The setting of Bravyi, Suchara and Vargo (arXiv:1405.4883)."""
    code = PlanarCode(25)
    logs = (
        get_decoder(f"bmps:direction={direction}", code, noise)
        .analyze([[0] * code.m])
        .log_probabilities
    )
    assert np.exp(logs[0, list(expected)]) == pytest.approx(
        list(expected.values()), rel=5e-6, abs=0
    )


def optimal_failure_rate(code, noise):
    logs = DQMLDecoder(code, noise, "bmps").analyze(all_syndromes(code)).log_probabilities
    return 1 - np.exp(logs.max(axis=1)).sum()


def test_the_optimal_failure_rate_of_the_rotated_code():
    assert optimal_failure_rate(RotatedCode(3), DEPOLARIZING) == pytest.approx(
        0.10186015536, abs=1e-11
    )


@pytest.mark.parametrize("eta", [1, 3, 100])
@pytest.mark.parametrize("d", [3, 5, 7])
def test_the_closed_form_for_xzzx_and_xy_codes(d, eta):
    """From arXiv:2401.04008. At this error rate, every syndrome has the same posteriors."""
    noise = PauliNoise.biased((1 + 1 / eta) / (2 + 1 / eta), eta)
    for code, d_z in ((XZZXCode(d), d), (RotatedCode(d).deformed("XZY"), d**2)):
        expected = 3 / 4 - math.exp(-2 * d_z * math.atanh(1 / (2 * eta))) / 4
        posteriors = (
            DQMLDecoder(code, noise, "exact").analyze(sample_syndromes(code, noise, 4)).posteriors
        )
        assert 1 - posteriors.max(axis=1) == pytest.approx(expected, abs=1e-10)
        if d == 3:
            assert optimal_failure_rate(code, noise) == pytest.approx(expected, abs=1e-10)


class Scripted(Contractor):
    def __init__(self, *results):
        self.results = itertools.cycle(results)

    def contract(self, network):
        return next(self.results)


def stalled(log_abs, residual):
    return Contraction(log_abs, converged=False, residual=residual)


@pytest.mark.parametrize(
    ("results", "rule", "chosen", "trusted"),
    [
        (
            [Contraction(-3), stalled(-1, 0.5), Contraction(-2), Contraction(-4)],
            "converged",
            2,
            False,
        ),
        (
            [Contraction(-3), stalled(-1, 0.5), Contraction(-2), Contraction(-4)],
            "likelihood",
            1,
            False,
        ),
        (
            [stalled(-1, 0.5), stalled(-2, 0.4), stalled(-3, 0.3), stalled(-4, 0.6)],
            "converged",
            2,
            False,
        ),
        (
            [stalled(-9, 0.5), Contraction(-2), Contraction(-8, -1.0), Contraction(-4)],
            "converged",
            1,
            True,
        ),
        (
            [Contraction(-1, -1.0), Contraction(-3), Contraction(-2), Contraction(-4)],
            "likelihood",
            2,
            False,
        ),
        (
            [Contraction(math.nan), Contraction(math.inf), Contraction(-4), Contraction(-3)],
            "likelihood",
            3,
            False,
        ),
        (
            [Contraction(-math.inf), stalled(-5, 1), stalled(-4, 2), stalled(-3, 3)],
            "converged",
            1,
            False,
        ),
        (
            [Contraction(-1, log_error=2), Contraction(-2), Contraction(-9), Contraction(-9)],
            "converged",
            0,
            False,
        ),
        ([Contraction(-1), *[stalled(-1.01, 0.5)] * 3], "converged", 0, False),
        ([Contraction(math.nan)] * 4, "converged", 0, False),
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_rules(results, rule, chosen, trusted):
    decoding = DQMLDecoder(PlanarCode(2), DEPOLARIZING, Scripted(*results), rule=rule).analyze(
        [[0] * 4]
    )
    assert (decoding.classes[0], decoding.trusted[0]) == (chosen, trusted)
    assert decoding.posteriors.min() >= 0 and decoding.posteriors.sum() == pytest.approx(1)


def test_the_gap_is_the_chosen_classs_own():
    results = Contraction(-5), stalled(-1, 0.5), Contraction(-9), Contraction(-9)
    decoding = DQMLDecoder(PlanarCode(2), DEPOLARIZING, Scripted(*results)).analyze([[0] * 4])
    assert (decoding.classes[0], decoding.gap[0]) == (0, -4)
    assert decoding.confidence[0] == pytest.approx(decoding.posteriors[0, 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "p", "spec", "least_trusted"),
    [
        (PlanarCode(25), 0.13, "fused:block_size=2", 0),
        (PlanarCode(13), 0.12, "fused:block_size=6", 0.8),
        (ColorCode(7), 0.1, "bmps:chi=4", 0.4),
        (ColorCode(7), 0.1, "bp", 0.1),
    ],
    ids=repr,
)
def test_a_trusted_class_is_the_best(code, p, spec, least_trusted):
    noise, shots = PauliNoise.depolarizing(p), 60_000 // code.n
    syndromes = sample_syndromes(code, noise, shots)
    best = "exact" if code.n < 50 else "bmps:chi=12,precision=single"
    found, logs = (get_decoder(s, code, noise).analyze(syndromes) for s in (f"{spec}", best))
    worse = (
        logs.log_probabilities[range(shots), found.classes]
        < logs.log_probabilities.max(axis=1) - 0.1
    )
    assert not (worse & found.trusted).any() and found.trusted.mean() >= least_trusted
    assert worse.any() or least_trusted > 0.5


def test_a_newcomers_contractor_works_unchanged():
    class Einsum(Contractor):
        def contract(self, network):
            return Contraction.from_value(einsum_value(network))

    code = ColorCode(3)
    syndromes = sample_syndromes(code, DEPOLARIZING, 5)
    mine, exact = (
        DQMLDecoder(code, DEPOLARIZING, c).analyze(syndromes) for c in (Einsum(), "exact")
    )
    assert mine.log_probabilities == pytest.approx(exact.log_probabilities)


@pytest.mark.parametrize("spec", ["exact", "bmps", "auto", "fused:block_size=5", "sparse:beam=99"])
def test_priors_per_shot_equal_enumeration(spec):
    code, rng = PlanarCode(3), np.random.default_rng(0)
    priors = rng.dirichlet([8, 1, 1, 1], (70, code.n))
    priors[rng.random((70, code.n)) < 0.2] = 0.25
    decoding = get_decoder(spec, code, DEPOLARIZING).analyze(
        sample_syndromes(code, DEPOLARIZING, 70), priors
    )
    expected = [enumerate_cosets(code, *pair) for pair in zip(priors, decoding.representatives)]
    np.testing.assert_allclose(
        decoding.log_probabilities, np.log(expected), atol=1e-4 if spec == "auto" else 1e-10
    )


@pytest.mark.parametrize(
    "spec",
    [
        "exact",
        "bmps:chi=3,precision=single",
        "bp:precision=single",
        "fused:warm_start=true",
        "blockbp:max_iter=4,shortcut=false",
        "sparse:beam=7,margin=4",
        "auto",
    ],
)
def test_an_answer_depends_on_neither_batch_nor_threads_nor_pickling(spec):
    code, noise = PlanarCode(5), PauliNoise.depolarizing(0.15)
    syndromes = sample_syndromes(code, noise, 50)
    one, three = (
        get_decoder(f"{spec}{',' if ':' in spec else ':'}threads={t}", code, noise) for t in (1, 3)
    )
    expected = one.analyze(syndromes).log_probabilities
    assert (
        pickle.loads(pickle.dumps(one)).analyze(syndromes[:3]).log_probabilities == expected[:3]
    ).all()
    assert (three.analyze(syndromes[::-1]).log_probabilities[::-1] == expected).all()
    assert (three.analyze(syndromes[7:8]).log_probabilities == expected[7]).all()


def test_threads_share_the_blocks_of_one_syndrome():
    code = PlanarCode(25)
    syndrome = sample_syndromes(code, DEPOLARIZING, 1)
    one, two = (
        get_decoder(f"fused:block_size=6,threads={t}", code, DEPOLARIZING).analyze(syndrome)
        for t in (1, 2)
    )
    assert (one.log_probabilities == two.log_probabilities).all()


def test_logicals_are_moved_to_the_edge_where_sweeps_share_them():
    planar = PlanarCode(3)
    code = StabilizerCode(
        planar.stabilizers, ["XXXIIIIIIIIII"], ["ZIIIIZIIIIZII"], planar.qubit_coords
    )
    members = DQMLDecoder(code, DEPOLARIZING, "bmps").analyze([[0] * 12]).representatives[0]
    assert (members[1] == planar.logical_xs[0]).all() and (members[3] == planar.logical_zs[0]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.decode([0] * 5), "has length 4.* got length 5"),
        (lambda d: d.decode([0, 2, 0, 0]), "only 0 and 1, got 2"),
        (lambda d: d.decode([0, -1, 0, 0]), "only 0 and 1, got -1"),
        (lambda d: d.decode([0, 0.5, np.nan, 0]), "only 0 and 1, got 0.5"),
        (lambda d: d.decode("0101"), "numbers 0 and 1"),
        (lambda d: d.decode([[0] * 4]), "use decode_batch"),
        (lambda d: d.decode_batch([0] * 4), r"shape \(shots, 4\)"),
        (
            lambda d: d.analyze([[0] * 4], np.full((2, 5, 4), 0.25)),
            r"priors must have shape .*\(1, 5, 4\)",
        ),
        (lambda d: d.analyze([[0] * 4], np.full((1, 5, 4), 0.3)), "sum to 1.*shot 0 and qubit 0"),
        (
            lambda d: get_decoder("magic", PlanarCode(2), DEPOLARIZING),
            "unknown decoder 'magic'; choose from auto, bposd, mwpm",
        ),
        (
            lambda d: get_decoder("auto:chi=3", PlanarCode(2), DEPOLARIZING),
            "options are: effort, threads",
        ),
        (lambda d: get_decoder("bp:rule=best", PlanarCode(2), DEPOLARIZING), "unknown rule"),
        (lambda d: get_decoder("bp:threads=0", PlanarCode(2), DEPOLARIZING), "threads must be"),
        (lambda d: get_decoder("bmps", five_qubit_code(None), DEPOLARIZING), "needs a GridNetwork"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call(DQMLDecoder(PlanarCode(2), DEPOLARIZING, "exact"))
