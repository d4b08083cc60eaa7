"""The derivatives of a contraction by all its tensors, from one pass back through its steps.

If a step multiplies A and B to C, the derivative by A is that by C times B, and likewise for B.
"""

import itertools
import math
from collections.abc import Hashable, Sequence

import numpy as np

from tncontract.methods.pairwise.forward import COPIES, Operand, Pass, Plan, plan_pairs
from tncontract.methods.planning.factors import NO_SITE
from tncontract.methods.planning.order import FindOrder
from tncontract.networks import NetworkBatch
from tncontract.networks.structure import ZERO, Pattern, Structure
from tncontract.networks.tables import Tables
from tncontract.support.options import RequireMemory

_ENTRIES_AT_ONCE = 2**22  # of results that are kept for the way back


def derivatives(
    stacks: Sequence[np.ndarray],
    indices: Sequence[Sequence[Hashable]],
    at_zeros: bool,
    find_order: FindOrder,
    require_memory: RequireMemory,
) -> list[np.ndarray]:
    """Return the derivatives of networks of one shape, whose tensors are stacked.

    Each is known up to a factor.

    Args:
        at_zeros: Without this, an entry that is zero in the whole stack gets the derivative 0.
    """
    batch = _batch_of(stacks, indices, at_zeros)
    plan, dtype = plan_pairs(batch.structure, find_order), batch.tables.values.dtype
    segments, entries = _segments(plan)
    require_memory(entries * dtype.itemsize)
    size = max(_ENTRIES_AT_ONCE // entries, 1)
    chunks = [batch[start : start + size] for start in range(0, len(batch), size)]
    found = [_pass_back(Pass(chunk, plan, dtype), segments) for chunk in chunks]
    return [np.concatenate(parts) for parts in zip(*found)]


def _batch_of(
    stacks: Sequence[np.ndarray], indices: Sequence[Sequence[Hashable]], at_zeros: bool
) -> NetworkBatch:
    """Make a batch of stacked tensors.

    No tensor counts as mere wiring, since that would drop out of the contraction.
    """
    patterns, tables, numbers = [], [], dict[Hashable, int]()
    for stack in stacks:
        rows = stack.reshape(len(stack), -1)
        used = np.asarray(rows.any(axis=0) | (at_zeros or not rows.any()))
        patterns.append(Pattern.of_support(used.reshape(stack.shape[1:])))
        tables.append(rows[:, used])
    numbered = [[numbers.setdefault(x, len(numbers)) for x in labels] for labels in indices]
    choices = np.arange(len(stacks[0]))[:, None].repeat(len(stacks), axis=1)
    return NetworkBatch.assemble(Structure(patterns, numbered), Tables(tables), choices)


def _segments(plan: Plan) -> tuple[list[range], int]:
    """Return runs of steps whose results are kept together, and the most entries then held.

    Between runs only the results that are still needed are kept, and each run is done once more.
    """
    entries = [math.prod(plan.sizes[v] for v in step.kept) for step in plan.order.steps]
    total, peak = sum(entries), plan.order.peak
    room = max(_ENTRIES_AT_ONCE, math.isqrt(total * peak))
    numbers = [done // room for done in itertools.accumulate(entries)]
    starts = [step for step in range(len(entries)) if not step or numbers[step - 1] < numbers[step]]
    segments = list(itertools.starmap(range, itertools.pairwise([*starts, len(entries)])))
    return segments, min(room, total) + (len(segments) + COPIES) * peak


def _pass_back(run: Pass, segments: list[range]) -> list[np.ndarray]:
    batch, plan, saved = run.batch, run.plan, [dict[int, Operand]()]
    for segment in segments[:-1]:
        saved.append(dict(saved[-1]))
        run.run(segment, saved[-1])
    factors, steps = len(plan.factors), plan.order.steps
    found: dict[int, Operand] = {
        factors + len(steps) - 1: (np.full(len(batch), run.one, run.dtype), ())
    }
    for segment in reversed(segments):
        results = saved.pop()
        run.run(segment, results, keeps=True)
        for step in reversed(segment):
            left, right, _ = steps[step]
            a, b = run.operand(left, results), run.operand(right, results)
            outside = found.pop(factors + step)
            found[left] = run.multiply(outside, b, a[1])
            found[right] = run.multiply(outside, a, b[1])

    if run.underflow.any() and (wider := run.with_more_range(batch)):
        return _pass_back(wider, segments)
    return _by_site(run, found)


def _by_site(run: Pass, by_factor: dict[int, Operand]) -> list[np.ndarray]:
    batch, plan, found = run.batch, run.plan, []
    for number, (site, slots, variables) in enumerate(plan.factors):
        if site == NO_SITE:
            continue
        (array, own), pattern = by_factor[number], batch.structure.patterns[site]
        # It is constant along a variable that no other factor has.
        array = array.transpose(0, *(1 + own.index(v) for v in variables if v in own))
        array = array.reshape(len(batch), *(plan.sizes[v] if v in own else 1 for v in variables))
        values = np.full((len(batch), pattern.width + 1), run.zero, array.dtype)
        values[:, slots] = array
        values[:, ZERO] = run.zero
        found.append(run.read(values)[:, pattern.slots])
    return found
