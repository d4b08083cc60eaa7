"""A failure rate that was estimated from weighted shots, and the file of such rates."""

import functools
import json
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

from decoders.files.tables import Path, number
from decoders.studies.intervals import interval
from decoders.studies.store.rows import RATE_COLUMNS, RowFormat, parse_json, read_rows
from decoders.studies.store.weights import BINS_PER_OCTAVE, PLAIN_SHARE, Weights

FORMAT = "rates 1"
_WITH_A_FLOOR = "rates 1.1"  # the weights of such a row also have the key "floor"
_LOWEST_BIN, _HIGHEST_BIN = -(2**20), 2**10


@dataclass(frozen=True)
class Rate:
    """This is one task's logical failure rate per shot, from `estimate_rates` or `read_rates`.

    Attributes:
        decoder: The decoder's name.
        json_metadata: The task's labels, as `simulate` gives them.
        shots: How many were decoded. Most of them are far harder than ordinary shots.
        seconds: Spent drawing and decoding them.
    """

    decoder: str
    json_metadata: Any
    shots: int
    seconds: float
    precision: float  # the relative standard error that was asked for
    strong_id: str = field(repr=False)
    versions: Counter[str] = field(repr=False)  # the shots that each version decoded
    histogram: Counter[int] = field(repr=False)  # for each k, the failures of weight 2^(k / 4)
    floor_bin: int | None = field(default=None, repr=False)  # of one that only descent finds

    def __repr__(self) -> str:
        bounds = f"[{self.low:.3g}, {self.high:.3g}]" + ", unreliable" * (not self.reliable)
        return f"<Rate {self.rate:.3g} {bounds} of {self.decoder} at {self.json_metadata}>"

    def __add__(self, other: "Rate") -> "Rate":
        """Add two runs of one task, on different shots."""
        if (self.strong_id, self.decoder) != (other.strong_id, other.decoder):
            raise ValueError("only the rates of one task add up, and these are of two")
        floor_bins = self.floor_bin, other.floor_bin
        return replace(
            self,
            shots=self.shots + other.shots,
            seconds=self.seconds + other.seconds,
            precision=min(self.precision, other.precision),
            versions=self.versions + other.versions,
            histogram=self.histogram + other.histogram,
            floor_bin=max((x for x in floor_bins if x is not None), default=None),
        )

    @property
    def rate(self) -> float:
        """Return an unbiased estimate of the failure rate. It is 0 if no shot failed."""
        return min(self._weights.mean, 1.0) if self._weights else 0.0

    @property
    def low(self) -> float:
        """Return the lower end of the 95% interval."""
        return self._interval[0]

    @property
    def high(self) -> float:
        """Return the upper end of the 95% interval.

        With few failures or a heavy tail, it is what ordinary shots can show.
        """
        return self._interval[1]

    @property
    def relative_error(self) -> float:
        """Return the standard error over the rate. It is infinite if no shot failed."""
        return self._weights.relative_error if self._weights else float("inf")

    @property
    def unseen_floor(self) -> float:
        """Return the rate of a floor of which descent would have found one failure by now."""
        if self.floor_bin is None:
            return 0.0
        return float(2 ** (self.floor_bin / BINS_PER_OCTAVE) / max(self.shots, 1))

    @property
    def reliable(self) -> bool:
        """Tell whether the precision was reached, with no heavy tail and no room for a floor.

        Otherwise the true rate may be far above the estimate.
        """
        return not self.doubt

    @property
    def doubt(self) -> str:
        """Say why it is not reliable, or nothing."""
        if not self._weights:
            return "no failures"
        if not self.rate:
            return "underflow"
        if self.relative_error > self.precision:
            return "imprecise"
        if self._weights.is_heavy:
            return "heavy tail"
        return "room for a floor" * (self.unseen_floor > self.rate)

    @functools.cached_property
    def _weights(self) -> Weights | None:
        return Weights.of(self.histogram, self.shots) if self.histogram else None

    @functools.cached_property
    def _interval(self) -> tuple[float, float]:
        """Return the 95% interval.

        No weight is over 1 / `PLAIN_SHARE`, which bounds what unseen failures can add.
        """
        unseen = interval(0, self.shots)[1] / PLAIN_SHARE
        if not self._weights:
            return 0.0, min(unseen, 1.0)
        low, high = self._weights.interval(self.unseen_floor * self.shots)
        return min(low, self.rate), min(high + unseen * self._weights.is_heavy, 1.0)


def read_rates(*paths: Path) -> list[Rate]:
    """Read the totals of each task in some files of `estimate_rates`. A run may still be appending.

    Args:
        *paths: A last line that is cut short is left out, with a warning.

    Raises:
        FileFormatError: If a file holds counts and not rates, or has a damaged row.
    """
    return read_rows(RATES, paths)


def _cells(rate: Rate) -> dict[str, Any]:
    weights = {str(k): count for k, count in sorted(rate.histogram.items())}
    floor = {} if rate.floor_bin is None else {"floor": rate.floor_bin}
    return {
        "format": _WITH_A_FLOOR if floor else FORMAT,
        "samples": rate.shots,
        "seconds": f"{rate.seconds:.6f}",
        "precision": repr(rate.precision),
        **{name: getattr(rate, name) for name in ("decoder", "strong_id")},
        "json_metadata": json.dumps(rate.json_metadata, separators=(",", ":"), sort_keys=True),
        "versions": json.dumps(rate.versions, separators=(",", ":")),
        "weights": json.dumps(weights | floor, separators=(",", ":")),
    }


def _parse(cells: dict[str, str]) -> Rate:
    if cells["format"] not in (FORMAT, _WITH_A_FLOOR):
        known = f"{FORMAT!r} and {_WITH_A_FLOOR!r}"
        raise ValueError(f"the format is {cells['format']!r}, and this version reads {known}")
    if not (digits := cells["samples"].removesuffix(".0")).isdecimal():
        raise ValueError(f"samples must be a count in plain digits, got {cells['samples']!r}")
    seconds, precision = (_positive(cells, name) for name in ("seconds", "precision"))
    entries, floor_bin = parse_json(cells["weights"]), None
    if cells["format"] == _WITH_A_FLOOR and isinstance(entries, dict):
        floor_bin = entries.pop("floor", "missing")
    versions, weights = (
        _counts(parse_json(cells["versions"]), "versions"),
        _counts(entries, "weights"),
    )
    bins = [*weights, *[repr(floor_bin)] * (floor_bin is not None)]
    if not all(re.fullmatch(r"-?\d{1,7}", k) and _LOWEST_BIN < int(k) < _HIGHEST_BIN for k in bins):
        raise ValueError("the keys of weights must be the numbers of bins")
    if weights.total() > int(digits):
        raise ValueError("there are more failures than samples")
    histogram = Counter({int(key): count for key, count in weights.items()})
    decoder, labels = cells["decoder"], parse_json(cells["json_metadata"])
    rest = precision, cells["strong_id"], versions, histogram, floor_bin
    return Rate(decoder, labels, int(digits), seconds, *rest)


def _positive(cells: dict[str, str], name: str) -> float:
    if (value := number(cells[name])) is None or not value >= 0:
        raise ValueError(f"{name} must be a number from 0 up, got {cells[name]!r}")
    return value


def _counts(found: Any, name: str) -> Counter[str]:
    if not isinstance(found, dict) or not all(isinstance(n, int) and n > 0 for n in found.values()):
        raise ValueError(f"{name} must map names to positive integers")
    return Counter(found)


RATES = RowFormat(RATE_COLUMNS, RATE_COLUMNS, "the header of rates", _parse, _cells, Rate.__add__)
