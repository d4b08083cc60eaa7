"""The result of contracting a network, singly and for a batch."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from tncontract.networks.parity.explanations import Explanations


@dataclass(frozen=True)
class Contraction:
    """A contraction is a network's value, ``phase * exp(log_abs)``, with some diagnostics.

    Attributes:
        log_abs: Natural logarithm of the absolute value; ``-inf`` for a zero network.
        phase: The sign of a real value, or the unit-modulus phase of a complex one.
        converged: Whether BP reached its fixed point. False after any numerical failure.
        residual: How far BP's messages still moved in their latest update (the paper's Delta).
        iterations: Rounds of BP.
        truncation_error: Estimated weight discarded by MPS compression; 0 if none was.
        log_error: The contractor's estimate of the error in ``log_abs``; ``inf`` if the value is
            unusable. It is not a bound: on a large loopy network BP can be off by much more.
        log_headroom: By how much the true ``log_abs`` may be larger, if that is less than
            ``log_error``. A tiny value may be known to be tiny, although not how tiny.
    """

    log_abs: float
    phase: complex = 1.0
    converged: bool = True
    residual: float = 0.0
    iterations: int = 0
    truncation_error: float = 0.0
    log_error: float = 0.0
    log_headroom: float = math.inf

    @property
    def value(self) -> complex:
        """Return the value itself: zero or infinite if it is outside the range of a double."""
        with np.errstate(over="ignore"):
            size = float(np.exp(self.log_abs))
        real, imag = (part * size if part else 0.0 for part in (self.phase.real, self.phase.imag))
        return complex(real, imag) if isinstance(self.phase, complex) else real

    @classmethod
    def from_value(cls, x: ArrayLike) -> "Contraction":
        """Wrap a plain number. One that is not finite is marked as unusable.

        Examples:
            >>> Contraction.from_value(-2.0).value
            -2.0
        """
        value = np.asarray(x).item()
        if not np.isfinite(value):
            return cls(-math.inf, converged=False, residual=math.inf, log_error=math.inf)
        if value == 0:
            return cls(-math.inf)
        return cls(math.log(abs(value)), value / abs(value))


_FIELDS = fields(Contraction)


class Contractions(Sequence[Contraction]):
    """This is a sequence of `Contraction` that holds each field as one array, under the same name.

    An integer index gives a `Contraction`, and a slice gives `Contractions`.

    Args:
        log_abs: Real numbers of shape (networks,): the natural log of each absolute value.
        **others: Any other fields of `Contraction`, each as an array of shape (networks,) or as one
            value for all. A field that is left out has its default.
    """

    log_abs: np.ndarray
    phase: np.ndarray
    converged: np.ndarray
    residual: np.ndarray
    iterations: np.ndarray
    truncation_error: np.ndarray
    log_error: np.ndarray
    log_headroom: np.ndarray

    def __init__(self, log_abs: ArrayLike, **others: ArrayLike) -> None:
        self.log_abs = np.asarray(log_abs, dtype=float)
        for field in _FIELDS[1:]:
            setattr(self, field.name, np.full(len(self), others.pop(field.name, field.default)))
        if others:
            raise TypeError(f"a Contraction has no field {next(iter(others))!r}")

    @classmethod
    def of(cls, results: Iterable[Contraction]) -> "Contractions":
        """Gather an iterable of `Contraction` into arrays. `Contractions` pass through uncopied.

        Raises:
            TypeError: If an item is not a `Contraction`.
        """
        if isinstance(results, cls):
            return results
        results = list(results)
        for result in results:
            if not isinstance(result, Contraction):
                raise TypeError(
                    f"a contractor must return a Contraction, got {type(result).__name__}; "
                    "wrap a number with Contraction.from_value"
                )
        if not results:
            return cls([])
        return cls(**{f.name: [getattr(result, f.name) for result in results] for f in _FIELDS})

    @classmethod
    def concatenate(cls, parts: Sequence["Contractions"]) -> "Contractions":
        if len(parts) <= 1:
            return parts[0] if parts else cls([])
        return cls(**{f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in _FIELDS})

    def __len__(self) -> int:
        return len(self.log_abs)

    @overload
    def __getitem__(self, index: int) -> Contraction: ...
    @overload
    def __getitem__(self, index: slice) -> "Contractions": ...
    def __getitem__(self, index: Any) -> Any:
        values = {field.name: getattr(self, field.name)[index] for field in _FIELDS}
        if isinstance(index, slice):
            return Contractions(**values)
        return Contraction(**{name: value.item() for name, value in values.items()})

    def __repr__(self) -> str:
        return f"Contractions(log_abs={self.log_abs!r})"


def overwrite(results: Contractions, networks: ArrayLike, others: Contractions) -> None:
    """Replace every field of some networks' results by those of a second attempt."""
    for field in _FIELDS:
        getattr(results, field.name)[networks] = getattr(others, field.name)


class LargestEntries(NamedTuple):
    """These are lower bounds on the largest entries of the non-negative tables of an `OpenBatch`.

    Attributes:
        log_values: (entries, tables) Each table's largest comes first. Spare places are ``-inf``.
        keys: (entries, tables, words) The open bits of each, in 64-bit words.
        log_pruned: (tables,) The level at which terms were pruned; ``-inf`` if none was.
        log_missing: (tables,) A cautious estimate of what any one entry, listed or not, may lack.
        cost: (tables,) The work that each took, in the unit of `hooks.estimate_cost`.
        explanations: If they were asked for, one of each of the two largest entries.
        log_spread: (tables,) How far the ratio of two listed entries may be off besides.
    """

    log_values: np.ndarray
    keys: np.ndarray
    log_pruned: np.ndarray
    log_missing: np.ndarray
    cost: np.ndarray
    explanations: Explanations | None = None
    log_spread: np.ndarray | float = 0.0


def log_and_phase(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split numbers into ``log|x|`` and ``x/|x|``; zero gives ``-inf`` and 1."""
    sizes = np.abs(values)
    with np.errstate(divide="ignore"):
        return np.log(sizes), np.divide(values, sizes, out=np.ones_like(values), where=sizes > 0)


def doubting_the_unmeasured(results: Contractions) -> Contractions:
    """Give an infinite error to results whose error was not measured.

    A contractor that truncates or iterates, and leaves ``log_error`` at 0, has not measured it.
    Neither the discarded weight nor the residual bounds the error, so nothing supports an estimate.
    """
    is_truncated = ~(results.truncation_error <= np.finfo(float).eps)
    is_iterated = (results.iterations > 0) | (results.residual > 0)
    is_iterated &= results.converged & (results.log_abs > -np.inf)  # the others are doubted anyway
    is_unmeasured = (is_truncated | is_iterated) & (results.log_error == 0)
    if not is_unmeasured.any():
        return results
    errors = np.where(is_unmeasured, np.inf, results.log_error)
    return Contractions(**vars(results) | {"log_error": errors})
