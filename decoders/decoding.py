"""What a maximum-likelihood decoder found, and the rules by which it chooses and trusts a coset."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from codes.paulis import from_letters
from tncontract import Contractions

RULES = ("converged", "likelihood")
NEGLIGIBLE = 0.05  # an error in a log-probability that can only break a tie


@dataclass(frozen=True, eq=False)
class Decoding:
    """The analysis of a batch. Cosets are numbered like `StabilizerCode.logical_class`.

    Attributes:
        classes: (shots,) The chosen coset.
        log_probabilities: (shots, 4^k) The natural log of each coset's estimated probability;
            ``-inf`` where the estimate was zero, negative or not a number.
        trusted: (shots,) Whether the chosen coset converged, has the largest estimate, and keeps
            its lead when every estimate is moved against it by the contractor's ``log_error``.
        possible: (shots,) False where no error that the noise allows has the syndrome.
        iterations: (shots, 4^k) Rounds of BP that each coset took.
        residuals: (shots, 4^k) Each coset's final Delta.
    """

    classes: np.ndarray
    log_probabilities: np.ndarray
    trusted: np.ndarray
    possible: np.ndarray
    iterations: np.ndarray
    residuals: np.ndarray
    _pure_errors: np.ndarray = field(repr=False)  # (shots, n) letters, in class I
    _operators: np.ndarray = field(repr=False)  # (4^k, n) letters

    @property
    def corrections(self) -> np.ndarray:
        """(shots, 2n) A Pauli from the chosen coset."""
        return from_letters(self._pure_errors ^ self._operators[self.classes])

    @property
    def representatives(self) -> np.ndarray:
        """(shots, 4^k, 2n) A Pauli from each coset."""
        return from_letters(self._pure_errors[:, None] ^ self._operators)

    @property
    def gap(self) -> np.ndarray:
        """(shots,) The best log-probability minus the runner-up's; 0 if no coset has one."""
        ranked = np.sort(np.pad(self.log_probabilities, ((0, 0), (1, 0)), constant_values=-np.inf))
        best, second = ranked[:, -1], ranked[:, -2]
        return np.subtract(best, second, out=np.zeros(len(best)), where=best > second)

    @property
    def posteriors(self) -> np.ndarray:
        """(shots, 4^k) Each coset's probability given the syndrome; uniform if no coset has one."""
        logs, best = self.log_probabilities, self.log_probabilities.max(axis=1, keepdims=True)
        weights = np.exp(np.subtract(logs, best, out=np.zeros_like(logs), where=logs < best))
        return weights / weights.sum(axis=1, keepdims=True)


_PER_SHOT = [f.name for f in fields(Decoding) if f.name != "_operators"]


def concatenate(parts: Sequence[Decoding]) -> Decoding:
    if len(parts) == 1:
        return parts[0]
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _PER_SHOT}
    return Decoding(**columns, _operators=parts[0]._operators)


def overwrite(whole: Decoding, shots: np.ndarray, part: Decoding) -> None:
    for name in _PER_SHOT:
        getattr(whole, name)[shots] = getattr(part, name)


def decide(
    results: Contractions,
    rule: str,
    allowed: np.ndarray,
    certain: np.ndarray,
    pure_errors: np.ndarray,
    operators: np.ndarray,
) -> Decoding:
    """Choose a coset for each shot from the contractions of all its cosets.

    A coset that is not ``allowed`` has probability zero and a ``certain`` one has not, whatever
    the contractor found.
    """
    shape = allowed.shape
    sizes = np.where(allowed, results.log_abs.reshape(shape), -np.inf)
    residuals, phases = results.residual.reshape(shape), results.phase.reshape(shape)
    converged = results.converged.reshape(shape).astype(bool)
    errors = results.log_error.reshape(shape)
    doubtful_zero = (sizes == -np.inf) & (certain | ~converged | (errors > NEGLIGIBLE))
    broken = allowed & (doubtful_zero | ~(sizes < np.inf) | np.isnan(phases + errors))
    errors = np.where(broken, np.inf, np.where(allowed, errors, 0))
    usable = ~broken & (sizes > -np.inf) & (phases.real > 0.99)
    logs = np.where(usable, sizes, -np.inf)

    candidates = usable
    if rule == "converged":
        # Algorithm 1: the best of the converged cosets or, without one, the nearest to converging.
        deltas = np.where(usable & ~np.isnan(residuals), residuals, np.inf)
        nearest = usable & (deltas == deltas.min(axis=1, keepdims=True))
        candidates = np.where(
            (usable & converged).any(axis=1, keepdims=True), usable & converged, nearest
        )
    classes = np.where(candidates, logs, -np.inf).argmax(axis=1)
    classes = np.where(usable.any(axis=1), classes, allowed.argmax(axis=1))

    chosen = np.arange(len(classes)), classes
    with np.errstate(invalid="ignore"):
        lead, doubt = logs[chosen][:, None] - sizes, errors[chosen][:, None] + errors
        beaten = (doubt < lead) | (usable & (lead >= 0) & (doubt < NEGLIGIBLE))
    beaten[chosen] = usable[chosen] & converged[chosen]
    return Decoding(
        classes=classes,
        log_probabilities=logs,
        trusted=beaten.all(axis=1),
        possible=(broken | (sizes > -np.inf)).any(axis=1),
        iterations=results.iterations.reshape(shape),
        residuals=residuals,
        _pure_errors=pure_errors,
        _operators=operators,
    )
