"""Rewriting a network as a sum over shared variables, so that copy tensors cost nothing.

Where a tensor is zero unless two of its indices agree, the two are one variable. A bond of size
2^b is read as b bits, since a tensor may tie only some of them. A tensor that does nothing but
tie indices then drops out, and a variable may belong to any number of the factors that remain.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tncontract.networks.structure import ZERO, Pattern

Variables = tuple[int, ...]
NO_SITE = -1


class Factor(NamedTuple):
    site: int  # whose values it takes; with NO_SITE, its one value is 1
    slots: np.ndarray  # one axis per variable
    variables: Variables


class Factorisation(NamedTuple):
    factors: list[Factor]
    sizes: dict[int, int]  # of each variable
    bonds: dict[int, Variables]  # the variables of each label, most significant first


def factorise(patterns: Sequence[Pattern], indices: Sequence[Sequence[int]]) -> Factorisation:
    """Find the variables and factors. Labels that occur once are open legs."""
    bonds, sizes = _split_bonds(patterns, indices)
    axes = [tuple(v for label in labels for v in bonds[label]) for labels in indices]
    shapes = [tuple(sizes[v] for v in variables) for variables in axes]

    parent = list(range(len(sizes)))

    def root(variable: int) -> int:
        while parent[variable] != variable:
            parent[variable] = variable = parent[parent[variable]]
        return variable

    for pattern, shape, variables in zip(patterns, shapes, axes):
        for first, second in _tied_axes(pattern, shape):
            parent[root(variables[second])] = root(variables[first])

    factors = []
    for site, (pattern, shape, variables) in enumerate(zip(patterns, shapes, axes)):
        slots, distinct = diagonal(pattern.slots.reshape(shape), tuple(map(root, variables)))
        if not pattern.wiring or (slots == ZERO).any():
            factors.append(Factor(site, slots, distinct))
    merged = {v: size for v, size in enumerate(sizes) if root(v) == v}
    for v in sorted(merged.keys() - {v for factor in factors for v in factor.variables}):
        factors.append(Factor(NO_SITE, np.zeros(merged[v], dtype=np.int32), (v,)))
    while len(factors) < 2:
        factors.append(Factor(NO_SITE, np.zeros((), dtype=np.int32), ()))
    return Factorisation(factors, merged, {x: tuple(map(root, vs)) for x, vs in bonds.items()})


def diagonal(array: np.ndarray, variables: Variables) -> tuple[np.ndarray, Variables]:
    """Return the entries at which axes of one variable agree, and the variables that remain."""
    distinct = tuple(dict.fromkeys(variables))
    if len(distinct) < len(variables):
        array = np.einsum(array, [distinct.index(v) for v in variables], range(len(distinct)))
    return array, distinct


def _split_bonds(
    patterns: Sequence[Pattern], indices: Sequence[Sequence[int]]
) -> tuple[dict[int, Variables], list[int]]:
    sparse = {x for pattern, labels in zip(patterns, indices) if pattern.sparse for x in labels}
    bonds: dict[int, Variables] = {}
    sizes: list[int] = []
    for pattern, labels in zip(patterns, indices):
        for size, label in zip(pattern.slots.shape, labels):
            if label not in bonds:
                in_bits = size == 1 or (label in sparse and size.bit_count() == 1)
                parts = [2] * (size.bit_length() - 1) if in_bits else [size]
                bonds[label] = tuple(range(len(sizes), len(sizes) + len(parts)))
                sizes += parts
    return bonds, sizes


@functools.lru_cache(maxsize=1024)
def _tied_axes(pattern: Pattern, shape: tuple[int, ...]) -> list[tuple[int, int]]:
    if not pattern.sparse:
        return []
    first: dict[tuple[int, bytes], int] = {}
    support = np.nonzero(pattern.slots.reshape(shape) != ZERO)
    pairs = [
        (first.setdefault((shape[axis], coordinates.tobytes()), axis), axis)
        for axis, coordinates in enumerate(support)
    ]
    return [(one, other) for one, other in pairs if one != other]
