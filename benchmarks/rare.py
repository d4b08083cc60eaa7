"""`estimate_rates`: its speed, and how right its rates and intervals are.

python benchmarks/rare.py --data FOLDER [SECTION ...]
"""

from pathlib import Path

import numpy as np
from common import generated, run, table
from experiment import SEED, Experiment, shared, timed
from scipy import stats

from codes import ErrorModel, PauliNoise, PlanarCode
from decoders import get_decoder
from decoders.studies import Task, estimate_rates, footprint, read_rates, simulate
from decoders.studies.laws import mixture_for

ROTATED = "surface_code:rotated_memory_z"
FLOOR = Path(__file__).with_name("floor.csv")
NOISES = {0.001: 1_500_000, 0.0001: 600_000}  # with the most shots that `auto` gets
DISTANCES = 5, 7, 9, 11, 13, 15


def _estimate(task, seed=SEED, **options):
    return estimate_rates([task], seed=seed, workers=1, **options)[0]


def _memory(d, p, decoder):
    return Task(circuit=ROTATED, distance=d, p=p, decoder=decoder)


def _described(rate):
    return f"{rate.rate:.2e}", f"{rate.low:.2e} to {rate.high:.2e}", rate.doubt or "yes"


def speed():
    rows = []
    for decoder, d, precision in (
        ("mwpm", 11, 0.1),
        ("mwpm", 21, 0.1),
        ("mwpm", 21, 0.03),
        ("mwpm-correlated", 11, 0.1),
        ("auto", 11, 0.1),
    ):
        _estimate(_memory(7, 0.001, decoder), max_shots=100)
        rate, seconds = timed(_estimate, _memory(d, 0.001, decoder), precision=precision)
        rows.append((f"`{decoder}`", d, precision, *_described(rate), rate.shots, seconds))
    header = ["Decoder", "d", "Precision", "Rate per shot", "95% interval", "Reliable"]
    table([*header, "Shots", "Seconds"], rows)


def floor():
    """It resumes from floor.csv, so delete that to measure again. It takes over an hour."""
    rows = []
    for d in (5, 7):  # so that compiling is not timed
        _estimate(_memory(d, 0.001, "auto"), max_shots=2000)
    for p, d in ((p, d) for p in NOISES for d in DISTANCES):
        pair = [
            _estimate(_memory(d, p, decoder), out=FLOOR, max_shots=times * NOISES[p])
            for decoder, times in (("auto", 1), ("mwpm-correlated", 3))
        ]
        cells = [f"{r.rate:.1e} ± {r.relative_error:.0%}" + " ?" * (not r.reliable) for r in pair]
        rows.append((p, d, *cells, pair[1].rate / pair[0].rate, *(rate.seconds for rate in pair)))
        print(rows[-1], flush=True)
    table(["p", "d", "`auto`", "Matching", "Ratio", "Seconds, `auto`", "Seconds, matching"], rows)


def footprints():
    rows, rates = [], read_rates(FLOOR)
    for p, decoder in ((p, name) for p in NOISES for name in ("auto", "mwpm-correlated")):
        fit = footprint(
            [r for r in rates if (r.json_metadata["p"], r.decoder) == (p, decoder)], 1e-12
        )
        suppression = "{:.3g} ({:.3g} to {:.3g})".format(fit.suppression, *fit.suppression_interval)
        distance = "{} ({} to {})".format(fit.distance, *fit.distance_interval)
        rows.append((p, f"`{decoder}`", suppression, distance, fit.qubits))
    table(["p", "Decoder", "Λ", "Distance for 1e-12 per round", "Qubits"], rows)


def hard_shots():
    """The time of `auto`, and of drawing the shots, over that of correlated matching on them."""
    rows = []
    for p, d in ((p, d) for p in NOISES for d in (5, 7, 11, 15)):
        circuit, shots = generated(d, p), 10**6 // d**2
        mixture = mixture_for(ErrorModel.from_stim(circuit))
        mixture.log_weights(mixture.draw(SEED, 0, 1).faults)
        drawn, drawing = timed(mixture.draw, SEED, 0, shots)
        experiment = Experiment(circuit, None, *np.split(drawn.bits, [-1], axis=1))
        decode = experiment.ours()
        experiment.build_matchers()
        ours, theirs = experiment.measure_in_turns(decode, experiment.matching())
        weighing = timed(mixture.log_weights, drawn.faults.take(np.flatnonzero(theirs.failed)))[1]
        sampling = 1e6 * (drawing + weighing) / shots
        rows.append((p, d, theirs.micros, ours.micros / theirs.micros, sampling / theirs.micros))
    table(["p", "d", "Matching, µs per shot", "`auto` over it", "The sampler over it"], rows)


def optimum():
    """On the same weighted shots, so that ratios are far more precise than the rates."""
    code, noise, rows, shots = PlanarCode(13), PauliNoise.depolarizing(0.01), [], 20_000
    mixture = mixture_for(get_decoder("auto", code, noise).problem)
    drawn, best = mixture.draw(SEED, 0, shots), None
    (syndromes, truth), weights = (
        np.split(drawn.bits, [-2], 1),
        np.exp(mixture.log_weights(drawn.faults)),
    )
    for spec in ("bmps:chi=8", "auto", "mwpm-correlated"):
        flips = get_decoder(spec, code, noise).predict(np.ascontiguousarray(syndromes))[0]
        failed = weights * (flips != truth).any(axis=1)
        best = failed if best is None else best
        ratio = failed.mean() / best.mean()
        error = (failed - ratio * best).std() / best.mean() / shots**0.5
        rows.append((f"`{spec}`", f"{failed.mean():.1e}", f"{ratio:.2f} ± {error:.2f}"))
    table(["Decoder", "Rate", "Over that of boundary MPS"], rows)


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
    run(speed, floor, footprints, hard_shots, optimum, counts, binomial, coverage)
