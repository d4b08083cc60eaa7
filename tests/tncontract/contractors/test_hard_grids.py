"""Boundary MPS on frustrated, signed and badly scaled grids: right by default, or refused."""

import numpy as np
import pytest
from lattices import aklt_norm, regauged, spin_glass

from codes import PauliNoise, PlanarCode
from decoders import DQMLDecoder
from tncontract import BoundaryMPSContractor, ExactContractor, GridNetwork
from tncontract.contractors import bmps as boundary
from tncontract.testing import random_grid

EXACT = ExactContractor()


def signed_grid(side, bond, rng):
    def shape(r, c):
        return np.where([r > 0, c < side - 1, r < side - 1, c > 0], bond, 1)

    return GridNetwork([[rng.normal(size=shape(r, c)) for c in range(side)] for r in range(side)])


def relative_error(found, expected):
    return max(abs(a - b).max() / abs(b).max() for a, b in zip(found, expected, strict=True))


@pytest.mark.parametrize("beta", [1, 4, 6, 8])
@pytest.mark.parametrize("seed", range(2))
def test_marginals_of_a_spin_glass(beta, seed):
    glass = spin_glass(11, beta, np.random.default_rng(seed))
    labels = sorted({label for legs in glass.indices for label in legs})
    found, expected = (x.marginals(glass, labels) for x in (BoundaryMPSContractor(4), EXACT))
    assert max(abs(found[x] - expected[x]).max() for x in labels) < 1e-3


def test_environments_of_signed_tensors():
    grid = signed_grid(7, 3, np.random.default_rng(0))
    expected = EXACT.environments(grid)
    assert relative_error(BoundaryMPSContractor().environments(grid), expected) < 1e-3
    assert relative_error(BoundaryMPSContractor(cross_check=False).environments(grid), expected) > 1


def test_environments_that_cannot_be_checked_are_refused(monkeypatch):
    monkeypatch.setattr(boundary, "_MOST_COST", 1e9)
    grid = signed_grid(18, 3, np.random.default_rng(0))
    with pytest.raises(ValueError, match="by columns and by rows still differ"):
        BoundaryMPSContractor(4).marginals(grid, grid.indices[0])


def rotation(rng, size):
    return np.linalg.qr(rng.normal(size=(size, size)))[0]


GAUGES = {
    "rotation": rotation,
    "rounding": lambda rng, size: (turn := rotation(rng, size)) @ turn.T,
    "any": lambda rng, size: np.eye(size) + 0.3 * rng.normal(size=(size, size)),
    "scales": lambda rng, size: np.diag(10 ** rng.uniform(-8, 8, size)),
}


@pytest.mark.parametrize("gauge", GAUGES)
def test_the_stated_error_does_not_depend_on_the_gauge(gauge):
    plain, rng, bmps = aklt_norm(7), np.random.default_rng(0), BoundaryMPSContractor(32)
    result = bmps.contract(regauged(plain, lambda size: GAUGES[gauge](rng, size)))
    assert abs(result.log_abs - EXACT.contract(plain).log_abs) < result.log_error
    assert result.log_error < 4 * bmps.contract(plain).log_error < 1e-4


@pytest.mark.parametrize("kind", ["positive", "complex"])
def test_environments_come_back_in_the_given_gauge(kind):
    rng = np.random.default_rng(0)
    grid = regauged(random_grid(4, 4, kind, rng), lambda size: GAUGES["scales"](rng, size))
    found = BoundaryMPSContractor(64, cross_check=False).environments(grid)
    for own, expected in zip(found, EXACT.environments(grid), strict=True):
        np.testing.assert_allclose(own, expected, rtol=1e-6)


@pytest.mark.parametrize("spec", ["bmps:", "blockbp:block_size=9,shortcut=false,"])
def test_single_precision_gives_way_where_it_would_lose_the_value(spec):
    code = PlanarCode(5)
    decoder_of = lambda name: DQMLDecoder(code, PauliNoise.depolarizing(1e-6), name)  # noqa: E731
    syndromes = code.syndrome(PauliNoise.depolarizing(0.08).sample(code.n, 40, 0))
    found, expected = (
        decoder_of(name).analyze(syndromes).log_probabilities.max(axis=1)
        for name in (f"{spec}precision=single", "exact")
    )
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("tiny", [1e-17, 1e-160, 1e-300])
def test_one_tiny_entry_does_no_harm(tiny):
    rows = [
        [x.copy() for x in row]
        for row in random_grid(5, 5, "positive", np.random.default_rng(0)).rows
    ]
    rows[2][2].flat[0] = tiny
    assert BoundaryMPSContractor(64).contract(GridNetwork(rows)).log_error < 1e-6


@pytest.mark.parametrize("beta", [20, 30])
def test_the_stated_error_covers_a_frozen_spin_glass(beta):
    glasses = [spin_glass(6, beta, np.random.default_rng(seed)) for seed in range(20)]
    found, exact = (x.contract_batch(glasses) for x in (BoundaryMPSContractor(), EXACT))
    is_wrong = abs(found.log_abs - exact.log_abs) > 1
    assert is_wrong.sum() > 5 and (found.log_error[is_wrong] == np.inf).mean() > 0.9
