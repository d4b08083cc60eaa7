"""Labels on three or more legs, rewritten for contractors that need bonds with two ends."""

import itertools

import numpy as np

from tncontract.networks.batch import NetworkBatch
from tncontract.networks.network import bond_ends
from tncontract.networks.structure import Pattern, Structure
from tncontract.networks.tables import Tables

_COPY_ENTRIES = 256  # a copy tensor takes as many legs as fit in this


def with_paired_legs(batch: NetworkBatch) -> NetworkBatch:
    """The same networks, with a tree of copy tensors for each such label after the others."""
    structure, sites = batch.structure.plan(_pair_legs), batch.choices.shape[1]
    if not (added := len(structure.patterns) - sites):
        return batch
    tables = Tables([*map(batch.tables.table, range(sites)), *[np.ones((1, 1))] * added])
    choices = np.pad(batch.choices, ((0, 0), (0, added)))
    return NetworkBatch.assemble(structure, tables, choices, batch.hint)


def _pair_legs(structure: Structure) -> Structure:
    bonds = bond_ends(structure.indices)
    if all(len(ends) == 2 for ends in bonds.values()):
        return structure
    patterns, indices = list(structure.patterns), [list(labels) for labels in structure.indices]
    fresh = itertools.count(max(bonds) + 1)
    for ends in (ends for ends in bonds.values() if len(ends) > 2):
        size = patterns[ends[0][0]].slots.shape[ends[0][1]]
        most = max(int(np.log(_COPY_ENTRIES) / np.log(max(size, 2))), 3)
        loose = [next(fresh) for _ in ends]
        for (site, leg), label in zip(ends, loose):
            indices[site][leg] = label
        while len(loose) > most:
            loose.append(next(fresh))
            patterns.append(Pattern.copy(size, most))
            indices.append([*loose[: most - 1], loose[-1]])
            del loose[: most - 1]
        patterns.append(Pattern.copy(size, len(loose)))
        indices.append(loose)
    return Structure(patterns, indices)
