"""All that decoders, studies and files know about what they decode. No qubits appear here."""

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from codes.algebra.paulis import as_bits
from codes.formulations.base import Formulation
from codes.graphs.edges import MatchingGraph
from codes.problems.constraints import Constraints, Feasibility
from codes.rounds.timeline import Timeline
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.priors import Priors, SparsePriors
from tncontract.networks.parity.structure import ParityStructure, as_bit_matrix


class DecodingProblem(ABC):
    """In a problem, independent sources of faults flip visible detectors and hidden logical bits.

    A source has one bit (a fault that happens or not) or two (the four Paulis of a qubit). The
    *class* of a shot is its logical bits read as a number, bit 0 least significant. An *answer* is
    what a decoder returns for a class: a Pauli correction, or the flips of the observables.

    Attributes:
        detectors: (detectors, bits) Which detectors each bit of each source flips.
        logicals: (logical bits, bits) Likewise.
        priors: (sources, outcomes) The probability of each setting of each source's bits.
        formulations: The ways to write the classes' probabilities as networks, the usual one first.
        answer_bits: The length of an answer.
        readout: (logical bits, answer_bits) Gives the class of an answer.
        detector_noun: What users call a detector.
        answer_formats: The file formats that suit answers, the usual one first.
        answers_are_flips: Whether an answer is just its logical bits.
        is_approximated: Whether its sources only mimic the noise that its shots come from.
        has_own_networks: Whether its user has written the first formulation, so that no other can
            stand in for it.
        needs_windows: Whether it is too long to have those matrices, and offers only `timeline`.
        why_not_whole: If so, the limit that it is past.
    """

    detectors: sparse.csr_array
    logicals: sparse.csr_array
    priors: np.ndarray
    formulations: Sequence[Formulation]
    answer_bits: int
    readout: sparse.csr_array
    detector_noun: str
    answer_formats: tuple[str, ...]
    answers_are_flips: bool
    is_approximated = has_own_networks = False
    needs_windows, why_not_whole = False, ""

    @property
    def num_detectors(self) -> int:
        return self.detectors.shape[0]

    @property
    def num_logical_bits(self) -> int:
        return self.logicals.shape[0]

    @property
    def circuit(self) -> Any:
        """Return the stim circuit that it was made from, if any."""
        return None

    @property
    @abstractmethod
    def fingerprint(self) -> tuple[Any, ...]:
        """Return plain data that tell this problem from all others. Task ids are made from it.

        The first item leaves out the priors.
        """

    @abstractmethod
    def answers(self, syndromes: np.ndarray, logical_bits: np.ndarray) -> np.ndarray:
        """Return, for each syndrome, an answer in the given class, as (shots, answer_bits)."""

    @abstractmethod
    def class_name(self, number: int) -> str:
        """Name a class as files show it."""

    @abstractmethod
    def sample_shots(self, entropy: int, start: int, shots: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw syndromes and true logical bits. Shot i is the same however the shots are cut up."""

    @abstractmethod
    def matching_graph(self, priors: np.ndarray) -> MatchingGraph:
        """Return the faults as edges, under priors like `priors`. Raises `NotMatchableError`."""

    @abstractmethod
    def as_priors(self, priors: Any, shots: int) -> Priors:
        """Return a user's per-shot priors, checked, in the shape (shots, sources, outcomes)."""

    @abstractmethod
    def stim_model(self) -> Any:
        """Return the ``stim.DetectorErrorModel`` that sinter would give a decoder."""

    def as_given(self, priors: Priors) -> Any:
        """Turn checked priors back into the form in which a user gives them."""
        return priors

    def as_explanations(self, found: Any, shots: int, name: str) -> Explanations:
        """Check the form of what a user's decoder gives for ``explain``: here, its faults."""
        rows = as_bit_rows(found, f"the result of {name}", shots, len(self.priors))
        return Explanations(
            np.diff(rows.indptr)[:, None].astype(int), 2 * rows.indices.astype(int) + 1
        )

    def answers_of(self, explanations: Explanations) -> np.ndarray:
        """Return the answer that each shot's first explanation gives, as (shots, answer_bits)."""
        return gf2.reduced(self.fault_bits(explanations) @ self.logicals.T).toarray()

    def as_syndromes(self, syndromes: Any, bit_packed: bool = False) -> np.ndarray:
        """Return a user's syndromes, checked, as bits of shape (shots, detectors)."""
        m, noun = self.num_detectors, self.detector_noun
        if bit_packed:
            return np.unpackbits(self.as_packed(syndromes), axis=1, count=m, bitorder="little")
        bits = as_bits(syndromes, "syndromes")
        if bits.shape == (0,):
            return bits.reshape(0, m)
        if bits.ndim != 2:
            raise ValueError(
                f"syndromes must have shape (shots, {m}), got {bits.shape}; "
                "for one syndrome use decode, or wrap it in a list"
            )
        if bits.shape[1] != m:
            raise ValueError(
                f"a syndrome of {self!r} has length {m}, one bit per {noun}; got length "
                f"{bits.shape[1]}" + "; is it bit_packed?" * (bits.shape[1] == -(-m // 8))
            )
        return np.ascontiguousarray(bits)

    def as_packed(self, syndromes: Any) -> np.ndarray:
        """Return a user's bit-packed syndromes, checked."""
        packed, m = np.asarray(syndromes), self.num_detectors
        if packed.dtype != np.uint8 or packed.shape[1:] != (-(-m // 8),):
            raise ValueError(
                f"bit-packed shots of {m} {self.detector_noun}s must be uint8 of shape "
                f"(shots, {-(-m // 8)}), got {packed.dtype} of shape {packed.shape}"
            )
        if m % 8 and (spare := packed[:, -1] >> m % 8).any():
            raise ValueError(
                f"shot {np.flatnonzero(spare)[0]} has bits past the last of the {m} "
                f"{self.detector_noun}s; pack with bitorder='little', and without observables"
            )
        return packed

    def graphlike_model(self) -> Any:
        """Return a detector error model that PyMatching can take as it is, if one is at hand."""
        return None

    def compact_formulations(self) -> list[Formulation]:
        """Return formulations like `formulations`, but laid out for speed and not by custom."""
        return list(self.formulations)

    def timeline(self, least_window: int | None = None) -> Timeline:
        """Return the rounds. A window that is far too large raises `TooLargeError` at once."""
        raise ValueError("windows need an order in time, and a code has none; give a circuit")

    def first_faults(self, detectors: int) -> tuple[sparse.csr_array, np.ndarray]:
        """Return what each fault does to the first so many detectors, and its probability."""
        columns = self.parity_structure.plan(ParityStructure.fault_columns)
        return columns[: min(detectors, self.num_detectors)].tocsr(), self.priors.ravel()

    def portable(self) -> "DecodingProblem":
        """Return this problem in classes that any process can unpickle."""
        return self

    def drawn_as(self, formulations: Sequence[Formulation]) -> "DecodingProblem":
        """Return this problem, with all that it has derived, but offering those formulations."""
        twin = copy.copy(self)
        twin.formulations = formulations
        return twin

    @functools.cached_property
    def parity_structure(self) -> ParityStructure:
        return ParityStructure(self.detectors, self.logicals, self.priors)

    def fault_bits(self, explanations: Explanations) -> sparse.csr_array:
        """Return the sources' bits that each shot's first explanation sets, as (shots, bits)."""
        return explanations.bits(len(self.priors), self.priors.shape[1] // 2)

    def logical_bits(self, answers: np.ndarray) -> np.ndarray:
        return gf2.multiply(self.readout, answers)

    def observable_flips(self, logical_bits: np.ndarray) -> np.ndarray:
        """Return which observables a change of class flips, numbered as stim's are."""
        return logical_bits

    def feasibility(self, syndromes: np.ndarray, priors: Priors | None) -> Feasibility:
        """Find which of these shots, and which of their classes, the faults can produce at all."""
        if priors is None or not len(priors):
            return Feasibility(syndromes, [self._constraints])
        if isinstance(priors, SparsePriors) and self._constraints.survive(priors):
            return Feasibility(syndromes, [self._constraints])
        return Feasibility.per_shot(syndromes, self.detectors, self.logicals, priors)

    @functools.cached_property
    def _constraints(self) -> Constraints:
        return Constraints(self.detectors, self.logicals, self.priors)


def as_bit_rows(data: Any, name: str, shots: int, width: int) -> sparse.csr_array:
    rows = as_bit_matrix(data, name, width)
    if rows.shape[0] != shots:
        raise ValueError(f"{name} must have a row for each of {shots} shots, got {rows.shape[0]}")
    return rows


def check_model_fits(circuit: Any, model: DecodingProblem) -> None:
    own = circuit.num_detectors, circuit.num_observables
    if own != (other := (model.num_detectors, model.num_logical_bits)):
        raise ValueError(
            "the circuit has {} detectors and {} observable(s), but the error model has {} and {}; "
            "give a model of this circuit".format(*own, *other)
        )
