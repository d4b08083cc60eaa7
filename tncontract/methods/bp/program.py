"""A block's BP update, written out as a straight-line program of multiply-adds.

The block and its incoming messages contract to one number, its trace. The message that the block
sends through a port is the derivative of the trace by the message that it receives there, so one
pass forward through the contraction and one pass back give all of them.

Registers are numbered: zero, one, the incoming messages, the sites' values, then temporaries.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from tncontract.methods.planning.factors import NO_SITE, Variables, diagonal, factorise
from tncontract.methods.planning.order import find_order, or_a_sweep
from tncontract.networks.structure import ZERO, Pattern

ZERO_REGISTER, ONE_REGISTER, FIRST_INPUT = range(3)
_SEARCH_EFFORT = 600  # factors that the search for a good order may visit, over all its trials


class Operand(NamedTuple):
    registers: np.ndarray  # one axis per variable
    variables: Variables


class Program(NamedTuple):
    steps: np.ndarray  # rows of (first output register, outputs, terms per output)
    terms: np.ndarray  # the two registers of each product, in the order of use
    trace_steps: int  # how many of the steps compute the trace
    trace: int  # the register that then holds it
    outputs: np.ndarray  # the register of each entry of each outgoing message
    registers: int


class Block:
    """A block has some tensors, and the ports (groups of open legs) by which they get messages.

    ``effort``, from 0 to 1, is how hard to search for a good order.
    """

    def __init__(
        self,
        patterns: tuple[Pattern, ...],
        indices: tuple[tuple[int, ...], ...],
        ports: tuple[tuple[int, ...], ...],
        effort: float,
    ) -> None:
        factors, self._sizes, bonds = factorise(patterns, indices)
        self._ports = [tuple(v for label in port for v in bonds[label]) for port in ports]
        messages = [tuple(dict.fromkeys(port)) for port in self._ports]
        # A factor of ones only stands in for a variable that nothing else has.
        self._factors = [
            f for f in factors
            if f.site != NO_SITE or len(ports) < 2 or not set(f.variables) <= set().union(*messages)
        ]  # fmt: skip
        inputs = messages + [factor.variables for factor in self._factors]
        trials = min(int(effort * _SEARCH_EFFORT) // len(inputs), len(inputs) ** 2 // 4)
        self._order = or_a_sweep(find_order(inputs, self._sizes, trials), inputs, self._sizes)
        self.port_sizes = [math.prod(self._sizes[v] for v in port) for port in self._ports]
        self.sites = [factor.site for factor in self._factors if factor.site != NO_SITE]
        self.widths = [patterns[site].width for site in self.sites]
        # A product is two 4-byte register numbers, is needed once forward and up to twice back,
        # and about every second one of those fills a 64-byte register.
        self.memory = 3 * (8 + 32) * self._order.operations + 3 * 64 * sum(self.port_sizes)

    @functools.cached_property
    def program(self) -> Program:
        writer = _Writer(self._sizes)
        received = [writer.allocate(port) for port in self._ports]
        operands = [Operand(*diagonal(*message)) for message in received]
        widths = iter(self.widths)
        for site, slots, variables in self._factors:
            first = ONE_REGISTER if site == NO_SITE else writer.reserve(next(widths))
            registers = np.where(slots == ZERO, ZERO_REGISTER, first + slots)
            operands.append(Operand(registers, variables))

        has_message = [index < len(received) for index in range(len(operands))]
        for left, right, kept in self._order.steps:
            operands.append(writer.multiply(operands[left], operands[right], kept))
            has_message.append(has_message[left] or has_message[right])
        trace_steps = len(writer.steps)

        derivatives = {len(operands) - 1: Operand(np.array(ONE_REGISTER), ())}
        for result, step in zip(reversed(range(len(operands))), reversed(self._order.steps)):
            for this, other in ((step.left, step.right), (step.right, step.left)):
                if has_message[this]:
                    variables = operands[this].variables
                    derivatives[this] = writer.multiply(
                        derivatives[result], operands[other], variables
                    )

        outputs = np.full(sum(self.port_sizes), ZERO_REGISTER)
        for port in range(len(received)):
            outputs[operands[port].registers - FIRST_INPUT] = derivatives[port].registers
        return Program(
            steps=np.array(writer.steps, dtype=np.int32).reshape(-1, 3),
            terms=np.concatenate([np.empty(0, np.int32), *writer.terms]),
            trace_steps=trace_steps,
            trace=int(operands[-1].registers),
            outputs=outputs,
            registers=writer.registers,
        )


get_block = functools.lru_cache(maxsize=256)(Block)


class _Writer:
    def __init__(self, sizes: dict[int, int]) -> None:
        self.sizes = sizes
        self.registers = FIRST_INPUT
        self.steps: list[tuple[int, int, int]] = []
        self.terms: list[np.ndarray] = []

    def reserve(self, count: int) -> int:
        self.registers += count
        return self.registers - count

    def allocate(self, variables: Variables) -> Operand:
        shape = [self.sizes[v] for v in variables]
        first = self.reserve(math.prod(shape))
        return Operand(np.arange(first, self.registers).reshape(shape), variables)

    def multiply(self, a: Operand, b: Operand, kept: Variables) -> Operand:
        """Write the step that multiplies two operands and sums out all but ``kept``."""
        axes = tuple(dict.fromkeys(kept + a.variables + b.variables))
        left, right = self._spread(a, axes), self._spread(b, axes)
        for one, other in ((a, right), (b, left)):
            if axes == kept and (one.registers == ONE_REGISTER).all():
                return Operand(other, kept)
        first = self.registers
        result = self.allocate(kept)
        self.steps.append((first, result.registers.size, left.size // result.registers.size))
        self.terms.append(np.stack([left, right], axis=-1, dtype=np.int32).ravel())
        return result

    def _spread(self, operand: Operand, axes: Variables) -> np.ndarray:
        registers, own = operand
        ordered = registers.transpose([own.index(v) for v in axes if v in own])
        aligned = ordered.reshape([self.sizes[v] if v in own else 1 for v in axes])
        return np.broadcast_to(aligned, [self.sizes[v] for v in axes])
