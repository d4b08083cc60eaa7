"""Two explanations with different outputs differ by a string of faults. The best explanation is
frozen away from all such strings, and the narrow network around them is swept with a wide beam.
"""

import numpy as np
from scipy import sparse

from tncontract.contraction import LargestEntries
from tncontract.methods.focus.kernels.records import Faults, Proposed, Settings
from tncontract.methods.sparse.kernels.records import Found
from tncontract.methods.sparse.plan import MAX_STATE_BITS
from tncontract.methods.sparse.shortfall import shortfall
from tncontract.methods.sparse.sweep import Tracer, changes_of, log_values, state_words, trimmed
from tncontract.methods.uncertainty import focus_log_spread
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.network import ParityBatch
from tncontract.networks.parity.order import source_touches
from tncontract.networks.parity.priors import SparsePriors, fault_odds
from tncontract.networks.parity.structure import ParityStructure, word_count
from tncontract.support.ragged import bounds_of, owners_of
from tncontract.support.threads import checkpoint

_MOST_ENTRIES = 16
_LEAST_OPEN_CHECKS = 32
_MOST_NEIGHBOURS = 8


def focus(
    batch: ParityBatch, proposals: Explanations, settings: Settings, attempts: int
) -> LargestEntries:
    """Find the entries that the proposals lead to, and a likely explanation of the two largest.

    A table's entries are lower bounds, which all lack the same factor from outside the region.
    Nothing is said about other entries.

    Args:
        proposals: At least one for each network.
        attempts: How many independent attempts they are the best of.
    """
    words = word_count(batch.open_bits + _LEAST_OPEN_CHECKS)
    found, explanations = _focus(batch, proposals, settings, words)
    while words < MAX_STATE_BITS // 64 and len(wide := np.flatnonzero(found.counts == 0)):
        words *= 2
        again, explained = _focus(batch[wide], proposals.take(wide), settings, words)
        found, explanations = found.replaced(wide, again), explanations.replaced(wide, explained)
    if len(found.scores) > 1 and len(swapped := np.flatnonzero(found.scores[1] > found.scores[0])):
        for entries in (found.scores, found.keys):
            entries[:2, swapped] = entries[1::-1, swapped]
        explanations = explanations.replaced(swapped, explanations.take(swapped, np.s_[::-1]))
    nothing = np.full(len(batch), -np.inf)
    unusual = shortfall(batch, found, most_faults=2)
    spread = focus_log_spread(explanations.distances(), attempts, unusual)
    return LargestEntries(
        log_values(batch, found), found.keys, nothing, nothing, found.work, explanations, spread
    )


def _focus(
    batch: ParityBatch, proposals: Explanations, settings: Settings, words: int
) -> tuple[Found, Explanations]:
    from tncontract.methods.focus.kernels.batch import focus_states

    structure, count = batch.structure, len(batch)
    own = None if batch.priors is None else SparsePriors.of(batch.priors, structure.priors)
    priors = np.array(structure.priors, order="C")
    found = Found.empty(min(2**batch.open_bits, _MOST_ENTRIES), count, word_count(batch.open_bits))
    network, faults = structure.plan(_faults), proposals.faults
    flips_nothing = network.row_bounds[faults] == network.row_bounds[faults + 1]
    listed = Proposed(
        proposals.starts, np.ascontiguousarray(proposals.counts), np.where(flips_nothing, 0, faults)
    )
    tracer = Tracer(np.zeros(count, np.int64), len(priors), nodes=int(2 * settings.work))
    changes, done = changes_of(own), 0
    while done < count:
        checkpoint()
        done, traced = focus_states(
            network, priors, changes, listed, settings, found, tracer.traces, state_words(words),
            done,
        )  # fmt: skip
        tracer.collect(traced)
    found.log_scale[:] += structure.plan(_log_no_fault) + (own.shifts(_log_zeros) if own else 0)
    explanations = tracer.explanations()
    assert explanations is not None
    return trimmed(found), explanations


def _log_zeros(priors: np.ndarray) -> np.ndarray:
    from tncontract.methods.focus.kernels.region import LEAST_CHANCE

    return np.log(np.maximum(priors[:, 0], LEAST_CHANCE))


def _log_no_fault(structure: ParityStructure) -> float:
    return float(_log_zeros(structure.priors).sum())


def _faults(structure: ParityStructure) -> Faults:
    checks, rows = structure.checks.shape[0], structure.plan(ParityStructure.fault_columns)
    row_bounds, faults = rows.indptr.astype(np.int64), np.flatnonzero(np.diff(rows.indptr))
    firsts = np.minimum(rows.indices[row_bounds[faults]], checks)
    return Faults(
        row_bounds=row_bounds,
        rows=rows.indices.astype(np.int64),
        first_bounds=bounds_of(np.bincount(firsts, minlength=checks + 1)),
        firsts=faults[np.argsort(firsts, kind="stable")],
        nearest=_nearest(structure),
        checks=checks,
        outputs=structure.outputs.shape[0],
    )


def _nearest(structure: ParityStructure) -> np.ndarray:
    """List the nearest neighbours of each check.

    A check with too few neighbours stands in for the missing ones itself.
    """
    touches, odds = structure.plan(source_touches), fault_odds(structure.priors).sum(axis=1)
    graph = sparse.csr_array(touches @ sparse.diags_array(odds) @ touches.T)
    checks = owners_of(graph.indptr)
    strengths = graph.data / (2 * graph.data.max(initial=1e-300))
    order = np.argsort(checks - strengths * (checks != graph.indices))
    ranks = np.arange(len(order)) - graph.indptr[checks]
    kept = ranks < _MOST_NEIGHBOURS
    nearest = np.arange(graph.shape[0]).repeat(_MOST_NEIGHBOURS).reshape(-1, _MOST_NEIGHBOURS)
    nearest[checks[kept], ranks[kept]] = graph.indices[order[kept]]
    return nearest
