"""A state's kets and bras in the forms that contractors work on."""

import functools
import math
from collections.abc import Hashable, Sequence

import numpy as np

from tncontract.networks.balance import balance
from tncontract.networks.hyperedges import pair_legs
from tncontract.networks.lattice import find_grid
from tncontract.networks.network import bond_ends
from tncontract.networks.structure import Pattern, Structure, fill
from tncontract.support.options import TooLargeError

_MOST_BYTES = 2**31  # of a double layer


class Layers:
    """These are a state's tensors, with integer labels and two ends to every bond.

    Attributes:
        kets: Each has norm 1, and its bonds before its physical legs. Copy tensors for any
            hyper-edges follow the user's own.
        log_scale: The log of the factor that was taken out of <psi|psi>.
        gauges: For any bond that had to be balanced, the matrix that its first end has gained.
        bonds: The graph of the kets, without their physical legs.
        physical: The number of each physical label.
        open_legs: The numbers of each ket's physical labels.
        site_of, sizes: The ket that has each of those, and its size there.
    """

    def __init__(self, kets: Sequence[np.ndarray], indices: Sequence[Sequence[Hashable]]) -> None:
        ends = bond_ends(indices)
        self.physical = {x: i for i, x in enumerate(x for x in ends if len(ends[x]) == 1)}
        self.site_of = [ends[x][0][0] for x in self.physical]
        self.sizes = [kets[site].shape[leg] for x in self.physical for site, leg in ends[x]]
        self.open_legs = [[self.physical[x] for x in own if x in self.physical] for own in indices]
        numbers = {x: number for number, x in enumerate(ends, len(self.physical))}
        bonds = [[numbers[x] for x in own if x not in self.physical] for own in indices]
        turned = [
            ket.transpose(np.argsort([x in self.physical for x in own], kind="stable").tolist())
            for ket, own in zip(kets, indices)
        ]
        shapes = [ket.shape[: len(own)] for ket, own in zip(turned, bonds)]
        self.bonds = pair_legs(Structure(_patterns(shapes), bonds))
        turned += [fill(copy.slots, np.ones(1)) for copy in self.bonds.patterns[len(kets) :]]
        self.open_legs += [[]] * (len(turned) - len(kets))
        self.dtype = np.result_type(*{ket.dtype for ket in kets})
        turned, logs = _normalised(turned, self.dtype)
        self.gauges = balance(turned, self.bonds.indices)
        self.kets, more_logs = _normalised(turned, self.dtype) if self.gauges else (turned, 0)
        self.log_scale = 2 * (logs + more_logs)

    def dtype_in(self, precision: str) -> np.dtype:
        single = np.complex64 if self.dtype.kind == "c" else np.float32
        return np.dtype(single) if precision == "single" else self.dtype

    def both(self, dtype: np.dtype) -> list[np.ndarray]:
        """Return the tensors of `flat`."""
        kets = [ket.astype(dtype, copy=False) for ket in self.kets]
        return kets + [ket.conj() for ket in kets]

    @functools.cached_property
    def flat(self) -> Structure:
        """Return the closed network of all kets and then all bras."""
        shift = 1 + max((x for own in self.bonds.indices for x in own), default=0)
        indices = [
            [x + layer * shift for x in own] + open_legs
            for layer in range(2)
            for own, open_legs in zip(self.bonds.indices, self.open_legs)
        ]
        patterns = _patterns([ket.shape for ket in self.kets])
        return Structure(2 * patterns, indices, given=self.bonds.given)

    def on_a_grid(self, dtype: np.dtype) -> tuple[np.ndarray, list[list[np.ndarray]]]:
        """Return the site at each place, and the kets as (up, right, down, left, *physical)."""
        grid, sites, turns = self.bonds.plan(find_grid)
        cells = []
        for site, turn, cell in zip(sites, turns, grid.cells()):
            ket = self.kets[site].astype(dtype, copy=False)
            ket = ket.transpose(*turn, *range(len(turn), ket.ndim))
            cells.append(ket.reshape(*cell.slots.shape, *ket.shape[len(turn) :]))
        assert grid.grid is not None
        cols = grid.grid[1]
        return sites.reshape(-1, cols), [cells[i : i + cols] for i in range(0, len(cells), cols)]

    def double_layer(self) -> list[np.ndarray]:
        needed = sum(pattern.slots.size**2 for pattern in self.bonds.patterns) * self.dtype.itemsize
        if needed > _MOST_BYTES:
            raise TooLargeError(
                f"the double layer of this state would take 2^{math.log2(needed):.1f} bytes; use "
                "bp, fused, bmps or exact, which do not form it"
            )
        return [self.doubled(site) for site in range(len(self.kets))]

    def doubled(self, site: int, operator: np.ndarray | None = None) -> np.ndarray:
        """Return a ket times its bra, with any operator on all its physical legs between them."""
        shape = self.bonds.patterns[site].slots.shape
        ket = self.kets[site].reshape(math.prod(shape), -1)
        acted = ket if operator is None else ket @ operator.T
        pairs = np.arange(2 * len(shape)).reshape(2, -1).T.ravel().tolist()
        tensor = (acted @ ket.conj().T).reshape(2 * shape).transpose(pairs)
        for size in shape:  # each leg in turn moves from the front to the back
            tensor = tensor.reshape(size**2, -1).T @ _identity_to_ones(size)
        return tensor.reshape([size**2 for size in shape])


def _identity_to_ones(size: int) -> np.ndarray:
    """Return the reflection that turns the flattened identity into a constant vector."""
    normal = np.eye(size).ravel() / math.sqrt(size) - 1 / size
    return np.asarray(np.eye(size**2) - 2 * np.outer(normal, normal) / (normal @ normal or 1))


def _patterns(shapes: Sequence[tuple[int, ...]]) -> list[Pattern]:
    made = {shape: Pattern.dense(shape) for shape in set(shapes)}
    return [made[shape] for shape in shapes]


def _normalised(kets: Sequence[np.ndarray], dtype: np.dtype) -> tuple[list[np.ndarray], float]:
    """Scale each to norm 1, and return the log of what was taken out of all."""
    found, log_scale = [], 0.0
    for ket in kets:
        largest = np.abs(ket).max()
        ket = np.array(ket / (largest or 1), dtype, order="C")
        norm = np.linalg.norm(ket.ravel())
        found.append(np.asarray(ket / (norm or 1)))
        log_scale += math.log(largest) + math.log(norm) if largest else -math.inf
    return found, log_scale
