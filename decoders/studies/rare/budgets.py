"""What to improve first: how the failure rate depends on each part of a circuit's noise.

Raising a fault's probability p by dp changes ln(rate) by the mean of (n - p) dp / (p (1 - p)) over
the failures, where n is 1 if the fault happened. So one set of weighted failures serves all groups.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from codes import ErrorModel
from codes.circuits.channels import Site
from codes.circuits.inspection import is_circuit
from codes.circuits.models import as_stim
from codes.origins.causes import Causes
from codes.problems.problem import check_model_fits
from decoders.names.decoders import make_decoder
from decoders.studies.rare.estimating import check_sampleable, is_met, looks
from decoders.studies.rare.estimator import Estimator, sample_keys
from decoders.studies.store.rates import Rate
from decoders.studies.store.weights import bins_of
from tncontract import Contractor
from tncontract.networks.parity.priors import log_contrasts
from tncontract.support.hashing import uniforms
from tncontract.support.options import check_choice, check_integer, check_number

GROUPINGS: dict[str, Callable[[Site], Iterable[Hashable]]] = {
    "instruction": lambda site: [site.instruction],
    "qubit": lambda site: sorted(set(site.qubits)),
}
_LARGE = 1 / 4  # of the largest entry; smaller ones need only the error that such a one may have
_UNEXPLAINED = 0.01
_BITS_PER_BATCH = 2**22


@dataclass(frozen=True)
class Share:
    """A share is one entry of an `error_budget`.

    Attributes:
        sensitivity: d ln(rate) / d ln(that noise). At 1.5, a tenth less of it gives about 15% fewer
            failures. At low noise, those of all instructions add up to about half the distance.
        error: Its standard error.
    """

    sensitivity: float
    error: float


def error_budget(
    circuit: Any,
    decoder: str | Contractor = "auto",
    *,
    by: str = "instruction",
    model: Any = None,
    precision: float = 0.1,
    max_shots: int = 10**6,
    seed: int = 0,
    progress: bool = False,
) -> dict[Any, Share]:
    """Estimate the sensitivity of the failure rate to each kind of noise, or to each qubit.

    It takes the weighted shots of `estimate_rates`, once for all entries. The decoder keeps its
    priors while the noise changes. If the precision is not reached, there is a warning.

    Args:
        circuit: A noisy ``stim.Circuit``, or its path.
        decoder: A name that `get_decoder` takes, or a contractor.
        by: ``"instruction"`` groups by name and tag, as in ``"DEPOLARIZE1[idle]"``. ``"qubit"``
            takes all noise that touches a qubit, so that of a gate counts for both of its qubits.
        model: The circuit's faults with other probabilities, as from `calibrate`. Each fault is
            then divided among its causes as it is in the circuit.
        precision: Stop when each large entry has this relative standard error. Large means at
            least a quarter of the largest.
        max_shots: Or after this many shots.
        seed: Fixes the result.
        progress: Show a progress bar on standard error.

    Returns:
        A `Share` for each name or qubit, the largest first.
    """
    from tqdm import tqdm

    check_choice("by", by, GROUPINGS)
    precision = check_number("precision", precision, 1e-6, 1)
    check_integer("max_shots", max_shots), check_integer("seed", seed, least=0)
    circuit, model = _checked(circuit, model)
    causes = Causes(circuit, model, GROUPINGS[by])
    _check_causes(causes, model)
    estimator, scores = Estimator(make_decoder(decoder, model)), _Scores(model, causes)
    size, done, histogram = max(_BITS_PER_BATCH // (model.num_detectors + 64), 1), 0, Counter[int]()
    with tqdm(
        total=1, disable=not progress, leave=False, bar_format="{l_bar}{bar}| {elapsed}"
    ) as bar:
        for look in looks(0):
            while done < min(look, max_shots):
                shots = min(size, look - done, max_shots - done)
                failed = estimator.failures(seed, done, shots)
                places, log_weights, shares = failed.by_sample()
                scores.add(model.fault_bits(failed.faults), log_weights, shares)
                spare = uniforms(sample_keys(seed, done + places))
                histogram.update(bins_of(log_weights, spare).tolist())
                done += shots
            rate = Rate(
                "", None, done, 0.0, 1.0, "", Counter(), histogram.copy(), estimator.floor_bin
            )
            shortfall = scores.relative_error() / precision
            if done == max_shots or (shortfall <= 1 and is_met(rate)):
                break
            bar.update(min(shortfall**-2, 1) - bar.n)
    if not histogram:
        raise ValueError(f"none of {done:,} hard shots failed, so there is no budget to draw up")
    if shortfall > 1 or not rate.reliable:
        doubt = "the precision was not reached" if shortfall > 1 else "a few failures make the rate"
        warnings.warn(f"after {done:,} shots {doubt}, so the budget is not reliable", stacklevel=2)
    means, errors = scores.estimates()
    order = np.argsort(-means, kind="stable").tolist()
    return {causes.names[i]: Share(float(means[i]), float(errors[i])) for i in order}


def _checked(circuit: Any, model: Any) -> tuple[Any, ErrorModel]:
    if isinstance(circuit, ErrorModel) or not is_circuit(circuit := as_stim(circuit)):
        raise ValueError(
            "a budget needs the circuit, since a model does not say what causes faults"
        )
    if not isinstance(model, ErrorModel):
        model = ErrorModel.from_stim(circuit if model is None else model)
    check_model_fits(circuit, model)
    check_sampleable(model)
    if not (model.num_observables and model.probabilities.any()):
        raise ValueError("a budget needs a circuit with noise and with an observable")
    return circuit, model


def _check_causes(causes: Causes, model: ErrorModel) -> None:
    noise = np.where(model.probabilities == 1 / 2, 0, model.probabilities)  # without gauges
    unexplained = noise[~causes.is_caused].sum() / (noise.sum() or 1)
    remedy = "give the circuit some noise wherever the model has any, as with -p"
    if not causes.shares.count_nonzero():
        raise ValueError(f"no noise of the circuit causes any fault of the model; {remedy}")
    if unexplained > _UNEXPLAINED:
        warnings.warn(
            f"{unexplained:.0%} of the model's noise has no cause in the circuit, and is missing "
            f"from the budget; {remedy}",
            stacklevel=3,
        )


class _Scores:
    """This keeps weighted sums over the failures, of each group's score and of its square."""

    def __init__(self, model: ErrorModel, causes: Causes) -> None:
        # Faults are counted from their likelier outcome, and so are their effects.
        self._effects, is_likely = causes.effects, model.priors.argmax(axis=1)
        rarer = -np.expm1(-log_contrasts(model.probabilities) @ causes.effects) / 2
        growths = sparse.diags_array((-1) ** (is_likely @ causes.effects)) @ causes.growths
        self._usual = (1 / (1 - rarer)) @ growths
        self._gains = sparse.diags_array(1 / np.maximum(rarer * (1 - rarer), 1e-300)) @ growths
        self._sums, self._log_unit = np.zeros((5, len(causes.names))), -np.inf

    def add(
        self, faults: sparse.csr_array, log_weights: np.ndarray, shares: sparse.csr_array
    ) -> None:
        """Add some samples, each with the mean score of its failures; see `Failures.by_sample`."""
        if (log_unit := log_weights.max(initial=-np.inf)) > self._log_unit:
            self._sums *= np.exp((self._log_unit - log_unit) * np.array([[1], [1], [2], [2], [2]]))
            self._log_unit = log_unit
        effects = faults @ self._effects
        effects.data %= 2
        weights, scores = np.exp(log_weights - self._log_unit), shares @ effects @ self._gains
        self._sums[[0, 2]] += [[weights.sum()], [weights @ weights]]
        self._sums[[1, 3, 4]] += [
            weights @ scores,
            weights**2 @ scores,
            weights**2 @ (scores * scores),
        ]

    def estimates(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the sensitivities, and their standard errors as those of a ratio of sums."""
        total, first, squares, mixed, second = self._sums
        means = first / total
        variances = np.maximum(second - 2 * means * mixed + means**2 * squares, 0) / total**2
        return means - self._usual, np.sqrt(variances)

    def relative_error(self) -> float:
        """Return the largest relative error, with small entries counted as just large."""
        if self._log_unit == -np.inf:
            return np.inf
        means, errors = np.abs(self.estimates())
        return float((errors / np.maximum(means, _LARGE * means.max() + 1e-300)).max(initial=0))
