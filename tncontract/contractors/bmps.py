"""Boundary-MPS contraction of a grid."""

import functools
import math
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from tncontract.contraction import Contractions, log_and_phase
from tncontract.contractors.base import VectorisedContractor
from tncontract.contractors.exact import ExactContractor
from tncontract.methods.mps.derivatives import grid_derivatives
from tncontract.methods.mps.gauge import balanced, scaled
from tncontract.methods.mps.plan import Grid, SweepPlan
from tncontract.methods.mps.strips import grid_density_rows
from tncontract.methods.mps.sweep import Swept, find_sharing, sweep
from tncontract.methods.mps.two_layers import boundaries, transposed
from tncontract.methods.uncertainty import (
    DISAGREEMENT,
    HIGH_CONTRAST,
    MOST_EXCESS,
    UNCHECKED,
    crosswise_doubt,
    distance,
    doubting_zeros,
    headroom_of,
    mps_log_error,
    opposite_doubt,
    unmeasured_contrast,
    with_enough_digits,
)
from tncontract.networks import GridNetwork, NetworkBatch, NormNetwork
from tncontract.networks.derivatives import log_derivative
from tncontract.networks.network import DOWN, LEFT, RIGHT, UP
from tncontract.networks.norm import MOST_FLAW, with_trace_one
from tncontract.networks.on_grids import needing_a_grid
from tncontract.networks.structure import Structure
from tncontract.support.blas import one_blas_thread
from tncontract.support.options import TooLargeError, check_choice, check_integer

_VISIT_COST = 400  # of one site in one pass, beside its multiply-adds
_AGREEMENT = 1e-3  # of the environments along the two axes
_MOST_COST = 1e11  # to which chi grows for that; it is about a minute


@dataclass(frozen=True)
class BoundaryMPSContractor(VectorisedContractor):
    """This contractor sweeps an MPS across a grid, compressing it after each column (or row).

    Networks of a batch that differ only in the last column swept share the rest of the sweep.

    ``truncation_error`` sums, over every bond that ``chi`` limited, the share of the boundary's
    squared norm held by the weakest direction that was kept. The discarded directions are weaker
    still, so this estimates the discarded weight. It is 0 when nothing was discarded.

    Args:
        chi: The largest bond of the MPS. Time grows as ``chi ** 3``.
        direction: ``"columns"`` sweeps from left to right, ``"rows"`` from top to bottom.
            ``"both"`` keeps, for each network, the value of the one that lost less.
        sweeps: Passes of the fit that compresses each column.
        cross_check: If chi limits any bond, sweep along the other axis too, and add the difference
            to ``log_error``. Without this, rare large errors go unnoticed.
        precision: ``"double"`` or ``"single"``.
        max_memory: Bytes of workspace per thread; a larger need is refused.
        estimate_error: Without this there is never a second sweep, and ``log_error`` is infinite
            where one is needed.
    """

    network_type = GridNetwork

    chi: int = 16
    direction: str = "columns"
    _: KW_ONLY
    sweeps: int = 2
    cross_check: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("chi", self.chi)
        check_integer("sweeps", self.sweeps, least=2)
        check_choice("cross_check", self.cross_check, (True, False))
        check_choice("direction", self.direction, ("columns", "rows", "both"))

    def _cost(self, batch: NetworkBatch) -> float:
        cost = 0.0
        for direction, backward, networks in self._sweeps(batch):
            plan = batch.structure.plan(plan_sweep, int(self.chi), direction, backward)
            sharing = find_sharing(plan, batch.choices[networks], batch.tables.most_options)
            guessing, fitting = plan.operations
            visits = _VISIT_COST * (self.sweeps + 1) * batch.choices.shape[1]
            cost += (len(sharing.bounds) - 1) * (guessing + self.sweeps * fitting + visits)
        return cost * self._dtype(batch).itemsize / 4

    def _dtype(self, batch: NetworkBatch) -> np.dtype:
        return with_enough_digits(super()._dtype(batch), batch.tables.highest_contrast)

    def _contract(self, batch: NetworkBatch) -> Contractions:
        batch, _, log_scale = balanced(batch)
        dtype = self._dtype(batch)
        (first, _, _), *others = self._sweeps(batch)
        found, doubt = self._sweep(batch, first, backward=False), np.zeros(len(batch))
        whole_contrast = batch.tables.contrast(batch.choices)
        contrast = unmeasured_contrast(whole_contrast, found.log_abs, dtype, batch.tables.is_signed)
        highest, opposite = np.full(len(batch), -np.inf), np.zeros(len(batch))
        for direction, backward, networks in others:
            competes = self.direction == "both" and not backward
            if not (self.estimate_error or competes):
                doubt[networks] = np.inf
                continue
            other = self._sweep(batch[networks], direction, backward)
            if competes:
                found, other = _better_and_worse(found, other, dtype, contrast)
            apart = distance((found.log_abs[networks], found.phase[networks]), other[:2])
            highest[networks] = np.maximum(highest[networks], other.log_abs)
            if backward:
                opposite[networks] = apart
            elif batch.tables.is_signed or batch.structure.plan(_cuts_wide_bonds, first):
                doubt += DISAGREEMENT * apart
            else:
                other_error = mps_log_error(other.discarded, dtype, contrast)
                is_above = other.log_abs > found.log_abs
                doubt += crosswise_doubt(apart, is_above, other_error, found.discarded > 0)
        log_abs, phase, discarded, _ = found
        is_checked = any(not backward for _, backward, _ in others)
        factor = np.where(is_checked | (discarded == 0), 1, UNCHECKED)
        own_error = factor * mps_log_error(discarded, dtype, contrast)
        if self.chi == 1:  # with one direction kept, nothing hints at the size of the others
            own_error[discarded > 0] = np.inf
        log_error = own_error + doubt + opposite_doubt(opposite, whole_contrast)
        is_bounded = is_checked & (opposite > 0) & (log_abs > -np.inf)
        headroom = own_error + headroom_of(log_abs, highest, opposite)
        return Contractions(
            log_abs + batch.tables.log_scale(batch.choices) + log_scale,
            phase=phase,
            truncation_error=discarded,
            log_error=doubting_zeros(log_abs, log_error),
            log_headroom=np.where(is_bounded, headroom, np.inf),
        )

    @one_blas_thread()
    def _contract_norm(self, network: NormNetwork) -> Contractions:
        layers, dtype = network.layers, network.layers.dtype_in(self.precision)
        with needing_a_grid(self):
            rows = layers.on_a_grid(dtype)[1]
        first, across = (rows if axis == "rows" else transposed(rows) for axis in self._axes)
        found, no_contrast = self._sweep_layers(first, int(self.chi)), np.zeros(1)
        doubt = (UNCHECKED - 1) * mps_log_error(found.discarded, dtype, no_contrast)
        if not found.discarded[0]:
            doubt[:] = 0
        elif self.direction == "both" or (self.cross_check and self.estimate_error):
            # As a mere check, half the bond is enough, and costs a quarter or less.
            other = self._sweep_layers(
                across, self.chi if self.direction == "both" else -(-self.chi // 2)
            )
            if self.direction == "both":
                found, other = _better_and_worse(found, other, dtype, no_contrast)
            doubt = DISAGREEMENT * distance(found[:2], other[:2])
        elif self.cross_check:
            doubt[:] = np.inf
        log_error = mps_log_error(found.discarded, dtype, no_contrast) + doubt
        return Contractions(
            found.log_abs + layers.log_scale,
            phase=found.phase,
            truncation_error=found.discarded,
            log_error=doubting_zeros(found.log_abs, log_error),
        )

    def _sweep_layers(self, rows: Any, chi: int) -> Swept:
        require_memory = functools.partial(self._require_memory, remedy="a smaller chi")
        (last,) = deque(boundaries(rows, chi, int(self.sweeps), require_memory), maxlen=1)
        log_abs, phase = log_and_phase(np.array([math.prod(x.item() for x in last.tensors)]))
        return Swept(log_abs + last.log_scale, phase, np.array([float(last.discarded)]), [])

    @one_blas_thread()
    def _density_rows(
        self, network: NormNetwork, groups: list[tuple[int, ...]]
    ) -> list[np.ndarray]:
        remedy = "a smaller chi, or smaller groups that span fewer rows or columns"
        require_memory = functools.partial(self._require_memory, remedy=remedy)
        layers, dtype = network.layers, network.layers.dtype_in(self.precision)
        with needing_a_grid(self):
            rows, discarded = grid_density_rows(
                layers, dtype, groups, int(self.chi), int(self.sweeps), require_memory
            )
        # Truncation treats ket and bra differently, so it shows as a part that is not Hermitian.
        skew = max(np.abs(x - x.conj().T).max() for x in map(with_trace_one, rows))
        if (flaw := max(skew, math.sqrt(discarded))) > MOST_FLAW:
            message = f"density matrices may be off by {min(flaw, 1):.1g} at this chi; raise it"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return rows

    def _derivatives(self, batch: NetworkBatch, at_zeros: bool) -> list[np.ndarray]:
        gauged, exponents, _ = balanced(batch)
        found = self._checked_derivatives(gauged, at_zeros)
        for site, own in enumerate(exponents):
            found[site] = scaled(found[site].reshape(own.shape), own - own.max())
        return found

    def _checked_derivatives(self, batch: NetworkBatch, at_zeros: bool) -> list[np.ndarray]:
        """Double chi until the two axes agree, or until exact contraction is cheaper."""
        first, across = self._axes
        if not (self.cross_check and self.estimate_error):
            return self._derivatives_along(batch, first)
        exact, tensors = ExactContractor(max_memory=self.max_memory), batch.tensors(0)
        contractor, most_cost = self, max(self._cost(batch), _MOST_COST)
        while True:
            found = contractor._derivatives_along(batch, first)
            other = contractor._derivatives_along(batch, across)
            if (apart := _disagreement(tensors, found, other, at_zeros)) < _AGREEMENT:
                return found
            wider = self._with(chi=2 * contractor.chi, precision="double")
            wider_cost = wider._cost(batch)
            is_hopeless = not contractor._cost(batch) < wider_cost <= most_cost
            if is_hopeless or exact._cost(batch) < wider_cost:
                with suppress(TooLargeError):
                    return exact._derivatives(batch, at_zeros)
            if is_hopeless:
                raise ValueError(
                    f"the environments by columns and by rows still differ by {apart:.2g} at "
                    f"chi={contractor.chi}, and the grid is too large for exact contraction. Its "
                    "signs or its range of entries may be too much for an MPS; try a larger chi, "
                    "or cross_check=False to take them as they are"
                )
            contractor = wider

    def _derivatives_along(self, batch: NetworkBatch, direction: str) -> list[np.ndarray]:
        grid, values = _grid(batch.structure, direction), batch.values(self._dtype(batch))
        require_memory = functools.partial(self._require_memory, remedy="a smaller chi")
        found = grid_derivatives(grid, values, int(self.chi), int(self.sweeps), require_memory)
        return [found[site][0] for site in range(len(grid.cells))]

    @property
    def _axes(self) -> tuple[str, str]:
        return ("rows", "columns") if self.direction == "rows" else ("columns", "rows")

    def _sweeps(self, batch: NetworkBatch) -> Iterator[tuple[str, bool, np.ndarray]]:
        """Yield the first sweep and any others: a direction, whether backward, and for whom."""
        first, across = self._axes
        structure, everyone = batch.structure, np.arange(len(batch))
        yield first, False, everyone
        if structure.plan(plan_sweep, int(self.chi), first, False).truncates and (
            self.cross_check or self.direction == "both" or structure.plan(_cuts_wide_bonds, first)
        ):
            yield across, False, everyone
        if len(contrasting := np.flatnonzero(batch.tables.contrast(batch.choices) > HIGH_CONTRAST)):
            yield first, True, contrasting

    def _sweep(self, batch: NetworkBatch, direction: str, backward: bool) -> Swept:
        plan = batch.structure.plan(plan_sweep, int(self.chi), direction, backward)
        self._require_memory(plan.memory, "a smaller chi")
        if not len(batch):
            return Swept(np.empty(0), np.empty(0), np.empty(0), [])
        tables = batch.tables
        sharing = find_sharing(plan, batch.choices, tables.most_options)
        return sweep(plan, batch.values(self._dtype(batch)), int(self.sweeps), sharing)


def _disagreement(
    tensors: list[np.ndarray], first: list[np.ndarray], second: list[np.ndarray], at_zeros: bool
) -> float:
    """Compare two estimates of the derivatives: as shares of the value, and if need be as such."""
    worst = 0.0
    for tensor, *both in zip(tensors, first, second):
        try:
            one, other = (log_derivative(tensor, derivative) for derivative in both)
        except ValueError:  # the value was lost, or is zero
            return math.inf
        worst = max(worst, abs(tensor * (one - other)).sum() / abs(tensor * one).sum())
        worst = max(worst, at_zeros * abs(one - other).max() / abs(one).max())
    return worst


def _better_and_worse(
    first: Swept, second: Swept, dtype: np.dtype, contrast: np.ndarray
) -> list[Swept]:
    """Return, per network, the sweep that is surer to have kept the weight, and the other."""
    lower_bounds = [
        s.log_abs - np.minimum(mps_log_error(s.discarded, dtype, contrast), MOST_EXCESS)
        for s in (first, second)
    ]
    swap = lower_bounds[1] > lower_bounds[0]
    pairs = list(zip(first[:3], second[:3]))
    columns = [[np.where(mask, b, a) for a, b in pairs] for mask in (swap, ~swap)]
    return [Swept(log_abs, phase, discarded, []) for log_abs, phase, discarded in columns]


def _cuts_wide_bonds(structure: Structure, direction: str) -> bool:
    """Tell whether a sweep cuts many wide bonds.

    Where many bonds that a sweep cuts carry several bits, as in colour codes, truncation often
    loses the leading term while discarding little. Elsewhere that is rare.
    """
    leg = RIGHT if direction == "columns" else DOWN
    bonds = [cell.slots.shape[leg] for cell in structure.plan(Structure.cells)]
    return sum(bond > 2 for bond in bonds) > bonds.count(2) / 4


def plan_sweep(structure: Structure, chi: int, direction: str, backward: bool) -> SweepPlan:
    grid = _grid(structure, direction)
    return (grid.mirrored() if backward else grid).plan(chi)


def _grid(structure: Structure, direction: str) -> Grid:
    assert structure.grid is not None
    cells = structure.plan(Structure.cells)
    sites = np.arange(len(cells)).reshape(structure.grid)
    if direction == "rows":
        return Grid(cells, sites.T, (LEFT, DOWN, RIGHT, UP))
    return Grid(cells, sites, (UP, RIGHT, DOWN, LEFT))
