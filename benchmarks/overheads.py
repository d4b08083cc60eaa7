"""What a user waits for besides decoding: start-up, set-up, refusals and the runner. Linux only."""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import run, seconds, table

from codes import PauliNoise
from decoders import get_decoder
from decoders.names.problems import get_code
from decoders.studies import simulate, sweep

SIMULATE = [sys.executable, "-m", "decoders.cli", "simulate", "--quiet"]


def _wait(command, **options):
    """The seconds, exit status and peak megabytes of a command."""
    began = time.perf_counter()
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    )
    _, status, usage = os.wait4(process.pid, 0)
    return time.perf_counter() - began, os.waitstatus_to_exitcode(status), usage.ru_maxrss // 1024


def _first_row():
    with tempfile.TemporaryDirectory() as folder:
        out, began = Path(folder, "stats.csv"), time.perf_counter()
        with subprocess.Popen(
            [*SIMULATE, "-d", "9", "-p", "0.1", "--out", out], stderr=subprocess.DEVNULL
        ) as process:
            while process.poll() is None and not (out.exists() and out.read_text().count("\n") > 1):
                time.sleep(0.02)
            process.kill()
            return time.perf_counter() - began


def start_up():
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)

    commands = {
        "import the three packages": [sys.executable, "-c", "import tncontract, codes, decoders"],
        **{
            f"`simulate {options}`": [*SIMULATE, "-p", "0.1", *options.split()]
            for options in (
                "-d 9 --max-shots 16",
                "-d 25 --decoder exact",
                "-d 25 --decoder fused:block_size=20",
                "-d 1000000",
            )
        },
    }
    rows = []
    for name, command in commands.items():
        times, statuses, _ = zip(*(_wait(command, preexec_fn=cap) for _ in range(3)))
        rows.append((name, np.median(times), statuses[0]))
    rows.insert(
        1,
        (
            "`simulate -d 9`, until its first result is saved",
            np.median([_first_row() for _ in range(3)]),
            "-",
        ),
    )
    table(["under a 2 GB cap", "seconds", "exit status"], rows)


def set_up():
    """Building the code and the decoder, at d = 25."""
    specs, noise = ["auto", "bmps", "bp", "fused", "blockbp"], PauliNoise.depolarizing(0.1)
    rows = [
        (
            name,
            *(
                seconds(lambda n=name, s=spec: get_decoder(s, get_code(n, 25)[0], noise))
                for spec in specs
            ),
        )
        for name in ("planar", "rotated", "xzzx", "xy", "color", "color:tiling=4.8.8")
    ]
    table(["seconds", *specs], rows)


def memory():
    cases = [
        "-d 25 --decoder mwpm --max-shots 20000",
        "-d 3 --decoder fused --max-shots 300000",
        "-d 25 --decoder fused --max-shots 1000",
        "-d 25 --decoder blockbp:block_size=12,chi=8 --max-shots 2",
    ]
    table(
        ["simulate", "peak MB"],
        [
            (f"`{case}`", _wait([*SIMULATE, "--workers", "1", "-p", "0.13", *case.split()])[2])
            for case in cases
        ],
    )


def interrupt():
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from codes import *; from decoders import *\n"
        "code, noise = PlanarCode(25), PauliNoise.depolarizing(0.13)\n"
        "decoder = get_decoder(sys.argv[1], code, noise)\n"
        "shots = code.syndrome(noise.sample(code.n, 9999))\n"
        "print(flush=True); decoder.decode_batch(shots)"
    )
    rows = []
    for spec in ("auto", "bmps:chi=48", "fused:block_size=8", "blockbp:fuse=3", "mwpm-correlated"):
        with subprocess.Popen(
            [sys.executable, "-c", script, spec], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            process.stdout.readline()
            time.sleep(2.5)
            process.send_signal(signal.SIGINT)
            rows.append((f"`{spec}`", seconds(process.wait)))
    table(["decoder", "seconds from Ctrl-C to exit"], rows)


def runner():
    """d = 9, writing to a file. With two workers, the time includes starting them."""
    rows = []
    for spec, shots in (("auto", 800_000), ("mwpm", 1_500_000)):
        tasks, walls, totals = sweep("planar", [9], ps=[0.1], decoders=spec), [], []
        simulate(tasks, max_shots=1, workers=1)
        for workers in (1, 2):
            with tempfile.TemporaryDirectory() as folder:
                began = time.perf_counter()
                totals += simulate(
                    tasks, max_shots=shots, workers=workers, out=f"{folder}/stats.csv"
                )
                walls.append(time.perf_counter() - began)
        busy = totals[1].seconds / (2 * walls[1])
        rows.append(
            (
                f"`{spec}`",
                f"{shots:,}",
                f"{walls[0] / totals[0].seconds - 1:.1%}",
                walls[0] / walls[1],
                f"{busy:.0%}",
            )
        )
    table(
        [
            "decoder",
            "shots",
            "added to decoding time",
            "two workers over one",
            "their time spent decoding",
        ],
        rows,
    )


if __name__ == "__main__":
    run(start_up, set_up, memory, interrupt, runner)
