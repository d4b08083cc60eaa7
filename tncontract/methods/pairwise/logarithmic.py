"""Contracting in logarithms, for networks whose terms span more than any float can hold."""

import math
from collections.abc import Sequence

import numpy as np

from tncontract.methods.planning.factors import Variables
from tncontract.methods.planning.order import Order

_MOST_TERMS = 2**22  # of one step, which are all held at once


def fits_in_logarithms(order: Order, inputs: Sequence[Variables], sizes: dict[int, int]) -> bool:
    operands = [*inputs, *(step.kept for step in order.steps)]
    involved = ({*operands[left], *operands[right]} for left, right, _ in order.steps)
    return all(math.prod(sizes[v] for v in variables) <= _MOST_TERMS for variables in involved)


def logarithm(array: np.ndarray) -> np.ndarray:
    """Return complex logarithms, whose imaginary parts hold the signs."""
    with np.errstate(divide="ignore"):
        return np.log(array + 0j).astype(complex)


def log_product(
    a: np.ndarray, a_variables: Variables, b: np.ndarray, b_variables: Variables, kept: Variables
) -> tuple[np.ndarray, Variables]:
    """Do what `product` does, on the logarithms of two stacks of tensors."""
    variables = tuple(dict.fromkeys((*a_variables, *b_variables)))

    def spread(tensor: np.ndarray, own: Variables) -> np.ndarray:
        ordered = tensor.transpose(0, *(1 + own.index(v) for v in variables if v in own))
        return np.expand_dims(ordered, [1 + i for i, v in enumerate(variables) if v not in own])

    terms = spread(a, a_variables) + spread(b, b_variables)
    summed = tuple(1 + i for i, v in enumerate(variables) if v not in kept)
    largest = np.nan_to_num(terms.real.max(axis=summed, keepdims=True), neginf=0)
    total = logarithm(np.exp(terms - largest).sum(axis=summed)) + largest.squeeze(summed)
    return total, tuple(v for v in variables if v in kept)


def exponential(logs: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """Return each tensor of a stack scaled to a largest entry of 1, and the logs of the scales."""
    axes = tuple(range(1, logs.ndim))
    scales = np.nan_to_num(logs.real.max(axis=axes, keepdims=True), neginf=0)
    tensors = np.exp(logs - scales)
    return (tensors if dtype.kind == "c" else tensors.real), scales.ravel()
