"""AutoDecoder on circuits and hardware data, beside its peers. Draws docs/circuits.png.

    python benchmarks/circuits.py --data FOLDER [SECTION ...]

docs/performance.md says what the folder holds. Some sections need tesseract-decoder, chromobius
and stimbposd. Peers that are too slow for all the shots are timed on the first ones.
"""

import functools
import subprocess
import sys
import time

import numpy as np
import pymatching
import stim
from common import DOCS, data_folder, generated, milliseconds_each, run, table
from matplotlib.figure import Figure

from codes import ErrorModel
from decoders import AutoDecoder, DQMLDecoder
from decoders.studies import interval
from tncontract import using_threads

PUBLISHED = {  # Tesseract's failure rates with a beam of 20, from its repository
    "surface_d5_p0.002": 4.61e-3,
    "surface_d7_p0.002": 1.48e-3,
    "color_d5_p0.002": 1.26e-2,
    "color_d7_p0.002": 5.67e-3,
    "bicycle_72_p0.002": 5.88e-3,
}


class Experiment:
    """The same shots for every decoder."""

    def __init__(self, source, shots=None, events=None, flips=None):
        self.source = (
            stim.Circuit.from_file(data_folder() / f"circuits/{source}.stim")
            if isinstance(source, str)
            else source
        )
        if events is None:
            sampler = self.source.compile_detector_sampler(seed=2402)
            events, flips = sampler.sample(shots, separate_observables=True)
        self.events, self.flips = events, flips

    def dem(self, **options):
        is_circuit = isinstance(self.source, stim.Circuit)
        return self.source.detector_error_model(**options) if is_circuit else self.source

    def auto(self):
        return AutoDecoder(self.source).decode_batch

    def sparse(self, beam):
        return DQMLDecoder(self.source, f"sparse:beam={beam}").decode_batch

    def matching(self, correlated=True):
        dem = self.dem(decompose_errors=True)
        matching = pymatching.Matching.from_detector_error_model(
            dem, enable_correlations=correlated
        )
        return functools.partial(matching.decode_batch, enable_correlations=correlated)

    def sinter(self, decoder):
        compiled = decoder.compile_decoder_for_dem(dem=self.dem())

        def decode(events):
            packed = np.packbits(events, axis=1, bitorder="little")
            flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
            return np.unpackbits(flips, axis=1, count=self.flips.shape[1], bitorder="little")

        return decode

    def tesseract(self, preset):
        import tesseract_decoder

        return self.sinter(tesseract_decoder.make_tesseract_sinter_decoders_dict()[preset])

    def fastest_tesseract(self):
        presets = [
            f"tesseract-short-beam-sparsify-{kind}-code-like" for kind in ("surface", "color")
        ]
        return min(map(self.tesseract, presets), key=lambda decode: self.measure(decode, 2)[2])

    def chromobius(self):
        import chromobius

        return self.sinter(chromobius.sinter_decoders()["chromobius"])

    def measure(self, decode, seconds=np.inf):
        """Failures, shots and microseconds per shot, on one thread; it stops after ``seconds``."""
        with using_threads(1):
            decode(self.events[:1])
            size, parts, began = (
                len(self.events) if seconds == np.inf else 1,
                [],
                time.perf_counter(),
            )
            while (done := sum(map(len, parts))) < len(
                self.events
            ) and time.perf_counter() - began < seconds:
                parts.append(decode(self.events[done : done + size]))
                size = max(size, done // 4)
        elapsed, self.predicted = time.perf_counter() - began, np.concatenate(parts)
        return (
            int((self.predicted != self.flips[:done]).any(axis=1).sum()),
            done,
            1e6 * elapsed / done,
        )


def surface():
    rows, cases = (
        [],
        {
            "surface_d5_p0.002": 200_000,
            "surface_d7_p0.002": 150_000,
            "surface_d5_p0.001": 1_000_000,
        },
    )
    for name, shots in cases.items():
        experiment = Experiment(name, shots)
        ours, theirs = (experiment.measure(d) for d in (experiment.auto(), experiment.matching()))
        rows.append(
            (
                name,
                f"{shots:,}",
                ours[0],
                theirs[0],
                ours[0] / theirs[0],
                ours[2],
                theirs[2],
                ours[2] / theirs[2],
            )
        )
    table(
        [
            "circuit",
            "shots",
            "failures",
            "correlated matching's",
            "ratio",
            "µs per shot",
            "matching's",
            "ratio",
        ],
        rows,
    )


def tesseract():
    rows = []
    for name, shots in zip(PUBLISHED, (100_000, 60_000, 40_000, 8000, 3000)):
        experiment = Experiment(name, shots)
        failures, _, ours = experiment.measure(experiment.auto())
        default = experiment.measure(experiment.tesseract("tesseract"), 8)[2]
        fastest = experiment.measure(experiment.fastest_tesseract(), 4)[2]
        bounds = "{:.2e} to {:.2e}".format(*interval(failures, shots))
        rows.append(
            (
                name,
                f"{failures} in {shots:,}",
                bounds,
                f"{PUBLISHED[name]:.2e}",
                ours,
                fastest / ours,
                default / ours,
            )
        )
    header = ["circuit", "failures", "95% interval", "Tesseract's published rate", "µs per shot"]
    table([*header, "times faster than its fastest preset", "than its default"], rows)


def _sycamore(name, count=None):
    """Each half of the shots with the model that was fitted to the other, as Google did."""
    folder = data_folder() / "sycamore" / name
    models = [
        stim.DetectorErrorModel.from_file(folder / f"pij_from_{x}.dem")
        for x in ("odd_for_even", "even_for_odd")
    ]
    events = stim.read_shot_data_file(
        path=folder / "detection_events.b8", format="b8", num_detectors=models[0].num_detectors
    )
    actual, google = (
        stim.read_shot_data_file(path=folder / f"obs_flips_{x}.01", format="01", num_observables=1)
        for x in ("actual", "predicted_by_tensor_network_contraction")
    )
    return [
        (Experiment(m, None, events[i:count:2], actual[i:count:2]), google[i:count:2])
        for i, m in enumerate(models)
    ]


def sycamore():
    rows = []
    for name, count in (("d3_r05", 50_000), ("d5_r05", 50_000), ("d5_r25", 4000)):
        totals = np.zeros(6)
        for experiment, google in _sycamore(name, count):
            theirs, ours = (
                experiment.measure(d) for d in (experiment.matching(), experiment.auto())
            )
            wrong, same = (google != experiment.flips).sum(), (google == experiment.predicted).sum()
            totals += [ours[0], wrong, theirs[0], same / count, ours[2] / 2, theirs[2] / 2]
        rows.append(
            (
                name,
                f"{count:,}",
                *map(int, totals[:3]),
                f"{totals[3]:.1%}",
                totals[4],
                totals[4] / totals[5],
            )
        )
    header = ["experiment", "shots", "failures", "Google's network", "correlated matching"]
    table([*header, "same prediction as Google's", "µs per shot", "times matching's"], rows)


def large():
    """Set-up is measured in a process of its own, with the kernels compiled."""
    script = (
        "import sys, time, numpy, decoders; began = time.perf_counter()\n"
        "decoder = decoders.AutoDecoder(sys.argv[1])\n"
        "decoder.decode_batch(decoder.problem.sample(1, 0)[0])\n"
        "peak = open('/proc/self/status').read().split('VmHWM:')[1].split()[0]\n"
        "print(time.perf_counter() - began, int(peak) // 1024)"
    )
    from stimbposd import SinterDecoder_BPOSD

    cases = [
        ("surface_d11_p0.001", 5000, "correlated matching", Experiment.matching),
        ("surface_d11_p0.002", 1500, "correlated matching", Experiment.matching),
        (
            "transversal_cx_d5_p0.002",
            10_000,
            "Tesseract",
            lambda e: e.tesseract("tesseract-short-beam"),
        ),
        ("bicycle_144_p0.001", 500, "BP-OSD", lambda e: e.sinter(SinterDecoder_BPOSD())),
        ("color_d5_p0.001", 50_000, "chromobius", Experiment.chromobius),
        ("midout_color_code_d9_r36_p1000", 200, "chromobius", Experiment.chromobius),
        ("d5_r25", 0, "", None),
    ]
    rows = []
    for name, shots, peer_name, peer in cases:
        path = data_folder() / (
            f"circuits/{name}.stim" if peer else f"sycamore/{name}/pij_from_odd_for_even.dem"
        )
        seconds, peak = subprocess.check_output([sys.executable, "-c", script, path]).split()
        rows.append([name, float(seconds), int(peak), *"-----"])
        if peer:
            experiment = Experiment(name, shots)
            ours, theirs = (
                experiment.measure(experiment.auto()),
                experiment.measure(peer(experiment), 8),
            )
            rows[-1][3:] = (
                f"{ours[0]} in {ours[1]:,}",
                ours[2],
                peer_name,
                f"{theirs[0]} in {theirs[1]:,}",
                theirs[2],
            )
    table(
        [
            "circuit",
            "set-up, s",
            "peak MB",
            "failures",
            "µs per shot",
            "peer",
            "its failures",
            "its µs",
        ],
        rows,
    )


def _clusters(model, size, count, rng):
    """Connected sets of faults: each shares a detector with one before it."""
    by_fault, by_detector = model.checks.T.tocsr(), model.checks
    faults = np.zeros((count, size), int)
    for cluster in faults:
        chosen = [rng.integers(by_fault.shape[0])]
        while len(chosen) < size:
            fault = rng.choice(chosen)
            detector = rng.choice(
                by_fault.indices[by_fault.indptr[fault] : by_fault.indptr[fault + 1]]
            )
            other = rng.choice(
                by_detector.indices[by_detector.indptr[detector] : by_detector.indptr[detector + 1]]
            )
            chosen += [other] * (other not in chosen)
        cluster[:] = chosen
    return [
        np.bitwise_xor.reduce(m.T.toarray()[faults], axis=1)
        for m in (model.checks, model.observables)
    ]


def floor():
    rows = []
    for d in (5, 7):
        events, flips = _clusters(
            ErrorModel.from_stim(generated(d, 1e-3)), (d - 1) // 2, 20_000, np.random.default_rng(d)
        )
        experiments = [
            Experiment(generated(d, p), None, events, flips) for p in (1e-3, 1e-4, 1e-5, 1e-6)
        ]
        rows.append((f"d={d}", *(e.measure(e.auto())[0] for e in experiments)))
    table(["miscorrected of 20,000 clusters", "prior 1e-3", "1e-4", "1e-5", "1e-6"], rows)
    experiment = Experiment(generated(5, 5e-4), 3_000_000)
    ours, wide = (experiment.measure(d)[0] for d in (experiment.auto(), experiment.sparse(14)))
    print(f"d=5, p=0.0005, 3,000,000 shots: {ours} failures, and {wide} with a beam of 14.\n")


def scaling():
    short, long = (
        Experiment(generated(5, 0.003, rounds), 100_000 // rounds) for rounds in (25, 250)
    )
    calls = {e: (functools.partial(e.sparse(8), e.events), len(e.events)) for e in (short, long)}
    times = milliseconds_each(calls, repeats=7)
    print(f"Ten times the rounds at beam 8: {times[long] / times[short]:.1f} times the time.")
    experiment = Experiment("surface_d5_p0.002", 100_000)
    decode, events = experiment.auto(), experiment.events
    decode(events[:1])
    calls = {
        "batch": (lambda: decode(events), len(events)),
        "alone": (lambda: [decode(e[None]) for e in events[:3000]], 3000),
    }
    times, two = milliseconds_each(calls), milliseconds_each(calls, threads=2)
    print(f"One shot alone adds {times['alone'] - times['batch']:.3f} ms.")
    print(f"Two threads give {times['batch'] / two['batch']:.2f} times the throughput.\n")


def figure():
    """Each peer gets the same shots, or as many of them as it decodes in the time allowed."""
    drawing = Figure(figsize=(12, 4.2), layout="constrained")
    panels = {
        "surface code, d=5, p=0.002": Experiment("surface_d5_p0.002", 60_000),
        "colour code, d=5, p=0.002": Experiment("color_d5_p0.002", 30_000),
        "Sycamore, d=5, 5 rounds": _sycamore("d5_r05", 20_000)[0][0],
    }
    handles = {}
    for ax, (title, e) in zip(drawing.subplots(1, 3), panels.items()):
        peers = {"chromobius": (e.chromobius(), "v", "#e6820d")} if "colour" in title else {
            "matching": (e.matching(False), "s", "0.6"),
            "correlated matching": (e.matching(), "s", "0.1"),
        }  # fmt: skip
        peers["Tesseract, fastest preset"] = (e.fastest_tesseract(), "D", "#2171b5")
        for name, (decode, marker, colour) in (
            peers | {"AutoDecoder": (e.auto(), "*", "#d62728")}
        ).items():
            failures, shots, micros = e.measure(decode, 30 if "Tess" in name else np.inf)
            ax.vlines(micros, *interval(failures, shots), color=colour, linewidth=1)
            handles[name] = ax.plot(
                micros,
                failures / shots,
                marker,
                color=colour,
                markersize=15 if marker == "*" else 7,
            )[0]
            print(f"{title}, {name}: {failures} in {shots:,}, {micros:.3g} µs")
        ax.set(
            title=title,
            xscale="log",
            xlabel="µs per shot, one thread",
            ylabel="logical failure rate",
        )
        ax.set_ylim(bottom=0)
        ax.grid(alpha=0.3)
    drawing.legend(handles.values(), handles, loc="outside lower center", ncols=5, frameon=False)
    drawing.savefig(DOCS / "circuits.png", dpi=90)


if __name__ == "__main__":
    run(surface, tesseract, sycamore, large, floor, scaling, figure)
