"""Boundary-MPS contraction of a grid."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from tncontract.contraction import Contractions
from tncontract.contractor import VectorisedContractor
from tncontract.mps.plan import SweepPlan
from tncontract.mps.sweep import Swept, find_sharing, sweep
from tncontract.networks import GridNetwork, NetworkBatch
from tncontract.networks.network import DOWN, LEFT, RIGHT, UP
from tncontract.networks.structure import Structure
from tncontract.options import check_choice, check_integer
from tncontract.uncertainty import DISAGREEMENT, STIFF, mps_log_error


@dataclass(frozen=True)
class BoundaryMPSContractor(VectorisedContractor):
    """Sweeps an MPS across a grid, compressing it after each column (or row).

    Networks of a batch that differ only in the last column swept share the rest of the sweep.

    ``truncation_error`` sums, over every bond that ``chi`` limited, the share of the boundary's
    squared norm held by the weakest direction that was kept. The discarded directions are weaker
    still, so this estimates the discarded weight. It is 0 when nothing was discarded.

    Args:
        chi: The largest bond of the MPS. Time grows as ``chi ** 3``.
        direction: ``"columns"`` sweeps from left to right, ``"rows"`` from top to bottom.
        sweeps: Passes of the fit that compresses each column.
        precision: ``"double"`` or ``"single"``.
        max_memory: Bytes of workspace per thread; a larger need is refused.
    """

    network_type = GridNetwork

    chi: int = 16
    direction: str = "columns"
    _: KW_ONLY
    sweeps: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("chi", self.chi)
        check_integer("sweeps", self.sweeps, least=2)
        check_choice("direction", self.direction, ("columns", "rows"))

    def _cost(self, batch: NetworkBatch) -> float:
        self._require_grid(batch)
        plan = batch.structure.plan(plan_sweep, int(self.chi), self.direction, False)
        groups = len(find_sharing(plan, batch.choices, batch.tables.most_options).bounds) - 1
        guessing, fitting = plan.operations
        return groups * (guessing + self.sweeps * fitting) * self._dtype(batch).itemsize / 4

    def _contract(self, batch: NetworkBatch) -> Contractions:
        self._require_grid(batch)
        log_abs, phase, discarded, _ = self._sweep(batch, backward=False)
        contrast = batch.tables.contrast(batch.choices)
        log_error = mps_log_error(discarded, self._dtype(batch), contrast)
        if self.chi == 1:  # with one direction kept, nothing hints at the size of the others
            log_error[discarded > 0] = np.inf
        stiff = np.flatnonzero(contrast > STIFF)
        if len(stiff):  # get a second opinion from the opposite side
            second = self._sweep(batch[stiff], backward=True)
            with np.errstate(invalid="ignore"):
                change = np.abs(second.log_abs - log_abs[stiff]) + np.abs(
                    second.phase - phase[stiff]
                )
            log_error[stiff] += DISAGREEMENT * np.where(np.isnan(change), 0, change)
        log_abs += batch.tables.log_scale(batch.choices)
        return Contractions(log_abs, phase=phase, truncation_error=discarded, log_error=log_error)

    def _sweep(self, batch: NetworkBatch, backward: bool) -> Swept:
        plan = batch.structure.plan(plan_sweep, int(self.chi), self.direction, backward)
        self._require_memory(plan.memory, "a smaller chi")
        if not len(batch):
            return Swept(np.empty(0), np.empty(0), np.empty(0), [])
        tables = batch.tables
        sharing = find_sharing(plan, batch.choices, tables.most_options)
        return sweep(plan, batch.values(self._dtype(batch)), int(self.sweeps), sharing)


def plan_sweep(structure: Structure, chi: int, direction: str, backward: bool) -> SweepPlan:
    assert structure.grid is not None
    cells = structure.plan(Structure.cells)
    indices = np.arange(len(cells)).reshape(structure.grid)
    up, right, down, left = UP, RIGHT, DOWN, LEFT
    if direction == "rows":
        indices, up, right, down, left = indices.T, LEFT, DOWN, RIGHT, UP
    if backward:
        indices, right, left = indices[:, ::-1], left, right
    turned = {
        cell: cell.with_slots(cell.slots.transpose(up, right, down, left)) for cell in set(cells)
    }
    return SweepPlan(
        [[turned[cells[site]] for site in row] for row in indices.tolist()], indices, chi
    )
