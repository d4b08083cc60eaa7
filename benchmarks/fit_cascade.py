"""Fits the constants of decoders/cascade/fitted.py, on problems whose figures are not published.

An error E is fitted so that exp(-STEEPNESS lead / E) / 2 is the chance of a wrong class.
"""

from unittest import mock

import numpy as np
from common import generated, run, seconds, table
from scipy.optimize import minimize_scalar

from codes import ErrorModel, PauliNoise, RotatedCode, StabilizerCode, ToricCode
from codes.problems.origins import as_problem
from decoders import DQMLDecoder
from decoders.cascade.fitted import ALIKE, FOCUS_ERROR
from decoders.cascade.risk import STEEPNESS, TRUSTED, risk_at
from decoders.cascade.routes import Routes
from decoders.cascade.run import Run
from decoders.cascade.stages import Gate
from decoders.cascade.tools import Tools
from tncontract import SparseContractor, using_threads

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


def fitted_error(leads, wrong, least=1.0):
    """By maximum likelihood. Near-ties are left out: it is the tail that stops shots."""
    leads, wrong = leads[leads > least], wrong[leads > least]

    def loss(error):
        risk = risk_at(leads / error)
        return -np.log(np.where(wrong, risk, 1 - risk)).sum()

    return minimize_scalar(loss, bounds=(0.1, 40), method="bounded").x


def gate():
    """GATE_ERROR, against the true classes."""
    rows = []
    for name, problem, shots in forcible():
        syndromes, truth = problem.sample_shots(SEED, 0, 4 * shots)
        ensemble = Tools(problem).ensemble
        classes, gaps = ensemble.plain_gaps(ensemble.graph.defects(syndromes), 11.0)
        wrong = classes != truth @ 2 ** np.arange(truth.shape[1])
        rows.append((name, fitted_error(gaps[gaps < 10.9], wrong[gaps < 10.9], least=4)))
    table(["problem", "error"], rows)


def _climb_all(tools, route, syndromes):
    """The class and the clearance after each stage, for shots that stay close calls."""
    batch, shots, found = Run(tools, syndromes), np.arange(len(syndromes)), []
    for stage in route:
        batch.climb([stage], shots, 0)
        findings = batch.findings[stage.method]
        clearances = findings.lead / findings.error
        found.append((findings.words[:, 0].copy(), clearances))
        shots = shots[findings.lead[shots] < 9]
    return found


def focus():
    """FOCUS_ERROR, against a focus over twice as many proposers."""
    rows = []
    for name, problem, shots in forcible():
        tools = Tools(problem)
        syndromes = problem.sample_shots(SEED, 0, shots)[0]
        syndromes = syndromes[Run(tools, syndromes).climb([Gate(10.0)], np.arange(shots), 1e-3)]
        route = Routes(tools, TRUSTED, TRUSTED, effort=4).matching_focus()
        found = _climb_all(tools, route, syndromes)
        scales = [fitted_error(z, classes != found[-1][0], least=0.15) for classes, z in found[:4]]
        rows.append((name, *(FOCUS_ERROR * scale for scale in scales)))
    table(["problem", "with 1 proposer", "3", "5", "7"], rows)


def long_strings():
    """LONG_STRING: the largest with which a focus is no worse than matching on long strings."""
    problem, rows = circuit(37, 0.048, task="repetition_code:memory"), []
    tools, (syndromes, truth) = Tools(problem), problem.sample_shots(SEED, 0, 1000)
    routes, matched = Routes(tools, 2e-3, 6e-3, 1.0), tools.ensemble.flips(0, syndromes)
    for length in (15, 20, 30, 1000):
        batch = Run(tools, syndromes)
        with mock.patch("decoders.cascade.focus.LONG_STRING", length):
            batch.climb(routes.screen() + routes.focus(), np.arange(1000), routes.tolerance)
        rows.append((length, (batch.words != truth).sum(), (matched != truth).sum()))
    table(["LONG_STRING", "failures", "matching's"], rows)


def vote():
    """VOTE_EXCESS, against a wide sweep."""
    rows = []
    for name, problem, shots in [("torus 6x6, p=0.08", bare(ToricCode(6), 0.08), 20_000)]:
        syndromes = problem.sample_shots(SEED, 0, shots)[0]
        best, ensemble = (
            DQMLDecoder(problem, "sparse:beam=11").analyze(syndromes),
            Tools(problem).ensemble,
        )
        votes = np.array([ensemble.flips(m, ensemble.graph.defects(syndromes)) for m in range(12)])
        regrets = best.confidence - best.posteriors[np.arange(shots), votes[0] @ 2 ** np.arange(4)]
        missed = [regrets[(votes[:n] == votes[0]).all(axis=(0, 2))].sum() for n in range(1, 13)]
        rows.append(
            (name, *(missed[n - 1] * n**2 / (1 - best.confidence).sum() for n in (1, 2, 4, 6, 12)))
        )
    table(["excess times the square of the voters", "1", "2", "4", "6", "12"], rows)


def sweeps():
    """UNSEEN and SOUND_SWEEP, against wider sweeps."""
    rows = []
    for name, problem, shots in [
        ("unrotated d=5, p=0.007", circuit(5, 0.007, task=UNROTATED), 10_000),
        ("colour d=7, p=0.002", circuit(7, 0.002, task=COLOUR), 10_000),
    ]:
        syndromes = problem.sample_shots(SEED, 0, shots)[0]
        best = DQMLDecoder(problem, SparseContractor(12, margin=9, max_work=2**22)).analyze(
            syndromes
        )
        networks = problem.formulations[0].networks(syndromes, None)
        there, back = (
            SparseContractor(7, 64, direction=d).contract_open(networks)
            for d in ("forward", "backward")
        )
        margins = there.log_values[0] - there.log_floor
        wrong, alone = there.keys[0, :, 0] != best.classes, there.log_values[1] == -np.inf
        near = alone & (margins > 0) & (margins < 2)
        rate = (wrong[near].sum() + 1) / near.sum()
        unseen = 5 * np.log(0.5 / rate) / STEEPNESS - margins[near].mean()
        both = alone & (there.keys[0, :, 0] == back.keys[0, :, 0]) & (back.log_values[1] == -np.inf)
        both &= np.abs(there.log_values[0] - back.log_values[0]) < ALIKE
        rows.append((name, unseen, np.log(0.5 * both.sum() / (wrong[both].sum() + 1)) / 2))
    table(["problem", "UNSEEN", "SOUND_SWEEP"], rows)


def costs():
    """COSTS: times, in units of what the sparse sweep counts for the same time."""
    rows = []
    for name, problem, _ in forcible():
        syndromes, tools = problem.sample_shots(SEED, 0, 1000)[0], Tools(problem)
        ensemble, sweep = tools.ensemble, SparseContractor(7, 256)
        networks, defects = (
            tools.parities.networks(syndromes, None),
            ensemble.graph.defects(syndromes),
        )
        classes = ensemble.flips(0, defects) @ 2 ** np.arange(problem.num_logical_bits)
        calls = [
            lambda s=sweep, n=networks: s.estimate_cost(n),
            lambda e=ensemble, d=defects: e.flips(0, d),
            lambda e=ensemble, d=defects: e.plain_gaps(d, 9.0),
            lambda e=ensemble, d=defects: e.explain(0, d),
            lambda e=ensemble, d=defects, c=classes ^ ensemble.boundary_nodes.labels[0]: (
                e.explain_in(c, 0, d, 16.0)
            ),
        ]
        unit = 1000 * calls[0]() / seconds(calls[0])
        times = [min(seconds(call) for _ in range(2)) * unit / defects.sum() for call in calls[1:]]
        built = (
            seconds(lambda e=ensemble, d=defects: e.flips(1, d[:1])) * unit / len(problem.priors)
        )
        rows.append((name, defects.sum() / 1000, *times, built))
    table(
        [
            "per defect",
            "defects",
            "correlated",
            "gate",
            "edges",
            "forced edges",
            "building, per fault",
        ],
        rows,
    )


if __name__ == "__main__":
    with using_threads(1):
        run(gate, focus, long_strings, vote, sweeps, costs)
