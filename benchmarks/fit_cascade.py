"""Measures what the cascade's constants should be, on problems whose figures are not published.

An error E is fitted so that exp(-STEEPNESS gap / E) / 2 is the chance of a wrong class. Other
constants are tried beside their neighbours.
"""

import copy
from unittest import mock

import numpy as np
from common import generated, run, table
from experiment import timed
from families import bicycle
from scipy.optimize import minimize_scalar

from codes import ErrorModel, PauliNoise, RotatedCode, StabilizerCode, ToricCode
from codes.problems.conversion import as_problem
from decoders import AutoDecoder, BPOSDDecoder, MatchingDecoder
from decoders.cascade.facts import Facts
from decoders.cascade.run import climb
from decoders.cascade.stages import Batch, Focus
from decoders.cascade.table import Table
from decoders.explanations.bposd.runs import OPTIONS, bposd
from decoders.likelihood.findings import Findings
from decoders.likelihood.risk import STEEPNESS, Goal, gap_and_error
from decoders.likelihood.words import pack_words
from decoders.proposers.base import Request
from decoders.proposers.matching import MatchingProposer, RivalProposer
from decoders.studies.rare.estimator import Estimator
from tncontract import SparseContractor, using_threads
from tncontract.hooks import contract_open
from tncontract.methods.focus.contract import Settings, focus
from tncontract.methods.uncertainty import PRUNED_CROWD

SEED = 77
UNROTATED, COLOUR = "surface_code:unrotated_memory_x", "color_code:memory_xyz"


def circuit(*arguments, **options):
    return ErrorModel.from_stim(generated(*arguments, **options))


def bare(code, p):
    return as_problem(StabilizerCode(code.stabilizers), PauliNoise.depolarizing(p))


def forcible():
    yield "unrotated d=6, p=0.005", circuit(6, 0.005, task=UNROTATED), 20_000
    yield "unrotated d=10, p=0.007", circuit(10, 0.007, task=UNROTATED), 1500
    yield "bare rotated d=13, p=0.11", bare(RotatedCode(13), 0.11), 5000


def unforcible():
    yield "colour d=7, p=0.005", circuit(7, 0.005, task=COLOUR), 1500
    yield "[[108,8,10]], p=0.08", bare(bicycle(108), 0.08), 10_000
    yield "torus 10x10, p=0.11", bare(ToricCode(10), 0.11), 8000


def sampled(problem, shots):
    syndromes, flips = problem.sample_shots(SEED, 0, shots)
    return syndromes, pack_words(flips)


def fitted_error(gaps, wrong, least=1.0):
    """By maximum likelihood. Near-ties are left out: it is the tail that stops shots."""
    gaps, wrong = gaps[gaps > least], wrong[gaps > least]

    def loss(error):
        risk = np.exp(-np.minimum(STEEPNESS * gaps / error, 50)) / 2
        return -np.log(np.where(wrong, risk, 1 - risk)).sum()

    return minimize_scalar(loss, bounds=(0.01, 40), method="bounded").x


def with_values(name, values, problem, shots):
    """For each value of a constant, the failures of `auto` and its µs per shot."""
    return on_shots(name, values, problem, *problem.sample_shots(SEED, 0, shots))


def on_shots(name, values, problem, syndromes, flips, weights=1):
    for value in values:
        with mock.patch(name, value):
            decoder = AutoDecoder(problem)
            timed(decoder.predict, syndromes[:300])
            (found, _), seconds = timed(decoder.predict, syndromes)
        failures = (weights * (found != flips).any(axis=1)).sum()
        yield f"{failures:.4g} in {1e6 * seconds / len(flips):.0f} µs"


def matching():
    """PLAIN_ERROR and CORRELATED_ERROR, against the true classes."""
    rows = []
    for name, problem, shots in forcible():
        (syndromes, truth), matchers = sampled(problem, 2 * shots), Facts(problem).matchers
        classes, gaps = matchers.plain_gaps(syndromes, 11.0)
        plain = fitted_error(gaps[gaps < 10.9], (classes != truth[:, 0])[gaps < 10.9], least=4)
        request = Request(syndromes, None, None, None, range(1))
        found = MatchingProposer(problem, matchers).propose(request)
        request = request._replace(matched=found.words[:, 0])
        found = found.beside(RivalProposer(problem, matchers, 12.0).propose(request))
        costs = -np.log(problem.priors / problem.priors[:, :1]).ravel()[found.explanations.faults]
        counts = found.explanations.counts
        weights = np.bincount(np.arange(counts.size).repeat(counts.ravel()), costs, counts.size)
        weights, is_rival = weights.reshape(counts.shape), ~found.are_in(found.words[:, 0])
        gaps = np.where(is_rival, weights, np.inf).min(axis=1) - weights[:, 0]
        wrong = found.words[:, 0, 0] != truth[:, 0]
        rows.append((name, plain, fitted_error(gaps[gaps < 17], wrong[gaps < 17], least=4)))
    table(["problem", "plain", "correlated"], rows)


def focus_error():
    """The factor by which `focus_log_spread` should grow, against a focus on 128 runs.

    With many classes it comes out too large, since it also counts those not yet proposed.
    """
    rows = []
    for name, problem, shots in [*forcible(), *unforcible()]:
        stages = Table(Facts(problem), Goal(), effort=16).proposals()
        feasibility = problem.feasibility(sampled(problem, shots // 4)[0], None)
        findings = Findings.blank(feasibility.possible, problem.num_logical_bits)
        history = climb(stages, findings, Batch(feasibility), Goal(1e-12))
        final, factors = findings.updated(history).words, []
        for stage, found in zip(stages, history):
            if isinstance(stage, Focus) and stage.attempts > 1 and len(factors) < 3:
                gap, error = gap_and_error(found)
                wrong, seen = (found.words != final[found.shots]).any(axis=1), error > 0
                factors.append(fitted_error((gap[seen] / error[seen]), wrong[seen], least=0.15))
        rows.append((name, *factors))
    table(["problem", "first focus", "second", "third"], rows)


def long_strings():
    """MATCHING_PRECISION: the least with which `auto` equals matching on long strings."""
    problem, values = circuit(37, 0.048, task="repetition_code:memory"), (0, 0.05, 0.2, 0.8)
    syndromes, flips = problem.sample_shots(SEED, 0, 1500)
    matched = (MatchingDecoder(problem).decode_batch(syndromes) != flips).sum()
    found = with_values("decoders.cascade.choice.MATCHING_PRECISION", values, problem, 1500)
    table(["matching", *values], [(matched, *found)])


def runs():
    """The options of BP with OSD: failures of a focus on four runs, with each halved and raised."""
    cases = [(problem, *sampled(problem, shots // 2)) for _, problem, shots in unforcible()]

    def failures(options):
        total = 0
        for problem, syndromes, truth in cases:
            networks = problem.formulations[-1].networks(syndromes, None)
            found = bposd(networks, range(4), options).explanations
            classes = focus(networks, found, Settings(10.0, 256, 2.0**22, 16), 4).keys[0]
            total += (classes != truth).any(axis=1).sum()
        return total

    as_is = failures(OPTIONS)
    rows = [
        (name, *(failures(OPTIONS._replace(**{name: int(f * value)})) for f in (0.5, 1.2)), as_is)
        for name, value in OPTIONS._asdict().items()
    ]
    table(["option", "times 0.5", "times 1.2", "as it is"], rows)


def votes():
    """FURTHER_SHARE and LEAST_VOTE: the largest that cost no failures."""
    rows = []
    for constant, values in (
        ("FURTHER_SHARE", (0.09, 0.18, 0.5)),
        ("LEAST_VOTE", (0.2, 0.45, 1.2)),
    ):
        for name, problem, shots in unforcible():
            found = with_values(f"decoders.proposers.bposd.{constant}", values, problem, shots)
            rows.append((f"{constant}, {values}", name, *found))
    table(["constant", "problem", "low", "as it is", "high"], rows)


def tempering():
    """TEMPERING: the log-loss of `confidence` against the true classes, which is least at best."""
    rows, values = [], (0.15, 0.25, 0.35, 0.5, 0.7, 1.0)
    for name, problem, shots in unforcible():
        syndromes, flips = problem.sample_shots(SEED, 0, 2 * shots)
        decoding, losses = AutoDecoder(problem).analyze(syndromes), []
        is_right = (decoding.flips == flips).all(axis=1)
        for value in values:
            with mock.patch("decoders.likelihood.risk.TEMPERING", value):
                fresh = copy.copy(decoding._output)
                del fresh._log_rest  # which it has cached
                chances = fresh.confidence()
            losses.append(-np.log(np.where(is_right, chances, 1 - chances) + 1e-15).sum())
        rows.append((name, *map(round, losses)))
    table(["problem", *values], rows)


def sweeps():
    """SWEEP_VOTE, against a wider sweep: what it adds that a narrow sweep lists no rival."""
    rows = []
    for name, problem, shots in [
        ("unrotated d=5, p=0.007", circuit(5, 0.007, task=UNROTATED), 10_000),
        ("colour d=7, p=0.002", circuit(7, 0.002, task=COLOUR), 10_000),
    ]:
        networks = problem.formulations[0].networks(sampled(problem, shots)[0], None)
        found = contract_open(SparseContractor(7, 64), networks)
        margins = found.log_values[0] - found.log_pruned
        near = np.flatnonzero((found.log_values[1] == -np.inf) & (margins > 0) & (margins < 2))
        best = contract_open(SparseContractor(12, margin=9, max_work=2**22), networks[near])
        rate = ((found.keys[0, near] != best.keys[0]).sum() + 1) / len(near)
        rows.append((name, np.log(0.5 / rate) - STEEPNESS * margins[near].mean() / PRUNED_CROWD))
    table(["problem", "vote"], rows)


def stretches():
    """STRETCH, on long and noisy shots. No gate stands before their sweeps."""
    rows = []
    for d, rounds, p in [(7, 70, 0.03), (9, 120, 0.025)]:
        problem = circuit(d, p, rounds, task="repetition_code:memory")
        found = with_values("decoders.cascade.table.STRETCH", (4, 16, 1e9), problem, 3000)
        rows.append((f"repetition d={d}, {rounds} rounds, p={p}", *found))
    table(["problem", "4", "16", "no stretches"], rows)


def widths():
    """SWEEPABLE and MATCHING: the time of each row of the table, by the width of a sweep."""
    rows = []
    for d, p, task in [(4, 0.004, UNROTATED), (6, 0.003, UNROTATED), (6, 0.005, UNROTATED),
                       (8, 0.004, UNROTATED), (7, 0.002, COLOUR), (7, 0.004, COLOUR)]:  # fmt: skip
        problem = circuit(d, p, task=task)
        width, direction = Facts(problem).narrowest_sweep
        pretended = [(value, direction) for value in (0, 1e5, np.inf)]
        found = with_values(
            "decoders.cascade.facts.Facts.narrowest_sweep", pretended, problem, 3000
        )
        rows.append((f"{task}, d={d}, p={p}", width, *found))
    table(["problem", "width", "sweeps first", "the gate, then sweeps", "no sweeps"], rows)


def rare_failures():
    """ERROR_PER_GAP, CROWDED and PADDING, on the weighted shots of `estimate_rates`."""
    rows = []
    for name, problem, shots in [
        ("unrotated d=8, p=0.0002", circuit(8, 0.0002, task=UNROTATED), 8000),
        ("unrotated d=10, p=0.0015", circuit(10, 0.0015, task=UNROTATED), 8000),
    ]:
        estimator = Estimator(AutoDecoder(problem))
        drawn = estimator.mixture.draw(SEED, np.arange(shots))
        syndromes, flips = estimator.shots(drawn)
        weights = np.exp(estimator.mixture.log_weights(drawn))
        for constant, values in (
            ("proposers.matching.ERROR_PER_GAP", (0.15, 0.3, 0.45)),
            ("cascade.facts.CROWDED", (14, 28, 100)),
            ("cascade.table.PADDING", (32, 64, 128)),
        ):
            found = on_shots(f"decoders.{constant}", values, problem, syndromes, flips, weights)
            rows.append((f"{constant}, {values}", name, *found))
    table(["constant", "problem", "low", "as it is", "high"], rows)


def hard_shots():
    """The runs for hard shots, on failures of `bposd` at low noise, as `estimate_rates` finds them.

    A miss is a wrong class whose explanation is over 2 nats less likely than the true faults.
    """
    code, rows = bicycle(108), []
    checks = code.stabilizers[code.stabilizers[:, : code.n].any(axis=1), : code.n]
    logicals = np.vstack([code.logical_xs, code.logical_zs])[:, : code.n]
    logicals = logicals[logicals.any(axis=1)]
    for name, model in [
        ("colour d=9, p=0.0005", circuit(9, 0.0005, task=COLOUR)),
        ("[[108,8,10]], p=0.002", ErrorModel(checks, [0.002] * code.n, logicals)),
    ]:
        failed = Estimator(BPOSDDecoder(model, seed=SEED)).failures(SEED, 0, 10_000)
        faults = model.fault_bits(failed.faults).astype(int)
        events, flips = ((faults @ m.T).toarray() % 2 for m in (model.checks, model.observables))
        costs = -np.log(model.probabilities)
        for constant, values in (
            ("cascade.table.RUNS", (8, 32, 128)),
            ("cascade.table.FREE_RUNS", (1, 2, 1000)),
            ("cascade.table.MISSES", (0, 0.03, 0.12)),
            ("proposers.bposd.AVOIDANCE", (0.25, 0.55, 1.1)),
            ("proposers.bposd.UNUSUAL_SHARE", (0, 0.5, 1)),
        ):
            cells = []
            for value in values:
                with mock.patch(f"decoders.{constant}", value):
                    found, explained = AutoDecoder(model).explain_checked(events.astype("u1"), None)
                missed = (found.answers != flips).any(axis=1) & ((explained - faults) @ costs > 2)
                cells.append(f"{missed.sum()} missed, {(missed & ~found.doubtful).sum()} trusted")
            rows.append((f"{constant}, {values}", f"{name}, {len(flips)} shots", *cells))
    table(["constant", "problem", "low", "as it is", "high"], rows)


if __name__ == "__main__":
    with using_threads(1):
        proposals = matching, focus_error, long_strings, runs, votes, tempering
        run(unpublished=(*proposals, sweeps, stretches, widths, rare_failures, hard_shots))
