import math

import numpy as np
import pytest

from codes import PauliNoise


def test_named_models():
    assert PauliNoise.depolarizing(0.3).probabilities == pytest.approx([0.7, 0.1, 0.1, 0.1])
    assert PauliNoise.bit_flip(0.2).probabilities.tolist() == [0.8, 0.2, 0, 0]
    assert PauliNoise.phase_flip(0.2) == PauliNoise.biased(0.2, math.inf)
    assert PauliNoise.biased(0.5, 4, "Y").probabilities == pytest.approx([0.5, 0.05, 0.4, 0.05])


def test_samples_follow_each_qubits_row():
    rows = np.array([[0.1, 0.2, 0.3, 0.4], [0, 0, 1, 0], [0.5, 0, 0, 0.5]])
    errors = PauliNoise(rows).sample(3, 40_000, np.random.default_rng(0))
    x, z = errors[:, :3] == 1, errors[:, 3:] == 1
    found = np.mean([~x & ~z, x & ~z, x & z, ~x & z], axis=1).T
    assert found == pytest.approx(rows, abs=0.01)
    assert not found[rows == 0].any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PauliNoise([1.1, -0.1, 0, 0]), "not be negative"),
        (lambda: PauliNoise([[1, 0, 0, 0], [0.5, 0.1, 0.1, 0.1]]), "sum to 1.*qubit 1"),
        (lambda: PauliNoise([np.nan, 0, 0, 0]), "be finite"),
        (lambda: PauliNoise([0.5, 0.5]), "I, X, Y, Z"),
        (lambda: PauliNoise.depolarizing(10), "p must be a number from 0 to 1, got 10"),
        (lambda: PauliNoise.biased(0.1, -1), "eta"),
        (lambda: PauliNoise.biased(0.1, 1, "W"), "unknown axis"),
        (lambda: PauliNoise([[1, 0, 0, 0]] * 2).sample(3, 1, 0), "2 qubits, but the code has 3"),
    ],
)
def test_errors_name_the_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()
