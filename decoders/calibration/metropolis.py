"""Metropolis steps between explanations of the same parities and outputs."""

import numpy as np
from scipy import sparse

from tncontract.networks.parity.structure import column_hashes


class Metropolis:
    """This sampler walks between explanations, among faults whose effects all differ.

    A step exchanges one fault for two, or two for one.
    """

    def __init__(self, checks: sparse.csr_array, outputs: sparse.csr_array) -> None:
        from decoders.calibration.metropolis_kernel import Neighbourhood, fill_table

        by_check, by_fault = checks.sorted_indices(), checks.tocsc()
        hashes = column_hashes(sparse.vstack([checks, outputs], format="csc"))
        shares = 1 / np.maximum(np.diff(by_check.indptr), 1)
        pull = shares @ by_check / np.maximum(np.diff(by_fault.indptr), 1)
        indices = (x.astype(np.int64) for m in (by_fault, by_check) for x in (m.indptr, m.indices))
        table = np.full(4 << len(hashes).bit_length(), -1)
        self._near = Neighbourhood(*indices, hashes.view(np.int64), table, pull)  # type: ignore[call-arg]
        fill_table(self._near)

    def counts(
        self, explanations: sparse.csr_array, odds: np.ndarray, steps: int, seed: int
    ) -> np.ndarray:
        """Count each fault near some (shots, faults) rows, taking ``steps`` per fault."""
        from decoders.calibration.metropolis_kernel import count_faults

        bounds, faults = (x.astype(np.int64) for x in (explanations.indptr, explanations.indices))
        return count_faults(self._near, odds, bounds, faults, steps, seed)
