"""The focus: contracting a parity network only where some explanations of it differ.

Two explanations with different outputs differ by a string of faults. The best explanation is
frozen away from all such strings, and the narrow network around them is swept with a wide beam.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tncontract.kernels.sparse.records import Faults, Found, Proposals, Settings
from tncontract.networks.explanations import Explanations
from tncontract.networks.parity import ParityBatch
from tncontract.networks.parity_order import source_touches
from tncontract.networks.parity_structure import ParityStructure
from tncontract.networks.priors import SparsePriors, fault_odds
from tncontract.ragged import bounds_of, owners_of
from tncontract.sparse.plan import MAX_STATE_BITS, outcome_rows
from tncontract.sparse.sweep import Tracer, changes_of, state_words, trimmed
from tncontract.threads import checkpoint

_MOST_ENTRIES = 16
_LEAST_OPEN_CHECKS = 64
_MOST_NEIGHBOURS = 8


class Focused(NamedTuple):
    """The scores are lower bounds, which all lack the same factor from outside the region."""

    found: Found
    explanations: Explanations


def focus(
    batch: ParityBatch, proposals: Explanations, settings: Settings, seeds: np.ndarray
) -> Focused:
    """Every network needs at least one proposal. ``seeds`` are as for `Contractor.trace_open`."""
    words = max(-(-(batch.open_bits + _LEAST_OPEN_CHECKS) // 64), 2)
    found, explanations = _focus(batch, proposals, settings, seeds, words)
    while words < MAX_STATE_BITS // 64 and len(wide := np.flatnonzero(found.counts == 0)):
        words *= 2
        again = _focus(batch[wide], proposals.take(wide), settings, seeds[wide], words)
        found = found.replaced(wide, again.found)
        explanations = explanations.replaced(wide, again.explanations)
    return Focused(found, explanations)


def _focus(
    batch: ParityBatch, proposals: Explanations, settings: Settings, seeds: np.ndarray, words: int
) -> Focused:
    from tncontract.kernels.focus.batch import focus_states

    structure, count = batch.structure, len(batch)
    own = None if batch.priors is None else SparsePriors.of(batch.priors, structure.priors)
    priors = np.array(structure.priors, order="C")
    output_words = max(-(-batch.open_bits // 64), 1)
    found = Found.empty(min(2**batch.open_bits, _MOST_ENTRIES), count, output_words)
    network = structure.plan(_faults)
    flips_nothing = network.row_bounds[proposals.faults] == network.row_bounds[proposals.faults + 1]
    listed = Proposals(
        proposals.starts,
        np.ascontiguousarray(proposals.counts),
        np.where(flips_nothing, 0, proposals.faults),
    )
    tracer = Tracer(seeds, len(priors), nodes=int(2 * settings.work))
    changes, done = changes_of(own), 0
    while done < count:
        checkpoint()
        done, faults = focus_states(
            network,
            priors,
            changes,
            listed,
            settings,
            found,
            tracer.traces,
            state_words(words),
            done,
        )
        tracer.collect(faults)
    found.log_scale[:] += structure.plan(_log_no_fault) + (own.shifts(_log_zeros) if own else 0)
    explanations = tracer.explanations()
    assert explanations is not None
    return Focused(trimmed(found), explanations)


def _log_zeros(priors: np.ndarray) -> np.ndarray:
    from tncontract.kernels.focus.region import LEAST_CHANCE

    return np.log(np.maximum(priors[:, 0], LEAST_CHANCE))


def _log_no_fault(structure: ParityStructure) -> float:
    return float(_log_zeros(structure.priors).sum())


def _faults(structure: ParityStructure) -> Faults:
    checks, outcomes = structure.checks.shape[0], structure.priors.shape[1]
    rows = sparse.csc_array(
        outcome_rows(structure.rows().tocsc(), structure.width)
    ).sorted_indices()
    lengths = np.pad(np.diff(rows.indptr).reshape(-1, outcomes - 1), ((0, 0), (1, 0))).ravel()
    row_bounds, faults = bounds_of(lengths), np.flatnonzero(lengths)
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
    """A check with too few neighbours stands in for the missing ones itself."""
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
