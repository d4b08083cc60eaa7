"""Dense-message BP. A lane is one block of one network; a vector holds blocks of one kind.

The records and integer lists that these kernels read are written by `tncontract.bp.dense_plan`.
"""

from typing import Any

import numpy as np

from tncontract.kernels.cpu import (
    atomic_add,
    atomic_read,
    claim,
    flush_denormals,
    pause,
    restore_denormals,
)
from tncontract.kernels.indexing import gather, scatter
from tncontract.kernels.jit import helper, inlined, kernel
from tncontract.kernels.lanes import Pointer, Vector, advance, at, constant, lanes, pointer, store
from tncontract.kernels.linalg import fill
from tncontract.kernels.update import damp, run_program
from tncontract.planning.program import FIRST_INPUT, ONE_REGISTER, ZERO_REGISTER

# The board through which threads share a round. Vectors of blocks are numbered on and on: those
# below CLAIMED have been taken, FINISHED counts those done, and the round has FIRST to OFFERED.
CLAIMED, FINISHED, FIRST, OFFERED, COLOUR, NETWORKS, DISMISSED, BOARD_SIZE = range(8)
HELP = -1  # in place of a colour: serve the rounds that another thread offers
_PATIENCE = 2**15  # idle turns, some tens of milliseconds, after which a helper leaves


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
        change = change + damp(registers, outputs, old, size, damping)
        scatter(old, size, messages, starts)
        outputs = advance(outputs, size)
    return change


@inlined
def _vectors_of(kind: Any, colour: int, colours: int, networks: int, width: int) -> int:
    takes_part = kind.colour == colour or colour == colours
    return (networks * kind.blocks + width - 1) // width if takes_part else 0


@helper
def _update_vector(
    kind: Any, first: int, colour: int, networks: int, shared: Any, own: Any
) -> None:
    """Update one vector of a kind's jobs, which are numbered by network and then by block."""
    integers, tables, messages, results, active, damping, (rows, sites, blocks, colours) = shared
    registers, jobs = own
    width, count, stride = lanes(registers), kind.blocks, 1 + 2 * kind.ports + kind.sites
    # Per lane: the block's record, its network's rows of messages and choices, room for an index,
    # and the place of its result. Spare lanes repeat the last job.
    position, block, members = first // count, first % count, kind.members
    for lane in range(width):
        network, record = active[position], members + block * stride
        jobs[lane] = record
        jobs[width + lane] = network * rows
        jobs[2 * width + lane] = network * sites
        jobs[4 * width + lane] = (network * (colours + 1) + colour) * blocks + integers[record]
        if first + lane + 1 < networks * count:
            block += 1
            if block == count:
                position, block = position + 1, 0
    _gather_inputs(kind, integers, jobs, tables, messages, registers)
    tracing = colour == colours
    steps = kind.trace_steps if tracing else kind.all_steps
    run_program(registers, advance(integers, kind.steps), steps, advance(integers, kind.terms))
    result = at(registers, kind.trace if tracing else kind.registers)
    if not tracing:
        store(result, 0, _send(kind, integers, jobs, messages, registers, damping))
    for lane in range(width):
        results[jobs[4 * width + lane]] = result[lane]


@helper
def _take_a_turn(kinds: Any, state: Pointer, colours: int, shared: Any, own: Any) -> bool:
    """Claim and update the next vector on the board. Returns whether there was one."""
    number, width = atomic_read(state, CLAIMED), lanes(own[0])
    if not (number < atomic_read(state, OFFERED) and claim(state, CLAIMED, number)):
        pause()
        return False
    # The round cannot end before this vector is finished, so the board stays as it is.
    number, colour, networks = number - state[FIRST], state[COLOUR], state[NETWORKS]
    for kind in kinds:
        count = _vectors_of(kind, colour, colours, networks, width)
        if number < count:
            _update_vector(kind, number * width, colour, networks, shared, own)
            break
        number -= count
    atomic_add(state, FINISHED, 1)
    return True


@kernel
def update_blocks(
    kinds: np.ndarray,
    pool: np.ndarray,
    batch: tuple[np.ndarray, np.ndarray, np.ndarray],
    messages: np.ndarray,
    results: np.ndarray,
    active: np.ndarray,
    damping: float,
    board: np.ndarray,
    workspace: np.ndarray,
    indices: np.ndarray,
    colour: int,
    networks: int,
) -> None:
    """Let the blocks of one colour send their messages, in the first ``networks`` of ``active``.

    ``results[network, colour, block]`` gets the summed squared change of the block's messages. The
    colour after the last sends nothing, and gets every block's trace.

    Waking a thread can take longer than a round, so helpers stay in here from round to round. The
    caller does whatever they do not claim, and so never waits for one to arrive.
    """
    mode = flush_denormals()
    registers, state, colours = pointer(workspace), pointer(board), results.shape[1] - 1
    tables = pointer(batch[0]), pointer(batch[1]), pointer(batch[2])
    sizes = messages.shape[1], batch[2].shape[1], results.shape[2], colours
    shared = (
        pointer(pool),
        tables,
        pointer(messages),
        pointer(results),
        pointer(active),
        damping,
        sizes,
    )
    own, width = (registers, pointer(indices)), lanes(registers)
    fill(registers, ZERO_REGISTER, 0.0)
    fill(registers, ONE_REGISTER, 1.0)
    if colour == HELP:
        idle = 0
        while idle < _PATIENCE and atomic_read(state, DISMISSED) == 0:
            idle = 0 if _take_a_turn(kinds, state, colours, shared, own) else idle + 1
    else:
        state[FIRST], state[COLOUR], state[NETWORKS], total = state[OFFERED], colour, networks, 0
        for kind in kinds:
            total += _vectors_of(kind, colour, colours, networks, width)
        atomic_add(state, OFFERED, total)
        while atomic_read(state, FINISHED) < state[OFFERED]:
            _take_a_turn(kinds, state, colours, shared, own)
    restore_denormals(mode)
