"""From the parts that a decoder picks, such as a matching's edges, to the faults behind them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tncontract.networks.parity.explanations import Explanations
from tncontract.support.ragged import bounds_of, owners_of

NEVER = 1e6  # nats; the cost of a fault that cannot happen


class CostChanges(NamedTuple):
    """These costs hold for one network only."""

    bounds: np.ndarray  # network n has the changes from bounds[n] to bounds[n + 1]
    splits: np.ndarray
    costs: np.ndarray


class Pairing:
    """By pairing, several parts become one fault where that is likelier than a fault for each.

    Args:
        splits: (splits, parts) Each row lists parts that add up to some fault.
        costs: (splits,) In nats.
        faults: (splits,) That fault, numbered as in `Explanations`.
    """

    def __init__(self, splits: sparse.csr_array, costs: np.ndarray, faults: np.ndarray) -> None:
        from decoders.explanations.pairing_kernel import Splits

        sizes, parts = np.diff(splits.indptr), splits.shape[1]
        leaders = np.where(sizes > 0, np.append(splits.indices, 0)[splits.indptr[:-1]], parts)
        order = np.lexsort((sizes, leaders))
        self._places, self._costs, self._faults = np.argsort(order), costs[order], faults[order]
        ordered = splits[order]
        bounds, listed = ordered.indptr.astype(np.int64), ordered.indices.astype(np.int64)
        led_bounds = bounds_of(np.bincount(leaders, minlength=parts + 1))
        fallbacks = _fallbacks(bounds, listed, self._costs, parts)
        self._splits = Splits(bounds, listed, led_bounds, *fallbacks)

    def explain(
        self, counts: np.ndarray, parts: np.ndarray, changes: CostChanges | None = None
    ) -> Explanations:
        """Find the faults behind sets of parts, which are given like `Explanations`.

        An explanation is missing if its set is, or if it would need a fault that cannot happen.
        """
        from decoders.explanations.pairing_kernel import Scratch, pair_parts

        if changes is None:
            changes = CostChanges(np.zeros(len(counts) + 1, np.int64), parts[:0], np.empty(0))
        size, most = len(self._splits.fallbacks), 4 * int(counts.max(initial=0))
        bounds, found = bounds_of(np.maximum(counts, 0).ravel()), np.empty(counts.shape, np.int64)
        room, end = len(parts) + 1, -1
        while end < 0:
            scratch = Scratch(
                is_on=np.zeros(size, bool),
                lone_splits=np.empty(size, np.int64),
                lone_costs=np.empty(size),
                candidates=np.empty(max(most, 0), np.int64),
                gains=np.empty(max(most, 0)),
                pending=np.empty(len(self._splits.parts) + 1, np.int64),
            )
            own = changes.bounds, self._places[changes.splits], changes.costs.copy()
            costs = self._costs.copy() if len(changes.costs) else self._costs
            taken, room = np.empty(room, np.int64), 2 * room
            end = pair_parts(self._splits, costs, own, bounds, parts, NEVER, scratch, found, taken)
        return Explanations(np.where(counts < 0, counts, found), self._faults[taken[:end]])


def _fallbacks(
    bounds: np.ndarray, parts: np.ndarray, costs: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Find each part's cheapest split whose other parts have theirs, and the cost of all."""
    splits, found, totals = owners_of(bounds), np.full(count, -1), np.zeros(count)
    while (is_open := found[parts] < 0).any():
        places = np.flatnonzero(is_open & (np.bincount(splits, is_open)[splits] == 1))
        if not len(places):
            break
        own_costs = (costs + np.bincount(splits, totals[parts], len(costs)))[splits[places]]
        order = np.argsort(own_costs, kind="stable")
        new, firsts = np.unique(parts[places[order]], return_index=True)
        found[new], totals[new] = splits[places[order[firsts]]], own_costs[order[firsts]]
    return found, np.where(found < 0, NEVER, totals)
