"""A circuit's noise instruction by instruction, which its error model merges or drops."""

import functools
import itertools
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from codes.algebra import gf2
from codes.algebra.paulis import LETTERS
from codes.circuits.circuit_text import targets_text
from codes.circuits.inspection import is_circuit
from codes.circuits.probes import Probes, measured_targets
from tncontract.support.ragged import bounds_of

_DROPPED = re.compile(
    r"^ *II?_ERROR(?:\[[^]]*\](?!\()|(?:\[[^]]*\])?\([^)]*[1-9][^)]*\))", re.MULTILINE
)
_PARTS = {"I": (), "X": (0,), "Y": (0, 1), "Z": (1,)}
_PAIRS = tuple(map("".join, itertools.product(LETTERS, repeat=2)))
_PAULIS: dict[str, Sequence[str]] = {  # in the order of stim's arguments
    **{f"{letter}_ERROR": letter for letter in "XYZ"},
    **dict.fromkeys(("DEPOLARIZE1", "PAULI_CHANNEL_1"), "XYZ"),
    **dict.fromkeys(("DEPOLARIZE2", "PAULI_CHANNEL_2"), _PAIRS[1:]),
    **dict.fromkeys(("HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1"), LETTERS),
}


class Outcomes(NamedTuple):
    """Outcomes are what the noise can do.

    Channels are independent, and one's outcomes exclude each other.
    """

    effects: sparse.csc_array  # (detectors + observables, outcomes)
    chances: np.ndarray
    channels: np.ndarray  # the number of each outcome's


class Site(NamedTuple):
    """A site is one use of a noise instruction."""

    instruction: str  # its name, and any tag
    qubits: tuple[int, ...]
    tick: int


class CircuitNoise:
    """This lists every outcome of a circuit's noise, in order of time.

    Attributes:
        owners: For each outcome, the number of its site.
        paulis: For each, a letter for each of that site's qubits; none for a misread result.
    """

    def __init__(self, circuit: Any) -> None:
        self._probes, self._tick = Probes(circuit), 0
        self.sites, self.paulis, self._owners = list[Site](), list[str](), list[int]()
        self._chances, self._channels = list[float](), list[int]()
        self._terms = list[tuple[int, ...]]()  # the probes whose effects add up to each outcome's
        self._chain, self._left = 0, 1.0  # the last E's channel, and the chance that it is unused
        for item in self._probes.instructions:
            self._probes.follow(item)
            self._tick += item.name == "TICK"
            if item.name in _PAULIS:
                self._add_paulis(item)
            elif item.name in ("E", "ELSE_CORRELATED_ERROR"):
                self._add_product(item)
            elif item.num_measurements and item.gate_args_copy():
                self._add_misreads(item)
        terms = np.fromiter(itertools.chain.from_iterable(self._terms), np.int32)
        bounds = bounds_of(np.fromiter(map(len, self._terms), int))
        shape = len(self._terms), self._probes.count
        sums = sparse.csr_array((np.ones(len(terms), np.uint8), terms, bounds), shape)
        effects = gf2.reduced(sums @ self._probes.effects().T).T
        self.owners = np.array(self._owners, int)
        self.outcomes = Outcomes(effects, np.array(self._chances), np.array(self._channels, int))

    def _add_paulis(self, item: Any) -> None:
        paulis, chances, offsets = _outcomes_of(item.name, tuple(item.gate_args_copy()))
        qubits = [target.value for target in item.targets_copy()]
        width = len(_PAULIS[item.name][0])
        for start in range(0, len(qubits), width):
            own = qubits[start : start + width]
            first = self._probes.probe_qubits(own)
            herald = (self._probes.misreads[start - len(qubits)],) if item.num_measurements else ()
            terms = [(*herald, *[first + x for x in each]) for each in offsets]
            self._add(item, own, paulis, chances, terms, len(self.sites))

    def _add_product(self, item: Any) -> None:
        if item.name == "E":
            self._chain, self._left = len(self.sites), 1.0
        chance = self._left * item.gate_args_copy()[0]
        self._left -= chance
        targets = [target for target in item.targets_copy() if not target.is_combiner]
        pauli = "".join(target.pauli_type for target in targets)
        probe = self._probes.probe("E", targets_text(item))
        self._add(item, [t.value for t in targets], [pauli], [chance], [(probe,)], self._chain)

    def _add_misreads(self, item: Any) -> None:
        probes = self._probes.misreads[-item.num_measurements :]
        for probe, targets in zip(probes, measured_targets(item)):
            qubits = [] if item.name == "MPAD" else list(map(int, re.findall(r"\d+", targets)))
            self._add(item, qubits, [""], item.gate_args_copy(), [(probe,)], len(self.sites))

    def _add(
        self, item: Any, qubits: list[int], paulis: list[str], chances: list[float],
        terms: list[tuple[int, ...]], channel: int,
    ) -> None:  # fmt: skip
        self._owners += [len(self.sites)] * len(paulis)
        self._channels += [channel] * len(paulis)
        self.paulis += paulis
        self._chances += chances
        self._terms += terms
        name = f"{item.name}[{item.tag}]" if item.tag else item.name
        self.sites.append(Site(name, tuple(qubits), self._tick))


@functools.lru_cache(maxsize=1024)
def _outcomes_of(
    name: str, arguments: tuple[float, ...]
) -> tuple[list[str], list[float], list[list[int]]]:
    """Return a channel's Paulis, their chances, and the probes of their X and Z parts."""
    paulis = list(_PAULIS[name])
    chances = [*arguments] if arguments[1:] else [arguments[0] / len(paulis)] * len(paulis)
    offsets = [
        [2 * i + part for i, x in enumerate(pauli) for part in _PARTS[x]] for pauli in paulis
    ]
    return paulis, chances, offsets


def warn_of_dropped_noise(source: Any) -> None:
    """Warn of noise instructions that stim leaves out of its error model.

    ``I_ERROR`` and ``II_ERROR`` are for other simulators, and do nothing in stim.
    """
    if is_circuit(source) and (found := _DROPPED.findall(str(source))):
        kinds = list(dict.fromkeys(text.strip() for text in found))
        listed = ", ".join(kinds[:3]) + ", ..." * (len(kinds) > 3)
        warnings.warn(
            f"the circuit has {listed}, which stim leaves out of its error model, so that noise is "
            "neither simulated nor known to the decoder; write it as Pauli noise or HERALDED_ERASE",
            stacklevel=4,
        )
