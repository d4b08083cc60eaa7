"""The likeliest explanation of a parity network, whatever its outputs."""

import math

import numpy as np

from decoders.explanations.bposd.runs import bposd
from tncontract.methods.focus.contract import Settings, focus
from tncontract.methods.sparse.plan import SparsePlan
from tncontract.methods.sparse.sweep import Beam, sweep
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.network import ParityBatch
from tncontract.support.threads import parallel_map, slices

_MOST_CHECKS, _MOST_WORK = 64, 2**22  # for the exact search; the second is states times sources
_RUNS, _CHUNK = 8, 1024
_MERGING = Settings(beam=1.0, states=1, work=2.0**20, padding=0)


def likeliest_explanations(batch: ParityBatch) -> Explanations:
    """Find the likeliest explanation of each network, exactly where a sweep can keep every state.

    Elsewhere the best pieces of some runs of BP.
    """
    batch = batch.summed() if batch.open_bits else batch
    parts = parallel_map(lambda chunk: _search(batch[chunk]), slices(len(batch), _CHUNK))
    return Explanations.stacked(parts or [Explanations.missing(0)])


def _search(batch: ParityBatch) -> Explanations:
    checks, sources = batch.structure.checks.shape
    if checks <= _MOST_CHECKS:
        states = 2 ** batch.structure.plan(SparsePlan, False, 0).state_bits
        if states * sources <= _MOST_WORK:
            beam = Beam(math.inf, None, states, False, 0, math.inf, math.inf, maximises=True)
            traced = sweep(batch, beam, np.zeros(len(batch), np.int64), None).explanations
            assert traced
            return traced.first()
    runs = bposd(batch, range(_RUNS)).explanations
    found = np.flatnonzero((runs.counts >= 0).any(axis=1))
    merged = focus(batch[found], runs.take(found), _MERGING, _RUNS).explanations
    assert merged
    return Explanations.missing(len(batch)).replaced(found, merged.first())
