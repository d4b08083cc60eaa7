"""`estimate_rates`: its speed, and how right its rates and intervals are.

python benchmarks/rare.py --data FOLDER [SECTION ...]
"""

import numpy as np
from common import run, table
from experiment import SEED, shared, timed
from scipy import stats

from codes import ErrorModel
from decoders.studies import Task, estimate_rates, simulate

ROTATED = "surface_code:rotated_memory_z"


def _estimate(task, seed=SEED, **options):
    return estimate_rates([task], seed=seed, workers=1, **options)[0]


def _memory(d, p, decoder):
    return Task(circuit=ROTATED, distance=d, p=p, decoder=decoder)


def _described(rate):
    return f"{rate.rate:.2e}", f"{rate.low:.2e} to {rate.high:.2e}", rate.doubt or "yes"


def speed():
    rows = []
    for d, decoder in ((11, "mwpm"), (21, "mwpm"), (7, "mwpm-correlated"), (11, "mwpm-correlated")):
        _estimate(_memory(3, 0.001, decoder))
        rate, seconds = timed(_estimate, _memory(d, 0.001, decoder))
        rows.append((f"`{decoder}`", d, *_described(rate), rate.shots, seconds))
    table(["Decoder", "d", "Rate per shot", "95% interval", "Reliable", "Shots", "Seconds"], rows)


def counts():
    rows = []
    for name, task in (
        ("planar d=7, p=0.04", Task("planar", 7, p=0.04, decoder="mwpm")),
        ("rotated d=5, p=0.02", Task("rotated", 5, p=0.02, decoder="auto")),
        ("XZZX d=5, bias 10, p=0.04", Task("xzzx", 5, "biased:eta=10", 0.04, "mwpm-correlated")),
        ("planar d=5, p=0.05", Task("planar", 5, p=0.05, decoder="fused:block_size=2")),
        ("torus 8 x 8, p=0.05", Task("toric", 8, p=0.05, decoder="mwpm")),
        ("colour d=5, p=0.03", Task("color", 5, p=0.03, decoder="bposd")),
        ("generated d=7, p=0.003", _memory(7, 0.003, "mwpm")),
        *(
            (name, Task(circuit=shared(name), decoder=decoder))
            for name, decoder in (
                ("surface_d5_p0.001", "mwpm-correlated"),
                ("heavy_hex_d5", "auto"),
                ("surgery_cnot", "mwpm-correlated"),
                ("honeycomb_8x12", "mwpm"),
                ("toric_d5", "mwpm"),
            )
        ),
    ):
        (direct,) = simulate([task], max_shots=10**7, max_errors=1000, seed=SEED, workers=1)
        rate, counted = _estimate(task, precision=0.03), direct.errors / direct.shots
        error = np.hypot(rate.relative_error, direct.errors**-0.5)
        apart = round(np.log(rate.rate / counted) / error, 1)
        rows.append((name, f"`{task.decoder}`", f"{counted:.2e}", f"{rate.rate:.2e}", apart))
        print(rows[-1], flush=True)
    table(["Problem", "Decoder", "Counted", "Estimated", "Apart"], rows)


def binomial():
    rows = []
    for d, p in ((5, 1e-3), (11, 1e-3), (15, 1e-3), (31, 0.02), (101, 0.1)):
        model = ErrorModel(np.eye(d - 1, d) + np.eye(d - 1, d, 1), [p] * d, np.eye(1, d))
        rate = _estimate(Task(circuit=model, decoder="mwpm"), precision=0.01)
        rows.append((d, p, f"{stats.binom.sf(d // 2, d, p):.2e}", *_described(rate)[:2]))
    table(["d", "p", "Exact", "Estimated", "95% interval"], rows)


def coverage():
    """Of 200 seeds, against a direct count to about 1.5%."""
    rows = []
    for name, task in (
        ("generated d=5, p=0.002", _memory(5, 0.002, "mwpm")),
        ("generated d=5, p=0.002", _memory(5, 0.002, "mwpm-correlated")),
        ("planar d=5, p=0.03", Task("planar", 5, p=0.03, decoder="fused:block_size=2")),
    ):
        (direct,) = simulate([task], max_shots=10**8, max_errors=4000, seed=SEED, workers=1)
        rates = [rate for seed in range(200) if (rate := _estimate(task, seed)).reliable]
        covered = sum(rate.low <= direct.errors / direct.shots <= rate.high for rate in rates)
        rows.append((name, f"`{task.decoder}`", len(rates), covered))
        print(rows[-1], flush=True)
    table(["Problem", "Decoder", "Reliable, of 200", "Of those, covering the count"], rows)


if __name__ == "__main__":
    run(speed, counts, binomial, coverage)
