"""Distances and counts against enumeration, stim's searches and published values."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import stim
from models import memory
from oracles import bicycle_code, five_qubit_code

from codes import (
    ColorCode,
    CSSCode,
    ErrorModel,
    PlanarCode,
    RotatedCode,
    StabilizerCode,
    ToricCode,
    XZZXCode,
)
from codes.algebra.paulis import from_letters
from decoders.studies import find_distance

HAMMING = (np.arange(1, 8) >> np.arange(3)[:, None]) & 1


def product_code(h):
    rows, columns = (np.eye(size, dtype=int) for size in h.shape)
    hx = np.hstack([np.kron(h, columns), np.kron(rows, h.T)])
    return CSSCode(hx, np.hstack([np.kron(columns, h), np.kron(h.T, rows)]))


def bacon_shor(d):
    def on(letter, cells):
        return "".join(letter if cell in cells else "I" for cell in np.ndindex(d, d))

    pairs = [[[(i, j), (i + 1, j)] for j in range(d)] for i in range(d - 1)]
    sides = ("X", pairs), ("Z", [[[cell[::-1] for cell in pair] for pair in row] for row in pairs])
    stabilizers = [on(x, [*itertools.chain(*row)]) for x, rows in sides for row in rows]
    return StabilizerCode(stabilizers, gauges=[on(x, p) for x, rs in sides for r in rs for p in r])


@pytest.mark.parametrize(
    ("code", "distance", "exact"),
    [
        (PlanarCode(4, 7), 4, True),
        (RotatedCode(25), 25, True),
        (XZZXCode(6), 6, True),
        (ToricCode(5, 8), 5, True),
        (bacon_shor(4), 4, True),
        (ColorCode(7), 7, False),
        (ColorCode(9, "4.8.8"), 9, False),
        (bicycle_code(), 6, False),
        (product_code(HAMMING), 3, False),
    ],
    ids=repr,
)
def test_published_distances_have_true_witnesses(code, distance, exact):
    found = find_distance(code)
    paulis = found.operators[:500].toarray()
    weights = (paulis[:, : code.n] | paulis[:, code.n :]).sum(axis=1)
    assert (found.weight, weights[0], found.exact) == (distance, distance, exact)
    assert (np.diff(weights.astype(int)) >= 0).all() and not code.syndrome(paulis).any()
    assert (code.logical_class(paulis) != 0).all()


@pytest.mark.parametrize("code", [five_qubit_code(), RotatedCode(3), ToricCode(2, 3)], ids=repr)
def test_the_count_of_a_code_against_enumeration(code):
    found, alphabets = find_distance(code), [range(4)] if code.n == 5 else [(0, 1), (0, 3)]
    letters = np.vstack([list(itertools.product(x, repeat=code.n)) for x in alphabets]).astype("u1")
    paulis = from_letters(letters[np.count_nonzero(letters, axis=1) == found.weight])
    is_logical = ~code.syndrome(paulis).any(axis=1) & (code.logical_class(paulis) != 0)
    assert found.count == is_logical.sum()


@pytest.mark.parametrize("seed", range(24))
def test_random_models_against_enumeration(seed):
    rng, faults = np.random.default_rng(seed), 16
    checks = np.zeros((9, faults), int)
    for column in checks.T:
        column[rng.choice(9, rng.integers(1, 3 + 2 * (seed % 2)), replace=False)] = 1
    effects = np.unique(np.vstack([checks, rng.random((2, faults)) < 0.3]), axis=1)
    sets = np.arange(2 ** effects.shape[1])[:, None] >> np.arange(effects.shape[1]) & 1
    flipped = sets @ effects.T % 2
    weights = sets[~flipped[:, :9].any(axis=1) & flipped[:, 9:].any(axis=1)].sum(axis=1)
    found = find_distance(ErrorModel(effects[:9], [0.01] * effects.shape[1], effects[9:]))
    assert found.weight == weights.min() and found.exact >= (seed % 2 == 0)
    assert found.count == np.count_nonzero(weights == weights.min())


def test_operators_are_counted_past_those_that_are_listed():
    """A chain of 40 diamonds, each of which is passed on either side."""
    sides = [(i, side + i) for i in range(40) for side in (41, 81)]
    chain = [f"error(0.1) D{end} D{middle}" for i, middle in sides for end in (i, i + 1)]
    text = "\n".join([*chain, "error(0.1) D0 L0", "error(0.1) D40"])
    found = find_distance(stim.DetectorErrorModel(text))
    assert (found.weight, found.count, found.operators.shape[0]) == (82, 2**40, 20_000)


@pytest.mark.parametrize(
    "circuit",
    [
        memory(3),
        memory(4, task="surface_code:unrotated_memory_x"),
        memory(5, task="color_code:memory_xyz"),
        memory(7, task="color_code:memory_xyz", rounds=2),
    ],
    ids=["rotated", "unrotated", "colour 5", "colour 7"],
)
def test_circuits_against_stims_search(circuit):
    theirs = circuit.search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=4,
        dont_explore_edges_with_degree_above=4,
        dont_explore_edges_increasing_symptom_degree=False,
        canonicalize_circuit_errors=True,
    )
    found, model = find_distance(circuit), ErrorModel.from_stim(circuit)
    assert found.weight == len(theirs) == found.operators[[0]].sum()
    assert not ((found.operators @ model.checks.T).data % 2).any()
    assert ((found.operators @ model.observables.T).toarray() % 2).any(axis=1).all()


def test_symmetric_images_complete_the_count():
    """The [[72, 12, 6]] code has 84 operators of weight 6 of each type."""
    assert find_distance(bicycle_code(), effort=0.2).count == 2 * 84


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]", "no observable"),
        ("M 0\nOBSERVABLE_INCLUDE(0) rec[-1]", "no noise"),
        ("M(0.1) 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]", "no logical operator"),
    ],
)
def test_what_has_no_distance(text, message):
    with pytest.raises(ValueError, match=message):
        find_distance(stim.Circuit(text))


def test_the_command_shows_the_hook_that_costs_a_unit_of_distance(cli):
    """An X on qubit 0 between its gates spreads to a second qubit of the repetition code."""
    Path("hook.stim").write_text(
        "X_ERROR(0.1) 0 1 2\nTICK\nCX 0 1\nDEPOLARIZE2(0.1) 0 1\nTICK\nM 0 1 2\n"
        "DETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    status, out, _ = cli("distance --circuit hook.stim")
    assert status == 0 and out.startswith("distance 2 (exact)")
    assert [line.split()[:5] for line in out.splitlines()[3:]] == [
        ["0", "idle", "0", "X_ERROR", "X0"],
        ["0", "idle", "2", "X_ERROR", "X2"],
    ]
    out = cli("distance --circuit surface_code:rotated_memory_z -d 3")[1]
    assert out.startswith("distance 3 (exact)") and len(out.splitlines()) == 6
    assert cli("distance --code color -d 5")[1].startswith("distance at most 5 (an upper bound")
