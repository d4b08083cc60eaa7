import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codes import PauliNoise, PlanarCode
from tncontract import BoundaryMPSContractor, ExactContractor, GridNetwork, NetworkBatch
from tncontract.contractors.bmps import plan_sweep
from tncontract.methods.mps.sweep import find_sharing
from tncontract.strategies import grids
from tncontract.testing import einsum_value, random_grid, random_tensor


@given(grids(max_side=5), st.sampled_from(["columns", "rows"]), st.integers(2, 3))
def test_enough_chi_is_exact(network, direction, sweeps):
    result = BoundaryMPSContractor(27, direction, sweeps=sweeps).contract(network)
    assert result.value == pytest.approx(einsum_value(network), rel=1e-8)
    assert result.truncation_error == 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["signed", "complex"])
def test_large_uneven_tensors_in_either_order_of_products(kind):
    rng, orders = np.random.default_rng(0), set()
    for _ in range(40):
        network = random_grid(4, 3, kind, rng, max_bond=7)
        result = BoundaryMPSContractor(49).contract(network)
        assert result.value == pytest.approx(einsum_value(network), rel=1e-8)
        structure = NetworkBatch.from_networks([network]).structure
        sites = plan_sweep(structure, 49, "columns", False).sites
        orders |= set(sites["thin_u"][sites["dense_l"] > 0] > 1)
    assert orders == {False, True}


@pytest.mark.parametrize("chi", [2, 3, 5])
def test_one_truncation_matches_the_svd(chi):
    rng = np.random.default_rng(chi)
    u, v = (np.linalg.qr(rng.normal(size=(8, 8)))[0] for _ in range(2))
    spectrum, probe = 0.2 ** np.arange(8), rng.normal(size=(8, 8))
    top, bottom = (u * spectrum).reshape(1, 8, 8, 1), v.T.reshape(8, 8, 1, 1)
    network = GridNetwork(
        [[top, np.eye(8).reshape(1, 1, 8, 8)], [bottom, probe.reshape(8, 1, 1, 8)]]
    )
    result = BoundaryMPSContractor(chi, sweeps=12).contract(network)
    weights = spectrum**2 / (spectrum**2).sum()
    assert result.value == pytest.approx(
        np.sum((u * spectrum)[:, :chi] @ v.T[:chi] * probe), rel=1e-6
    )
    assert result.truncation_error == pytest.approx(weights[chi - 1], rel=0.01)
    assert result.truncation_error > weights[chi:].sum()


@pytest.mark.parametrize("direction", ["columns", "rows"])
def test_networks_that_differ_in_the_last_column_share_a_sweep(direction):
    rng = np.random.default_rng(0)
    template = random_grid(5, 5, "signed", rng)
    choices = rng.integers(2, size=(11, 5, 5))[rng.integers(11, size=40)]
    groups = len(np.unique(choices, axis=0))
    last = choices[:, :, -1] if direction == "columns" else choices[:, -1]
    last[:] = rng.integers(2, size=last.shape)
    tables = [random_tensor((2, *tensor.shape), "signed", rng) for tensor in template.tensors]
    batch = NetworkBatch(template, tables, choices.reshape(40, 25))

    assert (
        len(find_sharing(plan_sweep(batch.structure, 3, direction, False), batch.choices, 2)[1]) - 1
        == groups
    )
    contractor = BoundaryMPSContractor(3, direction)
    assert list(contractor.contract_batch(batch)) == [
        contractor.contract_batch(batch[i : i + 1])[0] for i in range(40)
    ]


def test_the_error_covers_what_only_the_other_axis_shows():
    """A sweep can lose the leading term while it discards little."""
    code, noise = PlanarCode(7), PauliNoise.depolarizing(0.1)
    errors = PauliNoise.depolarizing(0.3).sample(code.n, 300, 1)
    batch = NetworkBatch.from_networks([code.coset_network(noise, error) for error in errors])
    found = BoundaryMPSContractor(4).contract_batch(batch)
    apart = np.abs(found.log_abs - ExactContractor().contract_batch(batch).log_abs)
    assert (apart > found.log_error).sum() <= 3 and np.median(found.log_error) < 5
