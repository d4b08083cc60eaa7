"""What BP with OSD needs of a structure: the graph of its parts, and the faults that join them."""

import numpy as np
from scipy import sparse

from decoders.explanations.bposd.kernels.records import (
    IMPOSSIBLE,
    MOST_COST,
    PER_NAT,
    Couplings,
    Tanner,
)
from decoders.explanations.bposd.sectors import find_sectors, split_into_parts
from decoders.explanations.pairing import NEVER, Pairing
from tncontract.networks.parity.structure import ParityStructure
from tncontract.support.ragged import owners_of


class PartGraph:
    """This is the graph of parts on which BP runs.

    Each fault that flips some check is one split, into its parts.

    Args:
        with_impossible: Include the faults that only a network's own priors could allow.
        by_sector: Without it, a part is a whole fault.

    Attributes:
        order: The checks in the order in which BP visits them, a sector at a time.
        split_of: Per fault, its split, or -1.
        parts_of: (splits, parts)
        costs: Per split, as the kernels count them.
        entry_splits: Per entry of ``couplings``, its split.
    """

    def __init__(self, structure: ParityStructure, with_impossible: bool, by_sector: bool) -> None:
        checks = structure.plan(ParityStructure.fault_columns)[: structure.checks.shape[0]]
        nats = fault_costs(structure.priors)[1].ravel()
        faults = np.flatnonzero((np.diff(checks.indptr) > 0) & (with_impossible | (nats < NEVER)))
        self.split_of = np.full(len(nats), -1)
        self.split_of[faults] = np.arange(len(faults))
        checks, nats = checks[:, faults], nats[faults]

        sectors = np.zeros(checks.shape[0], int)
        if by_sector:
            sectors = find_sectors(checks, np.exp(-np.minimum(nats, 600)))
        parts = split_into_parts(checks, sectors)
        flips_outputs = structure.plan(ParityStructure.fault_outputs)[faults].any(axis=1)
        is_lone = np.diff(parts.of_faults.indptr) == 1
        telling = sectors[checks.indices[checks.indptr[:-1][flips_outputs & is_lone]]]
        is_telling = np.isin(sectors, telling) | (len(telling) == 0)
        self.order = np.lexsort((sectors, ~is_telling))
        by_check = parts.checks.tocsr()[self.order]
        sides = by_check, by_check.tocsc()
        lists = (x.astype(np.int32) for side in sides for x in (side.indptr, side.indices))
        self.tanner = Tanner(*lists, int(is_telling.sum()))  # type: ignore[call-arg]
        self.parts_of = parts.of_faults
        self.pairing = Pairing(parts.of_faults, nats, faults)

        by_part, self.costs = parts.of_faults.tocsc(), as_integers(nats)
        self.entry_splits = by_part.indices
        self.couplings = Couplings(
            bounds=by_part.indptr.astype(np.int32),
            costs=self.costs[by_part.indices],
            rows=np.zeros(by_part.nnz, np.int32),
            partners=_partners(parts.of_faults, by_part),
            usual_costs=_least(self.costs[by_part.indices], by_part.indptr),
            entropies=as_integers(_entropies(nats[by_part.indices], by_part.indptr)),
            hashes=np.random.default_rng(0).integers(-(2**15), 2**15, (by_part.shape[1], 2), "i2"),
        )


def fault_costs(priors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each source's likeliest outcome, and the nats of adding each outcome to that."""
    likeliest = priors.argmax(axis=1)
    moved = np.flatnonzero(likeliest)
    with np.errstate(divide="ignore"):
        logs = np.log(priors)
    logs[moved] = logs[moved[:, None], likeliest[moved, None] ^ np.arange(priors.shape[1])]
    return likeliest, np.minimum(logs[:, :1] - logs, NEVER)


def as_integers(nats: np.ndarray) -> np.ndarray:
    rounded = np.minimum(np.rint(PER_NAT * nats), MOST_COST)
    return np.where(nats < NEVER, rounded, IMPOSSIBLE).astype(np.int16)


def _least(costs: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    return np.minimum.reduceat(costs, bounds[:-1]) if len(costs) else costs


def _entropies(nats: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Return for each list of costs the log of its summed odds over the largest."""
    owners = owners_of(bounds)
    return np.log(np.bincount(owners, np.exp(_least(nats, bounds)[owners] - nats)))


def _partners(by_fault: sparse.csr_array, by_part: sparse.csc_array) -> np.ndarray:
    faults, parts = by_fault.shape
    table = np.full((faults, np.diff(by_fault.indptr).max(initial=2)), parts, np.int32)
    owners = owners_of(by_fault.indptr)
    table[owners, np.arange(by_fault.nnz) - by_fault.indptr[owners]] = by_fault.indices
    rows = table[by_part.indices]
    others = rows[rows != owners_of(by_part.indptr)[:, None]]
    return others.reshape(by_part.nnz, table.shape[1] - 1).T.copy()
