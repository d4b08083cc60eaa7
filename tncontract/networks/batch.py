"""Many networks of one shape, without a Python object for each."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from tncontract.networks.network import GridNetwork, TensorNetwork, as_tensor
from tncontract.networks.structure import ZERO, Pattern, Structure, fill
from tncontract.networks.tables import Tables, Values


class NetworkBatch(Sequence[TensorNetwork]):
    """A batch is a sequence of networks, stored as a table per site and a choice per network.

    Args:
        template: Gives the graph, the shapes and the hint. Each of its tensors is a site, and their
            entries are not used.
        tables: One real or complex array per site. ``tables[i]`` stacks the tensors that may stand
            at site i, in shape ``(options, *template.tensors[i].shape)``. Sites may differ in their
            number of options. For a `GridNetwork`, these tensors have no outer legs.
        choices: Integers of shape (networks, sites). Network j has ``tables[i][choices[j, i]]`` at
            site i. The attribute is a read-only int32 copy.

    Examples:
        >>> template = TensorNetwork([[0, 0], [0, 0]], ["a", "a"])
        >>> batch = NetworkBatch(template, [[[1, 2]], [[3, 4], [5, 6]]], [[0, 0], [0, 1]])
        >>> batch[1].tensors
        (array([1., 2.]), array([5., 6.]))
    """

    structure: Structure
    tables: Tables
    choices: np.ndarray
    hint: float

    def __init__(
        self, template: TensorNetwork, tables: Sequence[ArrayLike], choices: ArrayLike
    ) -> None:
        if len(tables) != len(template.tensors):
            raise ValueError(f"got {len(tables)} tables for {len(template.tensors)} sites")
        patterns, values = zip(*map(_compress, range(len(tables)), tables, template.tensors))
        numbers: dict[Any, int] = {}
        indices = [[numbers.setdefault(x, len(numbers)) for x in legs] for legs in template.indices]
        grid = template.shape if isinstance(template, GridNetwork) else None
        self._set(Structure(patterns, indices, grid), Tables(values), choices, template.hint)

    @classmethod
    def from_networks(cls, networks: Sequence[TensorNetwork]) -> "NetworkBatch":
        """Pack networks of one shape; a tensor that several have at one site is stored once."""
        for number, network in enumerate(networks):
            if not isinstance(network, TensorNetwork):
                raise TypeError(f"expected a TensorNetwork, got {type(network).__name__}")
            if number and _shape(network) != _shape(networks[0]):
                raise ValueError(
                    f"network {number} differs from network 0 in its labels, sizes or hint; "
                    "a batch holds networks of one shape, so contract these separately"
                )
        if not networks:
            raise ValueError("cannot tell the shape of a batch from no networks")
        if len(networks) == 1:
            stacks = [tensor[None] for tensor in networks[0].tensors]
            return cls(networks[0], stacks, np.zeros((1, len(stacks)), np.int32))
        tables, choices = [], []
        for tensors in zip(*(network.tensors for network in networks)):
            keys = [tensor.tobytes() for tensor in tensors]
            distinct = dict(zip(keys, tensors))
            option = {key: number for number, key in enumerate(distinct)}
            tables.append(list(distinct.values()))
            choices.append([option[key] for key in keys])
        return cls(networks[0], tables, np.array(choices).T)

    @classmethod
    def assemble(
        cls, structure: Structure, tables: Tables, choices: np.ndarray, hint: float = 1.0
    ) -> "NetworkBatch":
        """Make a batch on an existing structure, whose plans it then shares."""
        batch = cls.__new__(cls)
        batch._set(structure, tables, choices, hint)
        return batch

    def _set(self, structure: Structure, tables: Tables, choices: ArrayLike, hint: float) -> None:
        choices = np.asarray(choices)
        sites = len(structure.patterns)
        if choices.ndim != 2 or choices.shape[1] != sites or choices.dtype.kind not in "iu":
            raise ValueError(
                f"choices must be integers of shape (networks, {sites}), "
                f"got {choices.dtype} of shape {choices.shape}"
            )
        packed = np.array(choices, dtype=np.int32, order="C")
        fits = choices.itemsize < 4 or np.array_equal(packed, choices)
        if not fits or (packed.view(np.uint32) >= tables.options).any():  # negatives read as huge
            network, site = np.argwhere((choices < 0) | (choices >= tables.options))[0]
            raise ValueError(
                f"network {network} chooses tensor {choices[network, site]} at site {site}, "
                f"whose table has {tables.options[site]}"
            )
        assert np.array_equal(structure.widths, tables.widths)
        self.structure, self.tables, self.hint = structure, tables, hint
        self.choices = packed
        self.choices.flags.writeable = False

    def __len__(self) -> int:
        return len(self.choices)

    @overload
    def __getitem__(self, index: int) -> TensorNetwork: ...
    @overload
    def __getitem__(self, index: slice | np.ndarray) -> "NetworkBatch": ...
    def __getitem__(self, index: Any) -> Any:
        choices = self.choices[index]
        if choices.ndim == 2:
            if isinstance(index, slice) and index.indices(len(self)) == (0, len(self), 1):
                return self
            return self.assemble(self.structure, self.tables, choices, self.hint)
        grid = self.structure.grid
        patterns = self.structure.plan(Structure.cells) if grid else self.structure.patterns
        tensors = [
            fill(pattern.slots, self.tables.table(site)[choice])
            for site, (pattern, choice) in enumerate(zip(patterns, choices))
        ]
        if grid is None:
            return TensorNetwork(tensors, self.structure.indices, hint=self.hint)
        rows = [tensors[start : start + grid[1]] for start in range(0, len(tensors), grid[1])]
        return GridNetwork(rows, hint=self.hint)

    def tensors(self, network: int) -> list[np.ndarray]:
        """Return the tensors of one network, without checking them again."""
        return [
            fill(pattern.slots, self.tables.table(site)[self.choices[network, site]])
            for site, pattern in enumerate(self.structure.patterns)
        ]

    def example(self) -> TensorNetwork:
        """Return the first network, or one like it if there is none."""
        nothing = np.zeros((1, self.choices.shape[1]), np.int32)
        return (self if len(self) else self.assemble(self.structure, self.tables, nothing))[0]

    @property
    def grid(self) -> tuple[int, int]:
        """Return the rows and columns, of a batch that is known to be on a grid."""
        assert self.structure.grid is not None
        return self.structure.grid

    def values(self, dtype: np.dtype) -> Values:
        """Return the normalised numbers, for the kernels."""
        return Values(self.tables.normalised(dtype), self.tables.starts, self.choices)

    def __repr__(self) -> str:
        return f"<NetworkBatch of {len(self)} networks with {self.choices.shape[1]} tensors each>"


def _shape(network: TensorNetwork) -> tuple[Any, ...]:
    return network.indices, [tensor.shape for tensor in network.tensors], network.hint


def _compress(site: int, table: ArrayLike, like: np.ndarray) -> tuple[Pattern, np.ndarray]:
    """Split a stack of tensors into the pattern of their common zeros, and the other entries."""
    stack = as_tensor(table, f"table {site}")
    if stack.shape[1:] != like.shape or not stack.ndim:
        raise ValueError(
            f"table {site} has shape {stack.shape}; it must stack tensors of shape {like.shape}"
        )
    entries = stack.reshape(len(stack), -1)
    used = np.asarray(entries.any(axis=0))
    if not used.any():
        used[0] = True
    values = entries[:, used]
    if (values == 1).all():
        return Pattern(np.where(used, 0, ZERO).reshape(like.shape), 1, wiring=True), values[:, :1]
    return Pattern.of_support(used.reshape(like.shape)), values
