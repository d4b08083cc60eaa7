"""The memory that Python prepares for the kernels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

VECTOR_BYTES = 64


def lane_count(dtype: np.dtype) -> int:
    return VECTOR_BYTES // dtype.itemsize


def vectors(count: int, dtype: np.dtype) -> np.ndarray:
    """Allocate uninitialised room for ``count`` vectors, each on its own cache line."""
    raw = np.empty((count + 1) * VECTOR_BYTES, dtype=np.uint8)
    skip = -raw.ctypes.data % VECTOR_BYTES
    return raw[skip : skip + count * VECTOR_BYTES].view(dtype)


def as_records(rows: Sequence[Any], fields: Sequence[str]) -> np.ndarray:
    """Pack named tuples of integers into one array, whose fields a kernel reads by name."""
    return np.array(rows, dtype=[(name, np.int64) for name in fields])


class Pool:
    """A pool has integer arrays of varying length, packed into one that a kernel can take."""

    def __init__(self) -> None:
        self._parts = [np.empty(0, dtype=np.int32)]
        self._length = 0

    def add(self, integers: ArrayLike) -> int:
        """Append integers and return where they start."""
        self._parts.append(np.asarray(integers, dtype=np.int32).ravel())
        self._length += len(self._parts[-1])
        return self._length - len(self._parts[-1])

    def pack(self) -> np.ndarray:
        return np.concatenate(self._parts)
