"""Stabilizer codes."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from codes.algebra import gf2
from codes.algebra.paulis import LETTERS, as_paulis, dual, to_letters
from codes.families.derivation import derive_logicals
from codes.families.memory import memory_circuit
from codes.families.noise import PauliNoise
from codes.families.validation import (
    as_coordinates,
    as_operators,
    check_logicals,
    count_logical_qubits,
    count_qubits,
)
from codes.geometry.cosets import CosetNetworks
from codes.geometry.layout import Layout
from tncontract.networks import TensorNetwork
from tncontract.support.specs import digest


class StabilizerCode:
    """This is a stabilizer code of n qubits, with m generators and k logical qubits.

    A Pauli is a string of n letters such as ``"XIZY"``, a ``stim.PauliString``, or 2n zeros and
    ones in the order ``[x | z]``: bit i is set for X on qubit i, bit n + i for Z, and both for Y.
    Phases are ignored. Several Paulis are a list of those, or a dense or sparse matrix of shape
    (count, 2n). Bits may have any real or boolean dtype.

    Each argument is also an attribute. There the operators are read-only uint8 matrices with a
    Pauli in each row, and ``qubit_coords`` is float64 or ``None``.

    Args:
        stabilizers: The m commuting generators, in the order of the syndrome's bits. Redundant
            ones are allowed.
        logical_xs: k Paulis, one per logical qubit. If both kinds are left out, light ones are
            derived.
        logical_zs: k Paulis. ``logical_zs[i]`` anticommutes with ``logical_xs[i]`` only.
        qubit_coords: Real numbers of shape (n, 2): a (row, column) position per qubit, in any
            units; qubits may share one. With them the code's coset networks are grids; without,
            general graphs.
        gauges: The gauge operators of a subsystem code, as Paulis. Like stabilizers they are
            harmless errors, but they are never measured and need not commute with each other.

    Examples:
        >>> code = StabilizerCode(["ZZI", "IZZ"], ["XXX"], ["ZII"])
        >>> code.n, code.k, code.syndrome("XII").tolist()
        (3, 1, [1, 0])
    """

    def __init__(
        self,
        stabilizers: Any,
        logical_xs: Any = None,
        logical_zs: Any = None,
        qubit_coords: ArrayLike | None = None,
        *,
        gauges: Any = None,
    ) -> None:
        self.n: int = count_qubits(stabilizers=stabilizers, logical_xs=logical_xs, gauges=gauges)
        self._generators = as_operators(stabilizers, "stabilizers", self.n)
        self._gauges = as_operators([] if gauges is None else gauges, "gauges", self.n)
        self._group = sparse.vstack([self._generators, self._gauges], format="csr")
        self._independent = gf2.Span(gf2.pack(self._generators)).independent
        self.qubit_coords = None if qubit_coords is None else as_coordinates(qubit_coords, self.n)
        self.k: int = count_logical_qubits(self._generators, self._gauges, len(self._independent))
        if logical_xs is None and logical_zs is None:
            xs, zs = derive_logicals(self._group, self.k, self.qubit_coords)
        else:
            xs = as_operators([] if logical_xs is None else logical_xs, "logical_xs", self.n)
            zs = as_operators([] if logical_zs is None else logical_zs, "logical_zs", self.n)
        check_logicals(self._generators, self._gauges, xs, zs, self.k)
        self.logical_xs, self.logical_zs = _dense(xs), _dense(zs)
        self._detectors = dual(self._generators)
        # Row i tells whether a Pauli contains logical X_i; row k + i, logical Z_i.
        self._observables = dual(sparse.vstack([zs, xs], format="csr"))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with n={self.n}, k={self.k}>"

    @functools.cached_property
    def stabilizers(self) -> np.ndarray:
        """Return the generators as bits ``[x | z]``: uint8 of shape (m, 2n)."""
        return _dense(self._generators)

    @functools.cached_property
    def gauges(self) -> np.ndarray:
        """Return the gauge operators as bits ``[x | z]``: uint8 of shape (gauges, 2n)."""
        return _dense(self._gauges)

    @property
    def m(self) -> int:
        """Return the number of generators, which is the length of a syndrome."""
        return self._generators.shape[0]

    def syndrome(self, paulis: Any) -> np.ndarray:
        """Return the syndrome of one Pauli, or of each in a batch.

        Args:
            paulis: Bits ``[x | z]`` of shape (2n,) or (shots, 2n), or another form that the class
                takes.

        Returns:
            uint8 of shape (m,) or (shots, m). Bit i is 1 if the Pauli anticommutes with
            ``stabilizers[i]``.
        """
        return gf2.multiply(self._detectors, as_paulis(paulis, "paulis", self.n))

    def logical_class(self, paulis: Any) -> np.ndarray:
        """Tell for one Pauli or a batch which of the 4^k cosets of its syndrome it lies in.

        A correction with the error's syndrome succeeds when its class equals the error's.

        Args:
            paulis: As for `syndrome`.

        Returns:
            One int64, or an array of shape (shots,); Python integers if k is 32 or more. The digits
            in base 4 are I, X, Y, Z = 0, 1, 2, 3, with logical qubit 0 the most significant.
        """
        digits = to_letters(gf2.multiply(self._observables, as_paulis(paulis, "paulis", self.n)))
        return digits @ np.array(
            [4**i for i in reversed(range(self.k))], dtype=int if self.k < 32 else object
        )

    def coset_network(self, noise: PauliNoise, pauli: Any) -> TensorNetwork:
        """Build a network whose value is the total probability of ``pauli`` times any stabilizer.

        In a subsystem code the sum runs over the gauge operators too. If you override this,
        `DQMLDecoder` and `AutoDecoder` contract your networks, which must all have one shape.

        Args:
            noise: The probabilities of the errors on each qubit.
            pauli: One member of the coset, as n letters or as bits ``[x | z]`` of shape (2n,).

        Returns:
            A `GridNetwork` if the code has ``qubit_coords`` or a `layout`, and otherwise a
            `TensorNetwork`.
        """
        bits = as_paulis(pauli, "pauli", self.n)
        if bits.ndim != 1:
            raise ValueError(f"coset_network takes one Pauli, got {len(bits)}")
        tables = self._networks.tables(noise.per_qubit(self.n)[None])
        return self._networks.batch(tables, to_letters(bits)[None, None])[0]

    def memory_circuit(
        self,
        noise: PauliNoise,
        *,
        rounds: int = 1,
        measurement: float = 0.0,
        correlated: Iterable[tuple[Any, float]] = (),
    ) -> Any:
        """Build a ``stim.Circuit`` that stores the logical qubits through noisy rounds.

        A round has the noise, then the correlated errors, and then measures every stabilizer. One
        perfect round comes before them all, and one after.

        Detector ``t * m + i`` compares stabilizer i in round t with the round before, for t from 0
        to ``rounds``. Its coordinates are the stabilizer's place, and then t. Observable i is
        logical X of qubit i, which Z errors flip, and observable ``k + i`` is its logical Z.

        Args:
            noise: On each qubit, in each round. If it is no product of independent X, Y and Z
                errors, decoders can only approximate it, and there is a warning.
            rounds: The number of noisy ones.
            measurement: The probability that a stabilizer is misread.
            correlated: Pairs of a Pauli on the n qubits and its probability in each round. They
                happen independently.

        Examples:
            >>> code = StabilizerCode(["ZZI", "IZZ"], ["XXX"], ["ZII"])
            >>> noise = PauliNoise.bit_flip(0.1)
            >>> code.memory_circuit(noise, rounds=4, measurement=0.1).num_detectors
            10
        """
        operators = self._generators, np.vstack([self.logical_xs, self.logical_zs])
        return memory_circuit(*operators, self.qubit_coords, noise, rounds, measurement, correlated)

    def layout(self) -> Layout | None:
        """Override this to place the qubits on the grid yourself; see `Layout`."""
        return None

    def deformed(self, cliffords: str | Sequence[str]) -> "StabilizerCode":
        """Return the code after a single-qubit Clifford on each qubit, with the same layout.

        A Clifford is written as the images of X, Y and Z: ``"ZYX"`` is the Hadamard, and ``"XZY"``
        makes a surface code the XY code. Give one for all qubits, or one per qubit.
        """
        operators = deform(self, cliffords)
        used = "+".join(sorted({cliffords} if isinstance(cliffords, str) else set(cliffords)))
        origin = [type(self).__name__] * (type(self) is not _PlainCode) + [self._variant()]
        family = " ".join(filter(None, [*origin, f"deformed by {used}"]))
        return _PlainCode(operators, self, f"<deformed {self!r}>", family)

    def _variant(self) -> str:
        return ""

    @functools.cached_property
    def _networks(self) -> CosetNetworks:
        return self._networks_on(self.layout())

    def _networks_on(self, layout: Layout | None) -> CosetNetworks:
        summed = self._independent
        if self._gauges.shape[0]:  # the lightest generators give the smallest bonds
            order = np.argsort(np.diff(self._group.indptr), kind="stable")
            summed = sorted(order[gf2.Span(gf2.pack(self._group[order])).independent].tolist())
        return CosetNetworks(self._group, summed, layout, self.qubit_coords)

    @functools.cached_property
    def _plain(self) -> "StabilizerCode":
        """Return this code in a class that any process can unpickle."""
        operators = [self._generators, self.logical_xs, self.logical_zs, self._gauges]
        return _PlainCode(operators, self, repr(self), self._variant())

    @functools.cached_property
    def _digest(self) -> str:
        """Hash the operators, positions and layout. Task ids hold it, so it must not change."""
        checks, layout = self._generators.sorted_indices(), self.layout()
        coords = None if self.qubit_coords is None else self.qubit_coords.round(9) + 0.0
        parts = [checks.indptr, checks.indices, self.logical_xs, self.logical_zs, coords]
        if layout is not None:
            parts += [layout.cells, *(layout.routes or ())]
        if self._gauges.shape[0]:
            parts.append(self.gauges)
        return digest([np.asarray(part).tolist() for part in parts])

    def _pure_errors(self, syndromes: np.ndarray) -> np.ndarray:
        """Return for each syndrome a Pauli of class I that has it, ignoring redundant bits."""
        return gf2.combine_sparse(self._destabilizers, syndromes)

    @functools.cached_property
    def _destabilizers(self) -> sparse.csr_array:
        conditions = sparse.vstack([self._observables, self._detectors[self._independent]])
        rows = [0] * self.m
        for check, row in zip(
            self._independent, gf2.Span(gf2.pack(conditions.T)).inverse()[2 * self.k :]
        ):
            rows[check] = row
        return gf2.unpack(rows, 2 * self.n)


class _PlainCode(StabilizerCode):
    def __init__(
        self, operators: Sequence[Any], like: StabilizerCode, name: str, family: str
    ) -> None:
        stabilizers, xs, zs, gauges = operators
        super().__init__(stabilizers, xs, zs, like.qubit_coords, gauges=gauges)
        self._layout, self._name, self._family = like.layout(), name, family

    def __repr__(self) -> str:
        return self._name

    def layout(self) -> Layout | None:
        return self._layout

    def _variant(self) -> str:
        return self._family


def variant_of(code: StabilizerCode) -> str:
    """Return words that tell a code from others of its class, whatever its size; often none."""
    return code._variant()


def deform(code: StabilizerCode, cliffords: str | Sequence[str]) -> list[sparse.csr_array]:
    """Return the stabilizers, logical Xs, logical Zs and gauges of `StabilizerCode.deformed`."""
    names = [cliffords] * code.n if isinstance(cliffords, str) else list(cliffords)
    if len(names) != code.n:
        raise ValueError(f"got {len(names)} Cliffords for {code.n} qubits; give one, or one each")
    for qubit, name in enumerate(names):
        if not isinstance(name, str) or sorted(name) != list(LETTERS[1:]):
            raise ValueError(
                f"the Clifford of qubit {qubit} must be an ordering of 'XYZ', got {name!r}"
            )
    images = [
        np.split(as_paulis("".join(name[i] for name in names), "cliffords"), 2) for i in (0, 2)
    ]
    blocks = [[sparse.diags_array(half, dtype=np.uint8) for half in image] for image in images]
    change = sparse.block_array(blocks, format="csr")
    results = [
        sparse.csr_array(part) @ change
        for part in (code._generators, code.logical_xs, code.logical_zs, code._gauges)
    ]
    for matrix in results:
        matrix.data &= 1
    return results


def _dense(matrix: sparse.csr_array) -> np.ndarray:
    array = matrix.toarray()
    array.flags.writeable = False
    return array
