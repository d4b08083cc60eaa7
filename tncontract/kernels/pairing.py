"""From the edges of a matching to moves, greedily pairing edges where one move is likelier."""

from typing import NamedTuple

import numpy as np

from tncontract.kernels.jit import allocating_kernel, helper, inlined


class Pairing(NamedTuple):
    """A *way* is a move and the edges that it splits into. Costs are in nats."""

    node_bounds: np.ndarray  # node n is the first end of the edges from node_bounds[n] to [n + 1]
    node_edges: np.ndarray  # of parallel ones, the likeliest first
    second_ends: np.ndarray  # per edge; -1 for the boundary
    edge_ways: np.ndarray  # per edge, the way that stands for it; -1 if no moves add up to it
    edge_costs: np.ndarray
    pair_bounds: np.ndarray  # likewise, by their first edge, the ways with several
    pair_ways: np.ndarray
    way_bounds: np.ndarray
    way_edges: np.ndarray
    way_costs: np.ndarray
    way_moves: np.ndarray


@inlined
def _edge_between(pairing: Pairing, a: int, b: int) -> int:
    first, second = (max(a, b), -1) if min(a, b) < 0 else (min(a, b), max(a, b))
    place = pairing.node_bounds[first]
    while pairing.second_ends[pairing.node_edges[place]] != second:
        place += 1
    return pairing.node_edges[place]


@inlined
def _gain(pairing: Pairing, way: int, is_on: np.ndarray) -> float:
    """What a way saves over its edges one by one, if they are all matched."""
    gain = -pairing.way_costs[way]
    for place in range(pairing.way_bounds[way], pairing.way_bounds[way + 1]):
        if not is_on[pairing.way_edges[place]]:
            return -np.inf
        gain += pairing.edge_costs[pairing.way_edges[place]]
    return gain


@helper
def _pair_up(
    pairing: Pairing, edges: np.ndarray, is_on: np.ndarray, ways: np.ndarray, gains: np.ndarray
) -> int:
    """Take the ways that gain the most first. Returns how many; they end up in ``ways``."""
    count = 0
    for edge in edges:
        for place in range(pairing.pair_bounds[edge], pairing.pair_bounds[edge + 1]):
            gain = _gain(pairing, pairing.pair_ways[place], is_on)
            if gain > 0 and count < len(ways):
                slot = count
                while slot and gains[slot - 1] < gain:
                    ways[slot], gains[slot] = ways[slot - 1], gains[slot - 1]
                    slot -= 1
                ways[slot], gains[slot] = pairing.pair_ways[place], gain
                count += 1
    taken = 0
    for way in ways[:count]:
        if _gain(pairing, way, is_on) > 0:
            for place in range(pairing.way_bounds[way], pairing.way_bounds[way + 1]):
                is_on[pairing.way_edges[place]] = False
            ways[taken] = way
            taken += 1
    return taken


@allocating_kernel
def edges_to_moves(
    pairing: Pairing, ends: np.ndarray, bounds: np.ndarray, frame: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Matching i has the edges ``ends[bounds[i] : bounds[i + 1]]``.

    Returns the number of moves for each, or -1, and the moves. Each gets those of ``frame`` too.
    """
    counts = np.empty(len(bounds) - 1, np.int64)
    edges, is_on = np.empty(len(ends), np.int64), np.zeros(len(pairing.edge_ways), np.bool_)
    ways, gains = np.empty(2 * len(ends), np.int64), np.empty(2 * len(ends))
    moves, pending = [np.int64(0)][:0], [np.int64(0)][:0]
    for shot in range(len(counts)):
        start, is_whole = len(moves), True
        for place in range(bounds[shot], bounds[shot + 1]):
            edges[place] = _edge_between(pairing, ends[place, 0], ends[place, 1])
            is_on[edges[place]] ^= True
        own = edges[bounds[shot] : bounds[shot + 1]]
        for way in ways[: _pair_up(pairing, own, is_on, ways, gains)]:
            moves.append(pairing.way_moves[way])
        for edge in own:
            pending.append(edge)
        while len(pending):  # the way of an edge may bring others, whose ways never lead back
            edge = pending.pop()
            way = pairing.edge_ways[edge]
            if is_on[edge] and way < 0:
                is_on[edge], is_whole = False, False
            elif is_on[edge]:
                moves.append(pairing.way_moves[way])
                for place in range(pairing.way_bounds[way], pairing.way_bounds[way + 1]):
                    is_on[pairing.way_edges[place]] ^= True
                    pending.append(pairing.way_edges[place])
        for move in frame:
            moves.append(move)
        counts[shot] = len(moves) - start if is_whole else -1
        while not is_whole and len(moves) > start:
            moves.pop()
    listed = np.empty(len(moves), np.int64)
    for place in range(len(moves)):
        listed[place] = moves[place]
    return counts, listed
