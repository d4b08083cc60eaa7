"""What Python hands to the kernel of the focus, field by field."""

from typing import NamedTuple

import numpy as np


class Faults(NamedTuple):
    """This is a parity network as the focus reads it."""

    row_bounds: np.ndarray  # fault i flips rows[row_bounds[i] : row_bounds[i + 1]], in order
    rows: np.ndarray  # the checks are numbered first, then the outputs
    first_bounds: np.ndarray  # likewise the faults whose first check is c; then those without any
    firsts: np.ndarray
    nearest: np.ndarray  # (checks, some) the checks that most often flip together with each
    checks: int
    outputs: int


class Proposed(NamedTuple):
    """These are several explanations of each network."""

    starts: np.ndarray  # (networks, proposals) in ``faults``
    counts: np.ndarray  # -1 where a proposal is missing
    faults: np.ndarray


class Settings(NamedTuple):
    """Settings say how wide and how costly a focus may be."""

    beam: float
    states: int
    work: float
    padding: int  # about how many neighbours of the strings' checks join the region
