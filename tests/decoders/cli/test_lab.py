"""From a lab's raw files to its numbers, through the command line."""

import itertools
import runpy
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from models import memory

from codes import loss_priors
from decoders import MatchingDecoder
from decoders.files.pipeline import Tally
from decoders.studies import read_results
from decoders.studies.store.recording import record

LEAKY = runpy.run_path(Path(__file__).parents[3] / "examples/leakage.py")["sample_with_leakage"]
FORMATS = ["01", "b8", "r8", "ptb64", "hits", "dets", "npy", "csv"]
SHOTS, DECODE = 320, "decode --circuit c.stim --decoder mwpm --out f.01"


def write(path, bits):
    if (format := path.rpartition(".")[2]) == "npy":
        np.save(path, bits)
    elif format == "csv":
        np.savetxt(path, bits, "%d", ",")
    else:
        data = np.ascontiguousarray(bits, bool)
        stim.write_shot_data_file(data=data, path=path, format=format, num_measurements=len(bits.T))


@pytest.fixture
def lab(cli):
    """Sweep bits 0 and 1 flip two data qubits at the start, as labs do to vary the input."""
    plain = memory(3, 0.01)
    start = next(place for place, item in enumerate(plain) if item.name == "TICK")

    def prepared(gates):
        return plain[:start] + stim.Circuit(gates) + plain[start:]

    circuit = prepared("CX sweep[0] 1 sweep[1] 10")
    circuit.to_file("c.stim")
    sweep = np.repeat([[0, 0], [1, 0], [0, 1], [1, 1]], SHOTS // 4, axis=0)
    results = np.vstack(
        [
            prepared(f"X {qubits}").compile_sampler(seed=0).sample(SHOTS // 4)
            for qubits in ("", "1", "10", "1 10")
        ]
    )
    events, flips = circuit.compile_m2d_converter().convert(
        measurements=results, sweep_bits=sweep.astype(bool), separate_observables=True
    )
    assert events.mean() < 0.15 and flips.mean() < 0.3
    for name, bits in (("m", results), ("s", sweep), ("e", events), ("a", flips)):
        for format in FORMATS:
            write(f"{name}.{format}", bits)
    cli.predicted = MatchingDecoder(circuit).decode_batch(events)
    cli.failures = (cli.predicted != flips).sum()
    return cli


@pytest.mark.parametrize("format", FORMATS)
def test_measurements_and_sweep_bits_in_every_format(lab, format):
    status, out, err = lab(f"{DECODE} --measurements m.{format} --sweep s.{format}")
    assert (status, err) == (0, "") and out.startswith(f"{lab.failures} failures in {SHOTS} shots")
    assert (np.loadtxt("f.01") == lab.predicted.ravel()).all()


def test_a_fit_to_measurements_is_that_to_their_events_and_decodes_them(lab):
    lab("calibrate --circuit c.stim --measurements m.b8 --sweep s.b8 --out raw.dem --quiet")
    lab("calibrate --circuit c.stim --in e.01 --actual a.01 --out events.dem --quiet")
    assert Path("raw.dem").read_text() == Path("events.dem").read_text()
    both = lab(f"{DECODE} --dem raw.dem --measurements m.b8 --sweep s.b8")[1]
    assert both == lab("decode --dem raw.dem --decoder mwpm --out g.01 --in e.01 --actual a.01")[1]
    assert Path("f.01").read_text() == Path("g.01").read_text() and "failures" in both


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--measurements m.b8", "2 sweep bits, which change its detectors"),
        ("--measurements m.b8 --sweep short.01", "short.01: ends after 100 shots"),
        ("--measurements m.b8 --sweep long.01", "long.01: has more than the 320 shots"),
        ("--measurements m.b8 --sweep a.01", "has 1 bits, but the circuit has 2 sweep bits"),
        ("--measurements e.01 --sweep s.01", "has 24 bits, but the circuit has 33 measurements"),
        ("--measurements m.b8 --sweep s.b8 --actual a.01", "give none of --in, --actual"),
        ("--measurements m.b8 --sweep s.b8 --in e.01", "give none of --in, --actual"),
        ("--measurements - --sweep -", "cannot both be standard input"),
        ("--measurements c.stim --sweep s.b8", "--measurements-format"),
        ("--measurements m.b8 --sweep f.01", "is given twice"),
        ("--in e.01 --sweep s.01", "--sweep goes with --measurements"),
        ("--in e.01 --lost e.01", "has 24 bits, but the circuit has 33 measurement flags"),
        ("--in e.01 --dem other.dem", "has 24 detectors and 1 observable(s), but the error model"),
        ("--circuit other.dem --measurements m.b8", "need the stim circuit that was run"),
        ("--in e.01 --stats stats.csv", "needs the true flips"),
        ("--in e.01 --actual a.01 --label d=3", "--stats"),
        ("--in e.01 --actual a.01 --stats e.01", "is given twice"),
        ("--in e.01 --actual a.01 --stats e.csv", "sinter's header"),
        ("--in e.01 --actual a.01 --stats no/stats.csv", "a folder that exists"),
        ("--in e.01 --actual a.01 --stats stats.csv --label d", "pairs such as d=5"),
        ("--in e.01 --actual a.01 --stats stats.csv --label d=3 d=5", "each name once"),
        ("--in e.01 --actual a.01 --stats stats.csv --label r=many", "whole number of rounds"),
    ],
)
def test_mistakes_are_named_and_nothing_is_lost(lab, options, message):
    write("short.01", np.zeros((100, 2))), write("long.01", np.zeros((400, 2)))
    memory(5).detector_error_model().to_file("other.dem")
    Path("f.01").write_text("earlier")
    status, _, err = lab(f"{DECODE} {options}")
    assert status == 2 and message in err and err.count("\n") == 1
    assert Path("f.01").read_text() == "earlier" and not Path("stats.csv").exists()


@pytest.mark.parametrize("command", ["decode --decoder mwpm", "calibrate --quiet"])
@pytest.mark.parametrize(
    ("circuit", "format", "given"),
    [
        (memory(5, 0.003), "b8", "--circuit c.stim"),
        (memory(5, 0.003), "b8", "--dem m.dem"),
        (memory(3, 0.01, 12), "b8", "--dem m.dem"),
        (memory(3, 0.003), "01", "--circuit c.stim"),
        (memory(3, 0.003), "dets", "--circuit c.stim"),
        (memory(5, 0.01, 8, "repetition_code:memory"), "b8", "--circuit c.stim"),
    ],
    ids=["b8", "no circuit", "one byte more", "01", "dets", "same bytes"],
)
def test_measurements_in_place_of_events_are_recognised(cli, command, circuit, format, given):
    circuit.to_file("c.stim"), circuit.detector_error_model(decompose_errors=True).to_file("m.dem")
    write(f"raw.{format}", circuit.compile_sampler(seed=0).sample(1560))
    status, _, err = cli(f"{command} {given} --in raw.{format} --out answer.txt")
    assert status == 2 and "--measurements" in err and "reversed" not in err
    assert not Path("answer.txt").exists()


@pytest.mark.parametrize("readout", [0.05, 0.15, 0.3])
def test_events_that_repeat_because_of_bad_readout_are_no_measurements(cli, readout):
    memory(3, 0.002, 4).to_file("c.stim")
    noise = {"before_measure_flip_probability": readout}
    device = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=4, **noise)
    write("e.b8", device.compile_detector_sampler(seed=0).sample(2000))
    assert cli(f"{DECODE} --in e.b8")[0] == 0


@pytest.mark.parametrize("kind", ["repetition_code:memory", "surface_code:rotated_memory_z"])
def test_events_of_a_device_that_leaks_are_no_measurements(cli, kind):
    circuit = memory(3, 0.001, 25, kind)
    circuit.detector_error_model(decompose_errors=True).to_file("m.dem")
    results, _ = LEAKY(circuit, 0.01, 400)
    events, _ = circuit.compile_m2d_converter().convert(
        measurements=results, separate_observables=True
    )
    write("e.b8", events)
    assert events.mean() > 0.1
    assert cli("decode --dem m.dem --decoder mwpm --in e.b8 --out f.01")[0] == 0


def test_files_of_equal_width_are_told_apart_by_the_rates_of_their_bits(cli):
    circuit = memory(5, 0.02, 5, "repetition_code:memory")
    circuit.to_file("c.stim"), write("m.01", circuit.compile_sampler(seed=0).sample(2000))
    write("e.01", circuit.compile_detector_sampler(seed=0).sample(2000, append_observables=True))
    assert "--appended-observables" in cli(f"{DECODE} --measurements e.01")[2]
    assert "--measurements" in cli(f"{DECODE} --in m.01 --appended-observables")[2]
    assert cli(f"{DECODE} --measurements m.01")[2] == ""
    assert cli(f"{DECODE} --in e.01 --appended-observables")[2] == ""
    write("inverted.01", ~circuit.compile_sampler(seed=0).sample(2000))
    err = cli(f"{DECODE} --measurements inverted.01")[2]
    assert "seem inverted" in err and "--appended-observables" not in err


def test_the_same_shots_are_counted_once_whatever_their_files(lab):
    shutil.copy("c.stim", "d=3,b=z.stim")
    command = (
        "decode --circuit d=3,b=z.stim --decoder mwpm --out f.01 --stats stats.csv --label r=3"
    )
    assert lab(f"{command} --measurements m.b8 --sweep s.b8")[2] == ""
    saved = Path("stats.csv").read_bytes()
    assert "not counted again" in lab(f"{command} --in e.npy --actual a.hits")[2]
    assert Path("stats.csv").read_bytes() == saved
    (row,) = sinter.read_stats_from_csv_files("stats.csv")
    assert (row.shots, row.errors, row.decoder) == (SHOTS, lab.failures, "mwpm")
    assert [row.json_metadata[key] for key in "drb"] == [3, 3, "z"]
    assert "not counted again" in lab(f"{command} d=3.0 --in e.01 --actual a.01")[2]
    shutil.copy("stats.csv", "copy.csv")
    assert [row.shots for row in read_results("stats.csv", "copy.csv")] == [SHOTS]
    assert "has d=3, but --label 5" in lab(f"{command} d=5 --in e.01 --actual a.01")[2]

    write("half.01", np.load("m.npy")[:160]), write("half_sweep.01", np.load("s.npy")[:160])
    lab(f"{command} --measurements half.01 --sweep half_sweep.01")
    lab(f"{command} --in e.01 --actual a.01 --decoder bposd")
    assert [row.shots for row in read_results("stats.csv")] == [320, 160, 320]
    assert lab("plot stats.csv --x r --out plot.png")[0] == 0


def test_runs_that_finish_at_once_all_keep_their_counts(tmp_path):
    def finish(number):
        record(tmp_path / "s.csv", Tally(10, number, 0, 0.1, str(number)), "mwpm", {"d": 3})

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(finish, range(6)))
    assert sorted(row.errors for row in read_results(tmp_path / "s.csv")) == list(range(6))


def test_flags_of_loss_reach_the_decoder(cli):
    circuit = memory(3, 0.001)
    results, lost = LEAKY(circuit, 0.01, 400)
    circuit.to_file("c.stim"), write("m.b8", results), write("lost.b8", lost)
    events, _ = circuit.compile_m2d_converter().convert(
        measurements=results, separate_observables=True
    )
    status, flagged, err = cli(f"{DECODE} --measurements m.b8 --lost lost.b8 --stats s.csv")
    expected = MatchingDecoder(circuit).decode_batch(events, loss_priors(circuit, lost))
    assert (status, err) == (0, "") and (np.loadtxt("f.01") == expected.ravel()).all()
    blind = cli(f"{DECODE} --measurements m.b8 --stats s.csv")[1]
    assert int(flagged.split()[0]) < int(blind.split()[0]) and len(read_results("s.csv")) == 2


def test_a_budget(cli):
    memory(3, 0.003).to_file("c.stim")
    status, out, _ = cli("budget --circuit c.stim --decoder mwpm --quiet --out b.png")
    assert status == 0 and out.splitlines()[1].startswith("DEPOLARIZE2") and Path("b.png").exists()
    out = cli("budget --circuit c.stim --decoder mwpm --by qubit --precision 0.2 --out q.pdf")[1]
    assert len(out.splitlines()) == 1 + 17 and Path("q.pdf").exists()
    memory(3).detector_error_model().to_file("m.dem")
    assert "needs --circuit" in cli("budget --dem m.dem")[2]
    assert "--circuit or --dem is required" in cli("budget")[2]


def test_files_with_names_of_their_own_are_told_how_to_join(cli):
    for d, r in itertools.product((3, 5), (3, 9)):
        circuit, name = memory(d, 0.02, r, "repetition_code:memory"), f"rep_d{d}_r{r}"
        circuit.to_file(f"{name}.stim")
        write("m.01", circuit.compile_sampler(seed=0).sample(4000))
        command = f"decode --circuit {name}.stim --measurements m.01 --decoder mwpm --out f.01"
        cli(f"{command} --stats apart.csv --label d={d} r={r}")
        cli(f"{command} --stats joined.csv --label d={d} r={r} code=rep")
    assert "--label code=" in cli("plot apart.csv --x r --out f.png")[2]
    status, _, err = cli("footprint apart.csv --target 1e-6")
    assert status == 2 and "--label code=" in err and err.count("two distances") == 1
    _, out, err = cli("footprint joined.csv --target 1e-6")
    assert "Lambda" in out and not err


def test_a_count_needs_noise_and_an_observable(cli):
    circuit = memory(3, 0.01)
    write("m.01", circuit.compile_sampler(seed=0).sample(500))
    circuit.without_noise().to_file("c.stim")
    status, _, err = cli(f"{DECODE} --measurements m.01 --stats s.csv")
    assert status == 2 and "a count would mean nothing" in err
    err = cli(f"{DECODE} --measurements m.01 -p 0.0001")[2]
    assert "noise is stronger" in err and "--measurements" not in err

    circuit[:-1].to_file("c.stim")
    assert "no observable" in cli(f"{DECODE} --measurements m.01")[2]
    assert cli(f"{DECODE} --measurements m.01 --faults f.hits")[2] == ""
    status, _, err = cli(f"{DECODE} --measurements m.01 --stats s.csv")
    assert status == 2 and "no observable" in err and not Path("s.csv").exists()


def test_impossible_shots_count_as_untrusted(cli):
    Path("m.dem").write_text("error(0.1) D0 L0\ndetector D1")
    Path("e.01").write_text("10\n01\n11\n"), Path("a.01").write_text("1\n0\n1\n")
    cli("decode --dem m.dem --in e.01 --actual a.01 --decoder mwpm --out f.01 --stats s.csv")
    assert read_results("s.csv")[0].custom_counts["untrusted"] == 2


def test_a_table_of_another_width_says_its_own(lab):
    assert "got 24 cells" in lab(f"{DECODE} --measurements e.csv --sweep s.csv")[2]


def leaky_files(basis, noise, leakage, shots):
    circuit = memory(3, noise, task=f"surface_code:rotated_memory_{basis}")
    circuit.to_file("c.stim")
    results, lost = LEAKY(circuit, leakage, shots)
    converter = circuit.compile_m2d_converter()
    events, flips = converter.convert(measurements=results, separate_observables=True)
    files = {"m": results, "l": lost, "e": events, "o": flips, "not_l": ~lost, "not_o": ~flips}
    for name, bits in (files | {"late_o": np.roll(flips, 1, axis=0)}).items():
        write(f"{name}.01", bits)


@pytest.mark.parametrize("basis", "xz")
@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ("--measurements m.01 --lost m.01", "raw measurements"),
        ("--in e.01 --lost m.01", "raw measurements"),
        ("--measurements l.01 --lost m.01", "swapped"),
        ("--measurements m.01 --lost not_l.01", "inverted"),
        ("--in e.01 --lost l.01 --actual late_o.01", "shifted"),
        ("--in e.01 --actual not_o.01", "inverted"),
    ],
)
def test_mix_ups_of_a_leaky_experiment_are_refused(cli, basis, files, cause):
    leaky_files(basis, 0.003, 0.005, 400)
    status, _, err = cli(f"decode --circuit c.stim --decoder bposd --out f.01 {files}")
    assert status == 2 and cause in err and not Path("f.01").exists()


@pytest.mark.parametrize(("noise", "leakage"), [(0.001, 0.1), (0.03, 0.03), (0.05, 0)])
@pytest.mark.parametrize("files", ["--measurements m.01", "--in e.01 --actual o.01"])
def test_true_data_of_a_poor_device_pass(cli, noise, leakage, files):
    leaky_files("z", noise, leakage, 3000)
    status, out, _ = cli(f"decode --circuit c.stim --decoder bposd --out f.01 --lost l.01 {files}")
    assert status == 0 and "failures in 3000 shots" in out


def test_an_observable_with_pauli_targets_is_predicted_but_not_counted(cli):
    text = "X_ERROR(0.1) 0\nCX 0 1\nM 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) Z0"
    Path("c.stim").write_text(text)
    Path("m.01").write_text("0\n1\n")
    status, out, err = cli(f"{DECODE} --measurements m.01")
    assert (status, out, Path("f.01").read_text()) == (0, "", "0\n1\n") and "Pauli targets" in err
    status, _, err = cli(f"{DECODE} --measurements m.01 --stats s.csv")
    assert status == 2 and "Pauli targets" in err


@pytest.mark.parametrize(
    ("gate", "twin"),
    [("SPP Z0*Z1", "SQRT_ZZ 0 1"), ("SPP_DAG Z1*Z0", "CZ 0 1"), ("MPP Z0*Z1", "MZZ 0 1")],
)
@pytest.mark.parametrize("readout", ["M 0", "MPP Z0"])
def test_any_operation_on_two_qubits_spreads_a_loss(gate, twin, readout):
    def raised(gate, readout):
        noisy_gate = f"{gate}\nDEPOLARIZE2(0.001) 0 1\n"
        results = f"{readout}\nDETECTOR rec[-1]\nM 1\nDETECTOR rec[-1]"
        circuit = stim.Circuit(2 * noisy_gate + results)
        lost = np.arange(circuit.num_measurements) == circuit.num_measurements - 2
        return loss_priors(circuit, [lost]).toarray()[0]

    assert raised(gate, readout) == pytest.approx(raised(twin, "M 0"))
    assert sorted(raised(gate, readout)) == pytest.approx([0, 0.25, 0.49], abs=0.01)


def test_gauge_detectors_take_a_budget_and_flags_beside_their_model(cli):
    circuit = memory(3, 0.01) + stim.Circuit("RX 30\nM 30\nDETECTOR rec[-1]")
    circuit.to_file("c.stim"), memory(3, 0.01).to_file("plain.stim")
    circuit.detector_error_model(allow_gauge_detectors=True).to_file("c.dem")
    results, lost = LEAKY(circuit, 0.005, 200)
    write("m.01", results), write("l.01", lost)
    both = "--circuit c.stim --dem c.dem --decoder bposd"
    status, out, _ = cli(f"decode {both} --measurements m.01 --lost l.01 --out f.01")
    assert status == 0 and int(out.split()[0]) < 40
    budgets = [cli(f"budget {x}") for x in (both, "--circuit plain.stim --decoder bposd")]
    assert [(status, err) for status, _, err in budgets] == [(0, "")] * 2
    gauged, plain = (out.splitlines()[1].split() for _, out, _ in budgets)
    assert gauged[0] == plain[0] and float(gauged[1]) == pytest.approx(float(plain[1]), rel=0.3)


@pytest.mark.parametrize(
    ("task", "d", "idling", "readout"),
    [
        ("repetition_code:memory", 5, 0.001, 0.02),
        ("repetition_code:memory", 3, 0.05, 0.0005),
        ("surface_code:rotated_memory_z", 3, 0.03, 0.001),
    ],
)
@pytest.mark.parametrize("files", ["--measurements m.b8", "--in e.b8 --appended-observables 0"])
def test_a_device_with_other_noise_than_its_circuit_is_no_mix_up(
    cli, task, d, idling, readout, files
):
    memory(d, 0.003, 6, task).to_file("c.stim")
    device = stim.Circuit.generated(
        task, distance=d, rounds=6, after_clifford_depolarization=0.0005,
        before_round_data_depolarization=idling, before_measure_flip_probability=readout,
    )  # fmt: skip
    results = device.compile_sampler(seed=1).sample(10_000)
    events = device.compile_m2d_converter().convert(measurements=results, append_observables=False)
    write("m.b8", results), write("e.b8", events)
    status, _, err = cli(f"{DECODE} {files}")
    assert status == 0, err


def test_the_raw_results_of_a_repetition_code_are_neither_events_nor_flags(cli):
    (circuit := memory(7, 0.01, task="repetition_code:memory")).to_file("c.stim")
    results = circuit.compile_sampler(seed=1).sample(2000)
    both = circuit.compile_m2d_converter().convert(measurements=results, append_observables=True)
    write("m.01", results), write("e.01", both)
    events = "--appended-observables --in"
    for files in (f"{events} m.01", "--measurements e.01", f"{events} e.01 --lost m.01"):
        assert cli(f"{DECODE} {files}")[0] == 2
