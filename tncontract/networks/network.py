"""Closed tensor networks on any graph, and on a grid."""

import functools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tncontract.support.options import check_number

UP, RIGHT, DOWN, LEFT = range(4)
_SIDES = ("up", "right", "down", "left")
_DIGITS = 250  # a power of ten that leaves a tensor room within a double


class TensorNetwork:
    """A network has tensors whose legs are joined by labels, so that they contract to one number.

    Args:
        tensors: Finite real or complex arrays. They are copied, as float64 or complex128.
        indices: ``indices[i]`` labels the legs of ``tensors[i]``. A label occurs twice, or more
            often for a hyper-edge: one index that all those legs share.
        hint: From 0 to 1. Below 1 it says that index 0 is likely on every bond: BP starts its
            messages at ``hint ** popcount(index)``. The default, 1, is the uniform start.

    Examples:
        >>> TensorNetwork([[1, 2], [3, 4]], ["a", "a"])
        <TensorNetwork of 2 tensors>
    """

    def __init__(
        self,
        tensors: Iterable[ArrayLike],
        indices: Iterable[Iterable[Hashable]],
        *,
        hint: float = 1.0,
    ) -> None:
        self.tensors = tuple(as_tensor(t, f"tensor {i}") for i, t in enumerate(tensors))
        self.indices = tuple(tuple(labels) for labels in indices)
        self.hint = check_number("hint", hint, 0, 1)
        check_legs(self.tensors, self.indices, is_closed=True)

    def __repr__(self) -> str:
        return f"<TensorNetwork of {len(self.tensors)} tensors>"

    def to_nodes(self) -> list[Any]:
        """Return connected ``tensornetwork`` nodes: one per tensor, then one per hyper-edge."""
        import tensornetwork

        nodes = [tensornetwork.Node(tensor.copy(), backend="numpy") for tensor in self.tensors]
        for ends in bond_ends(self.indices).values():
            edges = [nodes[site][leg] for site, leg in ends]
            if len(ends) == 2:
                tensornetwork.connect(*edges)
                continue
            nodes.append(tensornetwork.CopyNode(len(ends), edges[0].dimension, backend="numpy"))
            for edge, own in zip(edges, list(nodes[-1].edges)):
                tensornetwork.connect(edge, own)
        return nodes

    @staticmethod
    def from_einsum(subscripts: str, *tensors: ArrayLike) -> "TensorNetwork":
        """Make the network of an einsum that sums over every letter.

        Examples:
            >>> TensorNetwork.from_einsum("ab,bc,ca", *np.ones((3, 2, 2)))
            <TensorNetwork of 3 tensors>
        """
        inputs, arrow, output = "".join(subscripts.split()).partition("->")
        if output or "." in inputs:
            raise ValueError(
                f"a network contracts to one number, so {subscripts!r} can have no output letters "
                "and no ellipsis; contractor.marginals gives the distribution of a letter"
            )
        indices = inputs.split(",")
        # As in numpy, a lone letter is summed only if the empty output is written out.
        lone = [ends[0] for ends in bond_ends(indices).values() if len(ends) == 1 and arrow]
        shapes = dict(enumerate(map(np.shape, tensors)))
        lone = [(site, leg) for site, leg in lone if leg < len(shapes.get(site, ()))]
        ones = [np.ones(shapes[site][leg]) for site, leg in lone]
        return TensorNetwork([*tensors, *ones], [*indices, *(indices[s][leg] for s, leg in lone)])

    @staticmethod
    def from_quimb(network: Any) -> "TensorNetwork":
        """Convert a closed quimb network, with its index names as labels and its exponent."""
        return TensorNetwork(*unpack_quimb(network))

    @staticmethod
    def from_nodes(nodes: Iterable[Any]) -> "TensorNetwork":
        """Make the network of some ``tensornetwork`` nodes, whose edges all join two of them."""
        nodes = list(nodes)
        members = set(map(id, nodes))
        labels: dict[int, int] = {}
        for node in nodes:
            for leg, edge in enumerate(node.edges):
                if not {id(edge.node1), id(edge.node2)} <= members:
                    fault = "dangles" if edge.is_dangling() else "leads to a node that is not given"
                    raise ValueError(f"leg {leg} of node {node.name!r} {fault}; close the network")
                labels.setdefault(id(edge), len(labels))
        indices = [[labels[id(edge)] for edge in node.edges] for node in nodes]
        return TensorNetwork([node.tensor for node in nodes], indices)


class GridNetwork(TensorNetwork):
    """This is a rectangular network: ``rows[r][c]`` has the legs (up, right, down, left).

    ::

               0
               |
          3 -- T -- 1
               |
               2

    Outer legs have size 1; bond sizes may differ. ``tensors`` lists the same tensors row by row
    without their outer legs, so that each label in ``indices`` occurs twice.

    Args:
        rows: The tensors, from the top row down and from left to right, in rows of one length.
            Each is a real or complex array with four axes, and is copied as in `TensorNetwork`.
        hint: From 0 to 1. Below 1, BP starts near index 0 of every bond; see `TensorNetwork`.
    """

    def __init__(self, rows: Iterable[Iterable[ArrayLike]], *, hint: float = 1.0) -> None:
        self.rows = tuple(
            tuple(as_tensor(t, f"the tensor at ({r}, {c})") for c, t in enumerate(row))
            for r, row in enumerate(rows)
        )
        lengths = [len(row) for row in self.rows]
        if len(set(lengths)) != 1 or not lengths[0]:
            raise ValueError(f"a grid needs non-empty rows of one length, got lengths {lengths}")
        self.shape = (len(lengths), lengths[0])
        self.hint = check_number("hint", hint, 0, 1)
        labels = grid_labels(*self.shape)
        cells = [tensor for row in self.rows for tensor in row]
        self._check_cells(cells, labels)
        self.tensors = tuple(
            tensor.reshape([size for size, label in zip(tensor.shape, legs) if label >= 0])
            for tensor, legs in zip(cells, labels)
        )
        self.indices = grid_indices(*self.shape)

    def __repr__(self) -> str:
        return f"<GridNetwork of {self.shape[0]} x {self.shape[1]} tensors>"

    def _check_cells(self, cells: list[np.ndarray], labels: Sequence[Sequence[int]]) -> None:
        seen: dict[int, tuple[int, tuple[int, int]]] = {}
        for site, (tensor, legs) in enumerate(zip(cells, labels)):
            cell = divmod(site, self.shape[1])
            if tensor.ndim != 4:
                raise ValueError(
                    f"the tensor at {cell} has {tensor.ndim} legs; "
                    "a grid's tensors have 4 (up, right, down, left)"
                )
            for side, size, label in zip(_SIDES, tensor.shape, legs):
                expected, other = seen.setdefault(label, (size, cell)) if label >= 0 else (1, None)
                if size != expected:
                    rule = f"the leg it meets at {other} has" if other else "an outer leg must have"
                    raise ValueError(
                        f"the {side} leg of the tensor at {cell} has size {size}, "
                        f"but {rule} size {expected}"
                    )


@functools.lru_cache(maxsize=64)
def grid_labels(rows: int, cols: int) -> tuple[tuple[int, ...], ...]:
    """Return the labels of each site's four legs, row by row; outer legs get -1."""
    return tuple(
        (
            2 * (site - cols) + 1 if site >= cols else -1,
            2 * site if site % cols < cols - 1 else -1,
            2 * site + 1 if site < (rows - 1) * cols else -1,
            2 * (site - 1) if site % cols else -1,
        )
        for site in range(rows * cols)
    )


@functools.lru_cache(maxsize=64)
def grid_indices(rows: int, cols: int) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(label for label in legs if label >= 0) for legs in grid_labels(rows, cols))


def bond_ends(indices: Sequence[Sequence[Any]]) -> dict[Any, list[tuple[int, int]]]:
    """Return, for each label, the (tensor, leg) pairs that carry it."""
    ends = defaultdict(list)
    for site, labels in enumerate(indices):
        for leg, label in enumerate(labels):
            ends[label].append((site, leg))
    return ends


def as_tensor(data: ArrayLike, name: str) -> np.ndarray:
    """Return a finite, read-only copy in double precision."""
    tensor = np.asarray(data)
    if tensor.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, got dtype {tensor.dtype}")
    tensor = np.array(tensor, dtype=complex if tensor.dtype.kind == "c" else float, order="C")
    if not tensor.size:
        raise ValueError(f"{name} has a leg of size 0: its shape is {tensor.shape}")
    if not np.isfinite(tensor).all():
        raise ValueError(f"{name} has an entry that is not finite (NaN or infinity)")
    tensor.flags.writeable = False
    return tensor


def unpack_quimb(network: Any) -> tuple[list[np.ndarray], list[Any]]:
    """Return the tensors of a quimb network, with its exponent in them, and their labels."""
    if not hasattr(network, "tensors") or not hasattr(network, "exponent"):
        raise TypeError(f"expected a quimb TensorNetwork, got {type(network).__name__}")
    tensors = [as_tensor(t.data, f"tensor {i}") for i, t in enumerate(network.tensors)]
    exponent = check_number("the exponent", float(network.exponent), -1e8, 1e8)
    return times_a_power_of_ten(tensors, [tensor.inds for tensor in network.tensors], exponent)


def times_a_power_of_ten(
    tensors: Sequence[np.ndarray], indices: Sequence[Any], exponent: float
) -> tuple[list[np.ndarray], list[Any]]:
    """Scale each tensor as far as it has room, so a lattice stays one. Scalars take the rest."""
    scaled, left = [], exponent
    for i, tensor in enumerate(tensors):
        size = float(np.log10(np.abs(tensor).max() or 1))
        least, most = min(-_DIGITS - size, 0), max(_DIGITS - size, 0)
        share = float(np.clip(left / (len(tensors) - i), least, most))
        scaled.append(tensor * 10 ** (share / 2) * 10 ** (share / 2))
        left -= share
    scalars = math.ceil(abs(left) / _DIGITS)
    rest = [np.array(10 ** (left / scalars)) for _ in range(scalars)]
    return [*scaled, *rest], [*indices, *[()] * scalars]


def check_legs(
    tensors: Sequence[np.ndarray], indices: Sequence[Sequence[Hashable]], is_closed: bool
) -> None:
    if len(tensors) != len(indices) or not tensors:
        raise ValueError(
            f"got {len(tensors)} tensors and {len(indices)} lists of labels; "
            "a network needs at least one tensor, and one list for each"
        )
    for site, (tensor, labels) in enumerate(zip(tensors, indices)):
        if tensor.ndim != len(labels):
            raise ValueError(f"tensor {site} has {tensor.ndim} legs but {len(labels)} labels")
    for label, ends in bond_ends(indices).items():
        if is_closed and len(ends) < 2:
            raise ValueError(
                f"label {label!r} occurs 1 time; a closed network needs it twice. For the norm of "
                "a state, use NormNetwork"
            )
        sizes = [tensors[site].shape[leg] for site, leg in ends]
        for size, (site, _) in zip(sizes, ends):
            if size == sizes[0]:
                continue
            raise ValueError(
                f"label {label!r} joins legs of different sizes: {sizes[0]} on tensor "
                f"{ends[0][0]} and {size} on tensor {site}"
            )
