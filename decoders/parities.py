"""Which syndromes and cosets the noise can produce at all."""

import numpy as np
from scipy import sparse

from codes import StabilizerCode, gf2
from codes.paulis import from_letters


class Parities:
    """The parities of syndrome bits and logical flips that no possible error can change.

    They come from redundant checks and from Paulis of probability zero.

    Attributes:
        complete: Whether all that keeps the parities is possible. It is not if a qubit excludes
            exactly one of the four Paulis, since that constraint is not linear.
    """

    def __init__(self, code: StabilizerCode, probabilities: np.ndarray) -> None:
        support = probabilities > 0
        self.complete = bool((support.sum(axis=1) != 3).all())
        self._k = code.k
        self._relations = None
        if support.all() and code.m == code.n - code.k:
            return
        likeliest = probabilities.argmax(axis=1).astype(np.uint8)
        qubits, letters = np.nonzero(support)
        x, z = from_letters((letters.astype(np.uint8) ^ likeliest[qubits])[:, None]).T
        places = np.append(qubits, qubits + code.n), np.tile(np.arange(len(qubits)), 2)
        changes = sparse.csr_array((np.append(x, z), places), shape=(2 * code.n, len(qubits)))
        readout = sparse.vstack([code._detectors, code._observables], format="csr")
        relations = gf2.unpack(gf2.Span(gf2.pack(readout @ changes)).relations, readout.shape[0])
        self._expected = gf2.multiply(relations, gf2.multiply(readout, from_letters(likeliest)))
        self._relations, self._logical = relations[:, : code.m], relations[:, code.m :]

    def allow_syndromes(self, syndromes: np.ndarray) -> np.ndarray:
        """Shape (shots,)."""
        if self._relations is None:
            return np.ones(len(syndromes), dtype=bool)
        broken = self._broken(syndromes)[:, np.diff(self._logical.indptr) == 0]
        return np.count_nonzero(broken, axis=1) == 0

    def allow_cosets(self, syndromes: np.ndarray) -> np.ndarray:
        """Shape (shots, 4^k)."""
        if self._relations is None:
            return np.ones((len(syndromes), 4**self._k), dtype=bool)
        digits = np.array(list(np.ndindex((4,) * self._k)), dtype=np.uint8)
        logical = np.diff(self._logical.indptr) > 0
        flips = gf2.multiply(self._logical, from_letters(digits))[:, logical]
        mended = (self._broken(syndromes)[:, None, logical] == flips).all(axis=2)
        return mended & self.allow_syndromes(syndromes)[:, None]

    def _broken(self, syndromes: np.ndarray) -> np.ndarray:
        return gf2.multiply(self._relations, syndromes) ^ self._expected
