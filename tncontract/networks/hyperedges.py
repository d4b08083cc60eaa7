"""Labels on three or more legs, rewritten for contractors that need bonds with two ends."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from tncontract.networks.batch import NetworkBatch
from tncontract.networks.network import bond_ends
from tncontract.networks.structure import Pattern, Structure
from tncontract.networks.tables import Tables

_COPY_ENTRIES = 256  # a copy tensor takes as many legs as fit in this


def with_paired_legs(batch: NetworkBatch) -> NetworkBatch:
    """Add a tree of copy tensors for each label on three or more legs, after the other tensors."""
    structure, sites = batch.structure.plan(pair_legs), batch.choices.shape[1]
    if not (added := len(structure.patterns) - sites):
        return batch
    tables = Tables([*map(batch.tables.table, range(sites)), *[np.ones((1, 1))] * added])
    choices = np.pad(batch.choices, ((0, 0), (0, added)))
    return NetworkBatch.assemble(structure, tables, choices, batch.hint)


def pair_legs(structure: Structure) -> Structure:
    """Rewire labels on three or more legs through copy tensors.

    With a partition, a label leaves each block on one bond per neighbour that it goes to.
    """
    bonds, owners = bond_ends(structure.indices), structure.partition
    hyperedges = [ends for ends in bonds.values() if len(ends) > 2]
    if not hyperedges:
        return structure
    wiring, overlaps = _Wiring(structure, max(bonds) + 1), _overlaps(structure)
    for ends in hyperedges:
        size = structure.patterns[ends[0][0]].slots.shape[ends[0][1]]
        by_block = defaultdict(list)
        for place, (site, leg) in enumerate(ends):
            by_block[owners[site] if owners else place].append((site, leg))
        links = wiring.link(list(by_block), overlaps, size)
        for block, own in by_block.items():
            wiring.attach(own, links[block], block, size)
    partition = owners and wiring.owners
    return Structure(wiring.patterns, wiring.indices, None, partition, structure.given)


def _overlaps(structure: Structure) -> Counter[tuple[int, int]]:
    """Return the number of labels that two blocks share, unless both are single tensors."""
    if not (owners := structure.partition):
        return Counter()
    sizes, labels = Counter(owners), bond_ends(structure.indices).values()
    blocks = (sorted({owners[site] for site, _ in ends}) for ends in labels)
    pairs = (pair for own in blocks for pair in itertools.combinations(own, 2))
    return Counter((u, v) for u, v in pairs if sizes[u] + sizes[v] > 2)


class _Wiring:
    """This is a structure that gains copy tensors."""

    def __init__(self, structure: Structure, first_label: int) -> None:
        self.patterns, self.indices = list(structure.patterns), list(map(list, structure.indices))
        self.owners, self._fresh = list(structure.partition or ()), itertools.count(first_label)
        self._new_blocks = itertools.count(max(self.owners, default=0) + 1)

    def link(
        self, blocks: list[int], overlaps: Counter[tuple[int, int]], size: int
    ) -> dict[int, list[int]]:
        """Join the blocks of one label in a tree, and give each the labels of its bonds.

        Blocks that share more are joined first, so that one message carries all of it. That finds
        a junction tree where there is one. The rest meet at a copy tensor, which is a block itself.
        """
        from scipy.cluster.hierarchy import DisjointSet

        links: dict[int, list[int]] = {block: [] for block in blocks}
        pairs = itertools.combinations(sorted(blocks), 2) if overlaps else ()
        joined = DisjointSet(blocks)
        for pair in sorted((x for x in pairs if overlaps[x] > 1), key=lambda x: -overlaps[x]):
            if joined.merge(*pair):
                label = next(self._fresh)
                for block in pair:
                    links[block].append(label)
        roots = [block for block in blocks if joined[block] == block]
        labels = [next(self._fresh) for _ in roots] if len(roots) > 1 else []
        for root, label in zip(roots, labels[:1] * 2 if len(roots) == 2 else labels):
            links[root].append(label)
        if len(roots) > 2:
            self._copy(labels, size, self._new_blocks)
        return links

    def attach(self, ends: list[tuple[int, int]], links: list[int], block: int, size: int) -> None:
        """Tie a block's legs to each other, and to its bonds with other blocks."""
        is_direct = len(ends) == len(links) == 1
        labels = links if is_direct else [next(self._fresh) for _ in ends]
        for (site, leg), label in zip(ends, labels):
            self.indices[site][leg] = label
        if not is_direct:
            self._copy(labels + links, size, itertools.repeat(block))

    def _copy(self, loose: list[int], size: int, blocks: Iterator[int]) -> None:
        most = max(int(np.log(_COPY_ENTRIES) / np.log(max(size, 2))), 3)
        while loose:
            labels, loose = loose, []
            if len(labels) > most:
                inner = next(self._fresh)
                labels, loose = [*labels[: most - 1], inner], [*labels[most - 1 :], inner]
            self.patterns.append(Pattern.copy(size, len(labels)))
            self.indices.append(labels)
            self.owners.append(next(blocks))
