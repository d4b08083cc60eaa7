"""AutoDecoder where matching is weak or does not apply, beside Relay-BP, BP+OSD and matching.

    python benchmarks/ldpc_codes.py --data FOLDER [SECTION ...]

It needs ``pip install relay-bp==0.2.1 ldpc``.
"""

import subprocess
import sys

import numpy as np
from circuits import against_published
from common import BINS, binned_failures, data_folder, logical_matcher, run, table
from experiment import SEED, Experiment, shared, timed
from families import bicycle, product
from scipy import sparse

from codes import ErrorModel, PauliNoise, StabilizerCode, ToricCode
from codes.problems.origins import as_problem
from decoders import AutoDecoder
from tncontract.bposd.runs import bposd
from tncontract.bposd.sectors import find_sectors
from tncontract.networks.parity import ParityBatch

RELAY_RATES = {0.001: 1.5e-7, 0.003: 3.6e-4, 0.004: 4.9e-3, 0.005: 4.2e-2}  # from its repository


def _one_basis(model):
    """The detectors of the observables' basis, and the model that they see alone."""
    checks = model.checks.tocsc()
    sectors = find_sectors(checks, model.probabilities)
    flipping = np.flatnonzero(model.observables.sum(axis=0))
    kept = np.flatnonzero(sectors == np.bincount(sectors[checks[:, flipping].indices]).argmax())
    effects = sparse.vstack([model.checks[kept], model.observables]).toarray().T
    columns, groups = np.unique(np.packbits(effects, axis=1), axis=0, return_inverse=True)
    chances = (1 - np.exp(np.bincount(groups, np.log1p(-2 * model.probabilities)))) / 2
    columns = np.unpackbits(columns, axis=1, count=effects.shape[1])
    real = columns.any(axis=1)
    return (
        kept,
        sparse.csr_matrix(columns[real, : len(kept)].T),
        chances[real],
        columns[real, len(kept) :],
    )


def _relay(model):
    """With the settings of its paper for the gross code, up to its first solution."""
    import relay_bp

    kept, checks, chances, flips = _one_basis(model)
    decoder = relay_bp.RelayDecoderF32(
        checks,
        error_priors=chances,
        gamma0=0.125,
        pre_iter=80,
        num_sets=300,
        set_max_iter=60,
        gamma_dist_interval=(-0.24, 0.66),
        stop_nconv=1,
    )
    return lambda events: decoder.decode_batch(np.ascontiguousarray(events[:, kept])) @ flips % 2


def _bposd(checks, chances, flips, kept=slice(None)):
    """ldpc's min-sum BP, and OSD with a combination sweep of order 10."""
    from ldpc import BpOsdDecoder

    decoder = BpOsdDecoder(
        sparse.csr_matrix(checks),
        error_channel=list(chances),
        max_iter=100,
        bp_method="minimum_sum",
        ms_scaling_factor=0.625,
        osd_method="osd_cs",
        osd_order=10,
    )
    return lambda events: np.array([decoder.decode(row) for row in events[:, kept]]) @ flips % 2


def gross():
    """The peers get the first of our shots."""
    rows = []
    for p, shots, relay_shots, bposd_shots in (
        (0.001, 50_000, 3000, 0),
        (0.003, 30_000, 1500, 0),
        (0.004, 20_000, 1000, 200),
        (0.005, 8000, 400, 60),
    ):
        experiment = Experiment(f"gross_p{p}", shots)
        ours, model = experiment.measure(experiment.ours()), experiment.decoder.problem
        kept, *basis = _one_basis(model)
        found = {
            "`auto`": ours,
            "`bposd`": experiment.measure(experiment.ours("bposd"), shots // 2),
            "Relay-BP": experiment.measure(_relay(model), relay_shots),
        }
        if bposd_shots:
            found["ldpc's BP+OSD"] = experiment.measure(_bposd(*basis, kept), bposd_shots)
        for name, each in found.items():
            count, published = len(each.failed), f"{RELAY_RATES[p]:.1e}" * (name == "Relay-BP")
            counts = count, each.failures, ours.failed[:count].sum(), published
            rows.append((p, name, *counts, each.micros / 1000, each.micros / ours.micros))
            print(rows[-1], flush=True)
    header = ["p", "Decoder", "Shots", "Failures", "`auto`'s on those shots", "Published rate"]
    table([*header, "ms per shot", "Time over `auto`'s"], rows)


def bicycles():
    """Each in a process of its own, for its peak memory."""
    script = """
import sys
from common import peak_megabytes
from experiment import Experiment
experiment = Experiment(sys.argv[1], int(sys.argv[2]))
ours = experiment.measure(experiment.ours())
print(ours.failures, experiment.untrusted, ours.micros, peak_megabytes())"""
    rows = []
    for name, shots in (
        ("bicycle_72_p0.002", 30_000),
        ("bicycle_72_both_bases_p0.002", 30_000),
        ("bicycle_144_p0.002", 30_000),
        ("two_gross_p0.003", 2000),
    ):
        command = [
            sys.executable,
            "-c",
            script,
            name,
            str(shots),
            f"--data={data_folder().resolve()}",
        ]
        failures, untrusted, micros, peak = subprocess.check_output(
            command, cwd=sys.path[0]
        ).split()
        row = [name, shots, int(failures), int(untrusted), float(micros) / 1000, int(peak)]
        rows.append([*row, *against_published(name, int(failures), shots)])
    header = ["Circuit", "Shots", "Failures", "Untrusted", "ms per shot", "Peak MB"]
    table([*header, "Our rate, 95% interval", "Tesseract's published rate"], rows)


def _on_a_code(code, noise, shots):
    problem = as_problem(code, noise)
    experiment = Experiment(None, None, *problem.sample_shots(SEED, 0, shots))
    decoder = AutoDecoder(problem)
    timed(decoder.predict, experiment.events[:200])
    return problem, experiment, experiment.measure(lambda events: decoder.predict(events)[0])


def matrices():
    """Codes as bare check matrices under bit flips, from low noise to threshold."""
    codes = [product(8), bicycle(144), bicycle(360), product(16), bicycle(756), product(24)]
    rows = []
    for code in codes:
        for p, shots in ((0.02, 5000), (0.04, 3000), (0.06, 1500), (0.08, 600)):
            problem, experiment, ours = _on_a_code(code, PauliNoise.bit_flip(p), shots)
            checks, flips = problem.detectors[:, ::2], problem.logicals[:, ::2].toarray().T
            kept = np.flatnonzero(checks.sum(axis=1))
            theirs = experiment.measure(_bposd(checks[kept], [p] * code.n, flips, kept))
            row = [f"[[{code.n},{code.k}]]", p, shots, ours.failures, theirs.failures]
            rows.append([*row, ours.micros / 1000, ours.micros / theirs.micros])
            print(rows[-1], flush=True)
    header = ["Code", "p", "Shots", "Failures", "BP+OSD's", "ms per shot", "Time over BP+OSD's"]
    table(header, rows)


def torus():
    rows = []
    for d, p, shots, has_positions in (
        (8, 0.08, 30_000, True),
        (8, 0.10, 10_000, True),
        (8, 0.10, 10_000, False),
        (8, 0.12, 6000, True),
        (12, 0.10, 20_000, True),
        (12, 0.12, 6000, False),
        (16, 0.08, 10_000, True),
        (16, 0.10, 20_000, False),
        (16, 0.12, 6000, True),
    ):
        code = ToricCode(d) if has_positions else StabilizerCode(ToricCode(d).stabilizers)
        problem, experiment, ours = _on_a_code(code, PauliNoise.depolarizing(p), shots)
        theirs = experiment.measure(logical_matcher(problem, correlated=True).match)
        row = [f"{d} x {d}" + ", no positions" * (not has_positions), p, shots]
        rows.append(
            [*row, ours.failures, theirs.failures, ours.micros, ours.micros / theirs.micros]
        )
        print(rows[-1], flush=True)
    header = ["Torus", "p", "Shots", "Failures", "Matching's", "µs per shot"]
    table([*header, "Time over matching's"], rows)


def confidence():
    rows = []
    for name, shots in (("gross_p0.005", 8000), ("bicycle_72_p0.002", 20_000)):
        experiment = Experiment(name, shots)
        decoding = timed(AutoDecoder(experiment.source).analyze, experiment.events)[0]
        for kind, kept in (("trusted", decoding.trusted), ("untrusted", ~decoding.trusted)):
            counts = binned_failures(decoding, experiment.flips, kept)
            rows.append((f"{name}, {kind}", int(kept.sum()), *counts))
    table(["Predicted : observed failures", "Shots", *BINS], rows)


def _light_logicals(model, rng):
    """Sets of faults that flip an observable and no detector.

    BP with OSD finds some, and shortens them by explaining one half of each anew.
    """
    structure, costs = model.parity_structure.closed(), -np.log(model.probabilities)

    def explain(parities, seeds):
        runs = bposd(ParityBatch(structure, parities.astype(np.uint8)), range(seeds)).explanations
        return list(map(frozenset, np.split(runs.faults // 2, runs.counts.cumsum()[:-1])))

    rows, columns = structure.checks.shape[0], structure.checks.tocsc()
    found = explain(np.eye(model.num_observables, rows, model.num_detectors), 400)
    for _ in range(20):
        found = sorted(set(found), key=lambda faults: costs[list(faults)].sum())[:150]
        halves = [rng.choice(list(faults), len(faults) // 2 + 1, False) for faults in 8 * found]
        others = explain(np.array([columns[:, half].sum(axis=1) % 2 for half in halves]), 1)
        found += [a ^ set(b) ^ c for a, b, c in zip(8 * found, halves, others)]
    return [list(faults) for faults in found[:30]]


def floor():
    """Fewer than half of the faults of a light logical operator."""
    rows, rng = [], np.random.default_rng(SEED)
    for name in ("gross_p0.001", "bicycle_72_p0.001", "color_d9_p0.002", "color_d11_p0.002"):
        model = ErrorModel.from_stim(shared(name))
        logicals, decoder = _light_logicals(model, rng), AutoDecoder(model)
        costs = -np.log(model.probabilities)
        faults = sparse.lil_array((10_000, len(costs)), dtype=np.uint8)
        for shot in range(faults.shape[0]):
            logical = logicals[shot % len(logicals)]
            faults[shot, rng.choice(logical, (len(logical) - 1) // 2, replace=False)] = 1
        events, flips = ((faults @ m.T).toarray() % 2 for m in (model.checks, model.observables))
        found, explained = timed(decoder.explain_checked, events, None)[0]
        wrong = (found.answers != flips).any(axis=1)
        missed = wrong & (explained @ costs > faults @ costs + 2)
        sizes = f"{min(map(len, logicals))} to {max(map(len, logicals))}"
        counts = wrong.sum(), missed.sum(), (missed & ~found.doubtful).sum()
        rows.append((name, sizes, len(wrong), *counts))
    header = ["Circuit", "Faults in the logicals", "Shots", "Miscorrected"]
    table([*header, "With faults over 2 nats less likely than the true ones", "And trusted"], rows)


if __name__ == "__main__":
    run(gross, bicycles, matrices, torus, confidence, floor)
