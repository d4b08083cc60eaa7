"""What a maximum-likelihood decoder found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from codes.problems.constraints import Feasibility
from codes.problems.formulations import Formulation
from decoders.likelihood.verdicts import Verdict
from decoders.likelihood.words import unpack_words, word_count
from tncontract import TooLargeError
from tncontract.networks.open import MAX_CLOSED_BITS

_INTEGER_BITS = 62


@dataclass(frozen=True, eq=False)
class Decoding:
    """The analysis of a batch: the soft output of a decoder.

    A class is a coset of a code, numbered like `StabilizerCode.logical_class`, or a setting of an
    error model's observables, in which observable i has the value 2^i. The arrays with a column
    per class are offered up to 4,096 classes. Each array is worked out when it is first read.

    Attributes:
        classes: (shots,) int64. The chosen class; a Python integer past 62 logical bits.
        log_probabilities: (shots, classes) float64. The natural log of each class's estimated
            probability. It is ``-inf`` where the estimate was zero, negative or not a number.
            A pruned class has no estimate of its own: the probability at which the sparse
            contractor pruned, capped at the best class's, is split equally among such classes.
            Where `AutoDecoder` summed over only a region of a shot (a focus), all of that shot's
            entries are too low by the same unknown amount.
        trusted: (shots,) bool. Whether the choice holds with every estimate moved against it by
            its error.
        possible: (shots,) bool. False where no error that the noise allows has the syndrome.
        iterations: (shots, classes) int64. The rounds of BP that each class took.
        residuals: (shots, classes) float64. How far each class's BP messages still moved in
            their last update (the paper's Delta).
    """

    classes: np.ndarray
    log_probabilities: np.ndarray
    trusted: np.ndarray
    possible: np.ndarray
    iterations: np.ndarray
    residuals: np.ndarray
    _columns: "_Columns" = field(repr=False)

    @classmethod
    def of(
        cls,
        formulation: Formulation,
        logical_bits: int,
        feasibility: Feasibility,
        verdicts: Sequence[tuple[Verdict, Any]],
        trusted: np.ndarray | None = None,
    ) -> "Decoding":
        """Each verdict comes with the rows in which it stands."""
        decoding = cls.__new__(cls)
        vars(decoding)["_columns"] = _Columns(formulation, logical_bits, feasibility, verdicts)
        if trusted is not None:
            vars(decoding)["trusted"] = trusted
        return decoding

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in self.__dataclass_fields__ or name.startswith("_"):
            raise AttributeError(f"a Decoding has no attribute {name!r}")
        return vars(self).setdefault(name, getattr(self._columns, name)())

    def __repr__(self) -> str:
        return f"<Decoding of {len(self.trusted)} shots, {self.trusted.sum()} trusted>"

    @property
    def corrections(self) -> np.ndarray:
        """For a code, (shots, 2n) uint8: a Pauli from the chosen coset. For a model, `flips`."""
        return self._columns.formulation.answers(self._columns.syndromes, self.flips)

    @property
    def flips(self) -> np.ndarray:
        """(shots, observables) uint8. The predicted flips of an error model's observables.

        They are the bits of the chosen class, least significant first. A code has 2k of them.
        """
        bits = self._columns.bits
        return unpack_words(
            self.classes[:, None] if bits <= _INTEGER_BITS else self._columns.words(), bits
        )

    @property
    def gap(self) -> np.ndarray:
        """(shots,) float64. The complementary gap, in nats.

        It is the chosen class's log-probability minus its best rival's, or 0 if the chosen class
        has no estimate. It is negative if a rival has the larger estimate. For rivals that were
        pruned, the probability at which they were pruned stands in, capped at the chosen class's.
        """
        return self._columns.gap()

    @property
    def confidence(self) -> np.ndarray:
        """(shots,) float64. The estimated probability of the chosen class, given the syndrome.

        If the chosen class has no estimate, it is 1 over the number of classes.
        """
        return self._columns.confidence()

    @property
    def posteriors(self) -> np.ndarray:
        """(shots, classes) float64. Each class's probability given the syndrome; uniform if none
        has an estimate."""
        logs, best = self.log_probabilities, self.log_probabilities.max(axis=1, keepdims=True)
        weights = np.exp(np.subtract(logs, best, out=np.zeros_like(logs), where=logs < best))
        return weights / weights.sum(axis=1, keepdims=True)

    @property
    def representatives(self) -> np.ndarray:
        """(shots, classes, 2n) uint8. A Pauli from each coset."""
        columns = self._columns
        return columns.formulation.members(
            columns.syndromes, columns.class_count().bit_length() - 1
        )


class _Columns:
    """Gathers a batch's arrays from the verdicts on its shots."""

    def __init__(
        self,
        formulation: Formulation,
        bits: int,
        feasibility: Feasibility,
        verdicts: Sequence[tuple[Verdict, Any]],
    ) -> None:
        self.formulation, self.bits, self.syndromes = formulation, bits, feasibility.syndromes
        self._verdicts, self._feasible = verdicts, feasibility.possible
        self._kept: dict[str, np.ndarray] = {}

    def __deepcopy__(self, memo: Any) -> "_Columns":
        return self  # it never changes, and `dataclasses.asdict` would copy the whole problem

    def _collect(self, column: Callable[[Verdict], Any], blank: Any, *shape: int) -> np.ndarray:
        whole = np.full((len(self.syndromes), *shape), blank)
        for verdict, rows in self._verdicts:
            values = column(verdict)
            whole[verdict.shots[rows]] = values[rows] if np.ndim(values) else values
        return whole

    def words(self) -> np.ndarray:
        return self._collect(lambda verdict: verdict.words, np.int64(0), word_count(self.bits))

    def classes(self) -> np.ndarray:
        if self.bits <= _INTEGER_BITS:
            return self.words()[:, 0]
        rows = self.words().astype("<i8")
        return np.array([int.from_bytes(row.tobytes(), "little") for row in rows], dtype=object)

    def gap(self) -> np.ndarray:
        if "gap" not in self._kept:
            self._kept["gap"] = self._collect(lambda verdict: verdict.lead.gap, 0.0)
        return self._kept["gap"]

    def confidence(self) -> np.ndarray:
        if "confidence" not in self._kept:
            own = self._collect(lambda verdict: verdict.own, -np.inf)
            total = self._collect(lambda verdict: verdict.log_total, 0.0)
            guess = np.full(len(own), -self.bits * np.log(2))
            self._kept["confidence"] = np.exp(
                np.subtract(own, total, out=guess, where=own > -np.inf)
            )
        return self._kept["confidence"]

    def trusted(self) -> np.ndarray:
        return self._collect(lambda verdict: verdict.lead.trusted, False)

    def possible(self) -> np.ndarray:
        return self._feasible & self._collect(lambda verdict: verdict.possible, True)

    def log_probabilities(self) -> np.ndarray:
        return self._collect(lambda verdict: verdict.log_probabilities, -np.inf, self.class_count())

    def iterations(self) -> np.ndarray:
        return self._collect(lambda verdict: verdict.iterations, 0, self.class_count())

    def residuals(self) -> np.ndarray:
        return self._collect(lambda verdict: verdict.residuals, 0.0, self.class_count())

    def class_count(self) -> int:
        if self.bits > MAX_CLOSED_BITS:
            raise TooLargeError(
                f"there are 2^{self.bits} classes, and arrays with a column for each are offered "
                f"up to {2**MAX_CLOSED_BITS:,}; use classes, gap, confidence and trusted"
            )
        return 2**self.bits
