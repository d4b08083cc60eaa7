"""Threads, latency, growth with the code, and the cost of analysis."""

import functools

import numba
import numpy as np
from common import SINGLE, Shots, milliseconds_each, run, seconds, table

from codes import PauliNoise, PlanarCode
from decoders import get_decoder
from tncontract import using_threads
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


def distance():
    """All 20 rounds are run. d = 79 has 10.3 times the qubits of d = 25."""
    small, large = (Shots(PlanarCode(d), NOISE, count) for d, count in ((25, 160), (79, 16)))
    rows = []
    for spec in (f"fused:block_size=4,tol=0,{SINGLE}", f"bmps:chi=8,{SINGLE}"):
        times = milliseconds_each({25: small.ours(spec, 160), 79: large.ours(spec, 16)}, repeats=5)
        rows.append((f"`{spec}`", times[79] / times[25]))
    table(["decoder", "time at d=79 over d=25"], rows)


def analysis():
    """d = 25: what the estimates of error add."""
    shots, rows = Shots(PlanarCode(25), NOISE, 512), []
    for spec in SPECS[:3]:
        decoder, syndromes = (
            get_decoder(spec, shots.code, NOISE),
            shots.syndromes[: 512 if spec == "auto" else 96],
        )
        decoder.analyze(syndromes[:1])
        calls = {
            call: (functools.partial(call, syndromes), 1)
            for call in (decoder.decode_batch, decoder.analyze)
        }
        quick, careful = milliseconds_each(calls).values()
        rows.append((f"`{spec}`", careful / quick))
    table(["decoder", "analyze over decode_batch"], rows)


if __name__ == "__main__":
    run(threads, latency, distance, analysis)
