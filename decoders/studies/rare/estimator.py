"""The one estimator of rare rates: which shots to draw, and what each failure weighs.

Each *sample* is a shot of a mixture of laws, or else a shot of raised noise from which failures
descend. Let r be how much likelier the samples make a shot than the noise does, by the mixture. Of
a failure, the mixture answers for the share r / (r + c) and descent for the rest, where c is the
ratio that descent is worth. So planting takes the failures that it covers well, and any floor that
it cannot see falls to descent. The sum is unbiased whatever c is.

A decoder that starts with BP with OSD is far slower than that at raised noise, and its floor
is a tiny share of its failures there. So descent follows the failures of BP with OSD, its *guide*,
and the decoder gets only those that arrive. On a shot that the guide corrects, c is 0.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from decoders.base import ProblemDecoder
from decoders.bposd import BPOSDDecoder
from decoders.studies.rare import laws
from decoders.studies.rare.descent import Descent
from decoders.studies.rare.pilot import Ladder, fails_twice, find_ladder
from decoders.studies.rare.planting import Mixture, Raising
from decoders.studies.store.weights import BINS_PER_OCTAVE, PLAIN_SHARE
from tncontract.networks.parity.explanations import Explanations
from tncontract.networks.parity.structure import ParityStructure
from tncontract.support.hashing import derived, mixed, uniforms
from tncontract.support.ragged import bounds_of

# A descent of n steps spreads its weights so that about 1 + 4n roots tell as much as one failure.
# With a few steps, that takes some 2,000 hard shots. Counting is chosen where it is quicker.
_ROOTS_PER_STEP, _HARD_SHOTS_PER_FAILURE = 4, 2000
# Planting must not reach the goal before descent has had its chance to find a floor. So it may
# give only this many failures for each that descent gives in effect.
_PLANTED_PER_DESCENDED, _MOST_PLANTED = 10, 0.4
_TRIAL_SHOTS, _TRIAL_SHARE = 512, 0.3
_BITS_PER_BATCH = 2**22


class Failures(NamedTuple):
    """These are the failures among some samples, of which one may hold several.

    Attributes:
        places: The position of each one's sample among those.
    """

    places: np.ndarray
    log_weights: np.ndarray
    faults: Explanations

    def by_sample(self) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
        """Return the samples that failed, their log-weights, and each failure's share of those."""
        places, owners = np.unique(self.places, return_inverse=True)
        totals = np.full(len(places), -np.inf)
        np.logaddexp.at(totals, owners, self.log_weights)
        entries = np.exp(self.log_weights - totals[owners]), (owners, np.arange(len(owners)))
        return places, totals, sparse.csr_array(entries, (len(places), len(owners)))


class Estimator:
    """It plants strings where matching applies. Elsewhere a pilot tells it what to do."""

    def __init__(self, decoder: ProblemDecoder) -> None:
        self._decoder, self._structure = decoder, decoder.problem.parity_structure
        self._effects = self._structure.plan(ParityStructure.fault_columns).T.tocsr()
        self._usual_bits = self._structure.usual_bits()
        self._is_guided = decoder.starts_with_bposd
        self._descent = Descent(self._structure, self._guide_fails)
        self._ladder: Ladder | None = None
        self._descent_share, self._log_worth = 0.0, -np.inf  # the second is ln c
        self.mixture = laws.along_strings(decoder.problem, self.fails) or self._after_a_pilot()

    def _after_a_pilot(self) -> Mixture:
        """Choose between counting, and descent beside planting."""
        problem, structure = self._decoder.problem, self._structure
        counting = Mixture(structure, [Raising(1.0, 1.0)])
        countable = 1 / (_HARD_SHOTS_PER_FAILURE * self._decoder.hard_shot_cost)
        # This is far cheaper than the pilot.
        if fails_twice(Descent(structure, self.fails), round(1 / countable / 2)):
            return counting
        self._ladder = ladder = find_ladder(self._descent)
        if ladder and ladder.rate >= countable and not self._is_guided:
            return counting
        raisings = [Raising(PLAIN_SHARE, 1.0), *laws.rare_faults(problem, self.fails)]
        if not ladder:
            return Mixture(structure, raisings)
        graphs = laws.listed_operators(problem)
        rate, failing = self._trial(
            Mixture(structure, raisings, laws.plantings(_TRIAL_SHARE), graphs)
        )
        worth = ladder.top_rate / (1 + _ROOTS_PER_STEP * len(ladder.steps))  # failures per sample
        planted = min(_PLANTED_PER_DESCENDED * worth / failing, _MOST_PLANTED) * bool(graphs)
        self._descent_share = 1 - planted - sum(law.share for law in raisings)
        # What only the mixture sees must count in the rate, or c would hand that to descent too.
        self._log_worth = np.log(self._descent_share * worth / max(ladder.rate, rate, 1e-300))
        return Mixture(structure, raisings, laws.plantings(planted), graphs)

    def _trial(self, mixture: Mixture) -> tuple[float, float]:
        """Return a rough rate from a mixture alone, and the share of its shots that fail."""
        drawn = mixture.draw(0, np.arange(_TRIAL_SHOTS))
        failed = drawn.take(np.flatnonzero(self.fails(drawn)))
        weights = np.exp(mixture.log_weights(failed))
        return weights.sum() / _TRIAL_SHOTS, (len(weights) + 1) / _TRIAL_SHOTS

    @property
    def floor_bin(self) -> int | None:
        """Return the bin of the weight that a failure has if only descent finds it."""
        return (
            round(-self._log_worth / np.log(2) * BINS_PER_OCTAVE) if self._descent_share else None
        )

    def shots(self, faults: Explanations) -> tuple[np.ndarray, np.ndarray]:
        """Return the syndromes and the true logical bits of some shots."""
        bounds = bounds_of(faults.counts[:, 0])
        entries = np.ones(len(faults.faults), np.uint8), faults.faults, bounds
        rows = sparse.csr_array(entries, (len(faults.counts), self._effects.shape[0]))
        bits = (rows @ self._effects).toarray() & 1 ^ self._usual_bits
        syndromes, truth = np.split(bits, [self._structure.checks.shape[0]], axis=1)
        return np.ascontiguousarray(syndromes), truth

    def fails(self, faults: Explanations) -> np.ndarray:
        """Tell whether the decoder fails on each shot."""
        return self._fails(self._decoder, faults)

    def _guide_fails(self, faults: Explanations) -> np.ndarray:
        return self._fails(self._guide, faults)

    @functools.cached_property
    def _guide(self) -> ProblemDecoder:
        return BPOSDDecoder(self._decoder.problem) if self._is_guided else self._decoder

    def _fails(self, decoder: ProblemDecoder, faults: Explanations) -> np.ndarray:
        found, step = [np.zeros(0, bool)], _BITS_PER_BATCH // (len(self._usual_bits) + 1) + 1
        for start in range(0, len(faults.counts), step):
            syndromes, truth = self.shots(faults.take(slice(start, start + step)))
            found.append((decoder.predict(syndromes)[0] != truth).any(axis=1))
        return np.concatenate(found)

    def failures(self, entropy: int, start: int, samples: int) -> Failures:
        """Draw and decode some samples. Each is the same however they are cut up."""
        keys = sample_keys(entropy, start + np.arange(samples))
        descends = uniforms(derived(keys, 0)) < self._descent_share
        drawn = self.mixture.draw(entropy, start + (places := np.flatnonzero(~descends)))
        failed = np.flatnonzero(self.fails(drawn))
        faults = drawn.take(failed)
        is_followed = self._guide_fails(faults) if self._is_guided and self._ladder else True
        own = Failures(places[failed], self._log_weights(faults, is_followed), faults)
        if not descends.any():
            return own
        below = self._descended(derived(keys[descends], 1))
        return Failures(
            np.append(own.places, np.flatnonzero(descends)[below.places]),
            np.append(own.log_weights, below.log_weights),
            Explanations.stacked([own.faults, below.faults]),
        )

    def _descended(self, keys: np.ndarray) -> Failures:
        assert self._ladder
        particles = self._descent.count(self._ladder.top, keys)
        for step in self._ladder.steps:
            particles = self._descent.lower(particles, step) if len(particles.keys) else particles
        if self._is_guided:
            particles = particles.take(np.flatnonzero(self.fails(particles.faults)))
        log_shares = self._log_worth + self._log_weights(particles.faults, True)
        log_weights = np.log(particles.weights / self._descent_share) + log_shares
        return Failures(particles.roots, log_weights, particles.faults)

    def _log_weights(self, faults: Explanations, is_followed: ArrayLike) -> np.ndarray:
        """Return the log of 1 / (r + c)."""
        log_ratios = np.log1p(-self._descent_share) - self.mixture.log_weights(faults)
        return -np.logaddexp(log_ratios, np.where(is_followed, self._log_worth, -np.inf))


def sample_keys(entropy: int, numbers: np.ndarray) -> np.ndarray:
    return derived(mixed(np.array([entropy % 2**64], np.uint64)), numbers)
