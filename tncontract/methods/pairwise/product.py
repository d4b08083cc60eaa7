"""The product of two stacks of tensors, as one product of matrices."""

import functools
import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np


def product(
    a: np.ndarray,
    a_variables: Sequence[Hashable],
    b: np.ndarray,
    b_variables: Sequence[Hashable],
    kept: Sequence[Hashable] | None = None,
) -> tuple[np.ndarray, tuple[Any, ...]]:
    """Multiply two stacks of tensors, whose first axis is the stack.

    The result has the variables shared, rows, cols. By default it keeps those that only one has.
    """
    kept = None if kept is None else tuple(kept)
    first, second, shape, variables = _plan(
        tuple(a_variables), a.shape[1:], tuple(b_variables), b.shape[1:], kept
    )
    return (first.of(a) @ second.of(b)).reshape(len(a), *shape), variables


class _Matrices(NamedTuple):
    """This says how a stack of tensors becomes one of matrices."""

    axes: tuple[int, ...]
    shape: tuple[int, ...]
    sums: bool  # over the variables that nothing else has
    is_turned: bool  # BLAS reads a transpose for free, which can spare a copy

    def of(self, stack: np.ndarray) -> np.ndarray:
        stack = np.ascontiguousarray(stack.transpose(self.axes))
        if self.sums:
            return np.asarray(stack.reshape(len(stack), *self.shape, -1).sum(axis=-1))
        stack = stack.reshape(len(stack), *self.shape)
        return stack.swapaxes(2, 3) if self.is_turned else stack


@functools.lru_cache(maxsize=4096)
def _plan(
    a: tuple[Any, ...], a_shape: tuple[int, ...], b: tuple[Any, ...], b_shape: tuple[int, ...],
    kept: Any,
) -> tuple[_Matrices, _Matrices, tuple[int, ...], tuple[Any, ...]]:  # fmt: skip
    sizes = dict(zip(a + b, a_shape + b_shape))
    kept = set(a) ^ set(b) if kept is None else kept
    larger = a if math.prod(a_shape) >= math.prod(b_shape) else b
    shared = [v for v in a if v in b and v in kept]
    summed = [v for v in larger if v in a and v in b and v not in kept]
    rows = [v for v in a if v not in b and v in kept]
    cols = [v for v in b if v not in a and v in kept]

    def matrices(own: tuple[Any, ...], down: list[Any], across: list[Any]) -> _Matrices:
        private = [v for v in own if v not in shared + down + across]
        is_turned = not private and bool(down and across) and own[-1] in down
        groups = (shared, across, down) if is_turned else (shared, down, across)
        axes = 0, *(1 + own.index(v) for group in (*groups, private) for v in group)
        shape = tuple(math.prod(sizes[v] for v in group) for group in groups)
        return _Matrices(axes, shape, bool(private), is_turned)

    variables = (*shared, *rows, *cols)
    shape = tuple(sizes[v] for v in variables)
    return matrices(a, rows, summed), matrices(b, summed, cols), shape, variables
