"""A parity network written out as tensors, for the contractors that need them."""

import functools
import itertools
from collections import defaultdict

import numpy as np

from tncontract.networks.batch import NetworkBatch
from tncontract.networks.parity.order import check_ranks, first_ranks, source_touches
from tncontract.networks.parity.priors import Priors
from tncontract.networks.parity.structure import ParityStructure
from tncontract.networks.structure import ZERO, Pattern, Structure
from tncontract.networks.tables import Tables
from tncontract.support.options import TooLargeError

_MOST_ENTRIES = 200_000
_SHALLOW_INPUTS = 6


class ParityTensors:
    """These are a prior per source, copy tensors that hand each bit to its checks, and parities.

    ::

        prior --j-- copy --- xor --- xor --- parity        every label joins two legs
                      |       |       |

    A check's sums form a chain in the order of a sweep, which keeps exact contraction narrow. If
    ``shallow`` they form a bushy tree, which BP crosses in few rounds.
    """

    def __init__(self, structure: ParityStructure, shallow: bool) -> None:
        rows, width = structure.rows(), structure.width
        if rows.nnz > _MOST_ENTRIES:
            raise TooLargeError(
                f"this parity network would have some {2 * rows.nnz:,} tensors, and the limit is "
                f"{2 * _MOST_ENTRIES:,}; use SparseContractor (sparse), which needs none"
            )
        self._priors, self._checks = structure.priors, structure.checks.shape[0]
        self._inputs, self._shallow = _SHALLOW_INPUTS if shallow else 2, shallow
        self._bits = rows.shape[1]  # the labels run through the bits, the outputs, and the wires
        self._wires = itertools.count(self._bits + structure.outputs.shape[0])
        self._patterns: list[Pattern] = []
        self._indices: list[tuple[int, ...]] = []
        self._waiting: dict[tuple[int, int], list[int]] = defaultdict(list)  # by row and level
        self._prior_sites = np.empty(len(self._priors), int)
        self._parity_sites = np.empty(self._checks, int)
        self._add(Pattern(np.zeros(()), 1))  # the number 1, so that no network is empty

        columns, left = rows.tocsc(), np.diff(rows.indptr)
        for row in np.flatnonzero(left == 0).tolist():
            self._finish(row)
        firsts = first_ranks(source_touches(structure).tocsc(), check_ranks(structure))
        for source in np.argsort(firsts, kind="stable").tolist():
            bits = range(source * width, (source + 1) * width)
            self._prior_sites[source] = self._add(Pattern.dense((2,) * width), *reversed(bits))
            for bit in bits:
                targets = columns.indices[columns.indptr[bit] : columns.indptr[bit + 1]].tolist()
                for row, label in zip(targets, self._copies(bit, len(targets))):
                    self._feed(row, 0, label)
                    left[row] -= 1
                    if not left[row]:
                        self._finish(row)
        self.indices = tuple(self._indices)
        self._structure = Structure(self._patterns, self.indices)

    def batch(self, parities: np.ndarray, priors: Priors | None) -> NetworkBatch:
        choices = np.zeros((len(parities), len(self._patterns)), np.int32)
        choices[:, self._parity_sites] = parities
        if priors is None or not len(priors):
            return NetworkBatch.assemble(self._structure, self._shared_tables, choices)
        choices[:, self._prior_sites] = np.arange(len(priors))[:, None]
        return NetworkBatch.assemble(self._structure, self._tables(np.asarray(priors)), choices)

    @functools.cached_property
    def _shared_tables(self) -> Tables:
        return self._tables(self._priors[None])

    def _tables(self, priors: np.ndarray) -> Tables:
        tables = [np.ones((1, 1))] * len(self._patterns)
        for site, table in zip(self._prior_sites.tolist(), priors.transpose(1, 0, 2)):
            tables[site] = table
        for site in self._parity_sites.tolist():
            tables[site] = np.eye(2)
        return Tables(tables)

    def _add(self, pattern: Pattern, *labels: int) -> int:
        self._patterns.append(pattern)
        self._indices.append(labels)
        return len(self._patterns) - 1

    def _wire(self) -> int:
        return next(self._wires)

    def _copies(self, label: int, count: int) -> list[int]:
        if not count:
            self._add(_copy(1), label)
        copies = [label]
        while len(copies) < count:
            new = [self._wire() for _ in range(min(count - len(copies) + 1, self._inputs))]
            self._add(_copy(len(new) + 1), copies.pop(0), *new)
            copies += new
        return copies

    def _feed(self, row: int, level: int, label: int) -> None:
        self._waiting[row, level].append(label)
        if len(self._waiting[row, level]) == self._inputs:
            total = self._wire()
            self._add(_even(self._inputs + 1), *self._waiting.pop((row, level)), total)
            self._feed(row, level + self._shallow, total)

    def _finish(self, row: int) -> None:
        labels = [x for level in range(32) for x in self._waiting.pop((row, level), ())]
        while len(labels) > self._inputs:
            taken, labels = labels[: self._inputs], [*labels[self._inputs :], self._wire()]
            self._add(_even(self._inputs + 1), *taken, labels[-1])
        total = self._wire() if row < self._checks else self._bits + row - self._checks
        self._add(_even(len(labels) + 1), *labels, total)
        if row < self._checks:
            self._parity_sites[row] = self._add(Pattern.dense((2,)), total)
        else:
            self._add(_copy(1), total)


_copy = functools.cache(functools.partial(Pattern.copy, 2))


@functools.cache
def _even(legs: int) -> Pattern:
    """Return a tensor that is one where the sum of the bits is even."""
    odd = np.bitwise_count(np.arange(2**legs)) % 2
    return Pattern(np.where(odd, ZERO, 0).reshape((2,) * legs), 1, wiring=True)
