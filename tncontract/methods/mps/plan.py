"""The bond sizes, memory layout and products of a boundary-MPS sweep over one grid structure."""

import functools
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from tncontract.methods.mps.kernels.records import Buffers, Site, Totals
from tncontract.networks.network import DOWN, LEFT, RIGHT, UP
from tncontract.networks.structure import ZERO, Pattern
from tncontract.support.vectors.memory import VECTOR_BYTES, Pool, as_records

_TILE = 4  # the side from which a product of matrices fills the kernels' tiles


def bond_sizes(limits: Sequence[int], physical: Sequence[int]) -> list[int]:
    """Return the largest useful bonds of an MPS, given a limit for each (the two ends included)."""
    bonds = [1, *limits[1:-1], 1]
    for i, size in enumerate(physical):
        bonds[i + 1] = min(bonds[i + 1], bonds[i] * size)
    for i, size in reversed(list(enumerate(physical))):
        bonds[i] = min(bonds[i], bonds[i + 1] * size)
    return bonds


class SweepPlan:
    """This plans a sweep from left to right over rows of ``cells``, the sites in ``indices``.

    Attributes:
        shapes: The (upper bond, physical, lower bond) of each tensor of the final MPS.
        operations: Multiply-adds per network, in the first pass and in each later one.
        last_pass: Multiply-adds with the grid's own tensors in the last pass, which goes down.
        memory: Bytes of workspace.
    """

    def __init__(self, cells: Sequence[Sequence[Pattern]], indices: np.ndarray, chi: int) -> None:
        self._pool = Pool()
        self._terms: dict[tuple[Pattern, bool, bool], tuple[dict[str, int], list[int]]] = {}
        self._guesses: dict[tuple[int, int], int] = {}
        self._needs = dict.fromkeys(("guess", "values", "environments", "scratch", "mps"), 0)
        self._columns: dict[Any, Any] = {}
        self.operations, self.last_pass = [0, 0], 0
        records, old = [], (1,) * (len(cells) + 1)
        for column in zip(*cells):
            if (column, old) not in self._columns:
                self._columns[column, old] = self._plan_column(column, old, chi)
            sites, old, operations = self._columns[column, old]
            records.append(sites)
            self.last_pass += int((sites[0]["x"] * sites[0]["b"].astype(float)) @ sites[0]["width"])
            self.operations = [total + more for total, more in zip(self.operations, operations)]
        self.shapes = [
            (old[i], cell.slots.shape[RIGHT], old[i + 1]) for i, cell in enumerate(column)
        ]
        self.sites = np.array(records)
        self.sites["number"] = np.stack([indices.T, indices.T[:, ::-1]], axis=1)
        self.pool = self._pool.pack()
        order = ("guess", "values", "environments", "scratch", "scratch", "mps", "mps")
        self.buffers = Buffers(*accumulate(int(self._needs[name]) for name in order))
        self.vectors = self.buffers.totals + len(Totals._fields)
        self.memory = self.vectors * VECTOR_BYTES

    @functools.cached_property
    def guess(self) -> np.ndarray:
        """Return the tensors of the fixed random MPS from which every fit starts."""
        return np.concatenate([_random_isometry(*shape).ravel() for shape in self._guesses])

    @property
    def truncates(self) -> bool:
        return bool(self.sites["truncated"].any())

    def _plan_column(
        self, column: Sequence[Pattern], old: Sequence[int], chi: int
    ) -> tuple[np.ndarray, tuple[int, ...], list[int]]:
        rows = range(len(column))
        left, right = ([cell.slots.shape[leg] for cell in column] for leg in (LEFT, RIGHT))
        vertical = [cell.slots.shape[UP] for cell in column] + [1]
        exact = bond_sizes([bond * size for bond, size in zip(old, vertical)], right)
        new = bond_sizes([min(bond, chi) for bond in exact], right)
        values = self._lay_out("values", [cell.width for cell in column])
        environments = self._lay_out(
            "environments", [u * x * a for u, x, a in zip(vertical, new, old)]
        )
        olds = self._lay_out("mps", [old[i] * left[i] * old[i + 1] for i in rows])
        news = self._lay_out("mps", [new[i] * right[i] * new[i + 1] for i in rows])

        records, guessing, fitting = [], 0, 0
        for upward in (False, True):
            for i in reversed(rows) if upward else rows:
                near, far = (i + 1, i) if upward else (i, i + 1)
                a, b, x, y, r = old[near], old[far], new[near], new[far], right[i]
                terms, (pairs_in, entries, pairs_out) = self._plan_terms(
                    column[i], upward, a == 1 < x
                )
                # The next pass comes from the far side, and needs none while bases are complete.
                ahead = range(i) if upward else range(i + 1, len(column))
                needless = all(new[j + upward] == right[j] * new[j + 1 - upward] for j in ahead)
                along, across = left[i] * old[i], 1
                records.append(Site(
                    a=a, b=b, x=x, y=y, r=r, d=vertical[far], number=0, width=column[i].width,
                    values=values[i], near=environments[near], far=environments[far],
                    old=olds[i], new=news[i], guess=self._plan_guess(y, r * x), old_l=old[i],
                    old_a=along if upward else across, old_b=across if upward else along,
                    truncated=chi == y < exact[far], complete=y == r * x, needless=needless,
                    **terms,
                ))  # fmt: skip
                blocks = max(pairs_in, pairs_out) * (x * b | 1)
                self._lay_out("scratch", [max(blocks, y * r * x, terms["thin_u"] * pairs_out * b)])
                guessing += x * b * (pairs_in * a + entries + pairs_out * y)
                fitting += x * b * pairs_out * y + 3 * r * x * y * y // 2
        sites = as_records(records, Site._fields).reshape(2, -1)
        return sites, tuple(new), [guessing // 2, (guessing + fitting) // 2]

    def _lay_out(self, buffer: str, lengths: list[int]) -> list[int]:
        offsets = list(accumulate(lengths, initial=0))
        self._needs[buffer] = max(self._needs[buffer], offsets[-1])
        return offsets

    def _plan_guess(self, columns: int, length: int) -> int:
        if (columns, length) not in self._guesses:
            self._guesses[columns, length] = self._needs["guess"]
            self._needs["guess"] += columns * length
        return self._guesses[columns, length]

    def _plan_terms(
        self, cell: Pattern, upward: bool, thin: bool
    ) -> tuple[dict[str, int], list[int]]:
        """List the products at one site, leaving out those that meet only zeros of its tensor."""
        if (cell, upward, thin) not in self._terms:
            slots = cell.slots.transpose(DOWN, RIGHT, UP, LEFT) if upward else cell.slots
            up, right, down, left = np.nonzero(slots != ZERO)
            _, rights, downs, lefts = slots.shape
            ins, entry_in = np.unique(up * lefts + left, return_inverse=True)
            outs, entry_out = np.unique(down * rights + right, return_inverse=True)
            each_in, each_out = np.arange(len(ins)), np.arange(len(outs))
            lists = {
                "with_old": _term_list(len(ins), each_in, ins // lefts, ins % lefts),
                "with_tensor": _term_list(len(outs), entry_out, slots[slots != ZERO], entry_in),
                "with_far": _term_list(rights, outs % rights, outs // rights, each_out),
                "with_basis": _term_list(downs, outs // rights, outs % rights, each_out),
            }
            counts = [len(ins), len(up), len(outs)]
            layout = {"dense_l": 0, "tensor_l": 0, "tensor_r": 0, "thin_u": 0}
            if strides := _strides(slots):  # one product of matrices for each u and d
                u, d = np.indices((len(slots), downs)).reshape(2, -1)
                lists["with_tensor"] = _term_list(downs, d, slots[u, 0, d, 0], u)
                layout |= {"dense_l": lefts, "tensor_l": strides[LEFT], "tensor_r": strides[RIGHT]}
                if thin:
                    lists["with_old"] = _term_list(len(u), u * downs + d, slots[u, 0, d, 0], 0 * u)
                    lists["with_tensor"] = _term_list(len(outs), each_out, 0 * each_out, each_out)
                    layout["thin_u"] = len(slots)
            offsets = {name: self._pool.add(terms) for name, terms in lists.items()} | layout
            self._terms[cell, upward, thin] = offsets, counts
        return self._terms[cell, upward, thin]


class Grid(NamedTuple):
    """This is a grid as a sweep from left to right meets it."""

    cells: Sequence[Pattern]  # of each site
    sites: np.ndarray  # (rows, columns)
    legs: tuple[int, ...]  # those of a cell that face up, right, down and left

    def mirrored(self) -> "Grid":
        up, right, down, left = self.legs
        return Grid(self.cells, self.sites[:, ::-1], (up, left, down, right))

    def plan(self, chi: int) -> SweepPlan:
        turned = {x: x.with_slots(x.slots.transpose(self.legs)) for x in set(self.cells)}
        rows = [[turned[self.cells[site]] for site in row] for row in self.sites.tolist()]
        return SweepPlan(rows, self.sites, chi)


def _strides(slots: np.ndarray) -> list[int] | None:
    """Return the strides of a large tensor whose values lie in memory like an array's."""
    if min(slots.shape[LEFT], slots.shape[RIGHT]) < _TILE:
        return None
    steps = np.diag(np.greater(slots.shape, 1)).astype(int)
    strides = [int(slots[tuple(step)]) for step in steps]
    return strides if (np.tensordot(strides, np.indices(slots.shape), 1) == slots).all() else None


def _term_list(results: int, result: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """List the ``terms`` of `tiles`, from one (result, a, b) per product."""
    counts = np.bincount(result, minlength=results)
    pairs = np.stack([a, b], axis=1)[np.argsort(result, kind="stable")].ravel()
    return np.append(results, np.insert(pairs, 2 * (np.cumsum(counts) - counts), counts))


@functools.lru_cache(maxsize=256)
def _random_isometry(columns: int, length: int) -> np.ndarray:
    gaussian = np.random.default_rng([columns, length]).standard_normal((length, columns))
    return np.linalg.qr(gaussian)[0].T if length > 1 else np.ones((1, 1))
