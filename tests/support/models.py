"""Small error models, and their class probabilities by enumeration."""

import itertools
from collections import defaultdict

import numpy as np
import stim
from hypothesis import strategies as st

from decoders.cascade.facts import Facts
from decoders.cascade.run import climb
from decoders.cascade.stages import Batch
from decoders.cascade.table import Table
from decoders.likelihood.findings import Findings
from decoders.likelihood.risk import Goal

CHANCES = [0, 1e-25, 1e-6, 0.01, 0.1, 0.3, 0.5, 0.8, 1]


def memory(d=3, p=0.01, rounds=None, task="surface_code:rotated_memory_z"):
    noises = ["after_clifford_depolarization", "after_reset_flip_probability"]
    noises += ["before_measure_flip_probability", "before_round_data_depolarization"]
    return stim.Circuit.generated(task, distance=d, rounds=rounds or d, **dict.fromkeys(noises, p))


def enumerate_classes(checks, probabilities, observables):
    """{syndrome: {class: probability}}, over every set of faults that can happen."""
    checks, observables = np.asarray(checks, int), np.asarray(observables, int)
    table = defaultdict(lambda: defaultdict(float))
    for bits in itertools.product((0, 1), repeat=len(probabilities)):
        if weight := np.where(bits, probabilities, 1 - np.asarray(probabilities)).prod():
            number = sum(int(flip) << i for i, flip in enumerate(observables @ bits % 2))
            table[tuple((checks @ bits % 2).astype(int))][number] += weight
    return table


def faults_of(dem):
    """The matrices of a stim model, read one target at a time."""
    errors = [line for line in dem.flattened() if line.type == "error"]
    checks = np.zeros((dem.num_detectors, len(errors)), int)
    observables = np.zeros((dem.num_observables, len(errors)), int)
    for fault, error in enumerate(errors):
        for target in error.targets_copy():
            if not target.is_separator():
                (checks if target.is_relative_detector_id() else observables)[
                    target.val, fault
                ] ^= 1
    return checks, [error.args_copy()[0] for error in errors], observables


@st.composite
def small_models(draw, chances=CHANCES):
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    detectors, faults, observables = (draw(st.integers(0, most)) for most in (5, 9, 3))
    density = draw(st.sampled_from([0.2, 0.5]))
    checks, flips = (rng.random((rows, faults)) < density for rows in (detectors, observables))
    return checks.astype(int), rng.choice(chances, faults), flips.astype(int)


def through_the_focus(problem, syndromes, priors=None, seeds=None):
    """The findings of the gate and the proposers, on a problem that `auto` would sweep whole."""
    table = Table(Facts(problem), Goal(1e-3), effort=1.0)
    batch = Batch(problem.feasibility(syndromes, priors), priors, seeds)
    blank = Findings.blank(batch.feasibility.possible, problem.num_logical_bits)
    return blank.updated(climb(table._gate(np.inf) + table.proposals(), blank, batch, table.goal))


def with_erasure(circuit, rate, after="CX", channel="HERALDED_ERASE"):
    """With the qubits of each such instruction erased, and a detector for each herald."""
    erased, places, count = stim.Circuit(), [], 0
    for item in circuit.flattened():
        targets = item.targets_copy()
        if item.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            targets = [stim.target_rec(places[target.value] - count) for target in targets]
        erased.append(item.name, targets, item.gate_args_copy())
        places += range(count, count + item.num_measurements)
        count += item.num_measurements
        for target in targets if item.name == after else ():
            erased.append(channel, [target], rate)
            erased.append("DETECTOR", [stim.target_rec(-1)])
            count += 1
    return erased


def with_rates(circuit, rate):
    """``rate`` gets a probability, its instruction's name and its qubits, and gives a new one."""
    changed = stim.Circuit()
    for item in circuit.flattened():
        if not (stim.gate_data(item.name).is_noisy_gate and item.gate_args_copy()):
            changed.append(item)
            continue
        for group in item.target_groups():
            qubits = [target.value for target in group]
            chances = [rate(p, item.name, qubits) for p in item.gate_args_copy()]
            changed.append(item.name, group, chances)
    return changed
