"""Dense-message BP. A lane is one block of one network; a vector holds blocks of one kind.

The records and integer lists that these kernels read are written by `tncontract.bp.dense_plan`.
"""

from typing import Any

import numpy as np

from tncontract.kernels.jit import helper, inlined, kernel
from tncontract.kernels.lanes import (
    Pointer, Vector, add_abs2, advance, at, binary_scale, conj, constant, flush_denormals, fma,
    if_greater, lanes, load, max_abs, pointer, restore_denormals, sqrt, store, zero,
)
from tncontract.kernels.linalg import fill
from tncontract.planning.program import FIRST_INPUT, ONE_REGISTER, ZERO_REGISTER

TRACES = -1  # in place of a colour: compute every block's trace, and send nothing


@inlined
def gather(target: Pointer, count: int, source: Pointer, starts: Pointer) -> None:
    """Fill ``count`` vectors: each lane from its own start in ``source``."""
    for i in range(count):
        row, entries = at(target, i), advance(source, i)
        for lane in range(lanes(target)):
            row[lane] = entries[starts[lane]]


@inlined
def _scatter(source: Pointer, count: int, target: Pointer, starts: Pointer) -> None:
    for i in range(count):
        row, entries = at(source, i), advance(target, i)
        for lane in range(lanes(source)):
            entries[starts[lane]] = row[lane]


@inlined
def _product(registers: Pointer, terms: Pointer, i: int) -> Vector:
    return load(registers, terms[2 * i]) * load(registers, terms[2 * i + 1])


@inlined
def _add_product(registers: Pointer, terms: Pointer, i: int, total: Vector) -> Vector:
    return fma(load(registers, terms[2 * i]), load(registers, terms[2 * i + 1]), total)


@helper
def _run(registers: Pointer, steps: Pointer, count: int, terms: Pointer) -> None:
    """Run a `Program`. The commonest lengths of a sum get loops of their own."""
    for step in range(count):
        out, outputs, length = at(registers, steps[3 * step]), steps[3 * step + 1], steps[3 * step + 2]
        if length == 1:
            for i in range(outputs):
                store(out, i, _product(registers, terms, i))
        elif length == 2:
            for i in range(outputs):
                store(out, i, _add_product(registers, terms, 2 * i + 1, _product(registers, terms, 2 * i)))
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
def _damp(registers: Pointer, new: Pointer, old: Pointer, size: int, damping: float) -> Vector:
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
    phase = if_greater(cosine, constant(old, 1e-18), conj(overlap) / cosine, load(registers, ONE_REGISTER))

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


@helper
def _gather_inputs(
    kind: Any, integers: Pointer, jobs: Pointer, batch: Any, messages: Any, registers: Pointer
) -> None:
    values, table_starts, choices = batch
    width = lanes(registers)
    networks, members, starts = jobs, advance(jobs, width), advance(jobs, 2 * width)
    target = at(registers, FIRST_INPUT)
    for port in range(kind.ports):
        for lane in range(width):
            starts[lane] = networks[lane] * messages.shape[1] + integers[members[lane] + 1 + port]
        gather(target, integers[kind.sizes + port], pointer(messages), starts)
        target = at(target, integers[kind.sizes + port])
    for slot in range(kind.sites):
        count = integers[kind.sizes + kind.ports + slot]
        for lane in range(width):
            site = integers[members[lane] + 1 + 2 * kind.ports + slot]
            choice = pointer(choices)[networks[lane] * choices.shape[1] + site]
            starts[lane] = pointer(table_starts)[site] + choice * count
        gather(target, count, pointer(values), starts)
        target = at(target, count)


@helper
def _send(
    kind: Any, integers: Pointer, jobs: Pointer, messages: Any, registers: Pointer, damping: float
) -> Vector:
    width = lanes(registers)
    networks, members, starts = jobs, advance(jobs, width), advance(jobs, 2 * width)
    outputs, old = advance(integers, kind.outputs), at(registers, kind.registers)
    change = constant(registers, 0.0)
    for port in range(kind.ports):
        size = integers[kind.sizes + port]
        for lane in range(width):
            place = integers[members[lane] + 1 + kind.ports + port]
            starts[lane] = networks[lane] * messages.shape[1] + place
        gather(old, size, pointer(messages), starts)
        change = change + _damp(registers, outputs, old, size, damping)
        _scatter(old, size, pointer(messages), starts)
        outputs = advance(outputs, size)
    return change


@kernel
def update_blocks(
    kinds: np.ndarray,
    pool: np.ndarray,
    batch: tuple[np.ndarray, np.ndarray, np.ndarray],
    messages: np.ndarray,
    results: np.ndarray,
    active: np.ndarray,
    colour: int,
    damping: float,
    workspace: np.ndarray,
    indices: np.ndarray,
    share: int,
    shares: int,
) -> None:
    """Let the blocks of one colour send their messages, in the networks listed in ``active``.

    ``results[network, block]`` gets the summed squared change of the block's messages, or its
    trace. This call does every ``shares``-th vector of blocks, so threads can split a round.
    """
    mode = flush_denormals()
    registers, integers, jobs = pointer(workspace), pointer(pool), pointer(indices)
    width, turn = lanes(registers), 0
    fill(registers, ZERO_REGISTER, 0.0)
    fill(registers, ONE_REGISTER, 1.0)
    for kind in kinds:
        if colour != TRACES and kind.colour != colour:
            continue
        total, stride = len(active) * kind.blocks, 1 + 2 * kind.ports + kind.sites
        for first in range(0, total, width):
            turn += 1
            if turn % shares != share:
                continue
            network, block = first // kind.blocks, first % kind.blocks
            for lane in range(width):  # spare lanes repeat the last block
                jobs[lane], jobs[width + lane] = active[network], kind.members + block * stride
                if first + lane + 1 < total:
                    block += 1
                    if block == kind.blocks:
                        network, block = network + 1, 0
            _gather_inputs(kind, integers, jobs, batch, messages, registers)
            steps = kind.trace_steps if colour == TRACES else kind.all_steps
            _run(registers, advance(integers, kind.steps), steps, advance(integers, kind.terms))
            result = at(registers, kind.trace if colour == TRACES else kind.registers)
            if colour != TRACES:
                store(result, 0, _send(kind, integers, jobs, messages, registers, damping))
            for lane in range(width):
                place = jobs[lane] * results.shape[1] + integers[jobs[width + lane]]
                pointer(results)[place] = result[lane]
    restore_denormals(mode)
