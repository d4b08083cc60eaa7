"""Recognising a rectangular lattice, however its tensors are ordered and labelled."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from tncontract.networks.batch import NetworkBatch
from tncontract.networks.network import bond_ends
from tncontract.networks.structure import Structure
from tncontract.networks.tables import Tables

_STEPS = ((-1, 0), (0, 1), (1, 0), (0, -1))  # up, right, down, left


class NotALatticeError(ValueError):
    """The message says what is in the way."""


def as_grid(batch: NetworkBatch) -> NetworkBatch:
    """Return the same networks on a grid. Parallel bonds become one."""
    if batch.structure.grid is not None:
        return batch
    structure, sites, _ = batch.structure.plan(find_grid)
    tables = Tables([batch.tables.table(site) for site in sites])
    return NetworkBatch.assemble(structure, tables, batch.choices[:, sites], batch.hint)


def from_grid(structure: Structure, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Put arrays like the tensors of `as_grid` into the order and shapes of the structure's own."""
    if structure.grid is not None:
        return list(arrays)
    (_, sites, turns), turned_back = structure.plan(find_grid), {}
    for site, turn, array in zip(sites.tolist(), turns, arrays, strict=True):
        shape = structure.patterns[site].slots.shape
        turned = np.reshape(array, [shape[leg] for leg in turn])
        turned_back[site] = turned.transpose(np.argsort(turn).tolist())
    return [turned_back[site] for site in range(len(sites))]


def is_lattice(structure: Structure) -> bool:
    try:
        return bool(structure.grid or structure.plan(find_grid))
    except NotALatticeError:
        return False


def find_grid(structure: Structure) -> tuple[Structure, np.ndarray, list[list[int]]]:
    """Return the grid, the original number of each site, and the order of that one's legs."""
    legs = _legs_by_neighbour(structure)
    places = _coordinates(legs)
    site_at = {place: site for site, place in enumerate(places)}
    rows, cols = (max(axis) + 1 for axis in zip(*places))
    if site_at.keys() != set(np.ndindex(rows, cols)) or len(places) != rows * cols:
        raise NotALatticeError("its tensors do not fill a rectangle")
    cells, turns, sites = [], [], [site_at[place] for place in np.ndindex(rows, cols)]
    for site in sites:
        (r, c), pattern = places[site], structure.patterns[site]
        around = [site_at.get((r + down, c + right)) for down, right in _STEPS]
        if legs[site].keys() != set(around) - {None}:
            raise NotALatticeError(f"tensor {site} is not joined to just its lattice neighbours")
        sides = [[] if other is None else legs[site][other] for other in around]
        shape = [math.prod(pattern.slots.shape[leg] for leg in side) for side in sides]
        turns.append([leg for side in sides for leg in side])
        cells.append(pattern.with_slots(pattern.slots.transpose(turns[-1]).reshape(shape)))
    return Structure.of_grid(cells, rows, cols), np.array(sites), turns


def _legs_by_neighbour(structure: Structure) -> list[dict[int, list[int]]]:
    legs: list[dict[int, list[int]]] = [defaultdict(list) for _ in structure.patterns]
    for ends in bond_ends(structure.indices).values():
        (first, first_leg), (second, second_leg), *more = ends
        if more:
            raise NotALatticeError(f"a label of tensor {first} joins {len(ends)} legs, not 2")
        if first == second:
            raise NotALatticeError(f"tensor {first} is joined to itself; take that trace first")
        legs[first][second].append(first_leg)
        legs[second][first].append(second_leg)
    for site, neighbours in enumerate(legs):
        if len(neighbours) > 4:
            raise NotALatticeError(
                f"tensor {site} has {len(neighbours)} neighbours, not 4 or fewer (layers must be "
                "contracted site by site first)"
            )
    return legs


def _coordinates(legs: list[dict[int, list[int]]]) -> list[tuple[int, int]]:
    """Find each site's row and column.

    On a rectangle, the distances from two adjacent corners tell a site's row and column.
    """
    pairs = np.array([(u, v) for u, others in enumerate(legs) for v in others], np.int32).reshape(
        -1, 2
    )
    graph = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(legs),) * 2)
    if (parts := csgraph.connected_components(graph)[0]) > 1:
        raise NotALatticeError(f"it falls into {parts} separate parts")
    degrees = np.array(list(map(len, legs)))
    is_chain = degrees.max() <= 2 and degrees.min() < 2
    corners = np.flatnonzero(degrees <= 2 - is_chain)
    if not is_chain and len(corners) != 4:
        raise NotALatticeError(
            f"{len(corners)} tensors have two neighbours or fewer, where a rectangle with open "
            "boundaries has 4 corners"
        )
    distances = csgraph.shortest_path(graph, unweighted=True, indices=corners).astype(int)
    if is_chain:
        return [(0, col) for col in distances[0].tolist()]
    beside = 1 + (distances[0, corners].argmax() == 1)  # the first corner that is not opposite
    cols = (distances[0] - distances[beside] + distances[0, corners[beside]]) // 2
    return list(zip((distances[0] - cols).tolist(), cols.tolist()))
