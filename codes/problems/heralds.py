"""Heralded erasures, decoded as a change of that shot's priors.

A *herald* is a detector whose faults, without it, are closed under addition: for an erased qubit
they are I, X, Y and Z. Its value then only says how likely those are, so it need not be swept.
"""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from codes import gf2
from codes.problems.parity_formulation import ParityFormulation
from tncontract.networks.parity import ParityBatch
from tncontract.networks.parity_structure import ParityStructure, column_hashes
from tncontract.networks.priors import Priors, SparsePriors
from tncontract.ragged import bounds_of, runs

if TYPE_CHECKING:
    from codes.problems.problem import DecodingProblem

_LEAST_HERALDS, _MOST_BITS = 8, 4  # fewer are not worth it; two qubits have four bits
# In a circuit the faults of a herald exclude each other. Shots from its model, where two can
# cancel, must stay possible, so they keep this share of the model's probability.
_CANCELLING = 1e-3
_IMPLIED = 0.01  # of Y, once X and Z are as likely as not. Any value gives the same distribution


class Heralds(NamedTuple):
    detectors: np.ndarray
    identities: np.ndarray  # per herald, the fault that flips nothing else
    bounds: np.ndarray  # herald h has the other faults from bounds[h] to bounds[h + 1]
    faults: np.ndarray
    chances: np.ndarray  # (2, faults) if their herald is quiet, and if it has fired
    log_chances: np.ndarray  # (2, heralds) of being quiet, and of firing


def find_heralds(problem: "DecodingProblem", are_exclusive: bool) -> Heralds | None:
    """With equally likely outcomes, or only two. Other heralds stay ordinary detectors."""
    checks, chances = problem.detectors, problem.priors[:, 1]
    columns = problem.parity_structure.rows().tocsc()
    hashes, weights = column_hashes(columns), np.diff(columns.indptr)
    found = []
    for bits in range(_MOST_BITS + 1):
        detectors = np.flatnonzero(np.diff(checks.indptr) == 2**bits)
        faults = checks[detectors].indices.reshape(-1, 2**bits)
        faults = np.take_along_axis(faults, np.argsort(weights[faults], axis=1, kind="stable"), 1)
        own, effects = chances[faults], hashes[faults] ^ hashes[faults[:, :1]]
        is_herald = (weights[faults[:, 0]] == 1) & ((own > 0) & (own < 0.5)).all(axis=1)
        is_herald &= (bits < 2) | np.isclose(own, own[:, :1], rtol=1e-6, atol=0).all(axis=1)
        is_herald &= _is_closed(effects)
        found.append((detectors[is_herald], faults[is_herald], effects[is_herald]))
    users = np.bincount(np.concatenate([f.ravel() for _, f, _ in found]), minlength=len(chances))
    parts = []
    for detectors, faults, effects in found:
        alone = (users[faults] == 1).all(axis=1)
        own, faults = chances[faults[alone]], faults[alone]
        conditional = _conditioned(own, _is_generator(effects[alone]), are_exclusive)
        sizes = np.full(len(faults), faults.shape[1] - 1)
        parts.append((detectors[alone], faults[:, 0], sizes, faults[:, 1:].ravel(), *conditional))
    detectors, identities, sizes, *rest = (np.concatenate(column, -1) for column in zip(*parts))
    if len(detectors) < _LEAST_HERALDS:
        return None
    return Heralds(detectors, identities, bounds_of(sizes), *rest)


def _is_closed(effects: np.ndarray) -> np.ndarray:
    """Whether the effects of each row differ, and adding any one of them only permutes them."""
    ranked = np.sort(effects, axis=1)
    is_closed = (np.diff(ranked, axis=1) != 0).all(axis=1)
    for column in effects.T:
        is_closed &= (np.sort(effects ^ column[:, None], axis=1) == ranked).all(axis=1)
    return is_closed


def _is_generator(effects: np.ndarray) -> np.ndarray:
    """In each row, the effects that are no sum of earlier ones."""
    is_spanned, is_generator = effects == 0, np.zeros(effects.shape, bool)
    for place in range(1, effects.shape[1]):
        is_generator[:, place] = ~is_spanned[:, place]
        is_sum = (effects ^ effects[:, place, None])[:, :, None] == effects[:, None, :]
        is_spanned |= (is_sum & is_spanned[:, :, None]).any(axis=1)
    return is_generator[:, 1:]


def _conditioned(
    chances: np.ndarray, is_generator: np.ndarray, are_exclusive: bool
) -> tuple[np.ndarray, np.ndarray]:
    """`Heralds.chances` and `Heralds.log_chances`, for rows of faults with the identity first."""
    size, odds = chances.shape[1], chances / (1 - chances)
    firing = -np.expm1(np.log1p(-2 * chances).sum(axis=1)) / 2
    if are_exclusive:
        odds, firing = chances, chances.sum(axis=1).clip(max=1 - 1e-15)
    if size <= 2:
        both = odds[:, :1] * odds[:, 1:]
        quiet, fired = both / (1 + both), odds[:, 1:] / odds.sum(axis=1, keepdims=True)
    else:  # by the Walsh transform: a parity check sees half of the faults
        half = (1 - 2 * chances[:, 1:]) ** (size / 2)
        quiet = -np.expm1(np.log1p(-((1 - half) ** 2) / (1 + half**2)) * 2 / size) / 2
        fired = np.where(is_generator, 0.5, _IMPLIED)
    quiet = quiet * (_CANCELLING if are_exclusive else 1)
    return np.array([quiet.ravel(), fired.ravel()]), np.log([1 - firing, firing])


class HeraldedFormulation(ParityFormulation):
    """The faults keep their numbers. The heralds' own priors are left out of the sweep."""

    def __init__(self, problem: "DecodingProblem", heralds: Heralds) -> None:
        super().__init__(problem)
        self._heralds = heralds
        self._kept = np.setdiff1d(np.arange(problem.num_detectors), heralds.detectors)

    def networks(
        self, syndromes: np.ndarray, priors: Priors | None, starts: np.ndarray | None = None
    ) -> ParityBatch:
        if priors is not None:
            return super().networks(syndromes, priors)
        heralds, structure = self._heralds, self._without_heralds
        shots, fired = np.nonzero(syndromes.take(heralds.detectors, axis=1))
        places = runs(heralds.bounds[fired], heralds.bounds[fired + 1])
        counts = np.bincount(shots, np.diff(heralds.bounds)[fired], len(syndromes)).astype(int)
        chances = np.column_stack([1 - heralds.chances[1, places], heralds.chances[1, places]])
        changes = SparsePriors(structure.priors, bounds_of(counts), heralds.faults[places], chances)
        log_odds = heralds.log_chances[1] - heralds.log_chances[0]
        log_factors = heralds.log_chances[0].sum() + np.bincount(
            shots, log_odds[fired], len(counts)
        )
        return ParityBatch(structure, syndromes.take(self._kept, axis=1), changes, log_factors)

    def completed(self, faults: sparse.csr_array, syndromes: np.ndarray) -> sparse.csr_array:
        """A herald that its other faults do not explain gets its identity."""
        heralds = self._heralds
        explained = gf2.reduced(faults @ self._problem.detectors[heralds.detectors].T).toarray()
        shots, fired = np.nonzero(explained ^ syndromes[:, heralds.detectors])
        ones, places = np.ones(len(shots), np.uint8), (shots, heralds.identities[fired])
        return gf2.reduced(faults + sparse.csr_array((ones, places), faults.shape))

    @functools.cached_property
    def _without_heralds(self) -> ParityStructure:
        problem, chances = self._problem, self._problem.priors[:, 1].copy()
        chances[self._heralds.faults] = self._heralds.chances[0]
        chances[self._heralds.identities] = 0
        priors = np.column_stack([1 - chances, chances])
        return ParityStructure(problem.detectors[self._kept], problem.logicals, priors)
