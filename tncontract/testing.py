"""A conformance suite for any contractor. Subclass it in a file that pytest collects::

class TestMine(ContractorConformance):
    contractor = MyContractor()
"""

import math
import pickle
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tncontract.contraction import Contraction
from tncontract.contractor import Contractor
from tncontract.networks import GridNetwork, NetworkBatch, ParityNetwork, TensorNetwork
from tncontract.support.options import check_choice

__all__ = ["ContractorConformance", "einsum_value", "random_grid", "random_tensor"]

KINDS = ("positive", "signed", "complex")


def random_tensor(shape: tuple[int, ...], kind: str, rng: np.random.Generator) -> np.ndarray:
    """Draw a tensor of independent random entries.

    Args:
        shape: The size of each leg.
        kind: ``"positive"`` is uniform from 0.2 to 1, and ``"signed"`` from -0.25 to 1.
            ``"complex"`` is signed, plus a normal imaginary part of standard deviation 0.3.
        rng: A numpy generator, not a seed.

    Returns:
        An array of that shape: complex128 for ``"complex"``, and otherwise float64.
    """
    check_choice("kind", kind, KINDS)
    tensor = rng.uniform(0.2 if kind == "positive" else -0.25, 1, shape)
    return tensor + 0.3j * rng.standard_normal(shape) if kind == "complex" else tensor


def random_grid(
    rows: int, cols: int, kind: str, rng: np.random.Generator, max_bond: int = 3
) -> GridNetwork:
    """Draw a grid of random tensors with uneven bonds.

    Args:
        rows: The number of rows of tensors.
        cols: The number of columns.
        kind: ``"positive"``, ``"signed"`` or ``"complex"``, as for `random_tensor`.
        rng: A numpy generator, not a seed.
        max_bond: Each inner bond's size is drawn uniformly from 1 to this, inclusive.
    """
    across = np.pad(
        rng.integers(1, max_bond + 1, (rows, cols - 1)), ((0, 0), (1, 1)), constant_values=1
    )
    down = np.pad(
        rng.integers(1, max_bond + 1, (rows - 1, cols)), ((1, 1), (0, 0)), constant_values=1
    )
    return GridNetwork(
        [
            random_tensor((down[r, c], across[r, c + 1], down[r + 1, c], across[r, c]), kind, rng)
            for c in range(cols)
        ]
        for r in range(rows)
    )


def _random_parities(checks: int, rng: np.random.Generator, loops: bool = False) -> ParityNetwork:
    """Draw a parity network with a row of checks.

    Each has two bits of its own and shares one with the next, or the last.
    """
    links = np.eye(checks, dtype=int) + np.roll(np.eye(checks, dtype=int), 1, axis=0)
    matrix = np.hstack([links[:, : checks - (not loops)], np.eye(checks).repeat(2, axis=1)])
    return ParityNetwork(
        matrix, rng.uniform(0.1, 0.4, matrix.shape[1]), rng.integers(2, size=checks)
    )


def einsum_value(network: TensorNetwork) -> complex:
    """Return the network's value by a plain einsum, as an independent reference."""
    import opt_einsum

    operands: list[Any] = [
        x for pair in zip(network.tensors, map(list, network.indices)) for x in pair
    ]
    return np.asarray(opt_einsum.contract(*operands, [], optimize="greedy")).item()


class ContractorConformance:
    """These tests say what every contractor must do.

    If it takes parity networks only, it is tested on those.

    Attributes:
        contractor: The instance under test, with options that make it accurate on a chain.
        tolerance: The relative error allowed on networks without loops.
        loop_tolerance: The relative error allowed on small, positive grids with loops.
        any_graph: Whether it takes general graphs. If not, it must refuse them with a ValueError.
        kinds: The kinds of entries that it supports.
    """

    contractor: Contractor
    tolerance: float = 1e-6
    loop_tolerance: float = 0.05
    any_graph: bool = False
    kinds: tuple[str, ...] = KINDS

    @property
    def _on_parities(self) -> bool:
        return self.contractor.network_type is ParityNetwork

    def _random(
        self, rows: int, cols: int, kind: str, rng: np.random.Generator, max_bond: int = 3
    ) -> TensorNetwork:
        if self._on_parities:
            return _random_parities(rows * cols, rng, loops=min(rows, cols) > 1)
        return random_grid(rows, cols, kind, rng, max_bond)

    def _chains(self) -> Iterator[TensorNetwork]:
        rng = np.random.default_rng(0)
        for kind in self.kinds:
            for shape in ((1, 1), (1, 2), (1, 5), (5, 1)):
                yield self._random(*shape, kind, rng)

    def _expect(
        self, result: Contraction, value: complex, tolerance: float, log_scale: float = 0
    ) -> None:
        if not isinstance(result, Contraction):
            raise AssertionError(f"expected a Contraction, got {result!r}")
        found = result.phase * math.exp(min(result.log_abs - log_scale, 700))
        if not (abs(found - value) <= tolerance * abs(value) and abs(abs(result.phase) - 1) < 1e-4):
            raise AssertionError(f"expected {value} times exp({log_scale}), got {result}")

    def test_is_exact_on_chains(self) -> None:
        for network in self._chains():
            self._expect(self.contractor.contract(network), einsum_value(network), self.tolerance)

    def test_is_close_on_grids(self) -> None:
        rng = np.random.default_rng(1)
        for shape in ((2, 2), (3, 4), (5, 5)):
            network = self._random(*shape, "positive", rng, max_bond=2)
            self._expect(
                self.contractor.contract(network), einsum_value(network), self.loop_tolerance
            )

    def test_handles_values_outside_the_range_of_a_double(self) -> None:
        if self._on_parities:
            result = self.contractor.contract(ParityNetwork(np.eye(40), [1e-20] * 40, [1] * 40))
            return self._expect(result, 1, self.tolerance, 40 * math.log(1e-20))
        network = random_grid(1, 5, "positive", np.random.default_rng(2))
        for factor in (1e-300, 1e300):
            scaled = GridNetwork([[tensor * factor for tensor in row] for row in network.rows])
            result = self.contractor.contract(scaled)
            self._expect(result, einsum_value(network), self.tolerance, 5 * math.log(factor))

    def test_gives_minus_infinity_for_a_zero_network(self) -> None:
        rows = [list(row) for row in random_grid(3, 3, "positive", np.random.default_rng(3)).rows]
        rows[1][1] = 0 * rows[1][1]
        impossible = ParityNetwork([[1, 1], [1, 1]], [0.1, 0.2], [0, 1])
        result = self.contractor.contract(impossible if self._on_parities else GridNetwork(rows))
        assert result.log_abs == -math.inf and result.value == 0, f"expected zero, got {result}"

    def test_batch_agrees_with_single_networks(self) -> None:
        rng = np.random.default_rng(4)
        template = random_grid(3, 3, "positive", rng, max_bond=2)
        tables = [random_tensor((2, *tensor.shape), "positive", rng) for tensor in template.tensors]
        batch: Sequence[TensorNetwork] = NetworkBatch(
            template, tables, rng.integers(2, size=(19, 9))
        )
        if self._on_parities:
            batch = [_random_parities(5, rng, loops=True) for _ in batch]
        singles = [self.contractor.contract(network) for network in batch]
        for networks in (batch, list(batch), batch[:0], []):
            results = self.contractor.contract_batch(networks)
            assert len(results) == len(networks), (
                f"got {len(results)} results for {len(networks)} networks"
            )
            for result, single in zip(results, singles):
                self._expect(result, single.value, self.tolerance)

    def test_is_repeatable_and_picklable(self) -> None:
        network = self._random(3, 3, "positive", np.random.default_rng(5))
        twin = pickle.loads(pickle.dumps(self.contractor))
        assert twin.contract(network) == self.contractor.contract(network), (
            "a copy gave another result"
        )

    def test_takes_a_lattice_in_any_order(self) -> None:
        if self._on_parities:
            return
        grid = random_grid(1, 4, "positive", np.random.default_rng(7))
        network = _reordered(grid)
        self._expect(self.contractor.contract(network), einsum_value(grid), self.tolerance)
        (result,) = self.contractor.contract_batch([network])
        self._expect(result, einsum_value(grid), self.tolerance)

    def test_environments_are_finite_differences(self) -> None:
        if self._on_parities:
            return
        grid = random_grid(2, 3, "positive", np.random.default_rng(8), max_bond=2)
        cases = [(chain, 10 * self.tolerance) for chain in self._chains()]
        for network, tolerance in (*cases, (_reordered(grid), 2 * self.loop_tolerance)):
            found = self.contractor.environments(network)
            assert len(found) == len(network.tensors), "expected an environment for each tensor"
            for site, environment in enumerate(found):
                _expect_close(environment, _finite_differences(network, site), tolerance)

    def test_marginals_are_shares_of_the_value(self) -> None:
        for network in (chain for chain in self._chains() if len(chain.tensors) > 1):
            site, label = next((i, x[0]) for i, x in enumerate(network.indices) if x)
            shares = network.tensors[site] * _finite_differences(network, site)
            found = self.contractor.marginals(network, [label])[label]
            _expect_close(found, shares.reshape(len(shares), -1).sum(axis=1), 10 * self.tolerance)

    def test_takes_or_refuses_a_general_graph(self) -> None:
        rng = np.random.default_rng(6)
        for indices, tolerance in (
            (["abc", "a", "b", "c"], self.tolerance),  # a star
            (["a", "abc", "b", "cde", "d", "e", "f", "f"], self.tolerance),  # two trees
            (["ab", "bc", "cd", "de", "ea"], self.loop_tolerance),  # a ring
            (["abc", "ade", "bdf", "cef"], self.loop_tolerance),  # every pair joined
        ):
            shapes = [tuple(2 + (label in "bd") for label in labels) for labels in indices]
            network = TensorNetwork([random_tensor(s, "positive", rng) for s in shapes], indices)
            try:
                result = self.contractor.contract(network)
            except ValueError:
                if self.any_graph:
                    raise
            else:
                self._expect(result, einsum_value(network), tolerance)


def _reordered(network: TensorNetwork) -> TensorNetwork:
    """Return the network with its first tensor last, and each one's legs in reverse."""
    sites = np.roll(range(len(network.tensors)), -1)
    indices = [network.indices[site][::-1] for site in sites]
    return TensorNetwork([network.tensors[site].T for site in sites], indices)


def _finite_differences(network: TensorNetwork, site: int) -> np.ndarray:
    """Return finite differences of the value, over the value.

    It is linear in a tensor, so a step of 1 is exact.
    """
    tensors, tensor, values = list(network.tensors), network.tensors[site], []
    for step in np.eye(tensor.size):
        tensors[site] = tensor + step.reshape(tensor.shape)
        values.append(einsum_value(TensorNetwork(tensors, network.indices)))
    return np.reshape(np.divide(values, einsum_value(network)) - 1, tensor.shape)


def _expect_close(found: np.ndarray, expected: np.ndarray, tolerance: float) -> None:
    is_shaped = np.shape(found) == expected.shape
    if not (is_shaped and np.abs(found - expected).max() <= tolerance * np.abs(expected).max()):
        raise AssertionError(f"expected {expected}, got {found}")
