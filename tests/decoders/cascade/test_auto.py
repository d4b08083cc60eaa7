import numpy as np
import pytest
from models import memory
from oracles import bicycle_code, five_qubit_code, sample_syndromes

from codes import (
    ColorCode,
    ErrorModel,
    PauliNoise,
    PlanarCode,
    RotatedCode,
    StabilizerCode,
    ToricCode,
    XZZXCode,
)
from decoders import AutoDecoder, DQMLDecoder, get_decoder
from tncontract import BoundaryMPSContractor, ExactContractor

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


def test_a_coset_that_one_sweep_of_a_colour_code_loses():
    code = ColorCode(7)
    syndrome = code.syndrome(["ZIIIIIIIIIIIZIIZIIIZIIXIIYIIIIIIIIIII"])
    decoding = AutoDecoder(code, NOISE).analyze(syndrome)
    assert decoding.trusted[0] and decoding.gap[0] == pytest.approx(0.064, abs=0.01)


@pytest.mark.parametrize(("code", "shots"), [(ColorCode(7), 2000), (ToricCode(4), 60)], ids=repr)
@pytest.mark.slow
def test_posteriors_and_gaps_are_exact_contractions(code, shots):
    syndromes = sample_syndromes(code, NOISE, shots)
    exact, auto = (get_decoder(spec, code, NOISE).analyze(syndromes) for spec in ("exact", "auto"))
    assert auto.trusted.mean() > 0.99
    assert np.abs(auto.posteriors - exact.posteriors)[auto.trusted].max() < 0.1
    assert np.abs(np.minimum(auto.gap, 4) - np.minimum(exact.gap, 4))[auto.trusted].max() < 0.5


@pytest.mark.parametrize("p", [1e-4, 1e-9])
def test_a_trusted_value_is_right_on_very_unlikely_syndromes(p):
    code, noise = PlanarCode(6), PauliNoise.depolarizing(p)
    syndromes = sample_syndromes(code, PauliNoise.depolarizing(0.5), 300)
    exact, auto = (get_decoder(spec, code, noise).analyze(syndromes) for spec in ("exact", "auto"))
    errors = (auto.log_probabilities - exact.log_probabilities)[range(300), auto.classes]
    assert auto.trusted.mean() > 0.9 and np.abs(errors[auto.trusted]).max() < 0.5


@pytest.mark.parametrize("likely", ["Y", "Z"])
@pytest.mark.parametrize("code", [PlanarCode(6), RotatedCode(9), XZZXCode(9)], ids=repr)
def test_tiny_probabilities_need_no_larger_bonds(code, likely):
    rates = {"X": 1e-18, "Y": 1e-18, "Z": 1e-18, likely: 0.09}
    noise = PauliNoise([0.91, *rates.values()])
    decoder, syndromes = AutoDecoder(code, noise), sample_syndromes(code, noise, 200)
    decoder.stages = decoder.stages[:2]
    found, exact = decoder.analyze(syndromes), DQMLDecoder(code, noise, "exact").analyze(syndromes)
    assert isinstance(decoder.stages[0].contractor, BoundaryMPSContractor)
    assert found.trusted.mean() > 0.9
    assert np.abs(found.posteriors - exact.posteriors)[found.trusted].max() < 0.1


def test_resolve_gap_says_which_gaps_are_accurate():
    model = ErrorModel.from_stim(memory(5, 0.003))
    events, decoder = model.sample(150, 0)[0], AutoDecoder(model)
    exact = np.minimum(DQMLDecoder(model, "sparse:beam=19").analyze(events).gap, 10)
    rough, sharp = (decoder.analyze(events, resolve_gap=gap) for gap in (0, 10))
    assert sharp.trusted.all() and np.abs(np.minimum(sharp.gap, 10) - exact).max() < 0.5
    assert np.abs(np.minimum(rough.gap, 10) - exact).max() > 0.5


@pytest.mark.parametrize("placed", [True, False])
def test_decoding_and_analysis_differ_only_on_near_ties(placed):
    code = RotatedCode(7) if placed else StabilizerCode(RotatedCode(7).stabilizers)
    noise = PauliNoise.depolarizing(0.15)
    decoder, syndromes = AutoDecoder(code, noise), sample_syndromes(code, noise, 500)
    analysis = decoder.analyze(syndromes)
    differs = code.logical_class(decoder.decode_batch(syndromes) ^ analysis.corrections) != 0
    assert differs.sum() < 10 and (analysis.gap[differs] < 0.5).all() and (analysis.gap >= 0).all()


def test_only_doubtful_shots_go_on(monkeypatch):
    code = PlanarCode(9)
    decoder, syndromes = AutoDecoder(code, NOISE), sample_syndromes(code, NOISE, 600)
    first, second, seen = decoder.stages[0].analyze(syndromes), decoder.stages[1], []
    contract = second.contract
    monkeypatch.setattr(second, "contract", lambda *a: seen.extend(a[0].shots) or contract(*a))
    decoder.decode_batch(syndromes)
    assert 0 < len(seen) < 60 and not first.trusted[seen].any()
    assert decoder.analyze(syndromes).trusted.mean() > 0.99


@pytest.mark.slow
def test_a_class_that_a_small_chi_loses_on_a_large_grid_is_found():
    code, noise = PlanarCode(25), PauliNoise.depolarizing(0.13)
    errors = noise.sample(code.n, 11_535, rng=11)[[2030, 6134, 7709, 11_135, 11_534]]
    syndromes, truth = code.syndrome(errors), code.logical_class(errors)
    decoder = AutoDecoder(code, noise)
    first = decoder.stages[0].analyze(syndromes)
    assert (first.classes != truth).any() and (first.classes == truth)[first.trusted].all()
    assert (code.logical_class(decoder.decode_batch(syndromes)) == truth).all()


@pytest.mark.slow
@pytest.mark.parametrize(("p", "shots"), [(0.05, 30_000), (0.12, 4000)])
def test_matching_as_a_second_opinion_does_not_lend_its_mistakes(p, shots):
    code, noise = PlanarCode(7), PauliNoise.depolarizing(p)
    syndromes = sample_syndromes(code, noise, shots)
    best, auto, matched = (
        code.logical_class(get_decoder(spec, code, noise).decode_batch(syndromes))
        for spec in ("bmps:chi=8,precision=single,cross_check=false", "auto", "mwpm-correlated")
    )
    assert (auto != best).sum() < 0.1 * (matched != best).sum()


def test_what_the_last_stage_cannot_settle_is_untrusted():
    code = PlanarCode(9)
    decoder = AutoDecoder(code, NOISE)
    decoder.stages = decoder.stages[:1]
    assert not decoder.analyze(sample_syndromes(code, NOISE, 600)).trusted.all()


def test_stages_follow_the_problem():
    ladder = [stage.contractor for stage in AutoDecoder(PlanarCode(15), NOISE).stages]
    assert [rung.chi for rung in ladder] == [4, 6, 10, 16, 26, 42]
    assert ladder[-1].precision == "double"
    assert [stage.contractor for stage in AutoDecoder(five_qubit_code(None), NOISE).stages] == [
        ExactContractor()
    ]


@pytest.mark.slow
def test_a_code_without_positions_decodes_about_as_well_as_with_them():
    planar, order = PlanarCode(9), np.random.default_rng(0).permutation(144)
    code, noise = StabilizerCode(planar.stabilizers[order]), PauliNoise.depolarizing(0.12)
    errors = noise.sample(code.n, 1500, 0)
    bare, placed = (
        np.count_nonzero(
            c.logical_class(AutoDecoder(c, noise).decode_batch(c.syndrome(errors)) ^ errors)
        )
        for c in (code, planar)
    )
    assert 20 < bare < 1.15 * placed


@pytest.mark.slow
def test_many_logical_qubits():
    code, noise = bicycle_code(), PauliNoise.depolarizing(0.05)
    errors, decoder = noise.sample(code.n, 500, 0), AutoDecoder(code, noise)
    residues = decoder.decode_batch(code.syndrome(errors)) ^ errors
    assert not code.syndrome(residues).any() and np.count_nonzero(code.logical_class(residues)) < 15
    decoding = decoder.analyze(code.syndrome(errors[:20]))
    assert (decoding.classes == code.logical_class(errors[:20] ^ residues[:20])).all()
    assert np.median(decoding.confidence) > 0.99


@pytest.mark.slow
def test_the_posterior_is_calibrated():
    code, noise = PlanarCode(9), PauliNoise.depolarizing(0.14)
    errors = noise.sample(code.n, 4000, 0)
    decoding = AutoDecoder(code, noise).analyze(code.syndrome(errors))
    predicted, failed = (1 - decoding.confidence, decoding.classes != code.logical_class(errors))
    bins = np.digitize(predicted, [0.01, 0.1, 0.3])
    for chosen in (bins == b for b in range(4)):
        assert abs(failed[chosen].sum() - predicted[chosen].sum()) < 3.5 * np.sqrt(
            predicted[chosen].sum()
        )


@pytest.mark.slow
@pytest.mark.parametrize("p", [0.08, 0.02, 1e-3, 1e-6])
def test_half_a_logical_operator_is_corrected_under_any_prior(p):
    code, rng = PlanarCode(15), np.random.default_rng(0)
    errors = np.full((40, code.n), "I")
    for shot, error in enumerate(errors):
        line = np.flatnonzero(code.qubit_coords[:, shot % 2] == 2 * rng.integers(15))
        qubits = line[rng.integers(9) :][:7] if shot % 4 < 2 else rng.choice(line, 7, replace=False)
        error[qubits] = np.where(rng.random(7) < shot / 80, "Y", "XZ"[shot % 2])
    errors = ["".join(error) for error in errors]
    corrections = AutoDecoder(code, PauliNoise.depolarizing(p)).decode_batch(code.syndrome(errors))
    assert (code.logical_class(corrections) == code.logical_class(errors)).all()


def test_at_low_noise_analysis_still_estimates_every_coset():
    code, noise = PlanarCode(7), PauliNoise.depolarizing(0.01)
    syndromes, decoder = sample_syndromes(code, noise, 100), AutoDecoder(code, noise)
    found, exact = decoder.analyze(syndromes), get_decoder("exact", code, noise).analyze(syndromes)
    assert np.median(np.abs(found.log_probabilities - exact.log_probabilities)) < 0.1
    assert exact.gap.mean() > 20 and (decoder.decode_batch(syndromes) == found.corrections).all()


def test_a_plan_without_a_whole_contraction_lists_no_stage():
    assert AutoDecoder(ToricCode(8), NOISE).stages == ()
