import re
import warnings

import numpy as np
import pytest
import stim
from models import faults_of, memory

from codes import ErrorModel, PlanarCode
from codes.circuits import limits
from codes.problems.long_model import LongModel
from codes.rounds.timeline import Timeline
from decoders import SinterDecoder, WindowDecoder, get_decoder
from decoders.windows import sizes
from tncontract import TooLargeError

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


def checks_of_four(pairs, rounds, data, readout):
    """The first round of ZZ checks on four qubits, and the block of the later ones."""
    count, products = len(pairs), " ".join(f"Z{a}*Z{b}" for a, b in pairs)
    cycle = f"X_ERROR({data}) 0 1 2 3\nMPP({readout}) {products}\n"
    detectors = [f"DETECTOR({i}, 0) rec[{i - count}] rec[{i - 2 * count}]\n" for i in range(count)]
    return cycle, f"REPEAT {rounds - 1} {{\n{cycle}{''.join(detectors)}SHIFT_COORDS(0, 1)\n}}\n"


def noisy_readout(rounds=200):
    _, later = checks_of_four([(0, 1), (1, 2), (2, 3)], rounds, 0.002, 0.25)
    ends = "".join(f"DETECTOR({i}, 0) rec[{i - 4}] rec[{i - 3}] rec[{i - 7}]\n" for i in range(3))
    return stim.Circuit(f"MPAD 0 0 0\n{later}M 0 1 2 3\n{ends}OBSERVABLE_INCLUDE(0) rec[-1]")


def stability():
    first, later = checks_of_four([(0, 1), (1, 2), (2, 3), (3, 0)], 30, 0.02, 0.1)
    product = "OBSERVABLE_INCLUDE(0) rec[-1] rec[-2] rec[-3] rec[-4]"
    return stim.Circuit(f"RX 0 1 2 3\n{first}{product}\n{later}")


@pytest.mark.parametrize("circuit", [noisy_readout(), stability()], ids=["readout", "stability"])
def test_the_buffer_grows_where_chains_through_time_are_cheap(circuit):
    events, flips = circuit.compile_detector_sampler(seed=1).sample(1000, separate_observables=True)
    with pytest.warns(UserWarning, match=r"buffer of 2 round.*too short"):
        short = WindowDecoder(circuit, "mwpm", window=6)
    with warnings.catch_warnings(action="error"):
        decoders = short, WindowDecoder(circuit, "mwpm"), get_decoder("mwpm", circuit)
    narrow, default, whole = ((d.decode_batch(events) != flips).sum() for d in decoders)
    assert default <= 1.02 * whole and narrow > 1.3 * whole + 10


@pytest.mark.parametrize("form", [stim.Circuit, lambda text: stim.Circuit(text).flattened()])
def test_the_buffer_follows_the_noisiest_part_of_a_run(form):
    def run(burst):
        parts = ((110, 0.01), (60, burst), (830, 0.01))
        blocks = (checks_of_four([(0, 1), (1, 2), (2, 3)], n, 0.002, p)[1] for n, p in parts)
        return form(f"MPAD 0 0 0\n{''.join(blocks)}M 0\nOBSERVABLE_INCLUDE(0) rec[-1]")

    assert WindowDecoder(run(0.25), "mwpm").window > 5 * WindowDecoder(run(0.01), "mwpm").window


@pytest.mark.slow
def test_an_ancilla_that_reads_at_random_calls_for_the_whole_run():
    circuit = stim.Circuit(str(memory(3, 0.001, 3000)).replace("MR ", "X_ERROR(0.5) 2\nMR "))
    assert WindowDecoder(circuit, "mwpm").window > 3000
    with pytest.warns(UserWarning, match="should be the whole run"):
        WindowDecoder(circuit, "mwpm", window=60)


@pytest.mark.slow
@pytest.mark.parametrize("d", [3, 5, 9])
def test_a_surface_code_keeps_a_buffer_near_its_distance(d):
    circuit = memory(d, 0.003, rounds=100)
    with warnings.catch_warnings(action="error"):
        WindowDecoder(circuit, "mwpm", window=2 * d, step=d)
        decoder = WindowDecoder(circuit, "mwpm")
    assert d <= decoder.window - decoder.step <= 3 * d


def nested(outer, inner):
    body = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1\nerror(0.1) D0 D2\nerror(0.1) D1 D3\n"
    body += "detector(0, 0) D0\ndetector(1, 0) D1\nshift_detectors(0, 1) 2"
    return stim.DetectorErrorModel(f"repeat {outer} {{\nrepeat {inner} {{\n{body}\n}}\n}}")


@pytest.mark.parametrize("beside", ["", "logical_observable L0\n"])
def test_a_long_block_inside_another_is_never_unrolled(beside):
    source = stim.DetectorErrorModel(str(nested(3, 10**6))[:-1] + beside + "}")
    ours, flat = Timeline(source), Timeline(nested(1, 50).flattened())
    assert (ours.bounds[:-1] == 2 * np.arange(3 * 10**6)).all()
    across_a_seam, expected = ours.stretch(2 * 10**6 - 4, 2 * 10**6 + 4), flat.stretch(20, 28)
    assert sorted(across_a_seam.effects().toarray().tolist()) == sorted(
        expected.effects().toarray().tolist()
    )
    assert ours.fault_count(1, 5 * 10**6) == 5 * 5 * 10**6 // 2 - 3


@pytest.mark.parametrize(
    ("spec", "source", "message"),
    [
        ("window:window=1000000000", lambda: memory(3, 0.01, 10**7), "80,000,000 detectors"),
        ("window:window=60000", lambda: memory(3, 0.01, 10**5), "give a smaller window"),
        ("window:step=60000", lambda: memory(3, 0.01, 10**5), "give a smaller window"),
        ("window:window=150", lambda: memory(25, 0.01, 10**4), "faults or more"),
        ("window", lambda: memory(100, 0.01), "give a smaller window"),
        (
            "window",
            lambda: noisy_readout(10**6) + stim.Circuit("OBSERVABLE_INCLUDE(9999)"),
            "1,024",
        ),
    ],
)
def test_windows_past_the_limits_are_refused_before_they_are_unrolled(
    spec, source, message, monkeypatch
):
    monkeypatch.setattr(Timeline, "stretch", None)
    with pytest.raises(TooLargeError, match=message):
        get_decoder(spec, source())


def test_a_mistyped_detector_is_not_taken_for_a_long_run():
    with pytest.raises(ValueError, match="mentions few of them"):
        WindowDecoder(nested(1, 9) + stim.DetectorErrorModel("error(0.1) D100000000"))


def test_a_doubt_about_the_first_window_lasts_to_the_end(monkeypatch):
    decoder = WindowDecoder(CIRCUIT, "mwpm", window=6, step=2)
    first, marks = decoder.window_at(0).decoder, np.eye(4, dtype=bool)
    assert first is not decoder.window_at(2).decoder
    explain = first.explain_checked

    def doubting(*arguments):
        found, faults = explain(*arguments)
        return found._replace(possible=~marks[0], doubtful=marks[1], lost=marks[2]), faults

    monkeypatch.setattr(first, "explain_checked", doubting)
    stream = decoder.stream(4)
    stream.push(EVENTS[:4])
    found = stream.answers()
    assert np.array_equal([~found.possible, found.doubtful, found.lost], marks[:3])


@pytest.mark.filterwarnings("error")
def test_the_default_buffer_is_never_cut_below_what_is_safe(monkeypatch):
    monkeypatch.setattr(sizes, "_SMALL_WINDOW", 0)
    circuit = noisy_readout()
    events, flips = circuit.compile_detector_sampler(seed=1).sample(1000, separate_observables=True)
    decoders = WindowDecoder(circuit, "mwpm"), get_decoder("mwpm", circuit)
    default, whole = ((d.decode_batch(events) != flips).sum() for d in decoders)
    assert default <= 1.1 * whole
    random_readout = stim.Circuit(str(noisy_readout(10**6)).replace("(0.25)", "(0.5)"))
    with pytest.raises(TooLargeError, match="needs a buffer of"):
        WindowDecoder(random_readout, "mwpm")
