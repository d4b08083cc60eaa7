"""What Python hands to the kernels of boundary MPS, field by field."""

from typing import NamedTuple

import numpy as np


class Site(NamedTuple):
    """A site is one row of one column, as a pass meets it.

    `tncontract.kernels.mps.sweep` draws the legs.
    """

    a: int  # a to d are the sizes of those legs
    b: int
    x: int
    y: int
    r: int
    d: int
    number: int  # of the site in the batch
    width: int  # its number of values
    values: int  # values to guess are offsets, each in its buffer
    near: int
    far: int
    old: int
    new: int
    guess: int
    old_l: int  # the strides of the old tensor
    old_a: int
    old_b: int
    with_old: int  # the lists of terms of the four products, in the pool
    with_tensor: int
    with_far: int
    with_basis: int
    dense_l: int  # if the tensor is large and has no zeros, the size of its leg l; otherwise 0
    tensor_l: int  # and then its strides
    tensor_r: int
    thin_u: int  # if it is cheaper for such a tensor to meet the old MPS first, the size of u
    truncated: int  # whether chi limits the bond y
    complete: int  # whether y = r x, so that any basis is the best one
    needless: int  # whether the next pass does without the environment that this visit makes


class Buffers(NamedTuple):
    """This says where each buffer of a sweep starts in the workspace, in vectors.

    The guesses come first.
    """

    values: int
    environments: int
    first: int
    second: int
    even_mps: int
    odd_mps: int
    totals: int


class Sharing(NamedTuple):
    """This groups networks that differ in the last column only, and share the rest of a sweep."""

    members: np.ndarray
    bounds: np.ndarray  # group g is members[bounds[g] : bounds[g + 1]]


class Totals(NamedTuple):
    """Totals hold, per network, what a sweep has found so far."""

    log_abs: np.ndarray
    phase: np.ndarray
    discarded: np.ndarray
