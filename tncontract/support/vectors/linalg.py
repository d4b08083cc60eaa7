"""Vector operations on runs of ``count`` vectors."""

from tncontract.support.jit.decorators import helper, inlined
from tncontract.support.vectors.lanes import (
    Pointer,
    Vector,
    add_abs2,
    at,
    binary_scale,
    conj,
    constant,
    fma,
    if_greater,
    lanes,
    load,
    max_abs,
    sqrt,
    store,
    zero,
)


@inlined
def fill(p: Pointer, index: int, value: float) -> None:
    for lane in range(lanes(p)):
        p[index * lanes(p) + lane] = value


@inlined
def scale(p: Pointer, count: int, factor: Vector) -> None:
    for i in range(count):
        store(p, i, load(p, i) * factor)


@helper
def rescale(p: Pointer, count: int) -> Vector:
    """Bring the largest entry near 1 with a power of two, and return the exponent taken out."""
    even = odd = constant(p, 0.0)
    for i in range(0, count - 1, 2):
        even, odd = max_abs(load(p, i), even), max_abs(load(p, i + 1), odd)
    factor, exponent = binary_scale(max_abs(load(p, count - 1), max_abs(even, odd)))
    scale(p, count, factor)
    return exponent


@inlined
def norm2(p: Pointer, count: int) -> Vector:
    even = odd = constant(p, 0.0)
    for i in range(0, count - 1, 2):
        even, odd = add_abs2(load(p, i), even), add_abs2(load(p, i + 1), odd)
    if count & 1:
        even = add_abs2(load(p, count - 1), even)
    return even + odd


@inlined
def _project_out(q: Pointer, inverse: Vector, v: Pointer, count: int) -> None:
    """Do v -= q <q|v> * inverse."""
    even = odd = zero(q)
    for i in range(0, count - 1, 2):
        even = fma(conj(load(q, i)), load(v, i), even)
        odd = fma(conj(load(q, i + 1)), load(v, i + 1), odd)
    if count & 1:
        even = fma(conj(load(q, count - 1)), load(v, count - 1), even)
    overlap = zero(q) - (even + odd) * inverse
    for i in range(count):
        store(v, i, fma(overlap, load(q, i), load(v, i)))


@inlined
def _project_out_of_three(q: Pointer, inverse: Vector, v: Pointer, count: int) -> None:
    """Do `_project_out` for three adjacent columns, which then share the loads of q."""
    w, x = at(v, count), at(v, 2 * count)
    a = b = c = zero(q)
    for i in range(count):
        entry = conj(load(q, i))
        a, b, c = fma(entry, load(v, i), a), fma(entry, load(w, i), b), fma(entry, load(x, i), c)
    minus = constant(q, 0.0) - inverse
    a, b, c = a * minus, b * minus, c * minus
    for i in range(count):
        entry = load(q, i)
        store(v, i, fma(a, entry, load(v, i)))
        store(w, i, fma(b, entry, load(w, i)))
        store(x, i, fma(c, entry, load(x, i)))


@helper
def orthonormalise(matrix: Pointer, length: int, columns: int, cutoff: float) -> Vector:
    """Do one pass of modified Gram-Schmidt over adjacent columns.

    A column left with a squared norm below ``cutoff`` becomes zero. Returns the smallest squared
    norm as a share of their sum.
    """
    nothing, one, least = constant(matrix, 0.0), constant(matrix, 1.0), constant(matrix, cutoff)
    total, weakest = least, constant(matrix, 1e30)
    for j in range(columns):
        q = at(matrix, j * length)
        weight = norm2(q, length)
        inverse = if_greater(weight, least, one / weight, nothing)
        k = j + 1
        while k + 3 <= columns:
            _project_out_of_three(q, inverse, at(matrix, k * length), length)
            k += 3
        for rest in range(k, columns):
            _project_out(q, inverse, at(matrix, rest * length), length)
        scale(q, length, sqrt(inverse))
        total, weakest = total + weight, if_greater(weight, weakest, weakest, weight)
    return weakest / total
