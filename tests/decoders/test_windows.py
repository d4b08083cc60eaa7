import re
import warnings

import numpy as np
import pytest
import stim
from models import faults_of, memory

from codes import ErrorModel, PlanarCode
from codes.problems import limits
from codes.problems.long_model import LongModel
from codes.problems.timeline import Timeline
from decoders import SinterDecoder, WindowDecoder, get_decoder

CIRCUIT = memory(3, 0.004, rounds=60)
EVENTS, FLIPS = CIRCUIT.compile_detector_sampler(seed=1).sample(1500, separate_observables=True)
BARE = stim.Circuit(re.sub(r"DETECTOR\(.*?\)", "DETECTOR", str(CIRCUIT)))


@pytest.mark.parametrize("inner", ["auto", "mwpm", "sparse:beam=8"])
@pytest.mark.slow
def test_windows_fail_about_as_rarely_as_whole_shots(inner):
    windowed, whole = (
        d.decode_batch(EVENTS) for d in (WindowDecoder(CIRCUIT, inner), get_decoder(inner, CIRCUIT))
    )
    assert (windowed != FLIPS).sum() <= 1.05 * (whole != FLIPS).sum() < FLIPS.sum() / 2
    assert (windowed != whole).mean() < 0.02


@pytest.mark.parametrize(
    "source",
    [
        BARE,
        CIRCUIT.flattened(),
        BARE.detector_error_model(decompose_errors=True),
        ErrorModel.from_stim(CIRCUIT),
    ],
    ids=["repeat block", "coordinates", "model's repeat block", "ErrorModel"],
)
def test_rounds_are_found_and_alike_windows_share_a_decoder(source):
    decoder = WindowDecoder(source, "mwpm", window=6, step=2)
    assert (
        decoder.decode_batch(EVENTS) != get_decoder("mwpm", CIRCUIT).decode_batch(EVENTS)
    ).mean() < 0.03
    firsts = range(0, decoder.timeline.rounds - 6, 2)
    assert len({id(decoder.window_at(first).decoder) for first in firsts}) <= 4 < len(firsts) / 2


def test_stretches_hold_every_fault_once():
    timeline, found = Timeline(CIRCUIT), []
    for start, stop in zip(timeline.bounds[:-1], timeline.bounds[1:]):
        stretch = timeline.stretch(start, stop)
        rows = stretch.effects().toarray()
        found += [
            (p, *(start + np.flatnonzero(row[:-1])), row[-1])
            for p, row in zip(stretch.errors.probabilities, rows)
        ]
    checks, chances, flips = faults_of(CIRCUIT.detector_error_model(decompose_errors=True))
    assert sorted(found) == sorted(
        (p, *np.flatnonzero(d), o[0]) for p, d, o in zip(chances, checks.T, flips.T)
    )
    assert timeline.bounds.tolist() == [0, *range(4, 480, 8), 480]


def test_a_stream_cut_anywhere_gives_the_flips_of_a_batch():
    decoder, events = WindowDecoder(CIRCUIT, "mwpm"), EVENTS[:40]
    stream, seen = decoder.stream(40), set()
    for piece in np.split(events, np.sort(np.random.default_rng(0).integers(480, size=50)), axis=1):
        stream.push(piece)
        seen.add(stream.flips.tobytes())
    expected, packed = decoder.decode_batch(events), np.packbits(events, axis=1, bitorder="little")
    assert (stream.finish() == expected).all() and len(seen) > 3
    assert (decoder.decode_batch(packed, bit_packed=True) == expected).all()


def test_a_million_rounds_are_never_unrolled():
    decoder = WindowDecoder(memory(3, 0.002, rounds=10**6), "mwpm")
    stream = decoder.stream()
    stream.push(EVENTS[0, :300])
    assert decoder.timeline.rounds == 10**6 + 1 and decoder.problem.num_detectors == 8 * 10**6
    with pytest.raises(ValueError, match="only 300 of 8000000 detectors"):
        stream.finish()


def test_a_long_model_samples_like_its_circuit():
    events, flips = LongModel(CIRCUIT).sample_shots(0, 0, 1500)
    assert events.mean(axis=0) == pytest.approx(EVENTS.mean(axis=0), abs=0.04)
    assert events.mean() == pytest.approx(EVENTS.mean(), rel=0.03)
    assert (get_decoder("mwpm", CIRCUIT).decode_batch(events) != flips).mean() < 0.25


def test_past_the_limit_the_tools_turn_to_windows_and_say_so(cli, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DETECTORS", 200)
    CIRCUIT.to_file("m.stim")
    for name, bits in (("e.b8", EVENTS), ("o.01", FLIPS)):
        stim.write_shot_data_file(
            data=bits, path=name, format=name[2:], num_measurements=bits.shape[1]
        )
    expected = WindowDecoder(CIRCUIT, "mwpm").decode_batch(EVENTS)
    status, out, err = cli(
        "decode --circuit m.stim --decoder mwpm --in e.b8 --actual o.01 --out f.01"
    )
    assert (
        status == 0
        and out.startswith(f"{(expected != FLIPS).sum()} failures")
        and "windows of" in err
    )
    status, out, err = cli(
        "simulate --circuit m.stim --decoder mwpm --max-shots 200 --workers 1 --quiet"
    )
    assert (
        status == 0
        and err.count("windows of") == 1
        and 5 < int(out.splitlines()[1].split()[6]) < 50
    )
    with pytest.warns(UserWarning, match="windows of"):
        compiled = SinterDecoder("mwpm").compile_decoder_for_dem(
            dem=CIRCUIT.detector_error_model(decompose_errors=True)
        )
    packed = np.packbits(EVENTS, axis=1, bitorder="little")
    assert (
        compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed) == expected
    ).all()


def test_a_refusal_counts_the_detectors_right():
    with pytest.raises(ValueError, match=r"24,000,000 detectors.*WindowDecoder"):
        ErrorModel.from_stim(memory(5, 0.001, rounds=10**6))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: WindowDecoder(ErrorModel([[1, 1], [0, 1]], [0.1, 0.1], [[1, 0]])),
            "order in time",
        ),
        (lambda: WindowDecoder(PlanarCode(3)), "order in time"),
        (lambda: get_decoder("window:window=3,step=3", CIRCUIT), "step must be less than window"),
        (lambda: WindowDecoder(CIRCUIT, "bp"), "without noting them"),
        (lambda: WindowDecoder(CIRCUIT, "mwpm").stream(2).push(EVENTS[:3]), r"shape \(2, any\)"),
        (lambda: WindowDecoder(CIRCUIT, "mwpm").stream().push(np.zeros(481)), "has 480 detectors"),
    ],
)
def test_errors_name_the_cause(call, message):
    with warnings.catch_warnings(action="error"), pytest.raises(ValueError, match=message):
        call()


def test_coordinates_that_stand_still_in_a_repeat_block_leave_the_rounds_to_it():
    text = str(memory(3, 0.01, 100, "repetition_code:memory"))
    assert np.diff(Timeline(stim.Circuit(re.sub(r"SHIFT_COORDS.*", "", text))).bounds).max() <= 6


def test_a_detector_that_cancels_between_parts_is_left_out_of_a_stretch():
    dem = stim.DetectorErrorModel("repeat 9 {\nerror(0.2) D0 D2 ^ D0 D3 L1\nshift_detectors 2\n}")
    assert Timeline(dem).stretch(4, 6).effects().toarray().tolist() == [[1, 1, 0, 1]]
