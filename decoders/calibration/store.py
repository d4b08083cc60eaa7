"""Shots kept in a temporary file, so that a fit can pass over any number of them many times."""

import tempfile
from collections.abc import Iterator

import numpy as np

_BLOCK_SHOTS, _BITS_PER_BATCH = 8, 2**23


class ShotStore:
    """A store keeps rows of bits, in numbered blocks of a few shots.

    Attributes:
        ones: (width,) How often each bit was set.
    """

    def __init__(self, width: int) -> None:
        self.width, self.shots, self.ones = width, 0, np.zeros(width, np.int64)
        self._file, self._bytes = tempfile.TemporaryFile(), -(-width // 8)  # noqa: SIM115

    def close(self) -> None:
        self._file.close()

    def add(self, rows: np.ndarray) -> None:
        self._file.write(np.packbits(rows, axis=1, bitorder="little").tobytes())
        self.shots += len(rows)
        self.ones += rows.sum(axis=0, dtype=np.int64)

    @property
    def blocks(self) -> int:
        return -(-self.shots // _BLOCK_SHOTS)

    def blocks_for(self, shots: float) -> int:
        return int(-(-shots // _BLOCK_SHOTS))

    def read(self, blocks: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the rows of some blocks, a batch at a time."""
        step, size = _BITS_PER_BATCH // (_BLOCK_SHOTS * self.width) + 1, _BLOCK_SHOTS * self._bytes
        for start in range(0, len(blocks), step):
            data = bytearray()
            for block in np.sort(blocks[start : start + step]).tolist():
                self._file.seek(block * size)
                data += self._file.read(size)
            packed = np.frombuffer(data, np.uint8).reshape(-1, self._bytes)
            yield np.unpackbits(packed, axis=1, count=self.width, bitorder="little")
