"""Dense-message BP. A lane is one block of one network; a vector holds blocks of one kind.

The records and integer lists that these kernels read are written by `tncontract.bp.dense_plan`.
"""

from typing import Any, NamedTuple

import numpy as np

from tncontract.methods.bp.kernels.records import (
    CLAIMED,
    DISMISSED,
    FINISHED,
    FIRST,
    FIRST_KIND,
    HELP,
    NETWORKS,
    OFFERED,
    TASK,
    TRACE,
    Kind,
)
from tncontract.methods.bp.kernels.update import damp, run_program
from tncontract.methods.bp.program import FIRST_INPUT, ONE_REGISTER, ZERO_REGISTER
from tncontract.networks.tables import Values
from tncontract.support.jit.decorators import helper, inlined, kernel
from tncontract.support.vectors.cpu import (
    atomic_add,
    atomic_read,
    claim,
    flush_denormals,
    pause,
    restore_denormals,
)
from tncontract.support.vectors.indexing import gather, scatter
from tncontract.support.vectors.lanes import (
    Pointer,
    Vector,
    advance,
    at,
    constant,
    lanes,
    pointer,
    store,
)
from tncontract.support.vectors.linalg import fill

_PATIENCE = 2**15  # idle turns, some tens of milliseconds, after which a helper leaves
JOB_FIELDS = 5


class _Jobs(NamedTuple):
    """Jobs say, per lane, where its block's data are."""

    records: Pointer  # the block's entry in its kind's list of members
    message_rows: Pointer  # its network's row of messages
    choice_rows: Pointer  # and of choices
    starts: Pointer  # scratch for gathering
    results: Pointer


class _Shared(NamedTuple):
    """This is what all threads see."""

    integers: Pointer
    values: Pointer
    table_starts: Pointer
    choices: Pointer
    messages: Pointer
    results: Pointer
    active: Pointer
    damping: Pointer
    row_length: int
    sites: int
    blocks: int


@inlined
def _locate(jobs: _Jobs, width: int, field: Pointer) -> Pointer:
    """Find in each lane the message whose offset is in a field of the block's record."""
    for lane in range(width):
        jobs.starts[lane] = jobs.message_rows[lane] + field[jobs.records[lane]]
    return jobs.starts


@helper
def _gather_inputs(kind: Kind, shared: _Shared, jobs: _Jobs, registers: Pointer) -> None:
    integers, width, ports = shared.integers, lanes(registers), kind.ports
    sizes, target = advance(integers, kind.sizes), at(registers, FIRST_INPUT)
    for port in range(ports):
        starts = _locate(jobs, width, advance(integers, 1 + port))
        gather(target, sizes[port], shared.messages, starts)
        target = at(target, sizes[port])
    for slot in range(kind.sites):
        count, field = sizes[ports + slot], advance(integers, 1 + 2 * ports + slot)
        for lane in range(width):
            site = field[jobs.records[lane]]
            choice = shared.choices[jobs.choice_rows[lane] + site]
            jobs.starts[lane] = shared.table_starts[site] + choice * count
        gather(target, count, shared.values, jobs.starts)
        target = at(target, count)


@helper
def _send(kind: Kind, shared: _Shared, jobs: _Jobs, registers: Pointer) -> Vector:
    integers, change = shared.integers, constant(registers, 0.0)
    outputs, old = advance(integers, kind.outputs), at(registers, kind.registers)
    for port in range(kind.ports):
        size = integers[kind.sizes + port]
        starts = _locate(jobs, lanes(registers), advance(integers, 1 + kind.ports + port))
        gather(old, size, shared.messages, starts)
        change = change + damp(registers, outputs, old, size, shared.damping[0])
        scatter(old, size, shared.messages, starts)
        outputs = advance(outputs, size)
    return change


@inlined
def _vectors_of(kind: Kind, networks: int, width: int) -> int:
    return (networks * kind.blocks + width - 1) // width


@helper
def _update_vector(
    kind: Kind,
    first: int,
    task: int,
    networks: int,
    shared: _Shared,
    jobs: _Jobs,
    registers: Pointer,
) -> None:
    """Update one vector of a kind's jobs, which are numbered by network and then by block."""
    integers = shared.integers
    width, count, stride = lanes(registers), kind.blocks, 1 + 2 * kind.ports + kind.sites
    position, block = first // count, first % count
    for lane in range(width):  # spare lanes repeat the last job
        network, record = shared.active[position], kind.members + block * stride
        jobs.records[lane] = record
        jobs.message_rows[lane] = network * shared.row_length
        jobs.choice_rows[lane] = network * shared.sites
        jobs.results[lane] = (2 * network + task) * shared.blocks + integers[record]
        if first + lane + 1 < networks * count:
            block += 1
            if block == count:
                position, block = position + 1, 0
    _gather_inputs(kind, shared, jobs, registers)
    tracing = task == TRACE
    steps = kind.trace_steps if tracing else kind.all_steps
    run_program(registers, advance(integers, kind.steps), steps, advance(integers, kind.terms))
    result = at(registers, kind.trace if tracing else kind.registers)
    if not tracing:
        store(result, 0, _send(kind, shared, jobs, registers))
    for lane in range(width):
        shared.results[jobs.results[lane]] = result[lane]


@helper
def _take_a_turn(
    kinds: Any, state: Pointer, shared: _Shared, jobs: _Jobs, registers: Pointer
) -> bool:
    """Claim and update the next vector on the board. Returns whether there was one."""
    number, width = atomic_read(state, CLAIMED), lanes(registers)
    if not (number < atomic_read(state, OFFERED) and claim(state, CLAIMED, number)):
        pause()
        return False
    # The round cannot end before this vector is finished, so the board stays as it is.
    number, task, networks = number - state[FIRST], state[TASK], state[NETWORKS]
    for index in range(state[FIRST_KIND], len(kinds)):
        count = _vectors_of(kinds[index], networks, width)
        if number < count:
            _update_vector(kinds[index], number * width, task, networks, shared, jobs, registers)
            break
        number -= count
    atomic_add(state, FINISHED, 1)
    return True


@kernel
def update_blocks(
    kinds: np.ndarray,
    pool: np.ndarray,
    batch: Values,
    messages: np.ndarray,
    results: np.ndarray,
    active: np.ndarray,
    damping: np.ndarray,
    board: np.ndarray,
    workspace: np.ndarray,
    indices: np.ndarray,
    task: int,
    first_kind: int,
    end_kind: int,
    networks: int,
) -> None:
    """Do a task for the blocks of a range of kinds, in the first ``networks`` of ``active``.

    ``results[network, task, block]`` gets the summed squared change of the messages that the block
    sends, or its trace.

    Waking a thread can take longer than a round, so helpers stay in here from round to round. The
    caller does whatever they do not claim, and so never waits for one to arrive.
    """
    mode = flush_denormals()
    registers, state = pointer(workspace), pointer(board)
    shared = _Shared(
        integers=pointer(pool),
        values=pointer(batch.values),
        table_starts=pointer(batch.starts),
        choices=pointer(batch.choices),
        messages=pointer(messages),
        results=pointer(results),
        active=pointer(active),
        damping=pointer(damping),
        row_length=messages.shape[1],
        sites=batch.choices.shape[1],
        blocks=results.shape[2],
    )
    room, width = pointer(indices), lanes(registers)
    jobs = _Jobs(
        room,
        advance(room, width),
        advance(room, 2 * width),
        advance(room, 3 * width),
        advance(room, 4 * width),
    )
    fill(registers, ZERO_REGISTER, 0.0)
    fill(registers, ONE_REGISTER, 1.0)
    if task == HELP:
        idle = 0
        while idle < _PATIENCE and atomic_read(state, DISMISSED) == 0:
            idle = 0 if _take_a_turn(kinds, state, shared, jobs, registers) else idle + 1
    else:
        state[FIRST], state[FIRST_KIND] = state[OFFERED], first_kind
        state[TASK], state[NETWORKS], total = task, networks, 0
        for index in range(first_kind, end_kind):
            total += _vectors_of(kinds[index], networks, width)
        atomic_add(state, OFFERED, total)
        while atomic_read(state, FINISHED) < state[OFFERED]:
            _take_a_turn(kinds, state, shared, jobs, registers)
    restore_denormals(mode)
