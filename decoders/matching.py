"""Minimum-weight perfect matching, the baseline."""

import numpy as np

from codes import PauliNoise, StabilizerCode
from codes.paulis import from_letters
from decoders.decoder import CodeDecoder
from decoders.matching_graph import Matcher, MatchingGraph
from tncontract.options import check_choice


class MatchingDecoder(CodeDecoder):
    """PyMatching, with weights from the noise, for codes whose errors flip checks in pairs.

    Args:
        correlated: Match twice, so that each half of a Y error makes the other cheaper.
    """

    def __init__(
        self, code: StabilizerCode, noise: PauliNoise, *, correlated: bool = False
    ) -> None:
        super().__init__(code, noise)
        check_choice("correlated", correlated, (True, False))
        self.correlated = bool(correlated)
        self._graph = graph = MatchingGraph.of(code, noise)
        self._matcher = Matcher.of_edges(graph, graph.checks, len(graph.nodes), self.correlated)

    def __repr__(self) -> str:
        return f"MatchingDecoder({self.code!r}, {self.noise!r}, correlated={self.correlated})"

    def _decode(self, syndromes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        edges = self._matcher.match(self._graph.defects(syndromes))
        return from_letters(
            self._graph.to_letters(edges) ^ self._graph.frame
        ), self._parities.allow_syndromes(syndromes)
