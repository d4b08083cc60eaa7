"""Heralded erasures, decoded as a change of that shot's priors.

A *herald* is a detector whose faults, without it, are closed under addition: for an erased qubit
they are I, X, Y and Z. Its value then only says how likely those are, so it need not be swept.
It may miss an erasure, and it may fire without one.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from codes.circuits.channels import CircuitNoise, Outcomes
from codes.formulations.parities import Answering, ParityFormulation
from tncontract.networks.parity.network import ParityBatch
from tncontract.networks.parity.priors import Priors, SparsePriors, log_contrasts
from tncontract.networks.parity.structure import ParityStructure, column_hashes
from tncontract.support.ragged import bounds_of, owners_of, runs

_LEAST_HERALDS, _MOST_BITS = 8, 4  # fewer are not worth it; two qubits have four bits
# In a circuit the outcomes of an erasure exclude each other. Shots from its model, where two can
# cancel, must stay possible, so they keep this share of the model's probability at least.
_CANCELLING = 1e-3
_ROUNDING = 1e-6
_IMPLIED = 0.01  # of Y, once X and Z are as likely as not. Any value gives the same distribution


class Heralds(NamedTuple):
    detectors: np.ndarray
    identities: np.ndarray  # per herald, the fault that flips nothing else
    bounds: np.ndarray  # herald h has the other faults from bounds[h] to bounds[h + 1]
    faults: np.ndarray
    chances: np.ndarray  # (2, faults) if their herald is quiet, and if it has fired
    log_chances: np.ndarray  # (2, heralds) of being quiet, and of firing


def find_heralds(structure: ParityStructure, circuit: Any = None) -> Heralds | None:
    """Find the heralds of equally likely Paulis, or of only one.

    Other heralds stay ordinary detectors.

    Args:
        circuit: The problem's, if it has channels whose outcomes exclude each other.
    """
    checks, chances = structure.checks, structure.priors[:, 1]
    columns = structure.rows().tocsc()
    hashes, weights = column_hashes(columns), np.diff(columns.indptr)
    lone = np.flatnonzero(weights == 1)  # tags keep a false alarm apart from the identity
    repeats = np.delete(lone, np.unique(hashes[lone], return_index=True)[1])
    is_kept = ~np.isin(np.arange(len(chances)), repeats)
    checks, found = gf2.reduced(checks @ sparse.diags_array(is_kept, dtype=np.uint8)), []
    for bits in range(_MOST_BITS + 1):
        detectors = np.flatnonzero(np.diff(checks.indptr) == 2**bits)
        faults = checks[detectors].indices.reshape(-1, 2**bits)
        faults = np.take_along_axis(faults, np.argsort(weights[faults], axis=1, kind="stable"), 1)
        own, effects = chances[faults], hashes[faults] ^ hashes[faults[:, :1]]
        is_herald = (weights[faults[:, 0]] == 1) & ((own > 0) & (own < 0.5)).all(axis=1)
        is_herald &= np.isclose(own[:, 1:], own[:, -1:], rtol=1e-6, atol=0).all(axis=1)
        is_herald &= _is_closed(effects)
        found.append((detectors[is_herald], faults[is_herald], effects[is_herald]))
    users = np.bincount(np.concatenate([f.ravel() for _, f, _ in found]), minlength=len(chances))
    for bits, (detectors, faults, effects) in enumerate(found):
        alone = (users[faults] == 1).all(axis=1)
        found[bits] = detectors[alone], faults[alone], effects[alone]
    if sum(len(detectors) for detectors, _, _ in found) < _LEAST_HERALDS:
        return None
    noises = [Outcomes(columns, chances, np.arange(len(chances)))]
    noises += [] if circuit is None else [CircuitNoise(circuit).outcomes]
    parts = [_conditioned(noises, hashes, *own) for own in found]
    detectors, identities, sizes, *rest = (np.concatenate(column, -1) for column in zip(*parts))
    return Heralds(detectors, identities, bounds_of(sizes), *rest)


def _is_closed(effects: np.ndarray) -> np.ndarray:
    """Tell whether the effects of each row differ, and adding any one only permutes them."""
    ranked = np.sort(effects, axis=1)
    is_closed = (np.diff(ranked, axis=1) != 0).all(axis=1)
    for column in effects.T:
        is_closed &= (np.sort(effects ^ column[:, None], axis=1) == ranked).all(axis=1)
    return is_closed


def _is_generator(effects: np.ndarray) -> np.ndarray:
    """Mark in each row, the effects that are no sum of earlier ones."""
    is_spanned, is_generator = effects == 0, np.zeros(effects.shape, bool)
    for place in range(1, effects.shape[1]):
        is_generator[:, place] = ~is_spanned[:, place]
        is_sum = (effects ^ effects[:, place, None])[:, :, None] == effects[:, None, :]
        is_spanned |= (is_sum & is_spanned[:, :, None]).any(axis=1)
    return is_generator[:, 1:]


def _conditioned(
    noises: list[Outcomes],
    hashes: np.ndarray,
    detectors: np.ndarray,
    faults: np.ndarray,
    effects: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Return the fields of `Heralds`, for rows of faults with the identity first.

    The Paulis are equally likely, so one parity of them, which half of them flip, tells all.

    Args:
        noises: The model's, and then perhaps its circuit's.
    """
    size, last = faults.shape[1], effects[:, -1]
    masks = last & (~last + np.uint64(1))  # a bit of the hash is such a parity
    of_model, *of_circuit = (_joint(x, detectors, hashes[faults[:, 0]], masks) for x in noises)
    joint = of_circuit[0] if of_circuit else of_model
    totals = np.maximum(joint.sum(axis=1), 1e-300)
    odd = joint[:, 1] / totals
    odd[0] = np.maximum(odd[0], _CANCELLING * of_model[0, 1])
    chances, kept = odd[:, :, None].repeat(size - 1, axis=2), np.ones(len(faults), bool)
    if size > 2:
        kept = (odd < 0.5 + _ROUNDING).all(axis=0)  # independent faults give no more than 1/2
        chances = -np.expm1(-log_contrasts(chances) * 2 / size) / 2
        is_erased = odd[1] > 0.5 - _ROUNDING
        chances[1, is_erased] = np.where(_is_generator(effects[is_erased]), 0.5, _IMPLIED)
    sizes, others = np.full(kept.sum(), size - 1), faults[kept, 1:].ravel()
    chances, logs = chances[:, kept].reshape(2, len(others)), np.log(totals[:, kept])
    return detectors[kept], faults[kept, 0], sizes, others, chances, logs


def _joint(
    noise: Outcomes, heralds: np.ndarray, identities: np.ndarray, masks: np.ndarray
) -> np.ndarray:
    """Return the joint chances of a herald's value and a parity of its Paulis, (2, 2, heralds)."""
    flipping = noise.effects.tocsr()[heralds]
    outcomes, owners = flipping.indices, owners_of(flipping.indptr)
    is_odd = (column_hashes(noise.effects)[outcomes] ^ identities[owners]) & masks[owners] != 0
    pairs = np.column_stack([owners, noise.channels[outcomes]])
    pairs, places = np.unique(pairs, axis=0, return_inverse=True)
    even, odd = (
        np.bincount(places.ravel(), noise.chances[outcomes] * (is_odd == parity), len(pairs))
        for parity in (0, 1)
    )
    joint = np.zeros((2, 2, len(heralds)))
    joint[0, 0] = 1
    ranks = np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0])
    for rank in np.unique(ranks):  # add each herald's channels one after another
        own = ranks == rank
        before, nothing = joint[:, :, pairs[own, 0]], np.maximum(1 - even[own] - odd[own], 0)
        fired = even[own] * before[::-1] + odd[own] * before[::-1, ::-1]
        joint[:, :, pairs[own, 0]] = nothing * before + fired
    return joint


class HeraldedFormulation(ParityFormulation):
    """This formulation turns each shot's heralds into its priors.

    The faults keep their numbers. The heralds' own priors are left out of the sweep.
    """

    def __init__(self, structure: ParityStructure, answers: Answering, heralds: Heralds) -> None:
        super().__init__(structure, answers)
        self._heralds = heralds
        self._kept = np.setdiff1d(np.arange(structure.checks.shape[0]), heralds.detectors)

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
        """Add the identity fault of each herald that its other faults do not explain."""
        heralds = self._heralds
        explained = gf2.reduced(faults @ self._structure.checks[heralds.detectors].T).toarray()
        shots, fired = np.nonzero(explained ^ syndromes[:, heralds.detectors])
        ones, places = np.ones(len(shots), np.uint8), (shots, heralds.identities[fired])
        return gf2.reduced(faults + sparse.csr_array((ones, places), faults.shape))

    @functools.cached_property
    def _without_heralds(self) -> ParityStructure:
        whole, chances = self._structure, self._structure.priors[:, 1].copy()
        chances[self._heralds.faults] = self._heralds.chances[0]
        chances[self._heralds.identities] = 0
        priors = np.column_stack([1 - chances, chances])
        return ParityStructure(whole.checks[self._kept], whole.outputs, priors)
