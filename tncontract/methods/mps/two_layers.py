"""A boundary MPS for the norm of a state on a grid. It takes in the ket and the bra in turn.

The boundary below a row is fitted to the boundary above it, times the row. A pass crosses the row
with an *edge*, which is everything behind it, projected on the new boundary::

        edge --b-- old --c          old: (b, u, u', c)
         ||        |u |u'           ket: (u, r, d, l, p), and the bra with primes
         |+---l-- ket --r           new: (a, d, d', e)
         +----l'--- bra --r'        edge: (a, l', l, b)
         |         |d |d'
         +----a--- new* --e

Each pass uses the edges that the last one left from the other side. The first has random ones.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tncontract.support.options import RequireMemory
from tncontract.support.threads import checkpoint

Row = Sequence[np.ndarray]
_LEAST_SHARE = 1e-4  # of a weight, whose inverse amplifies rounding
_CACHED_ENTRIES = 2**16  # an edge is absorbed in parts, whose products stay in the cache


class Boundary(NamedTuple):
    """A boundary's tensors have weights on their legs, which `plain` takes off."""

    tensors: list[np.ndarray]
    log_scale: float
    discarded: float  # in all rows so far, as `BoundaryMPSContractor` defines it
    inverses: Row = ()  # of the weights

    def plain(self) -> list[np.ndarray]:
        pairs = zip(self.tensors, self.inverses, strict=True)
        return [_turned(_turned(x, 1, inverse), 2, inverse.conj()) for x, inverse in pairs]


def boundaries(
    rows: Sequence[Row], chi: int, passes: int, require_memory: RequireMemory
) -> Iterator[Boundary]:
    """Yield the boundary above each row, and that below the last."""
    rng, one = np.random.default_rng(0), np.ones((1, 1), rows[0][0].dtype)
    above = Boundary([one[None, None]] * len(rows[0]), 0.0, 0.0, [one] * len(rows[0]))
    yield above
    kets = [[ket.reshape(*ket.shape[:4], -1) for ket in row] for row in rows]
    for row, weights in zip(kets, _weights_from_below(kets)):
        row = [_turned(ket, 0, inverse.T) for ket, inverse in zip(row, above.inverses)]
        row = [_turned(ket, 2, weight) for ket, weight in zip(row, weights)]
        tensors, log_scale, discarded, _ = _fit(
            above.tensors, row, chi, passes, rng, require_memory
        )
        inverses = [weight.conj().T / (abs(weight) ** 2).sum(axis=0)[:, None] for weight in weights]
        above = Boundary(
            tensors, above.log_scale + log_scale, above.discarded + discarded, inverses
        )
        yield above


def _weights_from_below(kets: Sequence[Row]) -> list[list[np.ndarray]]:
    """Return for each down leg the square root of the norm of the column below it.

    A boundary is fitted with these on its legs. So it keeps what matters to the rest of the state,
    whatever the gauge. The columns of each are orthogonal.
    """
    weights = [[np.ones((1, 1), ket.dtype) for ket in kets[-1]]]
    for row in kets[:0:-1]:
        weights.append([])
        for ket, below in zip(row, weights[-2]):
            matrix = _turned(ket, 2, below).reshape(len(ket), -1)
            values, vectors = np.linalg.eigh(matrix @ matrix.conj().T)
            shares = np.maximum(values / (values[-1] or 1), _LEAST_SHARE)
            weights[-1].append(vectors * np.sqrt(shares))
    return weights[::-1]


def _turned(tensor: np.ndarray, leg: int, matrix: np.ndarray) -> np.ndarray:
    return np.asarray((tensor.swapaxes(leg, -1) @ matrix).swapaxes(leg, -1))


def upside_down(rows: Sequence[Row]) -> list[Row]:
    return [[ket.swapaxes(0, 2) for ket in row] for row in reversed(rows)]


def transposed(rows: Sequence[Row]) -> list[Row]:
    return [[ket.swapaxes(0, 3).swapaxes(1, 2) for ket in column] for column in zip(*rows)]


def _fit(
    old: Row, kets: Row, chi: int, passes: int, rng: np.random.Generator,
    require_memory: RequireMemory,
) -> Boundary:  # fmt: skip
    widths = [ket.shape[1] ** 2 * tensor.shape[3] for ket, tensor in zip(kets[:-1], old)]
    below = [ket.shape[2] ** 2 for ket in kets]
    ranks = [
        min(width, math.prod(below[:cut]), math.prod(below[cut:]))
        for cut, width in enumerate(widths, 1)
    ]
    edge_entries = [min(chi, rank) * width for rank, width in zip(ranks, widths)]
    most_entries = max(edge_entries, default=1) * max(below)
    require_memory((2 * sum(edge_entries) + 3 * most_entries) * kets[0].itemsize)
    ahead = [
        rng.standard_normal((min(chi, rank), width)).astype(kets[0].dtype)
        for rank, width in zip(ranks, widths)
    ]
    sides = (old, kets), (_mirrored(old), [ket.swapaxes(1, 3) for ket in reversed(kets)])
    for number in range(passes):
        new, edges, triangles, log_scale = _cross(*sides[number % 2], ahead)
        ahead = edges[::-1]
    if passes % 2 == 0:
        new, triangles = _mirrored(new), triangles[::-1]
    limited = [triangle for triangle, rank in zip(triangles, ranks) if rank > chi]
    return Boundary(new, log_scale, sum(map(_weakest_share, limited)))


def _cross(
    old: Row, kets: Row, ahead: Row
) -> tuple[list[np.ndarray], list[np.ndarray], list[np.ndarray], float]:
    """Make one pass. Return the new tensors, the edges, each bond's weights, and the log scale."""
    edge, log_scale = np.ones((1, 1), kets[0].dtype), 0.0
    new, edges, triangles = [], [], []
    for site, (tensor, ket) in enumerate(zip(old, kets)):
        checkpoint()
        shape = len(edge), ket.shape[2], ket.shape[2], -1
        grown = _absorb(edge, tensor, ket)  # (a d d', r' r c)
        basis, triangle = np.linalg.qr(grown @ ahead[site].T if site < len(ahead) else grown)
        edge = basis.conj().T @ grown
        norm = float(np.linalg.norm(edge))
        edge /= norm or 1
        log_scale += math.log(norm) if norm else -math.inf
        new.append(basis.reshape(shape))
        edges.append(edge)
        triangles.append(triangle)
    new[-1] = new[-1] * edge.item()
    return new, edges[:-1], triangles[:-1], log_scale


def _absorb(edge: np.ndarray, old: np.ndarray, ket: np.ndarray) -> np.ndarray:
    """Multiply an edge by one site's old tensor, ket and bra. Its cost is 2 chi^2 D^6 p."""
    (b, _, _, c), (u, r, d, l, p) = old.shape, ket.shape  # noqa: E741
    old = old.reshape(b, -1)
    bra = ket.transpose(2, 1, 3, 4, 0).reshape(d * r, -1).conj()  # (d' r', l' p u')
    ket = ket.transpose(2, 1, 4, 3, 0).reshape(-1, l * u)  # (d r p, l u)
    grown = np.empty((len(edge), d, d, r, r, c), edge.dtype)
    step = max(_CACHED_ENTRIES // (ket.size * c), 1)
    for start in range(0, len(edge), step):
        part = edge[start : start + step].reshape(-1, b) @ old  # (a l' l, u u' c)
        part = ket @ part.reshape(-1, l * u, u * c)  # (a l', d r p, u' c)
        part = part.reshape(-1, l, d * r, p * u * c).swapaxes(1, 2)  # (a, d r, l', p u' c)
        part = bra @ part.reshape(-1, l * p * u, c)  # (a d r, d' r', c)
        grown[start : start + step] = part.reshape(-1, d, r, d, r, c).transpose(0, 1, 3, 4, 2, 5)
    return grown.reshape(-1, r * r * c)


def _mirrored(boundary: Row) -> list[np.ndarray]:
    return [tensor.swapaxes(0, 3) for tensor in reversed(boundary)]


def _weakest_share(triangle: np.ndarray) -> float:
    weights = np.linalg.svd(triangle, compute_uv=False).astype(float) ** 2
    return float(weights[-1] / (weights.sum() or 1))
