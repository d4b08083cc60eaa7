"""The derivatives of a grid by all its tensors, from boundary MPSs that come from both sides.

::

    [        top        ]        Each column is contracted exactly between its two boundaries,
      |a       |u      |x        once from the bottom and once from the top. What surrounds a
    left --l-- T --r-- right     tensor is its derivative.
      |b       |d      |y
    [      bottom       ]
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tncontract.methods.mps.plan import Grid
from tncontract.methods.mps.sweep import all_boundaries
from tncontract.methods.pairwise.product import product
from tncontract.networks.structure import fill
from tncontract.networks.tables import Values
from tncontract.support.options import RequireMemory
from tncontract.support.threads import checkpoint

_COPIES = 4  # of a boundary's size, for each side: itself, in its stack, and the bottoms


def grid_derivatives(
    grid: Grid, batch: Values, chi: int, passes: int, require_memory: RequireMemory
) -> dict[int, np.ndarray]:
    """Return the derivative by each site, as a stack with the four legs of its cell.

    Each is known up to a factor.
    """
    plans, count = (grid.plan(chi), grid.mirrored().plan(chi)), len(batch.choices)
    entries = sum(int((x["x"] * x["r"] * x["y"]).sum()) for x in (p.sites[:, 0] for p in plans))
    itemsize = np.result_type(batch.values, float).itemsize
    require_memory(max(plan.memory for plan in plans) + _COPIES * count * entries * itemsize)
    lefts, rights = (all_boundaries(plan, batch, passes) for plan in plans)

    alike = defaultdict(list)  # columns of one shape are contracted as one stack
    for sites, left, right in zip(grid.sites.T.tolist(), lefts, rights[::-1]):
        tensors = [*left, *(_tensors(grid, batch, site) for site in sites), *right]
        alike[tuple(tensor.shape for tensor in tensors)].append((sites, tensors))
    found, rows, back = {}, len(grid.sites), (0, *(1 + np.argsort(grid.legs)))
    for columns in alike.values():
        stacks = [np.concatenate(same) for same in zip(*(tensors for _, tensors in columns))]
        around = _of_a_column(stacks[:rows], stacks[rows : 2 * rows], stacks[2 * rows :])
        for number, (sites, _) in enumerate(columns):
            for site, stack in zip(sites, around):
                found[site] = stack[number * count : (number + 1) * count].transpose(back)
    return found


def _tensors(grid: Grid, batch: Values, site: int) -> np.ndarray:
    cell = grid.cells[site]
    firsts = batch.starts[site] + cell.width * batch.choices[:, site, None].astype(np.int64)
    return fill(cell.slots.transpose(grid.legs), batch.values[firsts + np.arange(cell.width)])


def _of_a_column(
    lefts: Sequence[np.ndarray], cells: Sequence[np.ndarray], rights: Sequence[np.ndarray]
) -> list[np.ndarray]:
    top = bottom = np.ones((len(cells[0]), 1, 1, 1))
    bottoms, found = [], []
    for left, cell, right in zip(lefts[::-1], cells[::-1], rights[::-1]):
        bottoms.append(bottom)
        half = _einsum("bdy,xry->bdxr", bottom, right)
        bottom = _einsum("bxul,alb->aux", _einsum("bdxr,urdl->bxul", half, cell), left)
    for left, cell, right in zip(lefts, cells, rights):
        half = _einsum("aux,alb->uxlb", top, left)
        other_half = _einsum("bdy,xry->bdxr", bottoms.pop(), right)
        found.append(_einsum("uxlb,bdxr->urdl", half, other_half))
        top = _einsum("xbrd,xry->bdy", _einsum("uxlb,urdl->xbrd", half, cell), right)
    return found


def _einsum(subscripts: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Contract stacks by a product of matrices, and scale each result to a largest entry of 1."""
    checkpoint()
    a_legs, b_legs, kept = subscripts.replace("->", ",").split(",")
    result, legs = product(a, a_legs, b, b_legs, kept)
    scales = np.abs(result).max(axis=tuple(range(1, result.ndim)), keepdims=True)
    result /= np.maximum(scales, np.finfo(float).tiny)
    return result.transpose(0, *(1 + legs.index(leg) for leg in kept))
