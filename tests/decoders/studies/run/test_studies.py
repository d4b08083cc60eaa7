import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import scipy.stats
import sinter

from codes import PauliNoise, RotatedCode
from decoders import get_decoder
from decoders.names.decoders import describe_decoder
from decoders.studies import (
    NoCrossingError,
    Task,
    estimate_rates,
    interval,
    plot,
    read_rates,
    read_results,
    simulate,
    sweep,
    threshold,
)
from decoders.studies.run.jobs import Resolver
from decoders.studies.run.workers import open_workers
from decoders.studies.store.counts import COUNTS
from decoders.studies.store.results_file import ResultsFile
from tncontract import FusedBlockBPContractor, get_contractor

TASKS = sweep("rotated", [3, 5], "depolarizing", [0.1], ["mwpm", "bp"])
LIMITS = {"max_shots": 500, "max_errors": 55}
posix = pytest.mark.skipif(sys.platform == "win32", reason="uses signals and resource limits")


def counts(results):
    return {r.strong_id: (r.shots, r.errors, r.custom_counts["untrusted"]) for r in results}


def run(tasks=TASKS, **options):
    return counts(simulate(tasks, **{"workers": 1, **LIMITS, **options}))


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("timed out")


def test_counts_are_those_of_a_plain_loop_over_the_same_errors():
    for task, (shots, errors, untrusted) in zip(TASKS, run().values()):
        job = Resolver(0).job(Task("rotated", task.distance, p=0.1, decoder="auto"))
        code, noise = RotatedCode(task.distance), PauliNoise.depolarizing(0.1)
        sampled = noise.sample(code.n, shots, job.entropy)
        decoder = get_decoder(task.decoder, code, noise)
        failed = code.logical_class(decoder.decode_batch(code.syndrome(sampled)) ^ sampled) > 0
        assert errors == failed.sum()
        assert shots == 500 or (errors == 55 and failed[-1])
        assert untrusted == (
            0
            if task.decoder == "mwpm"
            else (~decoder.analyze(code.syndrome(sampled)).trusted).sum()
        )


@pytest.mark.slow
def test_a_seed_fixes_the_counts_whatever_the_workers():
    assert run(workers=3) == run()
    assert list(run(seed=1).values()) != list(run().values())


def test_resuming_and_extending(tmp_path):
    out = tmp_path / "stats.csv"
    run(out=out, max_shots=70)
    run(out=out, max_errors=20)
    assert (
        run(out=out)
        == run()
        == counts(sinter.read_stats_from_csv_files(out))
        == counts(read_results(out))
    )
    saved = out.read_bytes()
    assert run(out=out, max_shots=10) == run()
    assert out.read_bytes() == saved


@pytest.mark.slow
def test_sinter_combines_and_plots_our_file_and_we_resume_its_output(tmp_path):
    ours, combined, figure = (
        str(tmp_path / name) for name in ("ours.csv", "combined.csv", "figure.png")
    )
    command = os.path.join(os.path.dirname(sys.executable), "sinter")
    run(out=ours, max_shots=100)
    with open(combined, "w") as file:
        subprocess.run([command, "combine", ours], stdout=file, check=True)
    subprocess.run(
        [command, "plot", "--in", ours, "--x_func", "m.d", "--out", figure],
        check=True,
        env=os.environ | {"MPLBACKEND": "Agg"},
    )
    assert os.path.getsize(figure) > 1000
    assert run(out=combined) == run() == counts(sinter.read_stats_from_csv_files(combined))


def test_ids_cover_what_matters_and_nothing_else(tmp_path):
    def strong_id(seed=0, **changes):
        return (
            Resolver(seed)
            .job(Task(**{"distance": 3, "p": 0.1, "decoder": "fused", **changes}))
            .strong_id
        )

    assert strong_id() == strong_id(decoder="fused:threads=2, block_size=4,tol=0.0001", max_shots=5)
    assert strong_id(decoder="bp:warm_start=1") == strong_id(decoder="bp:warm_start=true")
    options = ["tol=1e-5", "damping=0", "precision=single", "rule=likelihood", "warm_start=true"]
    ids = [strong_id(decoder=f"fused:{option}") for option in options]
    ids += [
        strong_id(),
        strong_id(1),
        strong_id(p=0.11),
        strong_id(distance=4),
        strong_id(noise="bit_flip"),
    ]
    ids += [strong_id(code=code) for code in (RotatedCode(3), RotatedCode(3, 4))]
    ids += [strong_id(noise=PauliNoise.bit_flip(p)) for p in (0.1, 0.2)]
    assert len(set(ids)) == len(ids)


def test_a_point_listed_twice_runs_once(tmp_path):
    tasks = sweep("rotated", [3, 3], ps=[0.1], decoders=["bp", "bp:damping=0.1"])
    assert (
        run(tasks, out=tmp_path / "s.csv")
        == run(tasks[:1])
        == counts(read_results(tmp_path / "s.csv"))
    )


@pytest.mark.filterwarnings("ignore:.*cut short")
def test_a_file_torn_at_any_byte_resumes(tmp_path):
    out, tasks = tmp_path / "stats.csv", TASKS[1:2]
    expected, whole = run(tasks, out=out, max_shots=40), out.read_bytes()
    header, *rows = whole.splitlines(keepends=True)
    for cut in range(len(whole)):
        out.write_bytes(whole[:cut])
        ResultsFile(out, COUNTS).__exit__()
        finished = whole[: cut + 1].count(b"\n")  # a line that lacks only its line feed is whole
        assert out.read_bytes() == header + b"".join(rows[: max(finished - 1, 0)])
    out.write_bytes(whole[:-30])
    assert (
        run(tasks, out=out, max_shots=40)
        == expected
        == counts(sinter.read_stats_from_csv_files(out))
    )


@pytest.mark.parametrize("content", [b"my thesis", b"a,b\n1,2\n", b"\x89PNG\r\n\0", b"\nshots"])
def test_a_foreign_file_is_left_alone(tmp_path, content):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(ValueError, match="unchanged"):
        run(out=tmp_path / "f")
    assert (tmp_path / "f").read_bytes() == content


def test_a_damaged_row_is_reported_and_nothing_is_cut(tmp_path):
    out = tmp_path / "stats.csv"
    run(out=out)
    out.write_bytes(damaged := out.read_bytes().replace(b"\n16,", b"\nx,", 1))
    with pytest.raises(ValueError, match="line 2: shots must be a count"):
        run(out=out)
    assert out.read_bytes() == damaged


def test_a_second_run_on_the_same_file_is_refused(tmp_path):
    with (
        ResultsFile(tmp_path / "s.csv", COUNTS),
        pytest.raises(ValueError, match="another run is writing"),
    ):
        run(out=tmp_path / "s.csv")


def command(out, shots):
    options = (
        f"simulate --code rotated -d 3 -p 0.1 --decoder mwpm --quiet --max-shots {shots} --out"
    )
    return [sys.executable, "-m", "decoders.cli", *options.split(), str(out)]


def assert_resumes(out):
    (saved,) = read_results(out)
    limits = {"max_shots": saved.shots + 100, "max_errors": None}
    assert (
        run(TASKS[:1], out=out, **limits)
        == run(TASKS[:1], **limits)
        == counts(sinter.read_stats_from_csv_files(out))
    )


@pytest.mark.slow
@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_an_interrupted_run_resumes_and_leaves_no_worker(tmp_path, name):
    out = tmp_path / "stats.csv"
    process = subprocess.Popen(
        [*command(out, 10**12), "--workers", "2"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_for(lambda: out.exists() and out.read_text().count("\n") > 2)
        process.send_signal(getattr(signal, name))
        message = process.communicate(timeout=60)[1]  # ends when the last worker has gone
    finally:
        process.kill()
    assert name == "SIGKILL" or (process.returncode, message) == (130, "tncontract: interrupted\n")
    assert_resumes(out)


@pytest.mark.slow
@posix
def test_an_interrupted_estimate_resumes(tmp_path):
    out, options = tmp_path / "rates.csv", "--code rotated -d 3 -p 0.1 --decoder mwpm --quiet"
    options += f" --precision 1e-5 --max-shots {10**12} --workers 2 --seed 3"
    process = subprocess.Popen(
        [sys.executable, "-m", "decoders.cli", "estimate", *options.split(), "--out", out],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_for(lambda: out.exists() and out.read_text().count("\n") > 2)
        process.send_signal(signal.SIGINT)
        message = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert (process.returncode, message) == (130, "tncontract: interrupted\n")
    limits = {"precision": 1e-5, "max_shots": read_rates(out)[0].shots + 100, "seed": 3}
    resumed, whole = (estimate_rates(TASKS[:1], out=x, workers=1, **limits) for x in (out, None))
    assert len(read_rates(out)) == 1 and resumed[0].histogram == whole[0].histogram


@pytest.mark.slow
@posix
def test_a_full_disk_keeps_whole_rows(tmp_path):
    import resource

    out = tmp_path / "stats.csv"
    result = subprocess.run(
        [*command(out, 10**6), "--workers", "1"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600)),
    )
    assert result.returncode == 2 and "Saved rows are intact" in result.stderr
    assert out.read_text().endswith("\n")
    assert_resumes(out)


@posix
@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    out, limits = tmp_path / "stats.csv", {"max_shots": 300_000, "max_errors": None}
    tasks, killed_at = sweep("rotated", [3, 5], ps=[0.1, 0.12], decoders="mwpm"), []
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        pids = client.run(os.getpid)

        def kill_a_busy_worker():
            wait_for(lambda: out.exists() and out.read_text().count("\n") > 4)
            wait_for(lambda: any(client.processing().values()))
            os.kill(
                pids[max(pids, key=lambda worker: len(client.processing()[worker]))], signal.SIGKILL
            )
            killed_at.append(sum(row.shots for row in read_results(out)))

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        found = run(tasks, out=out, workers=None, scheduler=cluster.scheduler_address, **limits)
        killer.join()
        assert run(TASKS[:1], workers=None, scheduler=client) == run(TASKS[:1])
        remote, local = (estimate_rates(TASKS[:1], **x) for x in ({"scheduler": client}, {}))
        assert remote[0].histogram == local[0].histogram
    assert killed_at[0] < 4 * 300_000
    assert found == run(tasks, **limits) == counts(read_results(out))


@pytest.mark.parametrize(("errors", "shots"), [(0, 50), (3, 50), (50, 50)])
def test_intervals_equal_scipys(errors, shots):
    assert interval(errors, shots) == pytest.approx(
        tuple(scipy.stats.binomtest(errors, shots).proportion_ci())
    )


def synthetic(ps, crossing=0.1, seed=0, shots=20_000):
    rng = np.random.default_rng(seed)
    return [
        sinter.TaskStats(
            f"{d} {p}",
            "made up",
            {"d": d, "p": p},
            shots,
            int(rng.binomial(shots, 0.25 * (1 + np.tanh(4 * (p - crossing) * d ** (1 / 1.5))))),
        )
        for d in (7, 11, 15)
        for p in ps
    ]


def test_the_threshold_fit_and_its_error_bar():
    fits = [threshold(synthetic([0.085, 0.09, 0.1, 0.105, 0.11], seed=seed)) for seed in range(40)]
    scores = [(fit.p - 0.1) / fit.error for fit in fits]
    assert abs(np.mean(scores)) < 0.6 and 0.6 < np.std(scores) < 1.4
    assert np.mean([fit.nu for fit in fits]) == pytest.approx(1.5, abs=0.15)


@pytest.mark.parametrize(
    ("ps", "message"),
    [
        ([0.05, 0.06, 0.07], "add higher"),
        ([0.12, 0.13, 0.14], "add lower"),
        ([0.09, 0.11], "3 error rates"),
    ],
)
def test_no_crossing(ps, message):
    with pytest.raises(NoCrossingError, match=message):
        threshold(synthetic(ps))


def test_different_tasks_with_one_label_are_not_added_up():
    with pytest.raises(ValueError, match="two different tasks"):
        plot([sinter.TaskStats(name, "mwpm", {"d": 3, "p": 0.1}, 9, 1) for name in "ab"])


@pytest.mark.slow
def test_a_result_that_is_lost_on_its_way_logs_no_traceback(monkeypatch, caplog):
    from distributed import Client, LocalCluster
    from distributed.comm import CommClosedError

    lost = threading.Event()

    async def gather(*_):
        lost.set()
        raise CommClosedError("lost on its way")

    monkeypatch.setattr(Client, "_gather", gather)
    with (
        LocalCluster(
            n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
        ) as cluster,
        open_workers(None, cluster.scheduler_address) as (executor, capacity),
    ):
        executor.submit(int)
        assert lost.wait(30) and capacity()  # by its answer, the client has handled the loss
    assert "lost on its way" not in caplog.text  # the scheduler, in this process, logs its own


@pytest.mark.slow
@posix
def test_a_lost_scheduler_gets_one_line(tmp_path):
    out, dask = tmp_path / "s.csv", [sys.executable, "-m", "distributed.cli.dask_scheduler"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    processes = [
        subprocess.Popen(
            [*dask, *local, "--port", "0", "--scheduler-file", tmp_path / "at"], **quiet
        )
    ]
    try:
        wait_for(lambda: (tmp_path / "at").exists() and (tmp_path / "at").read_text().endswith("}"))
        address = json.loads((tmp_path / "at").read_text())["address"]
        worker = [*dask[:2], "distributed.cli.dask_worker", address, *local, "--nthreads", "1"]
        processes.append(subprocess.Popen([*worker, "--no-nanny"], **quiet))
        study = [*command(out, 10**12), "--scheduler", address]
        processes.append(subprocess.Popen(study, stderr=subprocess.PIPE, text=True))
        wait_for(lambda: out.exists() and out.read_text().count("\n") > 2)
        processes[0].kill()
        message = processes[2].communicate(timeout=90)[1]
    finally:
        for process in processes:
            process.kill()
    assert processes[2].returncode == 2 and message.count("\n") == 1, message
    assert "saved results are intact" in message
    assert_resumes(out)


def test_zero_failures_are_drawn_as_upper_bounds():
    results = synthetic([0.1], crossing=9)[:1] + synthetic([0.2])[:1]
    bounds, curve = plot(results).axes[0].lines
    assert bounds.get_xydata().tolist() == [[0.1, interval(0, 20_000)[1]]]
    assert curve.get_ydata() == pytest.approx([np.nan, results[1].errors / 20_000], nan_ok=True)


OWN_CONTRACTOR = """
from tncontract import Contractor, get_contractor
class Mine(Contractor):
    def __init__(self, chi=1{more}):
        self.chi = chi
    def contract(self, network):
        raise NotImplementedError
    def contract_batch(self, networks):
        return get_contractor(f"bmps:chi={{self.chi}}").contract_batch(networks)
"""


@pytest.mark.slow
def test_a_contractor_of_ones_own_enters_as_an_object_or_a_file(tmp_path):
    (path := tmp_path / "mine.py").write_text(OWN_CONTRACTOR.format(more=""))
    spec = f"{path}:Mine:chi=2"
    decoders = ["bmps:chi=2", spec, get_contractor(spec), get_contractor(f"{path}:Mine")]
    tasks = sweep("rotated", [5], ps=[0.15], decoders=[*decoders, get_contractor("bmps:chi=2")])
    results = simulate(tasks, max_shots=200, workers=2)
    assert [row.decoder for row in results] == ["bmps:chi=2", spec, "Mine:chi=2", "Mine"]
    assert results[0].errors == results[1].errors == results[2].errors < results[3].errors
    path.write_text(OWN_CONTRACTOR.format(more=", novelty=0"))
    assert Resolver(0).job(tasks[1]).strong_id == results[1].strong_id


def test_contractors_that_differ_only_in_private_are_two_tasks(tmp_path):
    source = OWN_CONTRACTOR.format(more="").replace("self.chi", "self._chi")
    (path := tmp_path / "mine.py").write_text(source)
    decoders = [get_contractor(f"{path}:Mine:chi={chi}") for chi in (1, 8, 8)]
    tasks = sweep("rotated", [5], ps=[0.15], decoders=decoders)
    small, large = simulate(tasks, max_shots=200, workers=1)
    assert large.errors < small.errors


def test_files_may_be_named_by_path_objects(tmp_path):
    (code := tmp_path / "code.txt").write_text("ZZI\nIZZ\n")
    (noise := tmp_path / "noise.csv").write_text("x,y,z\n" + 3 * "0.1,0,0\n")
    tasks = [Task(code, noise=noise), Task(str(code), noise=str(noise))]
    assert len({Resolver(0).job(task).strong_id for task in tasks}) == 1


def test_every_partition_gives_its_decoder_a_name():
    """Some fingerprints have only digits."""
    contractors = [FusedBlockBPContractor(partition=[[0], [k]]) for k in range(1, 300)]
    assert len({describe_decoder(contractor)[0] for contractor in contractors}) == 299


def test_a_noise_in_place_of_the_distance():
    with pytest.raises(TypeError, match="noise="):
        simulate([Task("planar", PauliNoise.depolarizing(0.1))], workers=1)


@pytest.mark.parametrize("given", [{"code": "planar"}, {"noise": "depolarizing"}])
def test_the_usual_code_and_noise_are_refused_beside_a_circuit_like_any_other(given):
    with pytest.raises(ValueError, match="holds its own code and noise"):
        simulate([Task(distance=3, p=0.01, circuit="repetition_code:memory", **given)])
    assert Task(distance=3, p=0.1, **given) == Task(distance=3, p=0.1)
