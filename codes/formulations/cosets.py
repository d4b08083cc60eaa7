"""The paper's formulation: a bit per stabilizer, and one closed network per coset."""

import functools

import numpy as np

from codes.algebra import gf2
from codes.algebra.paulis import from_letters, to_letters
from codes.families.logicals import class_generators
from codes.families.noise import PauliNoise
from codes.families.stabilizer import StabilizerCode
from codes.formulations.base import Formulation
from codes.geometry.cosets import CosetNetworks
from codes.geometry.layout import Layout
from tncontract.networks import GridNetwork, NetworkBatch, TensorNetwork
from tncontract.networks.open import MAX_CLOSED_BITS, ListedBatch
from tncontract.networks.parity.priors import Priors
from tncontract.networks.tables import Tables
from tncontract.support.options import TooLargeError

_HINT = 0.2  # around a likely error, the odds with which BP starts each stabilizer bit as flipped
_SHOTS_PER_VECTOR, _MOST_SHOTS = 16, 1024
_SITES_PER_CHUNK, _MOST_SITES = 2**19, 2**24  # the second, if that is what fills the lanes


class CosetFormulation(Formulation):
    takes_starts = True

    def __init__(self, code: StabilizerCode, priors: np.ndarray, merged: bool = False) -> None:
        self._code, self._priors, self._merged = code, priors, merged

    @property
    def network_type(self) -> type[TensorNetwork]:
        placed = self._code.qubit_coords is not None or self._code.layout() is not None
        return GridNetwork if placed else TensorNetwork

    def networks(
        self, syndromes: np.ndarray, priors: Priors | None, starts: np.ndarray | None = None
    ) -> ListedBatch:
        operators, builder = self._operators, self._builder
        tables = (
            self._tables
            if priors is None or not len(priors)
            else builder.tables(np.asarray(priors))
        )
        if starts is None:
            centres = to_letters(self._code._pure_errors(syndromes))[:, None] ^ operators
            return ListedBatch(builder.batch(tables, centres), 2 * self._code.k)
        return ListedBatch(builder.batch(tables, to_letters(starts), _HINT), 2 * self._code.k)

    def chunk_size(self, own_priors: bool) -> tuple[int, int]:
        sites = len(self._operators) * len(self._builder.structure.patterns)
        wanted = max(_SITES_PER_CHUNK // sites, _SHOTS_PER_VECTOR)
        most = max(min(wanted, _MOST_SITES // sites, _MOST_SHOTS), 1)
        return most, min(most, _SHOTS_PER_VECTOR)

    def answers(self, syndromes: np.ndarray, logical_bits: np.ndarray) -> np.ndarray:
        return gf2.add_rows(self._code._pure_errors(syndromes), self._generators, logical_bits)

    @functools.cached_property
    def compact(self) -> "CosetFormulation":
        """Return the formulation with pairs of grid columns merged, if their qubits interleave.

        A boundary MPS is then compressed half as often, which is both faster and more accurate.
        """
        return CosetFormulation(self._code, self._priors, merged=True)

    @functools.cached_property
    def _builder(self) -> CosetNetworks:
        builder = self._code._networks
        if self._merged and builder.structure.grid is not None:
            cells = builder.cells // (1, 2)
            if cells[:, 1].max() > 0 and len(np.unique(cells, axis=0)) == self._code.n:
                return self._code._networks_on(Layout(cells))
        return builder

    @functools.cached_property
    def _tables(self) -> Tables:
        return self._builder.tables(self._priors[None])

    @functools.cached_property
    def _generators(self) -> np.ndarray:
        return class_generators(self._code, self._builder)

    @functools.cached_property
    def _operators(self) -> np.ndarray:
        """Return letters of shape (classes, n): row j is in class j and has a trivial syndrome."""
        k = self._code.k
        if 2 * k > MAX_CLOSED_BITS:
            raise TooLargeError(
                f"this code has {k} logical qubits, so 4^{k} cosets to contract per shot; the "
                f"limit is {MAX_CLOSED_BITS // 2} logical qubits. Use AutoDecoder (auto) or "
                "SparseContractor (sparse), which find the likely cosets only"
            )
        return to_letters(gf2.combine(self._generators, gf2.to_bits(np.arange(4**k), 2 * k)))


class OwnCosetFormulation(CosetFormulation):
    """This asks a code that overrides `StabilizerCode.coset_network` for each of its networks."""

    def __init__(self, code: StabilizerCode, noise: PauliNoise) -> None:
        super().__init__(code, noise.per_qubit(code.n))
        self._noise = noise

    @property
    def network_type(self) -> type[TensorNetwork]:
        return GridNetwork if isinstance(self.example, GridNetwork) else TensorNetwork

    def networks(
        self, syndromes: np.ndarray, priors: Priors | None, starts: np.ndarray | None = None
    ) -> ListedBatch:
        if not len(syndromes):
            return ListedBatch(NetworkBatch.from_networks([self.example])[:0], 2 * self._code.k)
        if starts is None:
            starts = self._code._pure_errors(syndromes)[:, None] ^ from_letters(self._operators)
        noises = [self._noise] * len(starts)
        if priors is not None:
            noises = list(map(PauliNoise, np.asarray(priors)))
        networks = [
            self._code.coset_network(noise, pauli)
            for noise, paulis in zip(noises, starts)
            for pauli in paulis
        ]
        return ListedBatch(NetworkBatch.from_networks(networks), 2 * self._code.k)

    def chunk_size(self, own_priors: bool) -> tuple[int, int]:
        return _SHOTS_PER_VECTOR, 1

    @functools.cached_property
    def compact(self) -> "OwnCosetFormulation":
        return self

    @functools.cached_property
    def example(self) -> TensorNetwork:
        """Return the network of the trivial coset."""
        return self._code.coset_network(self._noise, np.zeros(2 * self._code.n, np.uint8))

    @functools.cached_property
    def _generators(self) -> np.ndarray:
        return class_generators(self._code)
