"""Circuits and detection events on the command line, in studies, and inside sinter."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from models import memory

from decoders import AutoDecoder, SinterDecoder
from decoders.names.circuits import get_circuit
from decoders.studies import Task, plot, read_results, simulate, sweep
from decoders.studies.analysis.curves import group_results
from decoders.studies.analysis.postselection import tradeoff

FORMATS = ["01", "b8", "r8", "ptb64", "hits", "dets"]
CIRCUIT = memory(3, 0.02)
EVENTS, FLIPS = CIRCUIT.compile_detector_sampler(seed=1).sample(320, separate_observables=True)


def write(name, detections=EVENTS[:, :0], observables=FLIPS[:, :0]):
    sizes = {"num_detectors": detections.shape[1], "num_observables": observables.shape[1]}
    data = np.hstack([detections, observables])
    stim.write_shot_data_file(data=data, path=name, format=name.split(".")[1], **sizes)


@pytest.fixture
def lab(cli):
    CIRCUIT.detector_error_model().to_file("m.dem")
    return cli


@pytest.fixture(scope="module")
def expected():
    return AutoDecoder(CIRCUIT.detector_error_model()).decode_batch(EVENTS)


@pytest.mark.parametrize("appended", [False, True])
@pytest.mark.parametrize("format", FORMATS)
def test_every_format(lab, expected, format, appended):
    write(f"e.{format}", EVENTS, FLIPS[:, : int(appended)])
    write(f"o.{format}", observables=FLIPS)
    out = f"f.{format.replace('ptb64', '01')}"
    truth = "--appended-observables" if appended else f"--actual o.{format}"
    status, report, _ = lab(f"decode --dem m.dem --in e.{format} --out {out} {truth}")
    assert status == 0 and report.startswith(f"{(expected != FLIPS).sum()} failures in 320 shots")
    assert (stim.read_shot_data_file(path=out, format=out[2:], num_observables=1) == expected).all()


@pytest.mark.parametrize("format", ["01", "b8", "r8", "hits"])
def test_observables_that_were_not_announced_are_noticed(lab, format):
    write(f"e.{format}", EVENTS[:300], FLIPS[:300])
    status, _, message = lab(f"decode --dem m.dem --in e.{format} --out f.01")
    assert status == 2 and "--appended-observables" in message and not Path("f.01").exists()


@pytest.mark.parametrize("format", FORMATS[:-1])
def test_a_truncated_file_is_refused(lab, format):
    write(name := f"e.{format}", np.vstack([EVENTS[1:], np.ones(24, bool)]), FLIPS.repeat(0, 1))
    Path(name).write_bytes(Path(name).read_bytes()[:-2])
    status, _, message = lab(f"decode --dem m.dem --in {name} --out f.01")
    assert status == 2 and ("cut short" in message or "has 23 bits" in message)


@pytest.mark.parametrize(("count", "cause"), [(319, "ends after 319"), (321, "more than the 320")])
def test_the_true_flips_must_match_in_number(lab, count, cause):
    write("e.b8", EVENTS)
    Path("o.01").write_text("0\n" * count)
    status, _, message = lab("decode --dem m.dem --in e.b8 --actual o.01 --out f.01")
    assert status == 2 and cause in message and not Path("f.01").exists()


def test_gaps_of_a_circuit_file(cli):
    CIRCUIT.to_file("c.stim")
    write("e.b8", EVENTS)
    assert cli("decode --circuit c.stim --in e.b8 --out f.01 --probabilities g.csv")[0] == 0
    table, decoding = (
        np.genfromtxt("g.csv", delimiter=",", names=True),
        AutoDecoder(CIRCUIT).analyze(EVENTS),
    )
    assert table["gap"] == pytest.approx(decoding.gap)
    assert table["confidence"] == pytest.approx(decoding.confidence)


@pytest.mark.slow
def test_from_a_generated_circuit_to_its_threshold(cli):
    line = "simulate --circuit surface_code:rotated_memory_z -d 3 5 -p 0.005 0.007 0.009 0.011"
    status, out, _ = cli(f"{line} --decoder mwpm --workers 1 --out s.csv --max-shots 20000")
    first = out.splitlines()[1].split()
    assert status == 0 and first[-2] == "3"
    assert (1 - 2 * float(first[-1])) ** 3 == pytest.approx(1 - 2 * float(first[7]), abs=1e-3)
    assert 0.006 < float(cli("threshold s.csv")[1].splitlines()[1].split()[3]) < 0.009
    assert cli("plot s.csv --per-round --out f.png")[0] == 0


def test_labels_come_from_file_names_and_keep_tasks_apart(cli):
    for basis in "xz":
        for d in (3, 5):
            memory(d, task=f"surface_code:rotated_memory_{basis}").to_file(
                f"d={d},p=0.01,r={d},b={basis}.stim"
            )
    assert (
        cli("simulate --circuit *.stim --decoder mwpm --max-shots 200 --workers 1 --out s.csv")[0]
        == 0
    )
    results = read_results("s.csv")
    assert {"d": 3, "p": 0.01, "r": 3, "b": "x"}.items() <= results[0].json_metadata.items()
    axes = plot(results, "d").axes
    assert [("b=x" in ax.get_title(), len(ax.lines[-1].get_xdata())) for ax in axes] == [
        (True, 2),
        (False, 2),
    ]


@pytest.mark.slow
def test_a_study_of_circuits_resumes_whatever_the_workers(tmp_path):
    tasks = [
        *sweep(circuits=CIRCUIT, decoders=["auto", "mwpm"]),
        Task(circuit=CIRCUIT.detector_error_model(), decoder="sparse:beam=14"),
    ]
    simulate(tasks, max_shots=700, workers=1, out=tmp_path / "s.csv")
    resumed = [
        row.errors for row in simulate(tasks, max_shots=3000, workers=2, out=tmp_path / "s.csv")
    ]
    assert resumed == [row.errors for row in simulate(tasks, max_shots=3000, workers=1)]
    assert abs(resumed[0] - resumed[2]) < 12 and resumed[0] < resumed[1]  # on the same shots


@pytest.mark.slow
def test_sinter_collect_on_several_models(tmp_path):
    CIRCUIT.to_file(tmp_path / "surface.stim")
    hyper = (
        "X_ERROR(0.2) 0\nX_ERROR(0.01) 1\nM 0 1\nOBSERVABLE_INCLUDE(0) rec[-2]\n"
        + "DETECTOR rec[-1] rec[-2]\n" * 3
    )
    (tmp_path / "hyper.stim").write_text(hyper)
    options = "collect --circuits surface.stim hyper.stim --decoders tncontract --processes 2"
    options += " --max_shots 2000 --max_errors 2000 --save_resume_filepath s.csv --quiet"
    options += " --custom_decoders_module_function decoders:sinter_decoders"
    command = os.path.join(os.path.dirname(sys.executable), "sinter")
    subprocess.run([command, *options.split()], cwd=tmp_path, check=True)
    rates = {
        row.json_metadata["path"]: row.errors / row.shots
        for row in sinter.read_stats_from_csv_files(tmp_path / "s.csv")
    }
    assert rates["hyper.stim"] < 0.03 and 0.08 < rates["surface.stim"] < 0.2


def test_sinters_interface_with_no_shots(expected):
    assert isinstance(SinterDecoder(), sinter.Decoder)
    compiled = SinterDecoder().compile_decoder_for_dem(dem=CIRCUIT.detector_error_model())
    packed = np.packbits(EVENTS, axis=1, bitorder="little")
    assert (
        compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed) == expected
    ).all()
    assert compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed[:0]).shape == (
        0,
        1,
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("simulate --circuit surface_code:round -d 3 -p 0.1", "choose from surface_code:"),
        ("simulate --circuit repetition_code:memory -d 3", "needs a distance"),
        (
            "simulate --circuit repetition_code:memory -d 3 -p 0.1 --rounds 1000000000",
            "fewer rounds",
        ),
        ("simulate --circuit color_code:memory_xyz -d 4 -p 0.1", "cannot generate"),
        ("simulate --circuit m.dem --code color", "give neither"),
        ("simulate --circuit m.dem -p 0.1 0.2", "only labels"),
        ("simulate --code c.txt -d 3 5 -p 0.1", "only labels"),
        ("simulate -d 3 -p 0.1 --rounds 0", "rounds must be"),
        ("decode --dem none.dem", "No such file"),
        ("decode --dem m.dem --out m.dem", "given twice"),
        ("decode --dem m.dem --out-format pauli", "choose from 01"),
    ],
)
def test_a_mistake_gets_one_line(lab, line, cause):
    status, out, err = lab(line)
    assert (status, out, len(err.splitlines())) == (2, "", 1) and cause in err


@pytest.mark.parametrize(
    ("problem", "flag"), [("--dem m.dem", "-p 0.2"), ("--code c.txt -p 0.1", "--distance 3")]
)
def test_a_flag_that_cannot_change_a_file_gets_a_warning(lab, problem, flag):
    Path("c.txt").write_text("ZZI\nIZZ\n")
    status, out, err = lab(f"postselect {problem} {flag} --shots 20")
    assert status == 0 and f"ignoring {flag.split()[0]}" in err
    assert lab(f"postselect {problem} --shots 20") == (0, out, "")


@pytest.mark.parametrize("problem", ["--dem m.dem", "--code rotated -d 3 -p 0.15"])
def test_postselect(lab, problem):
    status, out, _ = lab(f"postselect {problem} --shots 3000 --out t.png")
    rates = [float(line.split()[4]) for line in out.splitlines()[1:]]
    assert status == 0 and Path("t.png").read_bytes().startswith(b"\x89PNG")
    assert rates[0] > 0.1 and rates[-1] < rates[0] / 3


def test_postselection_never_parts_shots_with_one_gap():
    curve = tradeoff(np.array([3, 1, 1, 5.0]), np.array([False, True, False, False]))
    assert np.transpose(curve).tolist() == [[1, 4, 1], [3, 2, 0], [5, 1, 0]]


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("d=3_p=1e-2_b=z", {"b": "z"}),
        ("d=3,p=0.01,meas_p=0.1", {"meas_p": 0.1}),
        ("d=3_p=0.01_again", {"code": "again"}),
    ],
)
def test_underscores_in_file_names(tmp_path, name, more):
    (path := tmp_path / f"{name}.stim").write_text("X_ERROR(0.1) 0\nM 0\nDETECTOR[my D1] rec[-1]")
    assert get_circuit(path, None, None, None)[1] == {
        "code": "circuit",
        "d": 3,
        "p": 0.01,
        "r": None,
        **more,
    }


def test_circuit_objects_are_joined_into_curves_by_a_label():
    tasks = [
        Task(
            b, 3, p=p, decoder="mwpm", circuit=memory(3, p, task=f"surface_code:rotated_memory_{b}")
        )
        for b in "xz"
        for p in (0.01, 0.02)
    ]
    curves = group_results(simulate(tasks, max_shots=10, workers=1))
    assert {series.code: len(points) for series, points in curves.items()} == {"x": 2, "z": 2}
