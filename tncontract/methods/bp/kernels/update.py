"""The arithmetic of a dense BP update, on registers that hold one block per lane."""

from tncontract.methods.bp.program import ONE_REGISTER
from tncontract.support.jit.decorators import helper, inlined
from tncontract.support.vectors.lanes import (
    Pointer,
    Vector,
    add_abs2,
    advance,
    at,
    binary_scale,
    conj,
    constant,
    fma,
    if_greater,
    load,
    max_abs,
    sqrt,
    store,
    zero,
)

_ORTHOGONAL = 1e-18  # a smaller overlap has no phase to align by


@inlined
def _product(registers: Pointer, terms: Pointer, i: int) -> Vector:
    return load(registers, terms[2 * i]) * load(registers, terms[2 * i + 1])


@inlined
def _add_product(registers: Pointer, terms: Pointer, i: int, total: Vector) -> Vector:
    return fma(load(registers, terms[2 * i]), load(registers, terms[2 * i + 1]), total)


@helper
def run_program(registers: Pointer, steps: Pointer, count: int, terms: Pointer) -> None:
    """Run a `Program`. The commonest lengths of a sum get loops of their own."""
    for step in range(count):
        out, outputs, length = (
            at(registers, steps[3 * step]),
            steps[3 * step + 1],
            steps[3 * step + 2],
        )
        if length == 1:
            for i in range(outputs):
                store(out, i, _product(registers, terms, i))
        elif length == 2:
            for i in range(outputs):
                store(
                    out,
                    i,
                    _add_product(registers, terms, 2 * i + 1, _product(registers, terms, 2 * i)),
                )
        else:
            for i in range(outputs):
                own = advance(terms, 2 * i * length)
                even, odd, k = _product(registers, own, 0), _product(registers, own, 1), 2
                while k + 1 < length:
                    even = _add_product(registers, own, k, even)
                    odd = _add_product(registers, own, k + 1, odd)
                    k += 2
                if k < length:
                    even = _add_product(registers, own, k, even)
                store(out, i, even + odd)
        terms = advance(terms, 2 * outputs * length)


@helper
def damp(registers: Pointer, new: Pointer, old: Pointer, size: int, damping: float) -> Vector:
    """Replace the unit vector ``old`` by the normalised, aligned and damped new message.

    ``new`` lists registers. Returns the squared Frobenius distance between the projectors before
    and after, which is twice the squared part of one that is perpendicular to the other.
    """
    nothing, one = constant(old, 0.0), constant(old, 1.0)
    largest = nothing
    for i in range(size):
        largest = max_abs(load(registers, new[i]), largest)
    unit = binary_scale(largest)[0]
    norm2, overlap = nothing, zero(old)
    for i in range(size):
        entry = load(registers, new[i]) * unit
        norm2, overlap = add_abs2(entry, norm2), fma(conj(load(old, i)), entry, overlap)
    inverse = if_greater(norm2, nothing, one / sqrt(norm2), nothing)
    unit, overlap = unit * inverse, overlap * inverse
    cosine = sqrt(add_abs2(overlap, nothing))
    phase = if_greater(
        cosine, constant(old, _ORTHOGONAL), conj(overlap) / cosine, load(registers, ONE_REGISTER)
    )

    # A zero message has no direction, so the old one stays.
    fresh = if_greater(norm2, nothing, constant(old, 1 - damping), nothing)
    stale = one - fresh
    length = one / sqrt(fresh * fresh + stale * stale + (fresh + fresh) * stale * cosine)
    fresh, stale = fresh * length, stale * length
    phase, perpendicular = phase * fresh, nothing
    for i in range(size):
        entry, before = load(registers, new[i]) * unit, load(old, i)
        perpendicular = add_abs2(entry - overlap * before, perpendicular)
        store(old, i, fma(phase, entry, before * stale))
    return (fresh + fresh) * fresh * perpendicular
