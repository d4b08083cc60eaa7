"""A stabilizer code under Pauli noise, as a decoding problem."""

import functools
from typing import Any

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from codes.algebra.paulis import LETTERS, from_letters, to_letters
from codes.families.logicals import class_generators
from codes.families.noise import PauliNoise, as_probabilities
from codes.families.stabilizer import StabilizerCode
from codes.formulations.base import Formulation
from codes.formulations.cosets import CosetFormulation, OwnCosetFormulation
from codes.formulations.parities import ParityFormulation
from codes.graphs.edges import BOUNDARY, MatchingGraph, NotMatchableError, reference_faults
from codes.problems.error_model import ErrorModel
from codes.problems.problem import DecodingProblem, as_bit_rows
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.structure import ParityStructure, column_hashes
from tncontract.support.ragged import bounds_of
from tncontract.support.specs import digest


class CodeProblem(DecodingProblem):
    """This is the problem of decoding a code under Pauli noise.

    A source is a qubit. Its two bits apply X and Y, so its outcomes are the letters.
    """

    detector_noun, answer_formats = "stabilizer", ("pauli", "01", "b8", "csv", "npy")
    answers_are_flips = False

    def __init__(self, code: StabilizerCode, noise: PauliNoise) -> None:
        if not isinstance(noise, PauliNoise):
            raise TypeError(
                f"noise must be a PauliNoise, such as PauliNoise.depolarizing(0.1), got {noise!r}"
            )
        self.code, self.noise = code, noise
        self.priors, self.answer_bits = np.array(noise.per_qubit(code.n)), 2 * code.n
        xs, zs = (code._observables[i * code.k : (i + 1) * code.k] for i in (0, 1))
        order = np.arange(2 * code.k).reshape(2, -1).T[::-1].ravel()
        self.readout = gf2.reduced(sparse.vstack([xs + zs, zs], format="csr")[order])
        halves = [sparse.kron(sparse.eye_array(code.n), [bits]) for bits in ([1, 1], [0, 1])]
        paulis = sparse.vstack(halves, format="csr", dtype=np.uint8)
        self.detectors = gf2.reduced(code._detectors @ paulis)
        self.logicals = gf2.reduced(self.readout @ paulis)
        method = getattr(code.coset_network, "__func__", None)
        self.has_own_networks = method is not StabilizerCode.coset_network
        self._cosets = CosetFormulation(code, self.priors)
        if self.has_own_networks:
            self._cosets = OwnCosetFormulation(code, noise)
        self.formulations = [self._cosets, ParityFormulation(self.parity_structure, self.answers)]

    def __repr__(self) -> str:
        return f"{self.code!r}, {self.noise!r}"

    def compact_formulations(self) -> list[Formulation]:
        return [self._cosets.compact, self.formulations[1]]

    def portable(self) -> "CodeProblem":
        code = self.code if self.has_own_networks else self.code._plain
        return CodeProblem(code, PauliNoise(self.noise.probabilities))

    @property
    def fingerprint(self) -> tuple[Any, ...]:
        if isinstance(self._cosets, OwnCosetFormulation):
            entries = [f"{x:.9g}" for tensor in self._cosets.example.tensors for x in tensor.flat]
            return digest(self.code._digest, entries), self.priors.tolist()
        return self.code._digest, self.priors.tolist()

    def answers(self, syndromes: np.ndarray, logical_bits: np.ndarray) -> np.ndarray:
        return gf2.add_rows(self.code._pure_errors(syndromes), self._generators, logical_bits)

    def observable_flips(self, logical_bits: np.ndarray) -> np.ndarray:
        """Return the flips of each logical X, and then of each logical Z."""
        nothing = np.zeros((len(logical_bits), self.num_detectors), np.uint8)
        x_and_z = gf2.multiply(self.code._observables, self.answers(nothing, logical_bits))
        return np.roll(x_and_z, self.code.k, axis=1)

    def class_name(self, number: int) -> str:
        return "".join(LETTERS[number >> 2 * i & 3] for i in reversed(range(self.code.k)))

    def sample_shots(self, entropy: int, start: int, shots: int) -> tuple[np.ndarray, np.ndarray]:
        stream = np.random.PCG64(entropy)
        stream.advance(start * self.code.n)  # sampling takes one draw per qubit
        errors = self.noise.sample(self.code.n, shots, np.random.Generator(stream))
        return self.code.syndrome(errors), self.logical_bits(errors)

    def stim_model(self) -> Any:
        """Write X, Y and Z on each qubit as independent faults, as stim approximates them."""
        columns = self.parity_structure.plan(ParityStructure.fault_columns)
        faults = np.flatnonzero(self.priors * [0, 1, 1, 1])
        rows, checks = columns[:, faults].tocsr(), self.num_detectors
        return ErrorModel(rows[:checks], self.priors.ravel()[faults], rows[checks:]).to_stim()

    def as_priors(self, priors: Any, shots: int) -> np.ndarray:
        checked, shape = as_probabilities(priors, "priors"), (shots, self.code.n, 4)
        if checked.shape != shape:
            raise ValueError(f"priors must have shape (shots, n, 4) = {shape}, got {checked.shape}")
        return checked

    def as_explanations(self, found: Any, shots: int, name: str) -> Explanations:
        """Read the corrections that a user's decoder gives as explanations."""
        rows = as_bit_rows(found, f"the result of {name}", shots, self.answer_bits)
        letters = to_letters(rows.toarray())
        faults = (4 * np.arange(self.code.n) + letters)[letters > 0]
        return Explanations(np.count_nonzero(letters, axis=1)[:, None], faults)

    def answers_of(self, explanations: Explanations) -> np.ndarray:
        bits = self.fault_bits(explanations).toarray()
        return from_letters(bits[:, ::2] + 2 * bits[:, 1::2])

    def matching_graph(self, priors: np.ndarray) -> MatchingGraph:
        """Build a graph whose edges 2q and 2q + 1 are two Paulis of qubit q; both are the third."""
        (pairs, ends), qubits = self._edges, np.arange(self.code.n)[:, None]
        reference = priors.argmax(axis=1).astype(np.uint8)
        letters = np.column_stack([pairs, pairs[:, 0] ^ pairs[:, 1]])
        alone, both = np.split(priors[qubits, letters ^ reference[:, None]], [2], axis=1)
        is_edge = (ends[:, 0] != BOUNDARY).reshape(-1, 2)
        is_pair = is_edge.all(axis=1, keepdims=True)  # otherwise the product is like one of the two
        chances = np.hstack([alone + both * ~is_pair, both * is_pair])
        letters[:, :2] = np.where(is_edge & ~is_pair & (both > alone), letters[:, 2:], pairs)
        answer, flips = from_letters(reference), _answer_bits(letters[:, :2])
        return MatchingGraph(
            nodes=np.array(self.code._independent, dtype=int),
            ends=ends,
            flips=flips,
            classes=column_hashes(gf2.reduced(flips @ self.readout.T).T),
            marginals=(alone + both).ravel(),
            split_bounds=bounds_of(np.tile([1, 1, 2], self.code.n)),
            split_edges=(2 * qubits + [0, 1, 0, 1]).ravel(),
            split_chances=chances.ravel(),
            split_faults=(4 * qubits + letters).ravel(),
            reference_faults=reference_faults(priors),
            reference_syndrome=self.code.syndrome(answer),
            reference_answer=answer,
        )

    @functools.cached_property
    def _generators(self) -> np.ndarray:
        return class_generators(self.code)

    @functools.cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Return per qubit its two letters, and per edge its ends."""
        code = self.code
        columns = code._detectors[code._independent].T.tolil().rows
        pairs, ends = [], []
        for qubit in range(code.n):
            x, z = set(columns[qubit]), set(columns[qubit + code.n])
            flipped = {1: x, 3: z, 2: x ^ z}
            pairs.append(sorted(sorted(flipped, key=lambda letter: len(flipped[letter]))[:2]))
            for letter in pairs[-1]:
                if len(flipped[letter]) > 2:
                    raise NotMatchableError(
                        f"matching cannot decode {code!r}: {LETTERS[letter]} on qubit {qubit} "
                        f"flips {len(flipped[letter])} checks, and an edge joins at most 2; "
                        "use AutoDecoder (auto), or DQMLDecoder without warm_start"
                    )
                ends.append([*sorted(flipped[letter]), BOUNDARY, BOUNDARY][:2])
        return np.array(pairs, np.uint8), np.array(ends, np.int64)


def _answer_bits(pairs: np.ndarray) -> sparse.csr_array:
    """Turn the two letters of each qubit into their bits ``[x | z]``, as (edges, 2n)."""
    letters, qubits = pairs.ravel(), len(pairs)
    edges, halves = np.nonzero(np.column_stack([letters < 3, letters > 1]))
    entries = np.ones(len(edges), np.uint8), (edges, edges // 2 + qubits * halves)
    return sparse.csr_array(entries, (len(letters), 2 * qubits))
