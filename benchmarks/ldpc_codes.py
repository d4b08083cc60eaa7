"""AutoDecoder where matching is weak or does not apply, beside Relay-BP, BP+OSD and matching.

python benchmarks/ldpc_codes.py --data FOLDER [SECTION ...]
"""

import functools

import numpy as np
from common import logical_matcher, run, table
from experiment import SEED, Experiment, shared, timed
from families import bicycle, product
from scipy import sparse

from codes import ErrorModel, PauliNoise, StabilizerCode, ToricCode
from codes.problems.conversion import as_problem
from decoders import AutoDecoder
from decoders.explanations.bposd.runs import bposd
from decoders.explanations.bposd.sectors import find_sectors
from tncontract.networks.parity.network import ParityBatch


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
        (0.004, 40_000, 3000, 300),
        (0.005, 10_000, 500, 150),
    ):
        experiment = Experiment(f"gross_p{p}", shots)
        decode = experiment.ours_set_up()
        ours, model = experiment.measure(decode), experiment.decoder.problem
        kept, *basis = _one_basis(model)
        found = {
            "`auto`": ours,
            "`bposd`": experiment.measure(experiment.ours("bposd"), shots // 2),
            "Relay-BP": experiment.measure(_relay(model), relay_shots),
        }
        if bposd_shots:
            found["ldpc's BP+OSD"] = experiment.measure(_bposd(*basis, kept), bposd_shots)
        for name, each in found.items():
            count = len(each.failed)
            counts = count, each.failures, ours.failed[:count].sum()
            rows.append((p, name, *counts, each.micros / 1000, each.micros / ours.micros))
    header = ["p", "Decoder", "Shots", "Failures", "`auto`'s on those shots"]
    table([*header, "ms per shot", "Time over `auto`'s"], rows)


def _bposd_of_bit_flips(problem, p):
    checks, flips = problem.detectors[:, ::2], problem.logicals[:, ::2].toarray().T
    kept = np.flatnonzero(checks.sum(axis=1))
    return _bposd(checks[kept], [p] * checks.shape[1], flips, kept)


def _beside(make_peer, code, noise, shots):
    problem = as_problem(code, noise)
    experiment = Experiment(None, None, *problem.sample_shots(SEED, 0, shots))
    decoder = AutoDecoder(problem)
    timed(decoder.predict, experiment.events[:200])
    ours = experiment.measure(lambda events: decoder.predict(events)[0])
    theirs = experiment.measure(make_peer(problem))
    return shots, ours.failures, theirs.failures, ours.micros, ours.micros / theirs.micros


def matrices():
    """Codes as bare check matrices, with perfect syndromes."""
    rows = []
    for kind, code, points in (
        ("product", product(8), {0.02: 20_000, 0.06: 3000}),
        ("product", product(24), {0.04: 3000, 0.08: 600}),
        ("bicycle", bicycle(144), {0.04: 20_000, 0.08: 2000}),
        ("bicycle", bicycle(756), {0.08: 600}),
    ):
        for p, shots in points.items():
            peer = functools.partial(_bposd_of_bit_flips, p=p)
            measured = _beside(peer, code, PauliNoise.bit_flip(p), shots)
            rows.append((f"{kind} [[{code.n},{code.k}]]", f"bit flips, {p}", *measured))
    for d, shots in ((8, 10_000), (16, 20_000)):
        code, noise = StabilizerCode(ToricCode(d).stabilizers), PauliNoise.depolarizing(0.1)
        measured = _beside(lambda x: logical_matcher(x, correlated=True).match, code, noise, shots)
        rows.append((f"torus {d} x {d}", "depolarizing, 0.1", *measured))
    header = ["Code", "Noise", "Shots", "Failures", "The peer's"]
    table([*header, "µs per shot", "Time over the peer's"], rows)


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
    for name in ("gross_p0.001", "bicycle_72_p0.001", "color_d11_p0.002"):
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
    table([*header, "By a missed explanation", "Of those, trusted"], rows)


if __name__ == "__main__":
    run(gross, matrices, floor)
