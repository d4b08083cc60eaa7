"""What to simulate."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from codes import PauliNoise, StabilizerCode
from decoders.files.matrices import MatrixFiles
from decoders.names.problems import USUAL_CODE, USUAL_NOISE
from decoders.studies.discards import refuse_a_packed_mask
from tncontract.support.options import check_integer


@dataclass(frozen=True)
class Task:
    """A task is one decoder at one point of a study.

    Attributes:
        code: A name such as ``"color:tiling=4.8.8"``, ``"module:function"``, or a code itself.
            Without a circuit it is ``"planar"`` by default. Beside a circuit object, it is a label
            that joins the circuits of one family into curves.
        distance: Given to the named code; with a code object, only a label.
        noise: A name such as ``"biased:eta=100"``, a CSV file's path, or a noise model itself.
            For a code it is ``"depolarizing"`` by default. For a noiseless or generated circuit it
            is a model of `noisy_circuit`.
        p: Given to the named noise; with a noise object, only a label.
        decoder: A name that `get_decoder` takes, a contractor, or a ``sinter.Decoder``.
        max_shots: A limit for this task alone, beside the study's.
        circuit: In place of the code and the noise: the name of one of stim's generated circuits,
            such as ``"surface_code:rotated_memory_z"``, the path of a circuit or a detector error
            model, either as an object, or an `ErrorModel`.
        rounds: Of a generated circuit, by default the distance. A code gets so many noisy rounds,
            by `StabilizerCode.memory_circuit`. ``"d"`` is the distance. With any other circuit it
            is only a label.
        measurement: The probability that a stabilizer is misread in a code's rounds, by default
            ``p``. Without ``rounds``, it gives the code as many as its distance.
        postselect: The numbers of some detectors, or ``"4th_coord"`` for those whose fourth
            coordinate is not zero. A shot in which one fires is a discard, and is not decoded.
    """

    code: str | MatrixFiles | StabilizerCode | None = None
    distance: int | None = None
    noise: str | PauliNoise | None = None
    p: float | None = None
    decoder: Any = "auto"
    max_shots: int | None = None
    circuit: Any = None
    rounds: int | str | None = None
    measurement: float | None = None
    postselect: Any = None

    def __post_init__(self) -> None:
        if np.iterable(self.postselect) and not isinstance(self.postselect, str):
            refuse_a_packed_mask(self.postselect)
            object.__setattr__(self, "postselect", tuple(self.postselect))
        if self.circuit is None:
            object.__setattr__(self, "code", USUAL_CODE if self.code is None else self.code)
            object.__setattr__(self, "noise", USUAL_NOISE if self.noise is None else self.noise)

    def shot_limit(self, max_shots: int) -> int:
        if self.max_shots is None:
            return max_shots
        return min(check_integer("max_shots", self.max_shots), max_shots)


def sweep(
    codes: Iterable[str] | str | None = None,
    distances: Iterable[int | None] = (None,),
    noises: Iterable[str] | str | None = None,
    ps: Iterable[float | None] = (None,),
    decoders: Any = "auto",
    *,
    circuits: Any = None,
    rounds: Iterable[int | str | None] = (None,),
    measurements: Iterable[float | None] = (None,),
    postselect: Any = None,
) -> list[Task]:
    """List a task for every combination. Each argument is one value or an iterable of values.

    `Task` says what else each value may be.

    Args:
        codes: Names of codes, such as ``"rotated"`` or ``"color:tiling=4.8.8"``.
        distances: The integer distances at which each named code or circuit is built.
        noises: Names of noise models, such as ``"biased:eta=100"``, or paths of CSV files.
        ps: The error rates, from 0 to 1, that are given to each named noise or circuit.
        decoders: Names that `get_decoder` takes, contractors, or sinter's decoders.
        circuits: Names of stim's generated circuits, paths, stim objects or error models. They
            take the place of the codes and the noises.
        rounds: The numbers of rounds of each generated circuit or code.
        measurements: The probabilities that a code's stabilizer is misread.
        postselect: As in `Task`, and the same for all.

    Returns:
        A list of `Task`. From slowest to fastest, the circuit, code, distance, rounds, noise, error
        rate, measurement and decoder vary along it.

    Examples:
        >>> len(sweep("planar", [5, 9], "depolarizing", [0.10, 0.12], ["auto", "mwpm"]))
        8
    """
    if hasattr(circuits, "num_detectors"):  # stim's objects are sequences themselves
        circuits = [circuits]
    axes: list[Any] = [
        axis if np.iterable(axis) and not isinstance(axis, str) else [axis]
        for axis in (circuits, codes, distances, rounds, noises, ps, measurements, decoders)
    ]
    return [
        Task(
            code,
            distance,
            noise,
            p,
            decoder,
            circuit=circuit,
            rounds=count,
            measurement=misread,
            postselect=postselect,
        )
        for circuit, code, distance, count, noise, p, misread, decoder in itertools.product(*axes)
    ]
