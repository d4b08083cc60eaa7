"""Multiplying factors in a given order, and rescaling after every step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tncontract.contraction import Contractions, log_and_phase, overwrite
from tncontract.methods.pairwise.logarithmic import (
    exponential,
    fits_in_logarithms,
    log_product,
    logarithm,
)
from tncontract.methods.pairwise.product import product
from tncontract.methods.planning.factors import NO_SITE, Factor, Variables, factorise
from tncontract.methods.planning.order import FindOrder, Order
from tncontract.networks import NetworkBatch
from tncontract.networks.structure import Structure, fill
from tncontract.support.threads import checkpoint

COPIES = 3  # a step also holds transposed copies of its operands
Operand = tuple[np.ndarray, Variables]  # its first axis is the network


class Plan(NamedTuple):
    factors: list[Factor]
    sizes: dict[int, int]
    order: Order


def plan_pairs(structure: Structure, find_order: FindOrder) -> Plan:
    factors, sizes, _ = factorise(structure.patterns, structure.indices)
    return Plan(factors, sizes, find_order([factor.variables for factor in factors], sizes))


class Pass:
    """A pass multiplies the factors in order.

    Operands are numbered: the factors, and then the result of each step.

    Attributes:
        log_scale: Per network, of all that was taken out of the products.
        underflow: Per network, whether a product may have lost entries that were too small.
    """

    zero, one = 0.0, 1.0

    def __init__(self, batch: NetworkBatch, plan: Plan, dtype: np.dtype) -> None:
        self.batch, self.plan, self.dtype = batch, plan, dtype
        contrast = batch.tables.contrast(batch.choices)
        self._limit = -float(np.log(np.finfo(dtype).tiny))
        self._may_underflow = contrast.max() * len(plan.factors) > self._limit
        self.underflow = contrast > self._limit
        self.log_scale = batch.tables.log_scale(batch.choices)

    def run(self, steps: range, results: dict[int, Operand], keeps: bool = False) -> None:
        """Add the steps' results, and drop those that they use up unless it ``keeps`` them."""
        for step in steps:
            left, right, kept = self.plan.order.steps[step]
            a, b = (self.operand(number, results, keeps) for number in (left, right))
            results[len(self.plan.factors) + step] = self.multiply(a, b, kept)

    def operand(self, number: int, results: dict[int, Operand], keeps: bool = False) -> Operand:
        if number in results:
            return results[number] if keeps else results.pop(number)
        (site, slots, variables), batch = self.plan.factors[number], self.batch
        if site == NO_SITE:
            return np.ones((len(batch), *slots.shape), self.dtype), variables
        return fill(slots, batch.tables.rows(site, batch.choices[:, site], self.dtype)), variables

    def multiply(self, left: Operand, right: Operand, kept: Variables) -> Operand:
        checkpoint()
        if self._may_underflow:
            self.underflow |= _depth(left[0]) + _depth(right[0]) > self._limit
        result, variables = product(*left, *right, kept)
        scale = np.abs(result).max(axis=tuple(range(1, result.ndim)), keepdims=True)
        scale[scale < np.finfo(self.dtype).tiny] = 1
        result /= scale
        self.log_scale += np.log(scale).ravel()
        return result, variables

    def read(self, array: np.ndarray) -> np.ndarray:
        """Return a stack as plain numbers. Any factor left out is added to ``log_scale``."""
        return array

    def with_more_range(self, batch: NetworkBatch) -> "Pass | None":
        """Return a pass for networks that underflow in this one, if there is any."""
        extended = np.result_type(self.dtype, np.longdouble)
        if extended.char != self.dtype.char:
            return Pass(batch, self.plan, extended)
        inputs = [factor.variables for factor in self.plan.factors]
        fits = fits_in_logarithms(self.plan.order, inputs, self.plan.sizes)
        return LogPass(batch, self.plan, self.dtype) if fits else None


class LogPass(Pass):
    """This pass holds the logarithms of all operands, which is slow but never underflows."""

    zero, one = -np.inf, 0.0

    def __init__(self, batch: NetworkBatch, plan: Plan, dtype: np.dtype) -> None:
        super().__init__(batch, plan, dtype)
        self.underflow[:] = False

    def operand(self, number: int, results: dict[int, Operand], keeps: bool = False) -> Operand:
        is_factor = number not in results
        array, variables = super().operand(number, results, keeps)
        return logarithm(array) if is_factor else array, variables

    def multiply(self, left: Operand, right: Operand, kept: Variables) -> Operand:
        checkpoint()
        return log_product(*left, *right, kept)

    def read(self, array: np.ndarray) -> np.ndarray:
        array, log_scale = exponential(array, self.batch.tables.values.dtype)
        self.log_scale += log_scale
        return array


def values(batch: NetworkBatch, plan: Plan, dtype: np.dtype) -> Contractions:
    """Contract each network, as the sum of its slices if the order has any."""
    if not plan.order.sliced:
        return _unsliced_values(Pass(batch, plan, dtype))
    from scipy.special import logsumexp

    parts = [_unsliced_values(Pass(batch, part, dtype)) for part in _slices(plan)]
    logs, phases = np.array([x.log_abs for x in parts]), np.array([x.phase for x in parts])
    log_abs, phase = logsumexp(logs, axis=0, b=phases, return_sign=True)
    return Contractions(
        log_abs.real,
        phase=np.where(log_abs.real > -np.inf, phase, 1),
        converged=np.all([x.converged for x in parts], axis=0),
        residual=np.max([x.residual for x in parts], axis=0),
        log_error=np.max([x.log_error for x in parts], axis=0),
    )


def _slices(plan: Plan) -> Iterator[Plan]:
    """Hold the sliced variables at each of their values in turn."""
    for setting in np.ndindex(*(plan.sizes[v] for v in plan.order.sliced)):
        held, factors = dict(zip(plan.order.sliced, setting)), []
        for site, slots, variables in plan.factors:
            entries = slots[(*(held.get(v, slice(None)) for v in variables), ...)]
            factors.append(Factor(site, entries, tuple(v for v in variables if v not in held)))
        yield plan._replace(factors=factors)


def _unsliced_values(forward: Pass) -> Contractions:
    batch, results = forward.batch, dict[int, Operand]()
    forward.run(range(len(forward.plan.order.steps)), results)
    log_rest, phase = log_and_phase(forward.read(results.popitem()[1][0]))
    phase = phase.astype(batch.tables.values.dtype)
    found = Contractions(forward.log_scale + log_rest, phase=phase)
    for network in np.flatnonzero(forward.underflow):
        if wider := forward.with_more_range(batch[network : network + 1]):
            overwrite(found, [network], _unsliced_values(wider))
        else:
            found.converged[network] = False
            found.residual[network] = found.log_error[network] = np.inf
    return found


def _depth(tensors: np.ndarray) -> np.ndarray:
    """Return, per network, minus the log of the smallest non-zero entry."""
    sizes = np.abs(tensors).reshape(len(tensors), -1)
    return -np.log(sizes.min(axis=1, where=sizes > 0, initial=1))
