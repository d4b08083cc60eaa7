"""Exact contraction of a network on any graph."""

import math
from dataclasses import dataclass

import numpy as np

from tncontract.contraction import Contractions, log_and_phase
from tncontract.contractor import BatchContractor
from tncontract.networks import NetworkBatch
from tncontract.networks.structure import Structure, fill
from tncontract.planning.factors import NO_SITE, Factor, Variables, factorise
from tncontract.planning.order import Order, find_order
from tncontract.threads import checkpoint, parallel_map, slices

_COPIES = 3  # a step also holds transposed copies of its operands
_CHUNK_ENTRIES, _MOST_NETWORKS = 2**19, 4096
_NUMPY_COST, _STEP_COST = 50, 5000  # of a multiply-add here, and of rescaling a result
_WORTH_A_SEARCH, _HOPELESS = 2**20, 2**45  # multiply-adds
_SEARCH_EFFORT, _MOST_TRIALS = 4000, 32  # the effort counts factors, over all trials


@dataclass(frozen=True)
class ExactContractor(BatchContractor):
    """Contracts pairs of tensors in an order from opt_einsum, rescaling after every step.

    Args:
        max_memory: Bytes. The need is estimated first, and a larger one is refused.

    >>> from tncontract import TensorNetwork
    >>> round(ExactContractor().contract(TensorNetwork([[1, 2], [3, 4]], ["a", "a"])).value, 9)
    11.0
    """

    def _cost(self, batch: NetworkBatch) -> float:
        order = batch.structure.plan(plan_exact)[1]
        return len(batch) * (
            _NUMPY_COST * min(order.operations, _HOPELESS) + _STEP_COST * len(order.steps)
        )

    def _contract(self, batch: NetworkBatch) -> Contractions:
        peak = batch.structure.plan(plan_exact)[1].peak
        dtype = batch.tables.values.dtype
        self._require_memory(
            _COPIES * peak * dtype.itemsize, "BoundaryMPSContractor (bmps) or BPContractor (bp)"
        )
        if peak > _CHUNK_ENTRIES:  # one at a time, so that threads do not multiply the memory
            parts = [_contract_chunk(batch[i : i + 1], dtype) for i in range(len(batch))]
        else:
            chunks = slices(len(batch), min(_CHUNK_ENTRIES // peak, _MOST_NETWORKS))
            parts = parallel_map(lambda chunk: _contract_chunk(batch[chunk], dtype), chunks)
        return Contractions.concatenate(parts)


def plan_exact(structure: Structure) -> tuple[list[Factor], Order]:
    factors, sizes, _ = factorise(structure.patterns, structure.indices)
    inputs = [factor.variables for factor in factors]
    order = find_order(inputs, sizes)
    if _WORTH_A_SEARCH < order.operations < _HOPELESS:
        order = find_order(inputs, sizes, trials=min(_SEARCH_EFFORT // len(inputs), _MOST_TRIALS))
    return factors, order


def _contract_chunk(batch: NetworkBatch, dtype: np.dtype) -> Contractions:
    factors, order = batch.structure.plan(plan_exact)
    contrast = batch.tables.contrast(batch.choices)
    limit = -float(np.log(np.finfo(dtype).tiny))
    may_underflow = contrast.max() * len(factors) > limit
    underflow = contrast > limit
    log_abs = batch.tables.log_scale(batch.choices)
    results: dict[int, tuple[np.ndarray, Variables]] = {}

    def take(operand: int) -> tuple[np.ndarray, Variables]:
        if operand in results:
            return results.pop(operand)
        site, slots, variables = factors[operand]
        if site == NO_SITE:
            return np.ones((len(batch), *slots.shape), dtype), variables
        return fill(slots, batch.tables.rows(site, batch.choices[:, site], dtype)), variables

    for number, step in enumerate(order.steps, start=len(factors)):
        checkpoint()
        left, right = take(step.left), take(step.right)
        if may_underflow:
            underflow |= _depth(left[0]) + _depth(right[0]) > limit
        product, variables = _multiply(*left, *right, step.kept)
        scale = np.abs(product).max(axis=tuple(range(1, product.ndim)), keepdims=True)
        scale[scale < np.finfo(dtype).tiny] = 1
        product /= scale
        log_abs += np.log(scale).ravel()
        results[number] = product, variables

    log_rest, phase = log_and_phase(product)
    contractions = Contractions(log_abs + log_rest, phase=phase.astype(batch.tables.values.dtype))
    extended = np.result_type(dtype, np.longdouble)
    for network in np.flatnonzero(underflow):
        if dtype.char == extended.char:
            contractions.converged[network] = False
            contractions.residual[network] = contractions.log_error[network] = np.inf
        else:  # the entries of one tensor span more than a double's range
            for name, values in vars(
                _contract_chunk(batch[network : network + 1], extended)
            ).items():
                getattr(contractions, name)[network] = values[0]
    return contractions


def _depth(tensors: np.ndarray) -> np.ndarray:
    """Per network, minus the log of the smallest non-zero entry."""
    sizes = np.abs(tensors).reshape(len(tensors), -1)
    return -np.log(sizes.min(axis=1, where=sizes > 0, initial=1))


def _multiply(
    a: np.ndarray, a_variables: Variables, b: np.ndarray, b_variables: Variables, kept: Variables
) -> tuple[np.ndarray, Variables]:
    """A product of (rows, summed) by (summed, cols) matrices, stacked by network and shared."""
    sizes = dict(zip(a_variables + b_variables, a.shape[1:] + b.shape[1:]))
    shared = [v for v in a_variables if v in b_variables and v in kept]
    summed = [v for v in a_variables if v in b_variables and v not in kept]
    rows = [v for v in a_variables if v not in b_variables and v in kept]
    cols = [v for v in b_variables if v not in a_variables and v in kept]

    def arrange(tensor: np.ndarray, own: Variables, *groups: list[int]) -> np.ndarray:
        axes = [1 + own.index(v) for group in groups for v in group]
        private = [axis for axis in range(1, tensor.ndim) if axis not in axes]
        shape = [len(tensor), *(math.prod(sizes[v] for v in group) for group in groups)]
        tensor = np.ascontiguousarray(tensor.transpose(0, *axes, *private))
        return tensor.reshape(*shape, -1).sum(axis=-1) if private else tensor.reshape(shape)

    product = arrange(a, a_variables, shared, rows, summed) @ arrange(
        b, b_variables, shared, summed, cols
    )
    variables = (*shared, *rows, *cols)
    return product.reshape(len(a), *(sizes[v] for v in variables)), variables
