"""Pauli noise that acts on each qubit independently."""

import math

import numpy as np
from numpy.typing import ArrayLike

from codes.algebra.paulis import LETTERS
from tncontract.support.options import check_choice, check_integer, check_number

_SUM_TOLERANCE = 1e-6  # admits probabilities that were held in single precision


def as_probabilities(data: ArrayLike, name: str) -> np.ndarray:
    """Check and copy an array whose last axis holds the probabilities of I, X, Y and Z."""
    try:
        array = np.array(data, dtype=float, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of real numbers") from None
    if array.shape[-1:] != (4,):
        raise ValueError(
            f"{name} must list I, X, Y, Z along the last axis, got shape {array.shape}"
        )
    faults = (
        ("be finite", ~np.isfinite(array).all(axis=-1)),
        ("not be negative", (array < 0).any(axis=-1)),
        ("sum to 1", np.abs(np.nan_to_num(array).sum(axis=-1) - 1) > _SUM_TOLERANCE),
    )
    for rule, wrong in faults:
        if wrong.any():
            place = tuple(np.argwhere(wrong)[0].tolist())
            where = " and ".join(
                f"{axis} {i}" for axis, i in zip(("shot", "qubit")[2 - len(place) :], place)
            )
            raise ValueError(
                f"{name} must {rule}, got {array[place].tolist()}" + (where and f" for {where}")
            )
    array.flags.writeable = False
    return array


class PauliNoise:
    """This noise has Pauli errors that happen on each qubit independently.

    Args:
        probabilities: Those of I, X, Y and Z, which sum to 1. The shape is (4,) if all qubits are
            alike, or (n, 4) for one row per qubit. The attribute is a read-only float64 copy.

    Examples:
        >>> PauliNoise.biased(0.5, eta=1)
        PauliNoise([0.5, 0.125, 0.125, 0.25])
    """

    def __init__(self, probabilities: ArrayLike) -> None:
        self.probabilities = as_probabilities(probabilities, "probabilities")
        if self.probabilities.ndim > 2:
            raise ValueError(
                f"probabilities need shape (4,) or (n, 4), got {self.probabilities.shape}"
            )

    @classmethod
    def depolarizing(cls, p: float) -> "PauliNoise":
        """Make noise in which X, Y and Z each have probability ``p / 3``, with p up to 1."""
        p = check_number("p", p, 0, 1)
        return cls([1 - p, p / 3, p / 3, p / 3])

    @classmethod
    def bit_flip(cls, p: float) -> "PauliNoise":
        """Make noise in which X has probability ``p``, from 0 to 1. Y and Z never happen."""
        return cls.biased(p, math.inf, "X")

    @classmethod
    def phase_flip(cls, p: float) -> "PauliNoise":
        """Make noise in which Z has probability ``p``, from 0 to 1. X and Y never happen."""
        return cls.biased(p, math.inf, "Z")

    @classmethod
    def biased(cls, p: float, eta: float, axis: str = "Z") -> "PauliNoise":
        """Make noise that favours one Pauli. The other two are equally likely.

        Args:
            p: The total error rate of a qubit, from 0 to 1.
            eta: The rate of ``axis`` over the sum of the other two, from 0 to ``inf``. At 0.5 the
                noise is depolarizing.
            axis: ``"X"``, ``"Y"`` or ``"Z"``.
        """
        p, eta = check_number("p", p, 0, 1), check_number("eta", eta, 0, math.inf)
        check_choice("axis", axis, ("X", "Y", "Z"))
        probabilities = [1 - p] + [p / (2 * (1 + eta))] * 3
        probabilities[LETTERS.index(axis)] = p if eta == math.inf else p * eta / (1 + eta)
        return cls(probabilities)

    def per_qubit(self, n: int) -> np.ndarray:
        """Return the probabilities of I, X, Y and Z on n qubits, as read-only float64 (n, 4)."""
        if self.probabilities.shape[:-1] not in ((), (n,)):
            raise ValueError(
                f"the noise has rows for {len(self.probabilities)} qubits, but the code has {n}"
            )
        return np.broadcast_to(self.probabilities, (n, 4))

    def sample(
        self, n: int, shots: int, rng: np.random.Generator | int | None = None
    ) -> np.ndarray:
        """Draw random errors.

        Args:
            n: The number of qubits. If the noise has a row per qubit, it must have this many.
            shots: The number of errors to draw.
            rng: A numpy generator or an integer seed. ``None`` gives new errors on every call.

        Returns:
            uint8 of shape (shots, 2n). Each row is a Pauli ``[x | z]``, as in `StabilizerCode`.
        """
        n, shots = check_integer("n", n), check_integer("shots", shots, least=0)
        bounds = self.per_qubit(n).cumsum(axis=1)
        bounds = np.ascontiguousarray((bounds / bounds[:, -1:]).T)
        generator = np.random.default_rng(rng)
        errors = np.empty((shots, 2 * n), dtype=bool)
        for block in np.array_split(errors, 1 + shots * n // 2**15):  # stays within the cache
            draws = generator.random((len(block), n))
            block[:, :n] = (draws >= bounds[0]) & (draws < bounds[2])  # X or Y
            block[:, n:] = draws >= bounds[1]  # Y or Z
        return errors.view(np.uint8)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PauliNoise) and np.array_equal(
            self.probabilities, other.probabilities
        )

    def __hash__(self) -> int:
        return hash((self.probabilities + 0.0).tobytes())

    def __repr__(self) -> str:
        if self.probabilities.ndim == 2:
            return f"<PauliNoise on {len(self.probabilities)} qubits>"
        return f"PauliNoise({self.probabilities.tolist()})"
