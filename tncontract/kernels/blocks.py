"""Dense-message BP. A lane is one block of one network; a vector holds blocks of one kind.

The records and integer lists that these kernels read are written by `tncontract.bp.dense_plan`.
"""

from typing import Any

import numpy as np

from tncontract.kernels.indexing import gather, scatter
from tncontract.kernels.jit import helper, inlined, kernel
from tncontract.kernels.lanes import (
    Pointer,
    Vector,
    add_abs2,
    advance,
    at,
    binary_scale,
    conj,
    constant,
    flush_denormals,
    fma,
    if_greater,
    lanes,
    load,
    max_abs,
    pointer,
    restore_denormals,
    sqrt,
    store,
    zero,
)
from tncontract.kernels.linalg import fill
from tncontract.planning.program import FIRST_INPUT, ONE_REGISTER, ZERO_REGISTER

TRACES = -1  # in place of a colour: compute every block's trace, and send nothing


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
    phase = if_greater(
        cosine, constant(old, 1e-18), conj(overlap) / cosine, load(registers, ONE_REGISTER)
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


@inlined
def _locate(jobs: Pointer, width: int, field: Pointer) -> Pointer:
    """Per lane, the start of the message whose offset is in a field of the block's record."""
    records, message_rows, starts = jobs, advance(jobs, width), advance(jobs, 3 * width)
    for lane in range(width):
        starts[lane] = message_rows[lane] + field[records[lane]]
    return starts


@helper
def _gather_inputs(
    kind: Any, integers: Pointer, jobs: Pointer, batch: Any, messages: Pointer, registers: Pointer
) -> None:
    values, table_starts, choices = batch
    width, ports, sizes = lanes(registers), kind.ports, advance(integers, kind.sizes)
    records, choice_rows, starts = jobs, advance(jobs, 2 * width), advance(jobs, 3 * width)
    target = at(registers, FIRST_INPUT)
    for port in range(ports):
        gather(target, sizes[port], messages, _locate(jobs, width, advance(integers, 1 + port)))
        target = at(target, sizes[port])
    for slot in range(kind.sites):
        count, field = sizes[ports + slot], advance(integers, 1 + 2 * ports + slot)
        for lane in range(width):
            site = field[records[lane]]
            starts[lane] = table_starts[site] + choices[choice_rows[lane] + site] * count
        gather(target, count, values, starts)
        target = at(target, count)


@helper
def _send(
    kind: Any,
    integers: Pointer,
    jobs: Pointer,
    messages: Pointer,
    registers: Pointer,
    damping: float,
) -> Vector:
    outputs, old = advance(integers, kind.outputs), at(registers, kind.registers)
    change = constant(registers, 0.0)
    for port in range(kind.ports):
        size = integers[kind.sizes + port]
        starts = _locate(jobs, lanes(registers), advance(integers, 1 + kind.ports + port))
        gather(old, size, messages, starts)
        change = change + _damp(registers, outputs, old, size, damping)
        scatter(old, size, messages, starts)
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
    tables = pointer(batch[0]), pointer(batch[1]), pointer(batch[2])
    width, turn = lanes(registers), 0
    fill(registers, ZERO_REGISTER, 0.0)
    fill(registers, ONE_REGISTER, 1.0)
    for kind in kinds:
        if colour != TRACES and kind.colour != colour:
            continue
        blocks, members, stride = kind.blocks, kind.members, 1 + 2 * kind.ports + kind.sites
        total = len(active) * blocks
        for first in range(0, total, width):
            turn += 1
            if turn % shares != share:
                continue
            # Per lane: the block's record, its network's rows of messages and choices, room for
            # an index, and the place of its result. Spare lanes repeat the last block.
            position, block = first // blocks, first % blocks
            for lane in range(width):
                network, record = pointer(active)[position], members + block * stride
                jobs[lane] = record
                jobs[width + lane] = network * messages.shape[1]
                jobs[2 * width + lane] = network * batch[2].shape[1]
                jobs[4 * width + lane] = network * results.shape[1] + integers[record]
                if first + lane + 1 < total:
                    block += 1
                    if block == blocks:
                        position, block = position + 1, 0
            _gather_inputs(kind, integers, jobs, tables, pointer(messages), registers)
            steps = kind.trace_steps if colour == TRACES else kind.all_steps
            _run(registers, advance(integers, kind.steps), steps, advance(integers, kind.terms))
            result = at(registers, kind.trace if colour == TRACES else kind.registers)
            if colour != TRACES:
                store(result, 0, _send(kind, integers, jobs, pointer(messages), registers, damping))
            for lane in range(width):
                pointer(results)[jobs[4 * width + lane]] = result[lane]
    restore_denormals(mode)
