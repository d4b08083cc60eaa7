"""Choosing the stages of `AutoDecoder` from the code and the noise."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from codes import Layout, PauliNoise, StabilizerCode
from codes.paulis import to_letters
from decoders.dqmld import DQMLDecoder
from tncontract import (
    BoundaryMPSContractor,
    BPContractor,
    Contractions,
    Contractor,
    ExactContractor,
    TooLargeError,
)
from tncontract.boundary import plan_sweep
from tncontract.exact import plan_exact
from tncontract.networks.network import RIGHT
from tncontract.networks.structure import Structure

_FIRST_CHIS = (4, 6, 8, 12, 16)
_LAST_CHI = 24  # the cascade doubles chi until it is at least this
_PILOT_SHOTS = 48
_PILOT_TRUNCATION = (
    4e-3  # with a median above this, so many shots go on that a larger chi is faster
)
_EXACT_QUBITS = 200  # on a grid with more, exact contraction is not worth planning
_EXACT_COST = 100  # a multiply-add of exact contraction, in those of the vectorised sweep


def choose_stages(code: StabilizerCode, noise: PauliNoise) -> tuple[DQMLDecoder, ...]:
    def stage(contractor: Contractor) -> DQMLDecoder:
        return DQMLDecoder(code, noise, contractor, rule="likelihood")

    on_grid = code._networks.structure.grid is not None
    code = _with_merged_columns(code) if on_grid else code
    structure = code._networks.structure
    exact, exact_cost = [], math.inf
    if not on_grid or code.n <= _EXACT_QUBITS:
        with contextlib.suppress(TooLargeError):
            exact = [stage(ExactContractor())]
            exact_cost = _EXACT_COST * structure.plan(plan_exact)[1].operations
    if not on_grid:
        return tuple(exact or [stage(BPContractor(max_iter=100))])

    stages: list[DQMLDecoder] = []
    chi = _first_chi(code, noise)
    while True:
        last = chi >= _LAST_CHI
        guessing, fitting = structure.plan(plan_sweep, chi, "columns", False).operations
        if exact_cost <= (guessing + 2 * fitting) * (2 if last else 1):
            return (*stages, *exact)
        try:
            stages.append(
                stage(BoundaryMPSContractor(chi, precision="double" if last else "single"))
            )
        except TooLargeError:
            if not (stages or exact):
                raise
            return (*stages, *exact)
        if last:
            return (*stages, *exact) if exact_cost < 1e10 else tuple(stages)
        chi *= 2


def choose_witnesses(stages: Sequence[DQMLDecoder]) -> list[DQMLDecoder | None]:
    """For each stage, a decoder that must agree with it, if its own error estimate is too weak.

    Where most of the bonds that a sweep cuts carry several bits, as in colour codes, truncation
    can lose the best coset while discarding little weight. A sweep across the other axis almost
    never loses the same one.
    """
    code = stages[0].code
    structure = code._networks.structure
    cells = structure.plan(Structure.cells) if structure.grid else []
    bonds = [cell.slots.shape[RIGHT] for cell in cells]
    if sum(bond > 2 for bond in bonds) <= bonds.count(2):
        return [None] * len(stages)
    turned = code._plain(Layout(code._networks.cells[:, ::-1]))
    witnesses: list[DQMLDecoder | None] = [None] * len(stages)
    for number, stage in enumerate(stages):
        if stage.contractor != ExactContractor():
            with contextlib.suppress(TooLargeError):
                witnesses[number] = DQMLDecoder(
                    turned, stage.noise, stage.contractor, rule=stage.rule
                )
    return witnesses


def _with_merged_columns(code: StabilizerCode) -> StabilizerCode:
    """The code with pairs of grid columns merged, if their qubits interleave.

    A boundary MPS is then compressed half as often, which is both faster and more accurate.
    """
    cells = code._networks.cells // (1, 2)
    fits = cells[:, 1].max() > 0 and len(np.unique(cells, axis=0)) == code.n
    return code._plain(Layout(cells)) if fits else code


def _first_chi(code: StabilizerCode, noise: PauliNoise) -> int:
    """The smallest chi that truncates little on a fixed sample of typical errors."""
    networks = code._networks
    errors = to_letters(noise.sample(code.n, _PILOT_SHOTS, rng=0))
    batch = networks.batch(networks.tables(noise.per_qubit(code.n)[None]), errors[:, None])
    for chi in _FIRST_CHIS[:-1]:
        results = Contractions.of(
            BoundaryMPSContractor(chi, precision="single").contract_batch(batch)
        )
        if np.median(results.truncation_error) < _PILOT_TRUNCATION:
            return chi
    return _FIRST_CHIS[-1]
