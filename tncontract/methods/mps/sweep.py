"""Running a planned sweep over a batch."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tncontract.methods.mps.algebra import MPS
from tncontract.methods.mps.kernels.records import Sharing, Totals
from tncontract.methods.mps.plan import SweepPlan
from tncontract.networks.tables import Values
from tncontract.support.threads import checkpoint, parallel_map, slices
from tncontract.support.vectors.memory import lane_count, vectors

_OPERATIONS_PER_CALL = 2**27  # a tenth of a second or so, after which Ctrl-C gets its turn


class Swept(NamedTuple):
    log_abs: np.ndarray
    phase: np.ndarray
    discarded: np.ndarray
    boundary: MPS  # left-canonical, of unit norm; empty if the grid has no open legs


def sweep(plan: SweepPlan, batch: Values, passes: int = 2, sharing: Sharing | None = None) -> Swept:
    """Sweep some networks, fitting each column in that many passes."""
    dtype, count = batch.values.dtype, len(batch.choices)
    width, columns = lane_count(dtype), len(plan.sites)
    members, bounds = sharing or (np.arange(count), np.arange(count + 1))
    sizes = [math.prod(shape) for shape in plan.shapes]
    is_open = max(sizes) > 1
    boundaries = np.empty((count, sum(sizes) if is_open else 0), dtype)
    results = _no_totals(count, dtype)
    stride = max(_OPERATIONS_PER_CALL * columns // (passes * sum(plan.operations)), 1)

    def run(part: slice) -> None:
        own = Sharing(members, bounds[part.start : part.stop + 1])
        advance, _ = _start(plan, batch, own, passes, results, boundaries)
        steps = -(-(part.stop - part.start) // width) * columns
        for start in range(0, steps, stride):
            advance(start, min(start + stride, steps))

    parallel_map(run, slices(len(bounds) - 1, len(bounds), multiple=width))
    parts = np.split(boundaries, np.cumsum(sizes)[:-1], axis=1) if is_open else []
    tensors = [
        part.reshape(count, *shape[::-1]).transpose(0, 3, 2, 1)
        for part, shape in zip(parts, plan.shapes)
    ]
    return Swept(*results, tensors)


def all_boundaries(plan: SweepPlan, batch: Values, passes: int) -> list[MPS]:
    """Return what comes before each column of some closed grids, each up to a factor."""
    dtype, count = batch.values.dtype, len(batch.choices)
    width, (columns, _, rows) = lane_count(dtype), plan.sites.shape
    shapes = plan.sites[:-1, 0][["y", "r", "x"]].tolist()  # as the kernel lays a tensor out
    ends = [np.cumsum([math.prod(shape) for shape in column]) for column in shapes]
    flat = [np.empty((count, own[-1]), dtype) for own in ends]
    alone, unused = Sharing(np.arange(count), np.arange(count + 1)), np.empty((count, 0), dtype)
    advance, lanes = _start(plan, batch, alone, passes, _no_totals(count, dtype), unused)
    for vector, first in enumerate(range(0, count, width)):
        for column, target in enumerate(flat):
            advance(vector * columns + column, vector * columns + column + 1)
            newest = lanes[plan.buffers.even_mps if column % 2 else plan.buffers.odd_mps :]
            target[first : first + width] = newest[: target.shape[1], : count - first].T
    boundaries = [[np.ones((count, 1, 1, 1), dtype)] * rows]
    for whole, own_ends, own_shapes in zip(flat, ends, shapes):
        parts = zip(np.split(whole, own_ends[:-1], axis=1), own_shapes)
        boundaries.append([x.reshape(count, *shape).transpose(0, 3, 2, 1) for x, shape in parts])
    return boundaries


def _no_totals(count: int, dtype: np.dtype) -> Totals:
    return Totals(np.zeros(count), np.ones(count, np.result_type(dtype, float)), np.zeros(count))


def _start(
    plan: SweepPlan, batch: Values, sharing: Sharing, passes: int, *outputs: Any
) -> tuple[Callable[[int, int], None], np.ndarray]:
    """Return a function that does a range of `sweep_columns`' steps, and its workspace by lanes."""
    from tncontract.methods.mps.kernels.sweep import sweep_columns

    dtype = batch.values.dtype
    workspace, indices = vectors(plan.vectors, dtype), np.empty(2 * lane_count(dtype), np.int64)
    lanes = workspace.reshape(-1, lane_count(dtype))
    lanes[: len(plan.guess)] = plan.guess[:, None]

    def advance(start: int, stop: int) -> None:
        checkpoint()
        sweep_columns(
            plan.sites, plan.pool, plan.buffers, batch, sharing, passes, workspace, indices,
            *outputs, start, stop,
        )  # fmt: skip

    return advance, lanes


def find_sharing(plan: SweepPlan, choices: np.ndarray, options: int) -> Sharing:
    """Group the networks that differ in the last column only."""
    shared = choices.astype(np.min_scalar_type(options))
    shared[:, plan.sites["number"][-1, 0]] = 0
    numbers: dict[bytes, int] = {}
    group = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in shared], dtype=int)
    return Sharing(np.argsort(group, kind="stable"), np.append(0, np.cumsum(np.bincount(group))))
