"""From the edges of a matching to faults, greedily pairing edges where one fault is likelier."""

from typing import NamedTuple

import numpy as np

from tncontract.kernels.jit import allocating_kernel, helper, inlined


class Pairing(NamedTuple):
    """A *split* is a fault and the edges that it splits into. Costs are in nats."""

    node_bounds: np.ndarray  # node n is the first end of the edges from node_bounds[n] to [n + 1]
    node_edges: np.ndarray  # of parallel ones, the likeliest first
    second_ends: np.ndarray  # per edge; -1 for the boundary
    edge_splits: np.ndarray  # per edge, the split that stands for it; -1 if no faults add up to it
    edge_costs: np.ndarray
    pair_bounds: np.ndarray  # likewise, by their first edge, the splits with several
    pair_splits: np.ndarray
    split_bounds: np.ndarray
    split_edges: np.ndarray
    split_costs: np.ndarray
    split_faults: np.ndarray


@inlined
def _edge_between(pairing: Pairing, a: int, b: int) -> int:
    first, second = (max(a, b), -1) if min(a, b) < 0 else (min(a, b), max(a, b))
    place = pairing.node_bounds[first]
    while pairing.second_ends[pairing.node_edges[place]] != second:
        place += 1
    return pairing.node_edges[place]


@inlined
def _gain(pairing: Pairing, split: int, is_on: np.ndarray) -> float:
    """What a split saves over its edges one by one, if they are all matched."""
    gain = -pairing.split_costs[split]
    for place in range(pairing.split_bounds[split], pairing.split_bounds[split + 1]):
        if not is_on[pairing.split_edges[place]]:
            return -np.inf
        gain += pairing.edge_costs[pairing.split_edges[place]]
    return gain


@helper
def _pair_up(
    pairing: Pairing, edges: np.ndarray, is_on: np.ndarray, splits: np.ndarray, gains: np.ndarray
) -> int:
    """Take the splits that gain the most first. Returns how many; they end up in ``splits``."""
    count = 0
    for edge in edges:
        for place in range(pairing.pair_bounds[edge], pairing.pair_bounds[edge + 1]):
            gain = _gain(pairing, pairing.pair_splits[place], is_on)
            if gain > 0 and count < len(splits):
                slot = count
                while slot and gains[slot - 1] < gain:
                    splits[slot], gains[slot] = splits[slot - 1], gains[slot - 1]
                    slot -= 1
                splits[slot], gains[slot] = pairing.pair_splits[place], gain
                count += 1
    taken = 0
    for split in splits[:count]:
        if _gain(pairing, split, is_on) > 0:
            for place in range(pairing.split_bounds[split], pairing.split_bounds[split + 1]):
                is_on[pairing.split_edges[place]] = False
            splits[taken] = split
            taken += 1
    return taken


@allocating_kernel
def edges_to_faults(
    pairing: Pairing, ends: np.ndarray, bounds: np.ndarray, reference: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Matching i has the edges ``ends[bounds[i] : bounds[i + 1]]``.

    Returns the number of faults for each, or -1, and the faults. Each gets ``reference`` too.
    """
    counts = np.empty(len(bounds) - 1, np.int64)
    edges, is_on = np.empty(len(ends), np.int64), np.zeros(len(pairing.edge_splits), np.bool_)
    splits, gains = np.empty(2 * len(ends), np.int64), np.empty(2 * len(ends))
    faults, pending = [np.int64(0)][:0], [np.int64(0)][:0]
    for shot in range(len(counts)):
        start, is_whole = len(faults), True
        for place in range(bounds[shot], bounds[shot + 1]):
            edges[place] = _edge_between(pairing, ends[place, 0], ends[place, 1])
            is_on[edges[place]] ^= True
        own = edges[bounds[shot] : bounds[shot + 1]]
        for split in splits[: _pair_up(pairing, own, is_on, splits, gains)]:
            faults.append(pairing.split_faults[split])
        for edge in own:
            pending.append(edge)
        while len(pending):  # the split of an edge may bring others, whose splits never lead back
            edge = pending.pop()
            split = pairing.edge_splits[edge]
            if is_on[edge] and split < 0:
                is_on[edge], is_whole = False, False
            elif is_on[edge]:
                faults.append(pairing.split_faults[split])
                for place in range(pairing.split_bounds[split], pairing.split_bounds[split + 1]):
                    is_on[pairing.split_edges[place]] ^= True
                    pending.append(pairing.split_edges[place])
        for fault in reference:
            faults.append(fault)
        counts[shot] = len(faults) - start if is_whole else -1
        while not is_whole and len(faults) > start:
            faults.pop()
    listed = np.empty(len(faults), np.int64)
    for place in range(len(faults)):
        listed[place] = faults[place]
    return counts, listed
