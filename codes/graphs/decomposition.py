"""Splitting the faults of an error model into edges, for matching."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from codes import gf2
from codes.graphs.edges import MatchingGraph, NotMatchableError

Effect = tuple[tuple[int, ...], tuple[int, ...]]  # the detectors and the observables flipped
Suggestions = Mapping[Effect, Sequence[tuple[float, Sequence[Effect]]]]
_MOST_DETECTORS = 10  # of a fault whose split is searched for


class Splits(NamedTuple):
    edges: list[Effect]
    ways: list[tuple[int, float, tuple[int, ...]]]  # a fault, a share of it, and its edges
    guessed: bool


def split_faults(
    checks: sparse.csr_array, observables: sparse.csr_array, suggested: Suggestions
) -> Splits:
    """As suggested where that gives edges, and otherwise into edges that other faults are."""
    effects = list(zip(_columns(checks), _columns(observables)))
    parts = (part for ways in suggested.values() for _, split in ways for part in split)
    known = {detectors: flips for detectors, flips in (*parts, *effects) if len(detectors) <= 2}
    numbers: dict[Effect, int] = {}
    ways = []
    for fault, effect in enumerate(effects):
        options = suggested.get(effect) or [(1.0, [effect])]
        total = sum(weight for weight, _ in options)
        for weight, split in options:
            edges = [edge for part in split for edge in _as_edges(fault, part, known) if edge[0]]
            share = weight / total if total else 1 / len(options)
            ways.append((fault, share, tuple(numbers.setdefault(e, len(numbers)) for e in edges)))
    advised = any(len(split) > 1 for options in suggested.values() for _, split in options)
    return Splits(list(numbers), ways, not advised and any(len(edges) > 1 for *_, edges in ways))


def graph_of_faults(
    splits: Splits, checks: sparse.csr_array, observables: sparse.csr_array, chances: np.ndarray
) -> MatchingGraph:
    frame, rarer = (chances > 0.5).astype(np.uint8), np.minimum(chances, 1 - chances).tolist()
    faults = [(rarer[fault] * share, edges) for fault, share, edges in splits.ways if edges]
    marginals = [0.0] * len(splits.edges)
    for p, edges in faults:
        for edge in edges:
            marginals[edge] += p * (1 - 2 * marginals[edge])
    return MatchingGraph(
        nodes=np.arange(checks.shape[0]),
        ends=[detectors for detectors, _ in splits.edges],
        flips=[flips for _, flips in splits.edges],
        marginals=marginals,
        faults=faults,
        frame_syndrome=gf2.multiply(checks, frame),
        frame_answer=gf2.multiply(observables, frame),
        guessed=splits.guessed,
    )


def _columns(matrix: sparse.csr_array) -> list[tuple[int, ...]]:
    columns = matrix.tocsc().sorted_indices()
    rows = columns.indices.tolist()
    return [tuple(rows[a:b]) for a, b in pairwise(columns.indptr.tolist())]


def _as_edges(
    fault: int, effect: Effect, known: dict[tuple[int, ...], tuple[int, ...]]
) -> list[Effect]:
    def search(detectors: tuple[int, ...], flips: set[int]) -> list[Effect] | None:
        if not detectors:
            return None if flips else []
        first, *others = detectors
        for ends in [*((first, other) for other in others), (first,)]:
            if ends in known:
                rest = search(tuple(d for d in others if d not in ends), flips ^ {*known[ends]})
                if rest is not None:
                    return [(ends, known[ends]), *rest]
        return None

    detectors, flips = effect
    if len(detectors) <= 2:
        return [effect]
    if len(detectors) <= _MOST_DETECTORS and (edges := search(detectors, set(flips))):
        return edges
    raise NotMatchableError(
        f"matching cannot decode this model: fault {fault} flips {len(detectors)} detectors, an "
        "edge joins at most 2, and it does not split into other faults' edges; use AutoDecoder "
        "(auto)"
    )
