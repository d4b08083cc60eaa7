"""What the parity networks of a batch have in common."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tncontract.networks.structure import Planned


class ParityStructure(Planned):
    """The structure has two matrices with a column per bit, and the distribution of the bits.

    Bits come in independent *sources* of ``width`` 1 or 2, in adjacent columns. A source's outcome
    is its bits read as a number, the first one least significant.

    Attributes:
        priors: (sources, 2 ** width) The probability of each outcome.
    """

    def __init__(
        self, checks: sparse.csr_array, outputs: sparse.csr_array, priors: np.ndarray
    ) -> None:
        super().__init__()
        self.checks, self.outputs, self.priors = checks, outputs, priors
        self.width = priors.shape[1] // 2
        self.ordered_like: ParityStructure | None = None

    def rows(self) -> sparse.csr_array:
        """Return the checks, then the outputs."""
        return sparse.vstack([self.checks, self.outputs], format="csr", dtype=np.uint8)

    def usual_bits(self) -> np.ndarray:
        """Return the checks, and then the outputs, when each source has its likeliest outcome."""
        sources, outcomes = self.priors.shape
        likeliest = np.arange(sources) * outcomes + self.priors.argmax(axis=1)
        columns = self.plan(ParityStructure.fault_columns)[:, likeliest]
        return (columns.sum(axis=1) % 2).astype(np.uint8)

    def fault_chances(self) -> np.ndarray:
        """Return the probability of adding each outcome to each source's likeliest one."""
        added = self.priors.argmax(axis=1)[:, None] ^ np.arange(self.priors.shape[1])
        return np.take_along_axis(self.priors, added, axis=1)

    def fault_columns(self) -> sparse.csc_array:
        """Return what each fault flips, as (rows, faults).

        They are numbered as in `Explanations`.
        """
        outcomes = np.arange(2**self.width) >> np.arange(self.width)[:, None] & 1
        bits = sparse.kron(sparse.eye_array(len(self.priors), dtype=np.uint8), outcomes, "csc")
        columns = sparse.csc_array(self.rows().tocsc() @ bits, dtype=np.uint8)
        columns.data %= 2
        columns.eliminate_zeros()
        return columns.sorted_indices()

    def fault_outputs(self) -> np.ndarray:
        """Return the outputs that each fault flips, in 64-bit words, as (faults, words)."""
        flips = self.plan(ParityStructure.fault_columns)[self.checks.shape[0] :].tocoo()
        words = np.zeros((flips.shape[1], word_count(flips.shape[0])), np.int64)
        np.bitwise_or.at(words, (flips.col, flips.row >> 6), np.int64(1) << (flips.row & 63))
        return words

    def closed(self) -> "ParityStructure":
        """Return the structure with its outputs as further checks."""
        return ParityStructure(self.rows(), self.outputs[:0], self.priors)

    def summed(self) -> "ParityStructure":
        return ParityStructure(self.checks, self.outputs[:0], self.priors)

    def with_priors(self, priors: np.ndarray) -> "ParityStructure":
        """Return a twin with other priors of about the same size, so its orders still serve."""
        twin = ParityStructure(self.checks, self.outputs, priors)
        twin.ordered_like = self.ordered_like or self
        return twin

    def equals(self, other: "ParityStructure") -> bool:
        return (
            np.array_equal(self.priors, other.priors)
            and (self.checks.shape, self.outputs.shape) == (other.checks.shape, other.outputs.shape)
            and not (self.rows() != other.rows()).nnz
        )


def word_count(bits: int) -> int:
    """Count the words of 64 bits that hold so many bits, and at least one."""
    return max(-(-bits // 64), 1)


def column_hashes(columns: sparse.csc_array) -> np.ndarray:
    """Return 64 bits for each column of ones.

    The hash of a sum modulo 2 is the XOR of the hashes.
    """
    marks = np.random.default_rng(0).bit_generator.random_raw(columns.shape[0])
    running = np.zeros(columns.nnz + 1, np.uint64)
    np.bitwise_xor.accumulate(marks[columns.indices], out=running[1:])
    return running[columns.indptr[1:]] ^ running[columns.indptr[:-1]]


def as_bit_matrix(data: Any, name: str, columns: int | None = None) -> sparse.csr_array:
    """Return a dense or sparse matrix of zeros and ones, checked and copied."""
    if not sparse.issparse(data):
        try:
            data = np.asarray(data)
        except ValueError:
            raise ValueError(f"{name}: the rows differ in length") from None
        if data.shape == (0,):
            data = data.reshape(0, columns or 0)
    if data.ndim != 2 or data.dtype.kind not in "biuf" or columns not in (None, data.shape[1]):
        width = "" if columns is None else f" with {columns} columns"
        raise ValueError(
            f"{name} must be a matrix of zeros and ones{width}, "
            f"got {data.dtype} of shape {data.shape}"
        )
    matrix = sparse.csr_array(data, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for wrong in np.flatnonzero(matrix.data != 1)[:1]:
        place = int(np.searchsorted(matrix.indptr, wrong, "right") - 1), int(matrix.indices[wrong])
        raise ValueError(f"{name} must hold only 0 and 1, got {matrix.data[wrong]:g} at {place}")
    return matrix.astype(np.uint8)


def as_chances(data: ArrayLike, name: str) -> np.ndarray:
    """Return an array of probabilities, checked and copied."""
    try:
        chances = np.array(data, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of real numbers") from None
    for place in np.argwhere(~((chances >= 0) & (chances <= 1)))[:1].tolist():
        raise ValueError(
            f"{name} must be from 0 to 1, got {chances[tuple(place)]} at index {tuple(place)}"
        )
    return chances
