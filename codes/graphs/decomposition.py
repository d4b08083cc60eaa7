"""Splitting the faults of an error model into edges, for matching.

An *effect* is a column with a row for each detector, and then for each observable.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from codes.graphs.edges import BOUNDARY, MatchingGraph, NotMatchableError, ends_of, reference_faults
from tncontract.networks.parity.structure import column_hashes
from tncontract.support.ragged import bounds_of, owners_of, runs

_MOST_DETECTORS = 10  # of a fault whose split is searched for


class Suggestions(NamedTuple):
    """Suggestions are errors with ``^`` parts.

    Each tells how to split the faults that have its effect.
    """

    weights: np.ndarray
    bounds: np.ndarray  # error e has the parts from bounds[e] to bounds[e + 1]
    parts: sparse.csc_array  # their effects


class Splits(NamedTuple):
    """A fault has one or more splits, and a split some pieces, whose effects add up to its own."""

    pieces: sparse.csc_array  # the effects of the distinct pieces
    split_bounds: np.ndarray
    split_pieces: np.ndarray
    split_sources: np.ndarray  # in order
    split_shares: np.ndarray  # of the fault's probability
    guessed: bool = False


def without_unseen_parts(suggested: Suggestions, detectors: int) -> Suggestions:
    """Move each part that flips only observables, which no matching takes, into another part.

    That is one which then equals a known part. Failing that, an error of two detectors becomes one
    edge, and a larger one takes a part that stands nowhere else, so that no edge is displaced.
    """
    weights, bounds, parts = suggested
    sizes, owners = np.diff(parts[:detectors].indptr), owners_of(bounds)
    if (is_seen := sizes > 0).all():
        return suggested
    hashes, unseen = column_hashes(parts), np.zeros(len(weights), np.uint64)
    np.bitwise_xor.at(unseen, owners[~is_seen], hashes[~is_seen])
    fits = np.isin(hashes ^ unseen[owners], hashes[is_seen]) & is_seen
    _, alike, uses = np.unique(hashes, return_inverse=True, return_counts=True)
    takers = np.lexsort((uses[alike] > 1, ~fits, ~is_seen, owners))[bounds[:-1]]
    is_whole = (unseen != 0) & ~fits[takers] & (np.bincount(owners, sizes) <= 2)
    stays = is_seen & ~is_whole[owners]
    kept, places = np.unique(np.where(stays, np.arange(len(owners)), takers[owners]), False, True)
    merging = sparse.csr_array((np.ones(len(places), np.uint8), (places, np.arange(len(places)))))
    counts = np.bincount(owners[kept], minlength=len(weights))
    return Suggestions(weights, bounds_of(counts), gf2.reduced(merging @ parts.T).T)


def suggested_splits(effects: sparse.csc_array, suggested: Suggestions | None) -> Splits:
    """Split each fault in every way that is suggested for its effect.

    Without any, it stays whole.
    """
    faults = effects.shape[1]
    if suggested is None:
        suggested = Suggestions(np.empty(0), np.zeros(1, np.int64), effects[:, :0])
    part_hashes, fault_hashes = column_hashes(suggested.parts), column_hashes(effects)
    running = np.bitwise_xor.accumulate(np.append(np.uint64(0), part_hashes))
    error_hashes = running[suggested.bounds[1:]] ^ running[suggested.bounds[:-1]]
    whole = np.flatnonzero(~np.isin(fault_hashes, error_hashes))
    whole = whole[np.unique(fault_hashes[whole], return_index=True)[1]]
    parts = sparse.hstack([suggested.parts, effects[:, whole]], format="csc")
    bounds = np.append(suggested.bounds, suggested.bounds[-1] + 1 + np.arange(len(whole)))
    weights = np.append(suggested.weights, np.ones(len(whole))) + 1e-300
    error_hashes = np.append(error_hashes, fault_hashes[whole])

    hashes = np.append(part_hashes, fault_hashes[whole])
    sums = np.cumsum(np.append(np.uint64(0), hashes))  # unlike XOR, these tell splits apart
    _, distinct, alike = np.unique(np.diff(sums[bounds]), return_index=True, return_inverse=True)
    totals, distinct = np.bincount(alike, weights)[alike], np.sort(distinct)

    order = distinct[np.argsort(error_hashes[distinct], kind="stable")]
    starts, stops = (
        np.searchsorted(error_hashes[order], fault_hashes, s) for s in ("left", "right")
    )
    errors, split_sources = order[runs(starts, stops)], np.repeat(np.arange(faults), stops - starts)
    shares = totals[errors] / np.bincount(split_sources, totals[errors], faults)[split_sources]
    _, firsts, numbers = np.unique(hashes, return_index=True, return_inverse=True)
    split_pieces = numbers[runs(bounds[errors], bounds[errors + 1])]
    split_bounds = bounds_of(np.diff(bounds)[errors])
    return Splits(parts[:, firsts], split_bounds, split_pieces, split_sources, shares)


def split_into_edges(splits: Splits, detectors: int) -> Splits:
    """Split each piece that is no edge into pieces that are."""
    checks = splits.pieces[:detectors]
    sizes, flips = np.diff(checks.indptr), column_hashes(splits.pieces[detectors:])
    edges = np.flatnonzero(sizes <= 2)
    known = _Edges(ends_of(checks[:, edges]), edges, flips)
    found = np.full((len(sizes), min(sizes.max(initial=1), _MOST_DETECTORS) or 1), -1)
    found[edges, 0] = edges
    for size in np.unique(sizes[sizes > 2]):
        pieces = np.flatnonzero(sizes == size)
        if size <= _MOST_DETECTORS:
            ends = checks[:, pieces].indices.reshape(-1, size).astype(np.int64)
            found[pieces, :size] = known.search(ends, flips[pieces])[1]
        for place in np.flatnonzero(np.isin(splits.split_pieces, pieces[found[pieces, 0] < 0]))[:1]:
            fault = splits.split_sources[owners_of(splits.split_bounds)[place]]
            raise NotMatchableError(
                f"matching cannot decode this model: fault {fault} flips {size} detectors, "
                "an edge joins at most 2, and it does not split into other faults' edges; use "
                "AutoDecoder (auto)",
                int(fault),
            )
    listed = found[splits.split_pieces]
    split_bounds = bounds_of((listed >= 0).sum(axis=1))[splits.split_bounds]
    is_advised = (np.diff(splits.split_bounds) > 1).any()
    return splits._replace(
        pieces=splits.pieces[:, edges],
        split_bounds=split_bounds,
        split_pieces=np.searchsorted(edges, listed[listed >= 0]),
        guessed=bool(not is_advised and len(edges) < len(sizes)),
    )


class _Edges:
    """These are the pieces that are edges, by their ends."""

    def __init__(self, ends: np.ndarray, pieces: np.ndarray, flips: np.ndarray) -> None:
        keys, firsts = np.unique(_key(*ends.T), return_index=True)
        self._keys = np.append(keys, np.iinfo(np.int64).max)
        self._pieces, self._flips = pieces[firsts], flips

    def search(self, ends: np.ndarray, flips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Tell for rows of detectors whether edges with these total flips cover them, and which."""
        count, size = ends.shape
        solved, found = (flips == 0) & (size == 0), np.full((count, size), -1)
        for partner in [*range(1, size), 0] if size and count else ():
            rows = np.flatnonzero(~solved)
            keys = _key(ends[rows, 0], ends[rows, partner] if partner else BOUNDARY)
            places = np.searchsorted(self._keys, keys)
            exists = self._keys[places] == keys
            rows, pieces = rows[exists], self._pieces[places[exists]]
            rest = np.delete(ends[rows], [0, partner], axis=1)
            works, others = self.search(rest, flips[rows] ^ self._flips[pieces])
            solved[rows[works]] = True
            found[rows[works], : 1 + rest.shape[1]] = np.column_stack([pieces, others])[works]
        return solved, found


def _key(first: np.ndarray, second: np.ndarray | int) -> np.ndarray:
    return first << 32 | second + 1


def graph_of_faults(
    splits: Splits, checks: sparse.csr_array, observables: sparse.csr_array, priors: np.ndarray
) -> MatchingGraph:
    detectors, chances = checks.shape[0], priors[:, 1]
    reference = (chances > 0.5).astype(np.uint8)
    split_chances = np.minimum(chances, 1 - chances)[splits.split_sources] * splits.split_shares
    with np.errstate(divide="ignore"):  # an edge is on if an odd number of its faults are
        logs = np.log1p(-2 * split_chances)[owners_of(splits.split_bounds)]
    marginals = -np.expm1(np.bincount(splits.split_pieces, logs, splits.pieces.shape[1])) / 2
    return MatchingGraph(
        nodes=np.arange(detectors),
        ends=ends_of(splits.pieces[:detectors]),
        flips=splits.pieces[detectors:].T,
        classes=column_hashes(splits.pieces[detectors:]),
        marginals=marginals,
        split_bounds=splits.split_bounds,
        split_edges=splits.split_pieces,
        split_chances=split_chances,
        split_faults=2 * splits.split_sources + 1,
        reference_faults=reference_faults(priors),
        reference_syndrome=gf2.multiply(checks, reference),
        reference_answer=gf2.multiply(observables, reference),
        guessed=splits.guessed,
    )
