"""Density matrices from one tree of kets, bras, and whatever stands for the rest of the state."""

from collections.abc import Sequence

import numpy as np

from tncontract.methods.pairwise.tree import Stack, Tree
from tncontract.methods.planning.order import FindOrder, quick_order
from tncontract.support.options import RequireMemory


def density_rows(
    tensors: Sequence[np.ndarray],
    indices: Sequence[Sequence[int]],
    groups: Sequence[Sequence[int]],
    require_memory: RequireMemory,
    find_order: FindOrder = quick_order,
) -> list[np.ndarray]:
    """Return the entries of each group's density matrix, up to a factor.

    An identity goes between the ket and the bra on each label of a group. The density matrix is
    the environment of the group's identities. Kets must be listed before their bras.
    """
    wanted, numbers, leaves = {x for group in groups for x in group}, dict[int, int](), []
    sizes: dict[int, int] = {}
    for tensor, labels in zip(tensors, indices):
        legs = [~x if x in sizes else x for x in labels]  # ~x is the bra's end of a wanted label
        sizes |= {x: size for x, size in zip(labels, tensor.shape) if x in wanted}
        leaves.append(Stack.of(tensor[None], [numbers.setdefault(x, len(numbers)) for x in legs]))
    identities = {x: place for place, x in enumerate(sizes, len(leaves))}
    for x, size in sizes.items():
        identity = np.eye(size, dtype=tensors[0].dtype)[None]
        leaves.append(Stack.of(identity, [numbers[x], numbers[~x]]))
    tree, rows = Tree(leaves, require_memory, find_order), []
    for group in groups:
        legs = [numbers[x] for x in group] + [numbers[~x] for x in group]
        rows.append(tree.without(identities[x] for x in group).flat(legs)[0])
    return rows
