"""Threads, latency, growth with the code, and how much of the CPU the kernels use."""

import cProfile
import functools
import pstats

import numba
import numpy as np
from common import SINGLE, Shots, milliseconds_each, run, seconds, table

from codes import PauliNoise, PlanarCode
from decoders import get_decoder
from tncontract import using_threads
from tncontract.boundary import plan_sweep
from tncontract.bp.dense_plan import DensePlan
from tncontract.kernels.lanes import fma, load, pointer, store
from tncontract.kernels.memory import vectors
from tncontract.threads import parallel_map

NOISE = PauliNoise.depolarizing(0.13)
SPECS = ["auto", f"bmps:chi=8,{SINGLE}", f"fused:{SINGLE}", f"fused:block_size=6,{SINGLE}"]


@numba.njit(nogil=True)
def _multiply_adds(memory, rounds):
    """Ten independent chains in registers: all that the arithmetic units can do."""
    p = pointer(memory)
    a, b, c, d, e = load(p, 0), load(p, 1), load(p, 2), load(p, 3), load(p, 4)
    f, g, h, i, j, x = load(p, 5), load(p, 6), load(p, 7), load(p, 8), load(p, 9), load(p, 10)
    for _ in range(rounds):
        a, b, c, d, e = fma(x, x, a), fma(x, x, b), fma(x, x, c), fma(x, x, d), fma(x, x, e)
        f, g, h, i, j = fma(x, x, f), fma(x, x, g), fma(x, x, h), fma(x, x, i), fma(x, x, j)
    store(p, 0, a + b + c + d + e + f + g + h + i + j)


def _peak(rounds=2 * 10**7):
    memory = vectors(11, np.dtype("float32"))
    memory[:] = 0
    _multiply_adds(memory, 1)
    return lambda: parallel_map(
        lambda _: _multiply_adds(memory, rounds), range(2)
    ), 2 * 160 * rounds


def threads():
    """d = 25. The last row is the most that a second thread can give on this CPU."""
    shots = Shots(PlanarCode(25), NOISE, 1024)
    calls = {f"`{spec}`": shots.ours(spec, 1024 if spec == "auto" else 96) for spec in SPECS}
    calls["multiply-adds in registers"] = _peak()
    turns = [[milliseconds_each(calls, 1, count) for count in (1, 2)] for _ in range(5)]
    rows = [(name, np.median([one[name] / two[name] for one, two in turns])) for name in calls]
    table(["batch", "throughput of two threads over one"], rows)


def latency():
    """d = 25, one syndrome at a time."""
    shots, rows = Shots(PlanarCode(25), NOISE, 200), []
    for spec in (*SPECS[2:], f"fused:block_size=8,{SINGLE}", "auto"):
        decoder, times, batches = get_decoder(spec, shots.code, NOISE), [], []
        decoder.decode(shots.syndromes[0])
        for number, syndrome in enumerate(shots.syndromes):
            call = functools.partial(decoder.decode, syndrome)
            times.append([_on_threads(call, count) for count in (1, 2)])
            if number % 70 == 0:
                batches.append(
                    _on_threads(functools.partial(decoder.decode_batch, shots.syndromes[:96]), 1)
                    / 96
                )
        rows.append(
            (f"`{spec}`", np.median(batches), *np.percentile(times, [50, 99], axis=0).T.ravel())
        )
    table(
        [
            "ms",
            "per shot of a batch",
            "alone: median",
            "99th percentile",
            "two threads: median",
            "99th percentile",
        ],
        rows,
    )


def _on_threads(call, count):
    with using_threads(count):
        return 1e3 * seconds(call)


def _planned(shots):
    """Multiply-adds per shot, for decoders that do a fixed amount of work."""
    structure, work = shots.code._networks.structure, {}
    for chi in (8, 16):  # two sweeps per shot, each one guessing pass and two fitting ones
        guessing, fitting = structure.plan(plan_sweep, chi, "columns", False).operations
        work[f"bmps:chi={chi},{SINGLE}"] = 2 * (guessing + 2 * fitting)
    for k in (4, 6):  # four cosets, each block updated ten times
        work[f"fused:block_size={k},tol=0,{SINGLE}"] = 40 * structure.plan(DensePlan, k).operations
    return work


def distance():
    """All 20 rounds are run. d = 79 has 10.3 times the qubits of d = 25."""
    small, large = (Shots(PlanarCode(d), NOISE, count) for d, count in ((25, 160), (79, 16)))
    rows = []
    for spec in (f"fused:block_size=4,tol=0,{SINGLE}", f"bmps:chi=8,{SINGLE}"):
        times = milliseconds_each({25: small.ours(spec, 160), 79: large.ours(spec, 16)}, repeats=5)
        work = _planned(large)[spec] / _planned(small)[spec]
        rows.append((f"`{spec}`", *times.values(), times[79] / times[25], work))
    table(["ms per shot", "d=25", "d=79", "ratio", "ratio of multiply-adds"], rows)


def kernels():
    """d = 25: the profile of decode_batch, and the planned multiply-adds per second of kernel."""
    shots, rows = Shots(PlanarCode(25), NOISE, 128), []
    work = _planned(shots)
    peak = 1e-6 / milliseconds_each({"peak": _peak()}, repeats=5)["peak"]
    for spec, operations in (
        work | {"auto": None, f"fused:warm_start=true,{SINGLE}": None}
    ).items():
        (call, count), profile = shots.ours(spec, 128), cProfile.Profile()
        with using_threads(1):
            profile.runcall(call)
        stats = pstats.Stats(profile)
        own = {name: entry[2] for (_, _, name), entry in stats.stats.items()}
        kernel = own.get("sweep_columns", 0) + own.get("update_blocks", 0)
        matching = sum(time for name, time in own.items() if "pymatching" in name)
        shares = [
            f"{share / stats.total_tt:.0%}"
            for share in (kernel, matching, stats.total_tt - kernel - matching)
        ]
        rate = 1e-9 * operations * count / kernel if operations else None
        rows.append((f"`{spec}`", *shares, *((rate, f"{rate / peak:.0%}") if rate else "--")))
    table(
        [
            "decoder",
            "kernels",
            "PyMatching",
            "Python and numpy",
            "G multiply-adds/s",
            f"of the peak, {peak:.0f} G/s",
        ],
        rows,
    )


if __name__ == "__main__":
    run(threads, latency, distance, kernels)
