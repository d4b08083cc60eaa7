"""Whether detection events can be a model's, from how often detectors fire, alone and in pairs."""

import math
from typing import NamedTuple

import numpy as np

from decoders.plausibility.expected import Expected, spreads_of
from tncontract.networks.parity.priors import log_contrasts

RAW_ADVICE = "give raw measurements with --measurements and their circuit, in place of --in"
SIGNIFICANT = 5.0  # standard deviations
_ENOUGH_EVENTS, _MOST_BITS = 2**11, 2**25  # in one sample: for each detector, and in all
_SEAM = 256  # detectors on each side of the end of a shot
_FACTOR = 2  # between the noise of the data and of the model, past which decoding suffers
_MOSTLY = 0.6  # no noise makes a detector fire more often than not
_SATURATED = 0.35  # where detectors fire more often, noise hides what they share
_LEAST_AGREEMENT = 1 / 4  # of the predicted correlations; hardware data have about 1
_LEAST_CORRELATION, _LEAST_PAIRS = 0.03, 2  # a shared fault gives 0.1 to 0.5
# A stabilizer with a random value repeats it round after round. Of detection events, at most half
# come again at any one lag: a misreading gives two, and leakage makes them random.
_RAW_RATE, _RAW_REPEATS, _HEAD_BITS = 0.15, 0.52, 2**17
_RAW = ". Or they are raw measurements and not detection events, and go to --measurements"
_WIDTH = "the shots have another width, as with a wrong number of rounds or of observables"


class Mismatch(NamedTuple):
    cause: str
    is_a_mix_up: bool = False  # whether no probabilities of the model's faults can mend it
    may_be_a_crude_model: bool = False


def deviations(seen: np.ndarray | float, due: np.ndarray | float) -> np.ndarray:
    """Return by how many standard deviations Poisson counts exceed what is due.

    The square root of a count has the same spread however rare its event.
    """
    return 2 * (np.sqrt(seen + 3 / 8) - np.sqrt(np.maximum(due, 0) + 3 / 8))


class Sample:
    """A sample holds the counts of some consecutive shots."""

    def __init__(self, expected: Expected, with_pairs: bool = True) -> None:
        self._expected, self.shots = expected, 0
        size, pairs = len(expected.rates), expected.pairs[:, : None if with_pairs else 0]
        self._ones = np.zeros(size, np.int64)
        # With another order of bits, and a width that is no multiple of 8, the reader has objected.
        self._pairs = np.stack([pairs] if size % 8 else [pairs, pairs ^ 7], axis=1)
        self._both = np.zeros(self._pairs.shape[1:], np.int64)
        self._side = min(size, _SEAM) * with_pairs
        self._across, self._tails = np.zeros((self._side,) * 2), np.zeros((0, self._side), "f4")
        self._tail_ones, self._head = np.zeros(self._side), np.zeros((0, size), np.uint8)

    def add(self, events: np.ndarray) -> None:
        first = events[:, : len(self._ones)]
        self.shots += len(events)
        if room := _HEAD_BITS // (len(self._ones) + 1) - len(self._head):
            self._head = np.vstack([self._head, first[:room]])
        self._ones += first.sum(axis=0, dtype=np.int32)
        if not self._side or not len(events):
            return
        by_detector = np.packbits(first.T.copy(), axis=1)
        both = by_detector[self._pairs[0]] & by_detector[self._pairs[1]]
        self._both += np.bitwise_count(both).sum(axis=2, dtype=np.int64)
        tails = np.vstack([self._tails, events[:, -self._side :]])
        self._across += tails[:-1].T @ events[1 - len(self._tails) :, : self._side].astype("f4")
        self._tail_ones += tails[:-1].sum(axis=0)
        self._tails = tails[-1:]

    @property
    def is_full(self) -> bool:
        return (
            self._ones.sum() >= _ENOUGH_EVENTS * len(self._ones)
            or self.shots * len(self._ones) >= _MOST_BITS
        )

    def mismatch(self) -> Mismatch | None:
        """Return the likeliest cause, if anything is significantly wrong."""
        if not self.shots or not len(self._ones):
            return None
        tests = Sample._inverted, Sample._unpaired, Sample._running_on, Sample._ending_early
        for test in (*[Sample._raw] * self._expected.may_be_raw, *tests, Sample._noise_level):
            if (found := test(self)) and not test(self._models_own()):
                return found
        return None

    def _models_own(self) -> "Sample":
        """Sample the model's own shots.

        The expected figures take all outcomes for independent, which fails at high noise.
        """
        problem, own = self._expected.problem, Sample(self._expected, bool(self._side))
        shots = min(self.shots, _MOST_BITS // problem.num_detectors + 1)
        own.add(problem.sample_shots(0, 0, shots)[0])
        return own

    def _exceeds(self, events: float, limit: float) -> bool:
        return bool(deviations(events, limit) > SIGNIFICANT * math.sqrt(self._expected.dispersion))

    @property
    def _unusual_ones(self) -> np.ndarray:
        return np.where(self._expected.rates > 0.5, self.shots - self._ones, self._ones)

    def _raw(self) -> Mismatch | None:
        """Recognise raw measurements by the lag between rounds, whatever their width."""
        limit = max(_RAW_RATE, _FACTOR * self._expected.rates.mean()) * self.shots * len(self._ones)
        if self._ones.mean() > _MOSTLY * self.shots or not self._exceeds(self._ones.sum(), limit):
            return None
        bits = (self._head * (self._ones < _MOSTLY * self.shots)).ravel()  # without inverted ones
        repeats = np.fft.irfft(np.abs(np.fft.rfft(bits, 2 * len(bits))) ** 2)[: len(self._ones)]
        least = _RAW_REPEATS * bits.sum() + SIGNIFICANT * math.sqrt(bits.sum() + 1) / 2
        if not (repeats[1:] > least).any():
            return None
        return Mismatch(
            f"these seem to be measurements and not detection events: {self._levels()}, and many "
            f"repeat from round to round; {RAW_ADVICE}",
            is_a_mix_up=True,
        )

    def _inverted(self) -> Mismatch | None:
        ones, limit = self._unusual_ones, _MOSTLY * self.shots
        inverted = np.flatnonzero(ones > limit + SIGNIFICANT * math.sqrt(self.shots) / 2)
        if self._exceeds(ones.sum(), limit * len(ones)):
            inverted = np.flatnonzero(ones > limit)
        if not len(inverted):
            return None
        return Mismatch(
            f"{len(inverted)} of {len(ones)} detectors, from D{inverted[0]} on, fire in most "
            "shots, so they seem inverted; a 1 must mean that a detector differs from its value "
            "without noise",
            is_a_mix_up=10 * len(inverted) > len(ones),  # a few may be a bad ancilla's
        )

    def _agreements(self, power: float = 1) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the pairs' correlations per order of bits, and their ratio to the predicted.

        The last is the error of those. A pair counts by this power of its predicted correlation.
        """
        rates, first, second = self._ones / self.shots, *self._pairs
        covariances = self._both / self.shots - rates[first] * rates[second]
        correlations = covariances / (spreads_of(rates)[first] * spreads_of(rates)[second])
        predicted = self._expected.correlations[: first.shape[1]]
        # Where a pair's shared faults may not have happened yet, its correlation tells little.
        counts = np.sqrt(self._ones[first[0]] * self._ones[second[0]]) * np.abs(predicted)
        weights = np.sign(predicted) * np.abs(predicted) ** power * counts / (1 + counts)
        norm = max(weights @ predicted, 1e-300)
        variances = 1 / self.shots + predicted**2 / np.maximum(counts, 1e-300)
        error = math.sqrt(weights**2 @ variances) / norm if weights.any() else math.inf
        return correlations, correlations @ weights / norm, error

    def _unpaired(self) -> Mismatch | None:
        _, (agreement, *reversed_bits), error = self._agreements()
        if max(reversed_bits, default=0) > max(1.1 * agreement + SIGNIFICANT * error, 1 / 2):
            return Mismatch(
                "these events fit the model only with the bits of each byte reversed; pack them as "
                "stim does, with bitorder='little'",
                is_a_mix_up=True,
            )
        _, (evenly, *_), other_error = self._agreements(1 / 2)  # the model may blame other faults
        most = max(agreement + SIGNIFICANT * error / 2, evenly + SIGNIFICANT * other_error / 2)
        if most > _LEAST_AGREEMENT:  # half of the error, since data without pairs vary less
            return None
        return Mismatch(
            "these events do not belong to this model: detectors that share a fault fire together "
            f"only {max(agreement, 0):.0%} as much as they should, and {self._levels()}. Check the "
            f"circuit, the width of a shot and the order of its bits{self._or_raw}",
            is_a_mix_up=True,
            may_be_a_crude_model=self._ones.mean() > _SATURATED * self.shots,
        )

    def _running_on(self) -> Mismatch | None:
        """Recognise shots that are longer than the model's.

        Shots are independent, unless the true ones end elsewhere.
        """
        if not self._side:
            return None
        heads, tails = self._ones[: self._side] / self.shots, self._tail_ones / self.shots
        due = self.shots * np.outer(tails, heads)
        spreads = self.shots * np.outer(spreads_of(tails), spreads_of(heads))
        due += max(np.median((self._across - due) / spreads), 0) * spreads  # drift raises them all
        is_strong = self._across > due + _LEAST_CORRELATION * spreads
        if (is_strong & (deviations(self._across, due) > SIGNIFICANT)).sum() < _LEAST_PAIRS:
            return None
        return Mismatch(
            f"the end of each shot is correlated with the next, so perhaps {_WIDTH}{self._or_raw}",
            is_a_mix_up=not self._expected.has_width,
        )

    def _ending_early(self) -> Mismatch | None:
        """Recognise shots that are shorter than the model's.

        Where two true shots are read as one, nothing is correlated across their seam.
        """
        (correlations, *_), (agreement, *_), _ = self._agreements()
        rates, (first, second) = self._ones / self.shots, self._pairs[:, 0]
        usual = agreement * self._expected.correlations[: len(first)]
        shared = usual * spreads_of(rates)[first] * spreads_of(rates)[second]
        due = self.shots * (rates[first] * rates[second] + shared)
        is_absent = (deviations(self._both[0], due) < -SIGNIFICANT) & (correlations < usual / 10)
        if is_absent.sum() < max(_LEAST_PAIRS, len(rates) / 50):
            return None
        # A crude model errs here and there, while no pair at all reaches across a seam.
        is_present = correlations > np.maximum(usual / 2, SIGNIFICANT / math.sqrt(self.shots))
        absent, present = (
            _across_each_cut(first[x], second[x], len(rates)) for x in (is_absent, is_present)
        )
        seams = np.flatnonzero((absent >= _LEAST_PAIRS) & (present == 0))
        has_seam = any(self._repeats_every(seam + 1) for seam in seams.tolist())
        # With perfect readout every round stands alone, so such pairs must show elsewhere.
        lags = second - first
        is_alike = is_present & (lags >= np.median(lags[is_absent]))
        has_seam &= bool(2 * is_alike.sum() > is_absent.sum())
        return Mismatch(
            f"{is_absent.sum()} pairs of detectors that share a likely fault, from "
            f"D{first[is_absent][0]} on, fire independently, so perhaps {_WIDTH}, their bits "
            "are in another order, or the model has noise that the data lack",
            is_a_mix_up=has_seam and not self._expected.has_width,
            may_be_a_crude_model=True,
        )

    def _repeats_every(self, width: int) -> bool:
        """Tell whether the detectors fire as they would if shots of this width were joined."""
        parts = self._ones[: len(self._ones) // width * width].reshape(-1, width)
        return len(parts) > 1 and abs(deviations(parts, parts.mean(axis=0))).max() < SIGNIFICANT

    def _noise_level(self) -> Mismatch | None:
        seen, contrasts = self._unusual_ones.sum(), log_contrasts(self._expected.rates)
        least, most = (
            -self.shots * np.expm1(-factor * contrasts).sum() / 2
            for factor in (1 / _FACTOR, _FACTOR)
        )
        if self._exceeds(seen, most):
            cause = f"{_WIDTH}, or the noise is stronger than the model's{self._or_raw}"
        elif self._exceeds(least, seen):
            cause = f"they were post-selected, {_WIDTH}, or the noise is weaker than the model's"
        else:
            return None
        return Mismatch(f"{self._levels()}; perhaps {cause}", may_be_a_crude_model=True)

    @property
    def _or_raw(self) -> str:
        return _RAW * self._expected.may_be_raw

    def _levels(self) -> str:
        seen, due = self._ones.mean() / self.shots, self._expected.rates.mean()
        return f"{100 * seen:.2g}% of the bits are set where the model expects {100 * due:.2g}%"


def _across_each_cut(first: np.ndarray, second: np.ndarray, detectors: int) -> np.ndarray:
    """Count for each detector the pairs that begin by it and end after it."""
    return (
        np.bincount(first, minlength=detectors) - np.bincount(second, minlength=detectors)
    ).cumsum()
