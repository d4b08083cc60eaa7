"""Running a planned sweep over a batch."""

import math
from typing import NamedTuple

import numpy as np

from tncontract.kernels.memory import lane_count, vectors
from tncontract.kernels.mps.records import Sharing, Totals
from tncontract.mps.algebra import MPS
from tncontract.mps.plan import SweepPlan
from tncontract.networks.tables import Values
from tncontract.threads import checkpoint, parallel_map, slices

_OPERATIONS_PER_CALL = 2**27  # a tenth of a second or so, after which Ctrl-C gets its turn


class Swept(NamedTuple):
    log_abs: np.ndarray
    phase: np.ndarray
    discarded: np.ndarray
    boundary: MPS  # left-canonical, of unit norm; empty if the grid has no open legs


def sweep(plan: SweepPlan, batch: Values, passes: int = 2, sharing: Sharing | None = None) -> Swept:
    """Sweep some networks, fitting each column in that many passes."""
    from tncontract.kernels.mps.sweep import sweep_columns

    dtype, count = batch.values.dtype, len(batch.choices)
    width, columns = lane_count(dtype), len(plan.sites)
    members, bounds = sharing or (np.arange(count), np.arange(count + 1))
    sizes = [math.prod(shape) for shape in plan.shapes]
    is_open = max(sizes) > 1
    boundaries = np.empty((count, sum(sizes) if is_open else 0), dtype)
    results = Totals(np.zeros(count), np.ones(count, np.result_type(dtype, float)), np.zeros(count))
    stride = max(_OPERATIONS_PER_CALL * columns // (passes * sum(plan.operations)), 1)

    def run(part: slice) -> None:
        workspace, indices = vectors(plan.vectors, dtype), np.empty(2 * width, np.int64)
        workspace.reshape(-1, width)[: len(plan.guess)] = plan.guess[:, None]
        own = Sharing(members, bounds[part.start : part.stop + 1])
        steps = -(-(part.stop - part.start) // width) * columns
        for start in range(0, steps, stride):
            checkpoint()
            sweep_columns(
                plan.sites, plan.pool, plan.buffers, batch, own, passes, workspace, indices,
                results, boundaries, start, min(start + stride, steps),
            )  # fmt: skip

    parallel_map(run, slices(len(bounds) - 1, len(bounds), multiple=width))
    parts = np.split(boundaries, np.cumsum(sizes)[:-1], axis=1) if is_open else []
    tensors = [
        part.reshape(count, *shape[::-1]).transpose(0, 3, 2, 1)
        for part, shape in zip(parts, plan.shapes)
    ]
    return Swept(*results, tensors)


def find_sharing(plan: SweepPlan, choices: np.ndarray, options: int) -> Sharing:
    """Group the networks that differ in the last column only."""
    shared = choices.astype(np.min_scalar_type(options))
    shared[:, plan.sites["number"][-1, 0]] = 0
    numbers: dict[bytes, int] = {}
    group = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in shared], dtype=int)
    return Sharing(np.argsort(group, kind="stable"), np.append(0, np.cumsum(np.bincount(group))))
