"""The derivatives of Lemma 1 by the tensors.

Its value is stationary in the messages, so at a fixed point those stand still: the derivative by
a tensor is that of its block's trace.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tncontract.methods.pairwise.backward import derivatives
from tncontract.methods.planning.order import quick_order
from tncontract.networks import NetworkBatch
from tncontract.support.options import RequireMemory


class Surrounded(NamedTuple):
    """These are some sites, and tensors that stand for the rest of the network."""

    sites: list[int]
    tensors: list[np.ndarray]  # in any shape that has the right order of entries
    labels: list[list[int]]


def derivatives_within(
    batch: NetworkBatch, blocks: Iterable[Surrounded], at_zeros: bool, require_memory: RequireMemory
) -> list[np.ndarray]:
    """Return the derivatives by the tensors inside each surrounded group, for a batch of one.

    Blocks that look alike are contracted as one stack.
    """
    tensors, indices, alike = batch.tensors(0), batch.structure.indices, defaultdict(list)
    for sites, around, ports in blocks:
        sizes = {x: n for site in sites for x, n in zip(indices[site], tensors[site].shape)}
        local = {label: number for number, label in enumerate(sizes)}
        own = [tensors[site] for site in sites]
        own += [x.reshape([sizes[label] for label in port]) for x, port in zip(around, ports)]
        labels = [*(indices[site] for site in sites), *ports]
        shape = tuple(tuple(local[x] for x in legs) for legs in labels)
        alike[shape, tuple(sizes.values()), len(sites)].append((sites, own))
    found = {}
    for (shape, *_), members in alike.items():
        stacks = [np.array(same) for same in zip(*(own for _, own in members))]
        stacks = derivatives(stacks, shape, at_zeros, quick_order, require_memory)
        for number, (sites, _) in enumerate(members):
            found.update({site: stack[number] for site, stack in zip(sites, stacks)})
    return [found[site] for site in range(len(tensors))]
