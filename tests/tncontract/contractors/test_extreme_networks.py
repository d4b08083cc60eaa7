"""At the edges, every contractor gives the right value or says that it has not."""

import math

import numpy as np
import pytest

from tncontract import GridNetwork, NetworkBatch, get_contractor
from tncontract.testing import einsum_value, random_grid

SPECS = ["exact"] + [
    f"{spec}precision={precision}"
    for spec in (
        "bmps:",
        "bmps:chi=1,",
        "bp:",
        "bp:damping=0,",
        "bp:max_iter=1,",
        "fused:block_size=2,",
        "fused:block_size=99,",
        "blockbp:shortcut=false,",
        "blockbp:shortcut=false,block_size=1,damping=0,",
        "blockbp:shortcut=false,block_size=99,fuse=2,",
    )
    for precision in ("double", "single")
]
pytestmark = [pytest.mark.parametrize("spec", SPECS), pytest.mark.filterwarnings("error")]


def pair(left, right):
    return GridNetwork([[np.reshape(left, (1, -1, 1, 1)), np.reshape(right, (1, 1, 1, -1))]])


def copy_grid(rows, cols, size):
    """All bonds agree, so the value is ``size`` and every Schmidt spectrum is flat."""

    def tensor(r, c):
        inner = np.array([r > 0, c < cols - 1, r < rows - 1, c > 0])
        copy = np.zeros(np.where(inner, size, 1))
        copy[tuple(np.outer(inner, np.arange(size)))] = 1
        return copy

    return GridNetwork([[tensor(r, c) for c in range(cols)] for r in range(rows)])


def assert_right_or_flagged(result, log_abs):
    assert not np.isnan([result.log_abs, result.phase, result.residual, result.log_error]).any()
    if result.log_error < math.inf:
        assert result.log_abs == pytest.approx(log_abs, abs=1e-3 + result.log_error)


@pytest.mark.parametrize(
    ("network", "log_abs"),
    [
        (pair([1, 0], [0, 1]), -math.inf),
        (pair([0, 0], [0, 0]), -math.inf),
        (pair([1, 1e-30], [1e-30, 1]), math.log(2e-30)),
        (pair([1e300, 1e-300], [1e-300, 1e300]), math.log(2)),
        (pair([5e-324, 0], [1e308, 1e308]), math.log(5e-324) + math.log(1e308)),
        (pair([1, -1], [2, 1]), 0),
        (pair([1, 1j], [1, -1j]), math.log(2)),
        (copy_grid(4, 4, 3), math.log(3)),
        (copy_grid(1, 5, 4), math.log(4)),
    ],
)
def test_hard_networks(spec, network, log_abs):
    result = get_contractor(spec).contract(network)
    assert_right_or_flagged(result, log_abs)
    if spec == "exact" and np.finfo(np.longdouble).maxexp > 1024:
        assert result.log_abs == pytest.approx(log_abs, abs=1e-9)


def test_complete_cancellation(spec):
    result = get_contractor(spec).contract(pair([1, 1], [1, -1]))
    assert abs(result.value) < 1e-6 or not result.converged or result.log_error == math.inf


@pytest.mark.parametrize("factor", [1e-300, 1e300, 1e-300j])
def test_scale_changes_only_the_scale(spec, factor):
    network = random_grid(
        3, 4, "complex" if factor.imag else "positive", np.random.default_rng(0), 2
    )
    scaled = GridNetwork([[tensor * factor for tensor in row] for row in network.rows])
    plain, result = (get_contractor(spec).contract(n) for n in (network, scaled))
    assert result.log_abs - 12 * math.log(abs(factor)) == pytest.approx(plain.log_abs, abs=1e-3)
    assert_right_or_flagged(plain, math.log(abs(einsum_value(network))))


def test_one_bad_network_leaves_the_other_lanes_alone(spec):
    template = random_grid(3, 3, "positive", np.random.default_rng(1), 2)
    tables = [[tensor, tensor**2, 0 * tensor, tensor**200] for tensor in template.tensors]
    choices = np.random.default_rng(2).integers(2, size=(9, 9))
    contractor = get_contractor(spec)
    good = list(contractor.contract_batch(NetworkBatch(template, tables, choices)))
    choices[3, 4], choices[5] = 2, 3
    mixed = list(contractor.contract_batch(NetworkBatch(template, tables, choices)))
    assert mixed[3].log_abs == -math.inf
    assert [mixed[i] for i in (0, 1, 2, 4, 6, 7, 8)] == [good[i] for i in (0, 1, 2, 4, 6, 7, 8)]
