import numpy as np
import pytest
from oracles import five_qubit_code, sample_syndromes

from codes import ColorCode, PauliNoise, PlanarCode, StabilizerCode, XZZXCode
from decoders import AutoDecoder, DQMLDecoder
from tncontract import BPContractor, ExactContractor

NOISE = PauliNoise.depolarizing(0.1)


@pytest.mark.parametrize(
    ("code", "noise"),
    [
        (PlanarCode(6), PauliNoise.depolarizing(0.18)),
        (ColorCode(7), NOISE),
        (XZZXCode(7), PauliNoise.biased(0.3, 100)),
    ],
    ids=repr,
)
def test_it_loses_almost_nothing_to_exact_contraction(code, noise):
    syndromes = sample_syndromes(code, noise, 300)
    exact, auto = (
        DQMLDecoder(code, noise, "exact").analyze(syndromes),
        AutoDecoder(code, noise).analyze(syndromes),
    )
    regret = exact.posteriors.max(axis=1) - exact.posteriors[np.arange(300), auto.classes]
    assert regret.sum() < 0.02 * (1 - exact.posteriors.max(axis=1)).sum()


def test_a_second_sweep_catches_cosets_that_a_colour_code_loses():
    code = ColorCode(11)
    syndromes, decoder = sample_syndromes(code, NOISE, 1500), AutoDecoder(code, NOISE)
    best = DQMLDecoder(code, NOISE, "bmps:chi=16,precision=single").analyze(syndromes)
    first, final = decoder.stages[0].analyze(syndromes), decoder.analyze(syndromes)
    clear = best.gap > 1
    assert (first.trusted & clear & (first.classes != best.classes)).sum() >= 3
    assert (clear & (final.classes != best.classes)).sum() <= 1


def test_only_doubtful_shots_go_on():
    code = PlanarCode(9)
    decoder, syndromes = AutoDecoder(code, NOISE), sample_syndromes(code, NOISE, 600)
    first, final = decoder.stages[0].analyze(syndromes), decoder.analyze(syndromes)
    assert ((first.log_probabilities == final.log_probabilities).all(axis=1) == first.trusted).all()
    assert 0 < np.count_nonzero(~first.trusted) < 60
    assert final.trusted.all()


def test_what_the_last_stage_cannot_settle_is_untrusted():
    code = PlanarCode(9)
    decoder = AutoDecoder(code, NOISE)
    decoder.stages = decoder.stages[:1]
    assert not decoder.analyze(sample_syndromes(code, NOISE, 600)).trusted.all()


def test_stages_follow_the_problem():
    easy, hard = (
        AutoDecoder(PlanarCode(15), PauliNoise.depolarizing(p)).stages for p in (0.03, 0.19)
    )
    assert easy[0].contractor.chi < hard[0].contractor.chi
    assert hard[-1].contractor.precision == "double"
    assert [stage.contractor for stage in AutoDecoder(five_qubit_code(None), NOISE).stages] == [
        ExactContractor()
    ]


def test_a_large_code_without_positions_gets_bp_and_no_trust():
    planar = PlanarCode(17)
    code = StabilizerCode(planar.stabilizers, planar.logical_xs, planar.logical_zs)
    decoder = AutoDecoder(code, PauliNoise.depolarizing(0.01))
    decoding = decoder.analyze([[0] * code.m])
    assert isinstance(decoder.stages[0].contractor, BPContractor)
    assert (decoding.classes[0], decoding.trusted[0]) == (0, False)


def test_the_posterior_is_calibrated():
    code, noise = PlanarCode(9), PauliNoise.depolarizing(0.14)
    errors = noise.sample(code.n, 4000, 0)
    decoding = AutoDecoder(code, noise).analyze(code.syndrome(errors))
    predicted, failed = (
        1 - decoding.posteriors.max(axis=1),
        decoding.classes != code.logical_class(errors),
    )
    bins = np.digitize(predicted, [0.01, 0.1, 0.3])
    for chosen in (bins == b for b in range(4)):
        assert abs(failed[chosen].sum() - predicted[chosen].sum()) < 3.5 * np.sqrt(
            predicted[chosen].sum()
        )
