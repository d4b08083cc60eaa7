"""A code and its noise as a matching graph, and PyMatching on that graph."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from codes import PauliNoise, StabilizerCode
from codes.paulis import from_letters

_LEAST_PROBABILITY = (
    1e-30  # an impossible flip keeps a heavy edge, so every syndrome can be matched
)
Indices = Sequence[int]


class NotMatchableError(ValueError):
    """Matching cannot decode this code."""


class MatchingGraph(NamedTuple):
    """Two edges per qubit, 2q and 2q + 1: two of its Paulis, whose product is the third.

    Errors are counted from ``frame``, each qubit's likeliest Pauli, so none has a probability
    above 1/2.
    """

    letters: np.ndarray  # (n, 2) the Pauli of each edge
    checks: list[list[int]]  # the nodes that each edge flips, at most two
    probabilities: np.ndarray  # (n, 3) of the first edge alone, the second alone, and both
    frame: np.ndarray  # (n,) letters
    nodes: np.ndarray  # the independent checks; leaving out the others makes them a boundary
    frame_syndrome: np.ndarray

    @classmethod
    def of(cls, code: StabilizerCode, noise: PauliNoise) -> "MatchingGraph":
        columns = code._detectors[code._independent].T.tolil().rows
        letters, checks = [], []
        for qubit in range(code.n):
            x, z = set(columns[qubit]), set(columns[qubit + code.n])
            flipped = {1: x, 3: z, 2: x ^ z}
            pair = sorted(sorted(flipped, key=lambda letter: len(flipped[letter]))[:2])
            for letter in pair:
                if len(flipped[letter]) > 2:
                    raise NotMatchableError(
                        f"matching cannot decode {code!r}: {'IXYZ'[letter]} on qubit {qubit} "
                        f"flips {len(flipped[letter])} checks, and an edge joins at most 2; "
                        "use AutoDecoder (auto), or DQMLDecoder without warm_start"
                    )
                checks.append(sorted(flipped[letter]))
            letters.append(pair)
        pairs, prior = np.array(letters, np.uint8), noise.per_qubit(code.n)
        frame = prior.argmax(axis=1).astype(np.uint8)
        outcomes = np.column_stack([pairs, pairs[:, 0] ^ pairs[:, 1]]) ^ frame[:, None]
        probabilities = np.take_along_axis(prior, outcomes.astype(int), axis=1)
        nodes = np.array(code._independent, dtype=int)
        return cls(pairs, checks, probabilities, frame, nodes, code.syndrome(from_letters(frame)))

    def defects(self, syndromes: np.ndarray) -> np.ndarray:
        return (syndromes ^ self.frame_syndrome).take(self.nodes, axis=1)

    def to_letters(self, edges: np.ndarray) -> np.ndarray:
        """The Paulis of sets of edges, shape (..., 2n), leaving out the frame."""
        return (edges[..., 0::2] * self.letters[:, 0]) ^ (edges[..., 1::2] * self.letters[:, 1])

    def logical_flips(self, code: StabilizerCode) -> np.ndarray:
        """(2n, 2k) Whether each edge contains each logical X, then each logical Z."""
        x, z = from_letters(self.letters.reshape(-1, 1)).T[:, :, None]
        observables = code._observables.toarray().T
        return (x & observables[: code.n].repeat(2, axis=0)) ^ (
            z & observables[code.n :].repeat(2, axis=0)
        )


class Matcher:
    """PyMatching, for edges that flip the given detectors and observables. Picklable."""

    def __init__(
        self,
        graph: MatchingGraph,
        detectors: Sequence[Indices],
        observables: Sequence[Indices],
        shape: tuple[int, int],
        correlated: bool,
    ) -> None:
        targets = [
            " ".join([*(f"D{d}" for d in ds), *(f"L{o}" for o in os)]) if len(ds) else ""
            for ds, os in zip(detectors, observables)
        ]
        errors = []
        for (first, second, both), a, b in zip(
            graph.probabilities.tolist(), targets[0::2], targets[1::2]
        ):
            if correlated and a and b:
                errors += [(first, a), (second, b), (both, f"{a} ^ {b}")]
            else:
                errors += [(first + both, a), (second + both, b)]
        # Of parallel edges PyMatching keeps the first one's observables, so sort by probability.
        errors.sort(key=lambda error: ("^" in error[1], -error[0]))
        most = 0.499 if correlated else 1 - 1e-9
        lines = [
            f"error({min(max(p, _LEAST_PROBABILITY), most)!r}) {flips}"
            for p, flips in errors
            if flips
        ]
        lines += [f"detector D{shape[0] - 1}"] * bool(shape[0]) + [
            f"logical_observable L{shape[1] - 1}"
        ] * bool(shape[1])
        self._model, self._shape, self._correlated = "\n".join(lines), shape, correlated
        self._local = threading.local()

    @classmethod
    def of_edges(
        cls, graph: MatchingGraph, detectors: Sequence[Indices], count: int, correlated: bool
    ) -> "Matcher":
        """A matcher on ``count`` detectors whose observables are the edges themselves."""
        edges = len(detectors)
        return cls(graph, detectors, [[edge] for edge in range(edges)], (count, edges), correlated)

    def __getstate__(self) -> Any:
        return self._model, self._shape, self._correlated

    def __setstate__(self, state: Any) -> None:
        self._model, self._shape, self._correlated = state
        self._local = threading.local()

    @property
    def _matching(self) -> Any:
        """This thread's own ``Matching``, since one changes while it decodes."""
        if not hasattr(self._local, "matching"):
            import pymatching
            import stim

            self._local.matching = pymatching.Matching.from_detector_error_model(
                stim.DetectorErrorModel(self._model), enable_correlations=self._correlated
            )
        return self._local.matching

    def match(self, detections: np.ndarray) -> np.ndarray:
        """The observables that the matched edges flip, for detections that can be matched."""
        flips = np.zeros((len(detections), self._shape[1]), np.uint8)
        step = max(2**16 // (self._shape[0] + 1), 1)  # PyMatching holds the GIL and defers Ctrl-C
        for start in range(0, len(detections) if all(self._shape) else 0, step):
            flips[start : start + step] = self._matching.decode_batch(
                detections[start : start + step], enable_correlations=self._correlated
            )
        return flips
