"""The kernels' building blocks against their numpy twins."""

import numba
import numpy as np
import pytest

from tncontract.support.vectors.indexing import gather, scatter
from tncontract.support.vectors.lanes import pointer
from tncontract.support.vectors.linalg import orthonormalise
from tncontract.support.vectors.memory import lane_count
from tncontract.support.vectors.tiles import NARROW, WIDE, products_with, sum_multiples

pytestmark = pytest.mark.parametrize("dtype", [np.dtype("float32"), np.dtype("complex128")])


def random_lanes(dtype, *shape):
    real, imag = np.random.default_rng(shape).normal(size=(2, *shape, lane_count(dtype)))
    return (real + 1j * imag if dtype.kind == "c" else real).astype(dtype)


@numba.njit
def multiply(sum_products, c, a, b, terms):
    rows, cols, depth = a.shape[1], b.shape[1], a.shape[2]
    left, right = (pointer(a), rows * depth, depth, 1), (pointer(b), cols * depth, depth, 1)
    sum_products(rows, cols, depth, (pointer(c), rows * cols, cols), left, right, pointer(terms))


@numba.njit
def combine(count, c, weights, b, terms):
    sum_multiples(count, c.shape[1], pointer(c), pointer(weights), pointer(b), pointer(terms))


@numba.njit
def gram_schmidt(columns):
    orthonormalise(pointer(columns), columns.shape[1], len(columns), 1e-8)


@numba.njit
def move(vectors, source, target, starts):
    gather(pointer(vectors), len(vectors), pointer(source), pointer(starts))
    scatter(pointer(vectors), len(vectors), pointer(target), pointer(starts))


@pytest.mark.parametrize("tiling", [WIDE, NARROW])
def test_every_tile_shape(dtype, tiling):
    sum_products = products_with(tiling)
    terms = np.array([3, 2, 0, 1, 1, 0, 0, 1, 1, 1], np.int32)
    for rows, cols, depth in np.ndindex(7, 11, 3):
        a, b = (
            random_lanes(dtype, 2, rows + 1, depth + 1),
            random_lanes(dtype, 2, cols + 1, depth + 1),
        )
        c = random_lanes(dtype, 3, rows + 1, cols + 1)
        multiply(sum_products, c, a, b, terms)
        products = np.einsum("sikl,tjkl->stijl", a, b)
        np.testing.assert_allclose(
            c, [products[0, 1] + products[1, 0], 0 * c[0], products[1, 1]], atol=1e-4
        )


def test_sums_of_one_to_eleven_multiples(dtype):
    weights, b, c = (random_lanes(dtype, *shape) for shape in ((5,), (6, 8), (11, 8)))
    lists = [np.random.default_rng(n).integers((5, 6), size=(n, 2)) for n in range(1, 12)]
    terms = np.concatenate([[11], *([len(pairs), *pairs.flat] for pairs in lists)])
    expected = c.copy()
    expected[:, :7] = [sum(weights[s] * b[t, :7] for s, t in pairs) for pairs in lists]
    combine(7, c, weights, b, terms.astype(np.int32))
    np.testing.assert_allclose(c, expected, atol=1e-4)


def test_gram_schmidt_is_qr_and_zeroes_null_columns(dtype):
    columns = random_lanes(dtype, 6, 9)
    columns[5] = 2 * columns[0]
    q, r = np.linalg.qr(columns[:5].T)
    gram_schmidt(columns)
    np.testing.assert_allclose(
        columns[:5].T, q * np.sign(np.einsum("lii->li", r))[:, None], atol=1e-4
    )
    assert not columns[5].any()


@pytest.mark.parametrize("count", [1, 2, 7, 8])
def test_gather_and_scatter(dtype, count):
    source, vectors = random_lanes(dtype, 10).ravel(), random_lanes(dtype, count)
    starts, target = 10 * np.arange(lane_count(dtype))[::-1], np.zeros_like(source)
    move(vectors, source, target, starts)
    places = starts + np.arange(count)[:, None]
    assert (vectors == source[places]).all()
    assert (target == np.where(np.isin(np.arange(len(source)), places), source, 0)).all()
