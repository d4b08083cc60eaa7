"""The numbers of a batch: for each site, a table with one row of values per option."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tncontract.networks.structure import Planned


class Values(NamedTuple):
    """Values are the numbers of a batch, as the kernels read them."""

    values: np.ndarray
    starts: np.ndarray  # of each site's table
    choices: np.ndarray  # (networks, sites)


class Tables(Planned):
    """This holds all sites' tables in one flat array, as the kernels read them.

    Value ``j`` of option ``o`` at site ``s`` is ``values[starts[s] + o * widths[s] + j]``.
    """

    def __init__(self, tables: Sequence[np.ndarray]) -> None:
        super().__init__()
        self.options, self.widths = np.array([t.shape for t in tables], dtype=np.int64).T.copy()
        self.most_options = int(self.options.max())
        self.values = np.concatenate([table.ravel() for table in tables])
        self.is_complex = self.values.dtype.kind == "c"
        self.is_signed = self.is_complex or bool((self.values < 0).any())
        self.starts = _starts(self.options * self.widths)
        self._first_rows = _starts(self.options)
        self._row_widths = np.repeat(self.widths, self.options)
        self._normalised: dict[np.dtype, np.ndarray] = {}

        sizes, rows = np.abs(self.values), _starts(self._row_widths)
        largest = np.maximum.reduceat(sizes, rows)
        smallest = np.minimum.reduceat(np.where(sizes > 0, sizes, np.inf), rows)
        self._scales = np.where(largest > 0, largest, 1.0)
        with np.errstate(divide="ignore"):
            self._log_scales = self._per_site(np.log(largest))
        self._contrasts = self._per_site(
            np.where(largest > 0, np.log(self._scales) - np.log(smallest), 0.0)
        )
        self.highest_contrast = float(self._contrasts[0].max())

    def table(self, site: int, normalised_as: np.dtype | None = None) -> np.ndarray:
        """Return one site's values, of shape (options, width)."""
        values = self.values if normalised_as is None else self.normalised(normalised_as)
        start, options, width = self.starts[site], self.options[site], self.widths[site]
        return values[start : start + options * width].reshape(options, width)

    def normalised(self, dtype: np.dtype) -> np.ndarray:
        """Return ``values`` with every row scaled to a largest entry of 1; see `log_scale`."""
        if dtype not in self._normalised:
            scales = np.repeat(self._scales, self._row_widths)
            values = self.values.astype(np.result_type(dtype, self.values))
            parts = values.view(values.real.dtype).reshape(len(values), -1)
            parts /= scales[:, None]  # a complex division would overflow on tiny scales
            self._normalised[dtype] = values.astype(dtype, copy=False)
        return self._normalised[dtype]

    def rows(self, sites: np.ndarray | int, choices: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Return normalised values, of shape (*choices.shape, width), at sites of equal width."""
        width = int(np.ravel(self.widths[sites])[0])
        first = self.starts[sites] + choices.astype(np.int64) * width
        return self.normalised(dtype)[first[..., None] + np.arange(width)]

    def log_scale(self, choices: np.ndarray) -> np.ndarray:
        """Return, per network, the log of the factor that `normalised` took out."""
        return np.add.reduce(self._chosen(self._log_scales, choices), axis=1) + np.zeros(
            len(choices)
        )

    def contrast(self, choices: np.ndarray) -> np.ndarray:
        """Return, per network, the largest log-ratio between two non-zero entries of one tensor."""
        return self._chosen(self._contrasts, choices).max(axis=1) + np.zeros(len(choices))

    def _per_site(self, per_row: np.ndarray) -> tuple[np.ndarray, bool]:
        """Return one number per site if no site's options differ in it, which spares a look-up."""
        first = per_row[self._first_rows]
        uniform = bool((np.repeat(first, self.options) == per_row).all())
        return (first if uniform else per_row), uniform

    def _chosen(self, numbers: tuple[np.ndarray, bool], choices: np.ndarray) -> np.ndarray:
        values, uniform = numbers
        return values[None] if uniform else values[self._first_rows + choices]


def _starts(lengths: np.ndarray) -> np.ndarray:
    return np.cumsum(lengths) - lengths
