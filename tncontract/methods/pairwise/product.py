"""The product of two stacks of tensors, as one product of matrices."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np


def product(
    a: np.ndarray,
    a_variables: Sequence[Hashable],
    b: np.ndarray,
    b_variables: Sequence[Hashable],
    kept: Sequence[Hashable],
) -> tuple[np.ndarray, tuple[Any, ...]]:
    """Multiply two stacks of tensors, whose first axis is the stack.

    The result has the variables shared, rows, cols.
    """
    sizes = dict(zip((*a_variables, *b_variables), a.shape[1:] + b.shape[1:]))
    shared = [v for v in a_variables if v in b_variables and v in kept]
    summed = [v for v in a_variables if v in b_variables and v not in kept]
    rows = [v for v in a_variables if v not in b_variables and v in kept]
    cols = [v for v in b_variables if v not in a_variables and v in kept]

    def arrange(tensor: np.ndarray, own: Sequence[Hashable], *groups: list[Any]) -> np.ndarray:
        axes = [1 + own.index(v) for group in groups for v in group]
        private = [axis for axis in range(1, tensor.ndim) if axis not in axes]
        shape = [len(tensor), *(math.prod(sizes[v] for v in group) for group in groups)]
        tensor = np.ascontiguousarray(tensor.transpose(0, *axes, *private))
        return tensor.reshape(*shape, -1).sum(axis=-1) if private else tensor.reshape(shape)

    result = arrange(a, a_variables, shared, rows, summed) @ arrange(
        b, b_variables, shared, summed, cols
    )
    variables = (*shared, *rows, *cols)
    return result.reshape(len(a), *(sizes[v] for v in variables)), variables
