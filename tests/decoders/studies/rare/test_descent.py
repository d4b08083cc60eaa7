"""Descent estimates a decoder's failure rate without bias."""

import itertools

import numpy as np
import pytest
import stim
from scipy.stats import binom

from codes import ErrorModel, PauliNoise, RotatedCode
from codes.problems.conversion import as_problem
from decoders import get_decoder
from decoders.studies.rare.descent import Descent


def descend(problem, name, level, shots):
    """Return the estimate of the rate at the true noise, and its standard error."""
    decoder = get_decoder(name, problem)
    descent = Descent(problem, lambda s: decoder.predict(s)[0], np.random.default_rng(5))
    failures = descent.lower(descent.count(level, shots), 1.0)
    assert descent.fails(failures.faults).all()
    by_root = np.bincount(failures.roots, failures.weights, shots)
    return by_root.sum(), by_root.std() * shots**0.5


def test_a_repetition_code_gives_the_binomial_tail():
    lines = ["error(0.01) D0 L0", *(f"error(0.01) D{i} D{i + 1}" for i in range(7))]
    model = ErrorModel.from_stim(stim.DetectorErrorModel("\n".join([*lines, "error(0.01) D7"])))
    rate, error = descend(model, "mwpm", level=30, shots=60_000)
    assert error < 0.15 * rate
    assert rate == pytest.approx(binom.sf(4, 9, 0.01), abs=3 * error)


def test_paulis_that_exclude_each_other_give_the_enumerated_rate():
    code, noise = RotatedCode(3), PauliNoise([0.991, 0.001, 0.002, 0.006])
    problem = as_problem(code, noise)
    outcomes = np.array(list(itertools.product(range(4), repeat=code.n)))
    bits = np.stack([outcomes & 1, outcomes >> 1], axis=2).reshape(len(outcomes), -1)
    syndromes, truth = (
        (bits @ m.T % 2).astype("u1") for m in (problem.detectors, problem.logicals)
    )
    fails = (get_decoder("mwpm", problem).predict(syndromes)[0] != truth).any(axis=1)
    exact = problem.priors[np.arange(code.n), outcomes[fails]].prod(axis=1).sum()

    rate, error = descend(problem, "mwpm", level=15, shots=60_000)
    assert error < 0.05 * rate
    assert rate == pytest.approx(exact, abs=3 * error)
