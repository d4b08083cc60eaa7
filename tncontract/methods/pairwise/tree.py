"""A contraction tree that keeps its partial products, so that any leaves can be left out.

Every label is on two legs. What is left without a leaf is its environment. Without an incoming
message, that is the outgoing one, and without an operator, it is a density matrix.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tncontract.methods.pairwise.product import product
from tncontract.methods.planning.order import FindOrder, quick_order
from tncontract.support.options import RequireMemory
from tncontract.support.threads import checkpoint

_UNSCALED = 6  # so many tensors are multiplied before the product is rescaled


class Stack(NamedTuple):
    """A stack holds tensors with the same labels along its first axis, times ``exp(log_scale)``."""

    array: np.ndarray
    labels: tuple[int, ...]
    log_scale: np.ndarray | float = 0.0
    unscaled: int = 1

    @classmethod
    def of(cls, array: np.ndarray, legs: Sequence[int]) -> "Stack":
        """Sort the legs by their labels. Trace those that meet, and drop those of size 1."""
        sizes = {x: size for x, size in zip(legs, array.shape[1:]) if size > 1}
        legs, ranks = [x for x in legs if x in sizes], sorted(sizes)
        labels = tuple(x for x in ranks if legs.count(x) == 1)
        array = array.reshape(len(array), *(sizes[x] for x in legs))
        given, wanted = ([..., *map(ranks.index, own)] for own in (legs, labels))
        return cls(np.einsum(array, given, wanted), labels)  # type: ignore[arg-type]

    def flat(self, labels: Iterable[int]) -> np.ndarray:
        """Return each tensor as a row, whose most significant leg is the first of the labels."""
        axes = [1 + self.labels.index(x) for x in labels if x in self.labels]
        return self.array.transpose(0, *axes).reshape(len(self.array), -1)


def join(a: Stack, b: Stack) -> Stack:
    """Sum over the labels that two stacks share."""
    array, labels = product(a.array, a.labels, b.array, b.labels)
    if (unscaled := a.unscaled + b.unscaled) <= _UNSCALED:
        return Stack(array, labels, a.log_scale + b.log_scale, unscaled)
    checkpoint()
    scale = np.abs(array).max(axis=tuple(range(1, array.ndim)), keepdims=True)
    scale[scale < np.finfo(array.dtype).tiny] = 1
    array /= scale
    return Stack(array, labels, a.log_scale + b.log_scale + np.log(scale, dtype=float).ravel())


def join_within(a: Stack, b: Stack, require_memory: RequireMemory) -> Stack:
    """Do `join`, unless its result and the copies that it makes are too large."""
    sizes = dict(zip(a.labels + b.labels, a.array.shape[1:] + b.array.shape[1:]))
    entries = len(a.array) * math.prod(sizes[x] for x in {*a.labels} ^ {*b.labels})
    require_memory(2 * (entries + a.array.size + b.array.size) * a.array.itemsize)
    return join(a, b)


class Tree:
    """Its nodes are numbered: first the leaves, and then the result of each step."""

    def __init__(
        self,
        leaves: Sequence[Stack],
        require_memory: RequireMemory,
        find_order: FindOrder = quick_order,
    ) -> None:
        sizes = {x: size for leaf in leaves for x, size in zip(leaf.labels, leaf.array.shape[1:])}
        steps = find_order([leaf.labels for leaf in leaves], sizes).steps
        entries = sum(math.prod(map(sizes.__getitem__, step.kept)) for step in steps)
        first = leaves[0].array
        require_memory(2 * entries * len(first) * first.itemsize)  # inside and outside of each
        self._children = {node: step[:2] for node, step in enumerate(steps, len(leaves))}
        self._parents = {x: node for node, both in self._children.items() for x in both}
        self._root, self._require_memory = len(leaves) + len(steps) - 1, require_memory
        self._insides, self._outsides = list(leaves), dict[int, Stack]()

    def total(self) -> Stack:
        return self._inside(self._root)

    def without(self, leaves: Iterable[int]) -> Stack:
        """Contract all other leaves. Only the paths from these to where they meet are new work."""
        parts: dict[int, Stack | None] = dict.fromkeys(leaves)
        while len(parts) > 1:
            node = min(self._parents[x] for x in parts)
            both = [parts.pop(x) if x in parts else self._inside(x) for x in self._children[node]]
            parts[node] = self._join(*both)
        ((node, part),) = parts.items()
        found = self._join(part, self._outside(node))
        return found or Stack(np.ones(len(self._insides[0].array)), ())

    def _join(self, a: Stack | None, b: Stack | None) -> Stack | None:
        return join_within(a, b, self._require_memory) if a and b else a or b

    def _inside(self, node: int) -> Stack:
        while len(self._insides) <= node:
            left, right = self._children[len(self._insides)]
            self._insides.append(join(self._insides[left], self._insides[right]))
        return self._insides[node]

    def _outside(self, node: int) -> Stack | None:
        path = [node]
        while path[-1] != self._root and path[-1] not in self._outsides:
            path.append(self._parents[path[-1]])
        for child, parent in reversed(list(itertools.pairwise(path))):
            left, right = self._children[parent]
            sibling, around = self._inside(left + right - child), self._outsides.get(parent)
            self._outsides[child] = join(sibling, around) if around else sibling
        return self._outsides.get(node)
