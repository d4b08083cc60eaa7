"""Detector error models: independent faults that flip detectors and observables."""

import functools
import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from codes.algebra import gf2
from codes.circuits.limits import check_model_size
from codes.circuits.model_text import is_graphlike, joined, model_text, read_errors, target_texts
from codes.circuits.models import error_model_of, read_stim
from codes.circuits.sampling import sample_circuit
from codes.formulations.base import Formulation
from codes.formulations.heralds import HeraldedFormulation, find_heralds
from codes.formulations.parities import ParityFormulation
from codes.graphs.decomposition import (
    Splits,
    graph_of_faults,
    split_into_edges,
    suggested_splits,
    without_unseen_parts,
)
from codes.graphs.edges import MatchingGraph, NotMatchableError
from codes.problems.flips_problem import FlipsProblem
from codes.rounds.timeline import Timeline
from tncontract.networks.parity.priors import Priors, SparsePriors
from tncontract.networks.parity.structure import as_bit_matrix, as_chances
from tncontract.support.options import check_integer

_MOST_BLOCK_SHOTS, _BLOCK_BITS = 1024, 2**22  # numbered shots are drawn in blocks of this size


class ErrorModel(FlipsProblem):
    """An error model has faults that happen independently.

    They keep the order in which they are given. The matrices may be dense or sparse, of any real or
    boolean dtype. As attributes they are ``scipy.sparse.csr_array`` of uint8, and ``probabilities``
    is read-only float64.

    Args:
        checks: Zeros and ones of shape (detectors, faults). Column j marks the detectors that
            fault j flips.
        probabilities: Real numbers from 0 to 1, of shape (faults,). Entry j is the probability
            that fault j happens in a shot.
        observables: Zeros and ones of shape (observables, faults). Column j marks the observables
            that fault j flips.
        coords: A position per detector, as in stim: an array of shape (detectors, dimensions), or
            a list of lists whose lengths may differ. `WindowDecoder` finds the rounds from them,
            and `calibrate` uses them to group faults. The other decoders do not need them.

    Examples:
        >>> model = ErrorModel([[1, 1, 0], [0, 1, 1]], [0.1, 0.1, 0.1], [[1, 0, 0]])
        >>> model.num_detectors, model.num_observables
        (2, 1)
    """

    def __init__(
        self, checks: Any, probabilities: ArrayLike, observables: Any, *, coords: Any = None
    ) -> None:
        self.probabilities = chances = as_chances(probabilities, "probabilities")
        if chances.ndim != 1:
            raise ValueError(f"probabilities must be one per fault, got shape {chances.shape}")
        chances.flags.writeable = False
        self.checks = self.detectors = as_bit_matrix(checks, "checks", len(chances))
        self.observables = self.logicals = as_bit_matrix(observables, "observables", len(chances))
        check_model_size(self.num_detectors, len(chances), self.num_observables)
        if coords is not None and len(coords) != self.num_detectors:
            raise ValueError(f"got {len(coords)} coords for {self.num_detectors} detectors")
        self.coords, self.priors = coords, np.column_stack([1 - chances, chances])
        self.answer_bits = self.num_observables
        self.readout = sparse.csr_array(sparse.identity(self.answer_bits, np.uint8))
        self.formulations = [ParityFormulation(self.parity_structure, self.answers)]
        self._is_reweighted = False
        self._splits: list[Splits] = []  # found on first use, and shared with reweighted models

    @classmethod
    def from_stim(cls, source: Any) -> "ErrorModel":
        """Read a ``stim.DetectorErrorModel``, a ``stim.Circuit``, or the path of either.

        Fault j is the j-th ``error`` of the flattened model, its ``^`` parts taken together. A
        circuit's model is ``detector_error_model(approximate_disjoint_errors=True)``.
        """
        origin = read_stim(source)
        model = cls(origin.checks, origin.probabilities, origin.observables, coords=origin.coords)
        model._source = origin.source
        return model

    def __repr__(self) -> str:
        return (
            f"<ErrorModel of {len(self.probabilities)} faults, {self.num_detectors} detectors, "
            f"{self.num_observables} observables>"
        )

    @property
    def num_observables(self) -> int:
        return self.observables.shape[0]

    def sample(
        self, shots: int, rng: np.random.Generator | int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw random shots, in each of which every fault happens with its own probability.

        Args:
            shots: The number of shots to draw.
            rng: A numpy generator or an integer seed. ``None`` gives new shots on every call.

        Returns:
            The detection events, of shape (shots, detectors), and the flips of the observables, of
            shape (shots, observables). Both are uint8 zeros and ones, and are not bit-packed.
        """
        shots, generator = check_integer("shots", shots, least=0), np.random.default_rng(rng)
        sizes = np.diff([*range(0, shots, self._block), shots]).tolist() or [0]
        return self._split(np.concatenate([self._draw(size, generator) for size in sizes]))

    def sample_shots(self, entropy: int, start: int, shots: int) -> tuple[np.ndarray, np.ndarray]:
        if self.is_approximated:
            return sample_circuit(self._source, entropy, start, shots)
        first, skip = divmod(start, self._block)
        blocks = range(first, first + (skip + max(shots, 1) - 1) // self._block + 1)
        rows = [self._draw(self._block, np.random.default_rng([entropy, i])) for i in blocks]
        return self._split(np.concatenate(rows)[skip : skip + shots])

    @property
    def _block(self) -> int:
        return max(min(_MOST_BLOCK_SHOTS, _BLOCK_BITS // (self.num_detectors + 1)), 1)

    def _split(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        detections, flips = np.split(rows, [self.num_detectors], axis=1)
        return detections.copy(), flips.copy()

    def _draw(self, shots: int, generator: np.random.Generator) -> np.ndarray:
        """Draw the detection events and flips of some shots.

        A fault's rarer outcome occurs where a Poisson process has at least one event.
        """
        rates = -np.log1p(-self.priors.min(axis=1))
        counts = generator.poisson(rates * shots)
        where = generator.integers(max(shots, 1), size=counts.sum())
        events = sparse.csr_array(
            (np.ones(len(where), bool), (where, np.repeat(np.arange(len(rates)), counts))),
            shape=(shots, len(rates)),
        )
        usual = gf2.multiply(self._effects.T, (self.probabilities > 0.5).astype(np.uint8))
        return (events.astype(np.uint8) @ self._effects).toarray() & 1 ^ usual

    @functools.cached_property
    def _effects(self) -> sparse.csr_array:
        return sparse.vstack([self.checks, self.observables], dtype=np.uint8).T.tocsr()

    @functools.cached_property
    def fingerprint(self) -> tuple[Any, ...]:
        effects = gf2.reduced(self._effects)
        numbers = [*effects.shape, self.num_detectors], effects.indptr, effects.indices
        chances = self.probabilities.astype("<f4")  # stim's last digits vary between platforms
        arrays = np.concatenate(numbers).astype("<i8"), chances
        digests = [hashlib.sha256(array.tobytes()).hexdigest() for array in arrays]
        return *digests, *self._circuit_digest()

    def compact_formulations(self) -> list[Formulation]:
        structure = self.parity_structure
        if heralds := find_heralds(structure, self._source if self.is_approximated else None):
            return [HeraldedFormulation(structure, self.answers, heralds)]
        return list(self.formulations)

    def timeline(self, least_window: int | None = None) -> Timeline:
        return Timeline(
            self.to_stim() if self._source is None or self._is_reweighted else self._source
        )

    def as_priors(self, priors: Any, shots: int) -> Priors:
        shape = shots, len(self.probabilities)
        chances = priors if sparse.issparse(priors) else as_chances(priors, "priors")
        if chances.shape != shape:
            raise ValueError(
                f"priors must have shape (shots, faults) = {shape}, got {chances.shape}"
            )
        if sparse.issparse(chances):
            return SparsePriors.of_bits(chances, self.priors)
        return np.stack([1 - chances, chances], axis=-1)

    def as_given(self, priors: Priors) -> Any:
        if isinstance(priors, np.ndarray):
            return priors[..., 1]
        entries = priors.chances[:, 1], priors.sources, priors.bounds
        return sparse.csr_array(entries, (len(priors), len(self.probabilities)))

    def matching_graph(self, priors: np.ndarray) -> MatchingGraph:
        return graph_of_faults(self._edge_splits, self.checks, self.observables, priors)

    def graphlike_model(self) -> Any:
        if self._source is None or self._is_reweighted:
            return None
        model = error_model_of(self._source, decompose=True)
        errors = read_errors(model)
        # PyMatching's weight, ln((1 - p) / p), overflows on a subnormal probability.
        is_subnormal = (errors.probabilities > 0) & (errors.probabilities < np.finfo(float).tiny)
        return model if is_graphlike(errors) and not is_subnormal.any() else None

    def stim_model(self) -> Any:
        is_own = self._source is None or self._is_reweighted
        return self.to_stim() if is_own else super().stim_model()

    def to_stim(self) -> Any:
        """Write a ``stim.DetectorErrorModel`` whose j-th ``error`` is fault j, with coordinates.

        Faults are split into edges by ``^`` wherever that is possible, so that PyMatching takes
        the model. A fault that stim splits in several ways gets the likeliest.
        """
        import stim

        try:
            splits = self._edge_splits
        except NotMatchableError:
            splits = self._suggested_splits()
        order = np.lexsort((-splits.split_shares, splits.split_sources))
        likeliest = order[np.unique(splits.split_sources[order], return_index=True)[1]]
        pieces = target_texts(splits.pieces, self.num_detectors)
        texts = joined(" ^ ", pieces, splits.split_bounds, splits.split_pieces)
        targets = [texts[split] for split in likeliest.tolist()]
        text = model_text(
            self.probabilities, targets, self.num_detectors, self.num_observables, self.coords
        )
        return stim.DetectorErrorModel(text)

    def reweighted(self, probabilities: ArrayLike) -> "ErrorModel":
        """Return the same faults, splits and coordinates, with other probabilities."""
        model = ErrorModel(self.checks, probabilities, self.observables, coords=self.coords)
        model._source, model._is_reweighted = self._source, True
        model.is_approximated = False
        model.parity_structure.ordered_like = (
            self.parity_structure.ordered_like or self.parity_structure
        )
        model._splits = self._splits
        return model

    @property
    def _edge_splits(self) -> Splits:
        if not self._splits:
            self._splits.append(split_into_edges(self._suggested_splits(), self.num_detectors))
        return self._splits[0]

    def _suggested_splits(self) -> Splits:
        suggested = None
        if self._source is not None:
            errors = read_errors(error_model_of(self._source, decompose=True))
            suggested = errors.suggestions(self.num_detectors, self.num_observables)
            suggested = without_unseen_parts(suggested, self.num_detectors)
        return suggested_splits(self._effects.T, suggested)
