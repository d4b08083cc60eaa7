"""Running BP with OSD over a batch.

Memory of disordered strength is from Relay-BP (arXiv:2506.01779), and passing beliefs between the
sectors from GARI (arXiv:2510.14060).
"""

from typing import NamedTuple

import numpy as np

from decoders.explanations.bposd.kernels.records import (
    Options,
    Runs,
    Solutions,
    Workspace,
    workspace_sizes,
)
from decoders.explanations.bposd.plan import PartGraph, as_integers, fault_costs
from decoders.explanations.pairing import CostChanges
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.network import ParityBatch
from tncontract.networks.parity.priors import SparsePriors
from tncontract.networks.parity.structure import ParityStructure
from tncontract.support.ragged import bounds_of, runs
from tncontract.support.threads import checkpoint
from tncontract.support.vectors.memory import vectors

# benchmarks/fit_cascade.py tries each of these against its neighbours.
OPTIONS = Options(
    rounds=15,
    memory=round(0.12 * 2**15),
    memory_range=round(0.8 * 2**15),
    noise_range=round(0.6 * 2**15),
    shrinking=2**16 // 6,
    averaging=2**16 // 3,
    further_columns=20,
)
_WORK_PER_CALL = 2**30  # edges times rounds times runs: a few tenths of a second
_LEAST_RUNS = 64  # in a call, so that its lanes are full


class Solved(NamedTuple):
    """These are the results of BP with OSD, with a row per network and a column per seed.

    Only the sectors of the outputs count in the last two. A part is *cheapened* if a network's own
    priors have halved its cost, as those of an erasure do. BP seldom settles among such parts.
    """

    explanations: Explanations  # missing only where no possible faults meet the parities
    unmet: np.ndarray  # the checks left to OSD without a cheapened part, less those with one
    largest: np.ndarray  # the most parts, chosen or cheapened, in one connected cluster


class Avoidance(NamedTuple):
    """Runs that avoid an explanation find a close rival, where free runs would find it again."""

    explanations: Explanations  # one for each network, which may be missing
    nats: float  # that are added to the cost of each of their parts

    def of(self, networks: np.ndarray | slice) -> "Avoidance":
        return Avoidance(self.explanations.take(networks), self.nats)


def bposd(
    batch: ParityBatch, seeds: range, options: Options = OPTIONS, avoidance: Avoidance | None = None
) -> Solved:
    """Explain each network once for each seed.

    Seed 0 has the priors as they are, and the others add noise to them.
    """
    avoidance = avoidance or Avoidance(Explanations.missing(len(batch)), 0.0)
    edges = len(_graph_of(batch, True).tanner.check_parts)
    step = max(_WORK_PER_CALL // (edges * options.rounds + 2**12), _LEAST_RUNS) // len(seeds) + 1
    chunks = [slice(start, start + step) for start in range(0, max(len(batch), 1), step)]
    parts = [_solve(batch[chunk], seeds, options, avoidance.of(chunk), True) for chunk in chunks]
    found = Explanations.stacked([part.explanations for part in parts])
    unmet = np.concatenate([part.unmet for part in parts])
    largest = np.concatenate([part.largest for part in parts])
    # Parts may meet the parities although no possible faults add up to them.
    if len(unpaired := np.flatnonzero(((found.counts < 0) & (unmet >= 0)).any(axis=1))):
        again = _solve(batch[unpaired], seeds, options, avoidance.of(unpaired), False)
        found = found.replaced(unpaired, again.explanations)
        unmet[unpaired], largest[unpaired] = again.unmet, again.largest
    return Solved(found, unmet, largest)


def _graph_of(batch: ParityBatch, by_sector: bool) -> PartGraph:
    return batch.structure.plan(PartGraph, batch.priors is not None, by_sector)


def _solve(
    batch: ParityBatch, seeds: range, options: Options, avoidance: Avoidance, by_sector: bool
) -> Solved:
    from decoders.explanations.bposd.kernels.batch import run_bposd

    checkpoint()
    graph, shape = _graph_of(batch, by_sector), (len(batch), len(seeds))
    references, changes = _against_references(batch, graph)
    parities = batch.parities
    if len(references.faults):
        structure = batch.structure
        flipped = references.bits(len(structure.priors), structure.width) @ structure.checks.T
        parities = parities ^ flipped.toarray() & 1

    couplings, is_varied = graph.couplings, np.zeros(len(graph.costs), bool)
    is_varied[changes.splits] = True
    rows = np.cumsum(is_varied, dtype=np.int32) * is_varied if len(changes.splits) else is_varied
    if len(changes.splits):
        couplings = couplings._replace(rows=rows[graph.entry_splits])
    avoided_bounds, avoided = _parts_of(avoidance.explanations, graph)
    asked = Runs(
        parities=parities.take(graph.order, axis=1),
        bounds=changes.bounds,
        rows=rows[changes.splits].astype(np.int32),
        changes=as_integers(changes.costs) - graph.costs[changes.splits],
        avoided_bounds=avoided_bounds,
        avoided=avoided,
        penalty=int(as_integers(np.array(avoidance.nats))),
        first_seed=seeds.start,
        seeds=len(seeds),
    )

    count, parts = len(batch) * len(seeds), len(couplings.hashes)
    sizes = workspace_sizes(len(graph.order), parts, len(graph.tanner.check_parts))
    space = Workspace(
        vectors=vectors(sizes[0], np.dtype(np.int16)),
        changes=vectors(1 + int(is_varied.sum()), np.dtype(np.int16)),
        integers=np.empty(sizes[1], np.int64),
        flags=np.zeros(sizes[2], np.uint8),
    )
    space.changes[:] = 0
    starts, counts, unmet, largest = np.empty((4, count), np.int64)
    found = Solutions(starts, counts, unmet, largest, np.empty(count * parts + 1, np.int32))
    run_bposd(graph.tanner, couplings, asked, options, space, found)

    chosen = found.parts[runs(found.starts, found.starts + np.maximum(found.counts, 0))]
    faults = graph.pairing.explain(found.counts.reshape(shape), chosen.astype(np.int64), changes)
    return Solved(faults.plus(references), unmet.reshape(shape), largest.reshape(shape))


def _parts_of(explanations: Explanations, graph: PartGraph) -> tuple[np.ndarray, np.ndarray]:
    """List the parts of each network's explanation, with the bounds of each list."""
    splits, bounds = graph.split_of[explanations.faults], graph.parts_of.indptr
    starts, stops = np.where(splits < 0, 0, [bounds[splits], bounds[splits + 1]])
    fault_bounds = bounds_of(np.maximum(explanations.counts[:, 0], 0))
    parts = graph.parts_of.indices[runs(starts, stops)].astype(np.int64)
    return bounds_of(stops - starts)[fault_bounds], parts


def _against_references(batch: ParityBatch, graph: PartGraph) -> tuple[Explanations, CostChanges]:
    """Return each network's likeliest outcomes as an explanation, and its costs against those."""
    structure, count = batch.structure, len(batch)
    outcomes, usual = structure.priors.shape[1], structure.plan(_likeliest)
    faults = np.flatnonzero(usual) * outcomes + usual[usual > 0]
    references = Explanations(np.full((count, 1), len(faults)), np.tile(faults, count))
    if batch.priors is None:
        return references, CostChanges(np.zeros(count + 1, np.int64), faults[:0], np.empty(0))
    own = SparsePriors.of(batch.priors, structure.priors)
    likeliest, costs = fault_costs(own.chances)
    firsts, changed = own.sources.astype(np.int64) * outcomes, likeliest ^ usual[own.sources]
    counts = np.diff(bounds_of(changed > 0)[own.bounds])
    references = references.plus(Explanations(counts[:, None], (firsts + changed)[changed > 0]))
    splits = graph.split_of[firsts[:, None] + np.arange(1, outcomes)].ravel()
    bounds = bounds_of(splits >= 0)[own.bounds * (outcomes - 1)]
    return references, CostChanges(bounds, splits[splits >= 0], costs[:, 1:].ravel()[splits >= 0])


def _likeliest(structure: ParityStructure) -> np.ndarray:
    return structure.priors.argmax(axis=1)
