"""Splitting faults into parts, one for each sector of checks that they touch.

BP on a circuit's faults converges badly, because a Y fault closes short loops with its X and its Z.
The X checks and the Z checks are two *sectors*, and the Y fault is one *part* in each.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from tncontract.networks.parity.structure import column_hashes
from tncontract.support.ragged import bounds_of, owners_of


class Parts(NamedTuple):
    checks: sparse.csc_array  # (checks, parts)
    of_faults: sparse.csr_array  # (faults, parts) The checks of a fault's parts add up to its own


def find_sectors(checks: sparse.csc_array, odds: np.ndarray) -> np.ndarray:
    """Find the sector of each check, from the (checks, faults) matrix and the faults' odds.

    From light faults to heavy, each joins the sectors that it touches, unless it is a sum of other
    faults: of one in a sector and one in the rest, or of one in each, not all with a single check.
    A check that is left alone, as in a corner, then joins the one that most often flips with it.
    """
    sectors, weights = np.arange(checks.shape[0]), np.diff(checks.indptr)
    known = np.unique(column_hashes(checks))
    for weight in np.unique(weights[weights > 1]):
        faults = checks[:, weights == weight]
        pieces, owners = _pieces(faults, sectors)
        hashes = column_hashes(pieces)
        rests = column_hashes(faults)[owners] ^ hashes
        is_fault, counts = _is_among(hashes, known), np.bincount(owners)
        is_pair = np.bincount(owners, is_fault & _is_among(rests, known)) > 0
        is_sum = (np.bincount(owners, is_fault) == counts) & (counts < weight)
        is_whole = (counts == 1) | ~(is_pair | is_sum)
        ends = sectors[faults.indices.reshape(-1, weight)[is_whole]]
        sectors = _joined(sectors, ends[:, 0].repeat(weight), ends.ravel())
    alone = np.flatnonzero(np.bincount(sectors)[sectors] == 1)
    shared = sparse.coo_array(checks[alone] @ sparse.diags_array(odds) @ checks.T)
    order = np.lexsort((-shared.data, alone[shared.row] == shared.col, shared.row))
    best = order[np.unique(shared.row[order], return_index=True)[1]]
    return _joined(sectors, sectors[alone[shared.row[best]]], sectors[shared.col[best]])


def _joined(sectors: np.ndarray, some: np.ndarray, others: np.ndarray) -> np.ndarray:
    links = sparse.coo_array((np.ones(len(some), bool), (some, others)), (len(sectors),) * 2)
    return csgraph.connected_components(links, directed=False)[1][sectors]


def split_into_parts(checks: sparse.csc_array, sectors: np.ndarray) -> Parts:
    """Split each fault into its parts.

    Parts are numbered by sector and then by their first check, so neighbours lie together.
    """
    pieces, owners = _pieces(checks, sectors)
    _, firsts, numbers = np.unique(column_hashes(pieces), return_index=True, return_inverse=True)
    leaders = pieces.indices[pieces.indptr[firsts]]
    order = np.lexsort((firsts, leaders, sectors[leaders]))
    bounds = bounds_of(np.bincount(owners, minlength=checks.shape[1]))
    entries = np.ones(len(owners), np.uint8), np.argsort(order)[numbers], bounds
    return Parts(pieces[:, firsts[order]], sparse.csr_array(entries, (checks.shape[1], len(order))))


def _pieces(checks: sparse.csc_array, sectors: np.ndarray) -> tuple[sparse.csc_array, np.ndarray]:
    """Return a column for each fault in each sector that it touches, and the fault of each."""
    keys = owners_of(checks.indptr) * len(sectors) + sectors[checks.indices]
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    entries = checks.data, checks.indices[order], np.append(starts, len(order))
    pieces = sparse.csc_array(entries, (len(sectors), len(starts)))
    return pieces, keys[order[starts]] // max(len(sectors), 1)


def _is_among(values: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    return ordered[np.searchsorted(ordered, values) % len(ordered)] == values
