"""Files as people make them, which must give the right result or a message."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import stim
from models import memory, with_erasure
from scipy import sparse

from codes import ErrorModel, PauliNoise, PlanarCode, RotatedCode
from codes.circuits import limits
from codes.circuits.noise import with_uniform_noise
from codes.problems.conversion import as_problem
from decoders import ImpossibleSyndromeWarning, MatchingDecoder, get_decoder
from decoders.names.labels import labels_in_name
from decoders.plausibility.watch import Watch
from decoders.studies import Task, read_results, simulate
from decoders.studies.run import counting, resuming

CIRCUIT = memory(3, 0.01)
DECODE = "decode --circuit m.stim --decoder mwpm"
EVENTS, FLIPS = CIRCUIT.compile_detector_sampler(seed=1).sample(600, separate_observables=True)


@pytest.fixture
def files(cli):
    CIRCUIT.to_file("m.stim")
    for form in ("dets", "hits", "b8", "01"):
        stim.write_shot_data_file(data=EVENTS, path=f"e.{form}", format=form, num_detectors=24)
        stim.write_shot_data_file(data=FLIPS, path=f"o.{form}", format=form, num_observables=1)
    return cli


@pytest.mark.parametrize("form", ["dets", "hits"])
def test_missing_observables_are_not_taken_for_zeros(files, form):
    status, out, err = files(f"{DECODE} --in e.{form} --appended-observables --out f.01")
    assert (status, out) == (2, "") and "never flips" in err and not Path("f.01").exists()
    failures = (MatchingDecoder(CIRCUIT).decode_batch(EVENTS) != FLIPS).sum()
    assert files(f"{DECODE} --in e.{form} --actual o.{form} --out f.01")[1].startswith(
        f"{failures} fail"
    )


@pytest.mark.parametrize("form", ["dets", "hits", "b8", "01"])
def test_observables_are_not_taken_for_events(files, form):
    assert files(f"{DECODE} --in o.{form} --out f.01")[0] == 2 and not Path("f.01").exists()


def test_a_few_observables_taken_for_events_get_a_warning(files):
    stim.write_shot_data_file(data=FLIPS[:60], path="few.hits", format="hits", num_observables=1)
    stim.write_shot_data_file(data=EVENTS[:60], path="ok.hits", format="hits", num_detectors=24)
    assert "--in takes detection events" in files(f"{DECODE} --in few.hits --out f.01")[2]
    assert "--in takes detection events" not in files(f"{DECODE} --in ok.hits --out f.01")[2]


def test_p_beside_a_noisy_circuit_is_said_to_be_a_label(files):
    options = "--circuit m.stim --decoder mwpm --workers 1 --max-shots 10 --quiet"
    assert "-p only labels the results" in files(f"simulate {options} -p 0.001")[2]
    assert "only labels" not in files(f"simulate {options}")[2]


def test_rows_that_differ_only_in_a_numeric_label_show_it(cli):
    names = ["d=3,p=0.01,q=17,patch=1.stim", "d=3,p=0.01,q=17,patch=2.stim"]
    for name in names:
        CIRCUIT.to_file(name)
    options = "--decoder mwpm --workers 1 --max-shots 10 --quiet"
    lines = cli(f"simulate --circuit {' '.join(names)} {options}")[1].splitlines()
    assert [line.split()[0] for line in lines[1:]] == ["circuit,patch=1", "circuit,patch=2"]


def test_a_noiseless_circuit_gets_its_noise_from_p_and_says_so(cli):
    memory(3, 0).to_file("ideal.stim")
    options = "--circuit ideal.stim --decoder mwpm --workers 1 --max-shots 2000 --quiet"
    _, out, err = cli(f"simulate {options} -p 0.002 0.01")
    low, high = (int(line.split()[6]) for line in out.splitlines()[1:])
    assert 0 < 5 * low < high and "uniform circuit noise of p=0.01" in err
    assert "has no noise; give an error rate" in cli(f"simulate {options}")[2]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("d=5,patch=1_2,id=007,v=1.10", {"d": 5, "patch": "1_2", "id": "007", "v": "1.10"}),
        ("d=5-p=0.001", {"d": 5, "p": 0.001}),
        ("d=5, p=0.001", {"d": 5, "p": 0.001}),
        ("d = 05; p=1e-3 r=7", {"d": 5, "p": 0.001, "r": 7}),
        ("v=1,5,q=17,x=0.5,b=X", {"v": "1,5", "q": 17, "x": 0.5, "b": "X"}),
        ("d=3,chip=7_left,v=2-beta", {"d": 3, "chip": "7_left", "v": "2-beta"}),
        ("date=2026-Dec-01,v=1.rc", {"date": "2026-Dec-01", "v": "1.rc"}),
        ("q=17_b=x_d=3-chip=7_left", {"q": 17, "b": "x", "d": 3, "chip": "7_left"}),
    ],
)
def test_labels_stay_as_they_were_typed(name, expected):
    assert repr(labels_in_name(f"{name}.stim")) == repr(expected | {"code": "circuit"})


@pytest.mark.parametrize("name", ["d=5_p=0.001_memory", "d=5,p=0.001-memory", "d=5,p=1e-3.memory"])
def test_a_word_after_d_or_p_names_the_code(name):
    assert labels_in_name(f"{name}.stim") == {"d": 5, "p": 0.001, "code": "memory"}


@pytest.mark.parametrize("name", ["d=5,p=0,001", "d=five", "p=nan", "d=1_1,p=0.1", "p="])
def test_a_d_or_p_that_is_no_number_is_refused(name):
    with pytest.raises(ValueError, match="which is no number"):
        labels_in_name(f"{name}.stim")


@pytest.mark.parametrize("name", ["d=0", "d=-3", "d=2.5", "distance=0", "p=5", "d=3,p=-0.1"])
def test_a_d_or_p_out_of_range_is_refused(name):
    with pytest.raises(ValueError, match=r"says [dp]=.*must be a"):
        labels_in_name(f"{name}.stim")


def test_gauge_detectors_name_the_way_in():
    circuit = stim.Circuit("RX 0\nM(0.1) 0\nDETECTOR rec[-1]")
    with pytest.raises(ValueError, match="allow_gauge_detectors=True"):
        ErrorModel.from_stim(circuit)
    assert ErrorModel.from_stim(circuit.detector_error_model(allow_gauge_detectors=True))


@pytest.mark.slow
def test_a_torus_of_90000_detectors_needs_no_elimination():
    ring, one = (
        sparse.eye_array(300) + sparse.eye_array(300, k=1) + sparse.eye_array(300, k=-299),
        sparse.eye_array(300),
    )
    checks = sparse.hstack([sparse.kron(ring, one), sparse.kron(one, ring)])
    model = ErrorModel(checks, np.full(180_000, 0.01), [np.arange(180_000) < 300])
    events, flips = model.sample(3, 0)
    events[2, 0] ^= 1
    with pytest.warns(ImpossibleSyndromeWarning, match="shot 2:"):
        assert (MatchingDecoder(model).decode_batch(events)[:2] == flips[:2]).all()


def test_a_failed_last_write_replaces_no_file_and_names_its_own(files, monkeypatch):
    Path("p.csv").write_text("before")
    synced = []

    def fill_the_disk(descriptor):
        if synced.append(descriptor) or len(synced) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_the_disk)
    for outputs, last in (
        ("--out f.01 --probabilities p.csv", "p.csv"),
        ("--out p.csv --faults f.01", "f.01"),
    ):
        synced.clear()
        status, _, err = files(f"decode --circuit m.stim --decoder sparse --in e.01 {outputs}")
        assert status == 2 and f"{last}: No space left" in err and not [*Path().glob("*.part")]
        assert Path("p.csv").read_text() == "before" and not Path("f.01").exists()


def started(options):
    command = [sys.executable, "-m", "decoders.cli", *f"{DECODE} {options}".split()]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)


@pytest.mark.slow
@pytest.mark.parametrize(("form", "size"), [("01", 25), ("b8", 3), ("csv", 48)])
def test_a_pipe_is_answered_as_it_arrives_and_sigterm_leaves_nothing(files, form, size):
    np.savetxt("e.csv", EVENTS, "%d", ",")
    data, expected = Path(f"e.{form}").read_bytes(), MatchingDecoder(CIRCUIT).decode_batch(EVENTS)
    with started(f"--in-format {form} --faults f.hits") as process:
        process.stdin.write(data[:1])
        for shot in range(20):  # each write ends in the middle of the next shot
            process.stdin.write(data[1 + shot * size :][:size])
            assert int(process.stdout.readline()) == expected[shot, 0]
        assert [*Path().glob("*.part")]
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 143 and not [*Path().glob("f.*")]


@pytest.mark.slow
def test_the_next_run_removes_the_part_of_a_killed_one_and_of_no_other(files):
    Path("f.01.mine.part").touch()
    with started("--faults f.01") as process:
        process.stdin.write(Path("e.01").read_bytes()[:25])
        process.stdout.readline()
        assert files(f"{DECODE} --in e.01 --out f.01")[0] == 0
        assert len([*Path().glob("*.part")]) == 2
        process.kill()
    assert files(f"{DECODE} --in e.01 --out f.01")[0] == 0
    assert [path.name for path in Path().glob("*.part")] == ["f.01.mine.part"]


def test_a_study_warns_once_when_it_adds_to_another_versions_counts(tmp_path, monkeypatch):
    tasks, out = [Task("planar", 3, p=p) for p in (0.1, 0.2)], tmp_path / "stats.csv"
    simulate(tasks, max_shots=50, out=out, workers=1)
    before = counting.VERSION
    for module in (counting, resuming):
        monkeypatch.setattr(module, "VERSION", "version 99")
    with pytest.warns(UserWarning, match="2 task.* another version of auto") as caught:
        simulate(tasks, max_shots=80, out=out, workers=1)
    counts = read_results(out)[0].custom_counts
    assert len(caught) == 1 and (counts[before], counts["version 99"]) == (50, 30)


def test_events_of_a_model_with_eight_observables_are_not_taken_for_flips(cli):
    model = ErrorModel(np.eye(400), [0.02] * 400, np.eye(8, 400))
    model.to_stim().to_file("d=3x5.dem")
    np.packbits(model.sample(8, 0)[0], axis=1, bitorder="little").tofile("e.b8")
    status, out, err = cli(
        "decode --dem d=3x5.dem --in e.b8 --decoder mwpm --appended-observables 0"
    )
    assert (status, len(out.split()), err) == (0, 8, "")


def test_uniform_noise_is_the_same_inside_a_repeat_block():
    ideal = memory(3, 0, rounds=6)
    rolled, flat = (with_uniform_noise(circuit, 0.005) for circuit in (ideal, ideal.flattened()))
    assert "REPEAT" in str(rolled) and rolled.flattened() == flat


@pytest.mark.parametrize("header", ["shot,L0", "shot;obs", "shot\tactual", "run|L0", "shot L0"])
def test_true_flips_may_stand_beside_the_number_of_their_shot(files, header):
    delimiter = next(c for c in header if not c.isalnum())
    rows = [f"{shot}{delimiter}{flip:d}" for shot, (flip,) in enumerate(FLIPS.tolist())]
    Path("o.csv").write_text("\n".join([header, *rows]))
    ours, expected = (files(f"{DECODE} --in e.01 --actual o.{x} --out f.01") for x in ("csv", "01"))
    assert ours == expected and ours[0] == 0


def shots_of(d=3, p=0.01, rounds=4, count=5000):
    return memory(d, p, rounds).compile_detector_sampler(seed=2).sample(count)


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        (shots_of(), None),
        (shots_of(count=3), None),
        (shots_of(p=0.014), None),
        (shots_of(p=0.05), "36% of the bits are set where the model expects 11%"),
        (shots_of(p=0.001), "weaker than the model's"),
        (np.vstack([shots_of(count=40_000), shots_of(p=0.05, count=20_000)]), "stronger"),
        (~shots_of(), "inverted"),
        (shots_of()[:, np.arange(32) ^ 7], "bits of each byte reversed"),
        (shots_of(rounds=8), "another width"),
        (shots_of(rounds=2), "another width"),
        (shots_of(rounds=3), "another width"),
        (shots_of(d=5), "width"),
    ],
    ids=lambda x: str(x.shape) if hasattr(x, "shape") else x,
)
def test_events_that_cannot_be_the_models_are_refused_or_get_one_warning(cli, events, cause):
    memory(3, 0.01, rounds=4).to_file("m.stim")
    np.packbits(events, axis=1, bitorder="little").tofile("e.b8")
    status, out, err = cli(f"{DECODE} --in e.b8 --appended-observables 0")
    if cause and any(word in cause for word in ("inverted", "reversed", "width")):
        assert status == 2 and cause in err
        return
    assert status == 0 and len(out.split()) == events.size // 32
    assert err.count("warning") == bool(cause) and (cause or "") in err


def test_syndromes_are_held_to_a_codes_noise_and_to_a_long_model(cli, monkeypatch):
    code = PlanarCode(5)
    np.save("s.npy", code.syndrome(PauliNoise.depolarizing(0.15).sample(code.n, 500, 0)))
    options = "decode -d 5 --decoder mwpm --in s.npy -p"
    assert "stronger" in cli(f"{options} 0.02")[2] and not cli(f"{options} 0.15")[2]
    monkeypatch.setattr(limits, "MAX_DETECTORS", 300)
    np.save("e.npy", shots_of(p=0.01, rounds=600, count=20))
    options = "decode --circuit surface_code:rotated_memory_z -d 3 --rounds 600 --decoder mwpm"
    assert "stronger" in cli(f"{options} --in e.npy -p 0.002")[2]
    assert "bits are set" not in cli(f"{options} --in e.npy -p 0.01")[2]


@pytest.mark.parametrize(
    "origin",
    [
        (with_erasure(memory(3, 0.001), 0.7, after="R"),),
        (RotatedCode(5), PauliNoise([0.4, 0.2, 0.2, 0.2])),
        (ErrorModel(np.c_[np.eye(60), np.ones(60)], [1e-4] * 60 + [2e-3], []),),
    ],
    ids=["heralds that mostly fire", "near uniform", "one fault flips all"],
)
@pytest.mark.filterwarnings("error")
def test_a_models_own_shots_get_no_warning(origin):
    problem = as_problem(*origin)
    for seed in range(1, 11):
        watch = Watch(problem, "own")
        for batch in np.split(problem.sample_shots(seed, 0, 4096)[0], 16):
            watch.add(batch)


def test_uniform_noise_takes_the_tags_of_its_gates():
    ideal = stim.Circuit("R[a] 0 1\nTICK\nREPEAT[r] 3 {\nH[b] 0\nTICK[idle]\n}\nM[c] 0")
    text = str(with_uniform_noise(ideal, 0.01))
    for line in ("X_ERROR[a](", "DEPOLARIZE1[b](", "DEPOLARIZE1[idle](", "M[c](", "REPEAT[r]"):
        assert line in text


@pytest.mark.parametrize("spec", ["mwpm", "mwpm-correlated", "bposd", "auto"])
def test_the_smallest_probability_is_a_probability(spec):
    text = "error(5e-324) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1\nerror(5e-324) D2 L0"
    found = get_decoder(spec, stim.DetectorErrorModel(text)).decode_batch([[1, 0, 0], [0, 0, 1]])
    assert found.tolist() == [[0], [1]]


@pytest.mark.parametrize("problem", ["--code planar", "--circuit repetition_code:memory"])
@pytest.mark.parametrize("rounds", [10**9, 10**30])
def test_too_many_rounds_are_refused_by_name(cli, problem, rounds):
    status, _, err = cli(f"simulate {problem} -d 3 -p 0.001 --rounds {rounds}")
    assert status == 2 and "fewer rounds" in err


def test_a_memory_may_have_more_results_than_stim_can_look_back_over():
    circuit = PlanarCode(3).memory_circuit(PauliNoise.bit_flip(0.01), rounds=2_000_000)
    assert circuit.detector_error_model().num_observables == 2  # so they are deterministic


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_progress_bar_is_for_a_terminal(cli, monkeypatch, is_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    err = cli("simulate -d 3 -p 0.1 --decoder mwpm --max-shots 10 --workers 1")[2]
    assert ("%|" in err) == is_terminal
