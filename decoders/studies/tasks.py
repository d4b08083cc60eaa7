"""What to simulate, and the id that names its results."""

import hashlib
import itertools
import json
import pickle
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from codes import PauliNoise, StabilizerCode
from decoders.catalog import get_code, get_noise
from decoders.registry import describe_decoder, get_decoder
from decoders.studies.ids import options_in_id


@dataclass(frozen=True)
class Task:
    """One decoder at one point of a study.

    Attributes:
        code: A name such as ``"color:tiling=4.8.8"``, ``"module:function"``, or a code itself.
        distance: Given to the named code; with a code object, only a label.
        noise: A name such as ``"biased:eta=100"``, a CSV file's path, or a noise model itself.
        p: Given to the named noise; with a noise object, only a label.
        decoder: A name that `get_decoder` takes.
        max_shots: A limit for this task alone, beside the study's.
    """

    code: str | StabilizerCode = "planar"
    distance: int | None = None
    noise: str | PauliNoise = "depolarizing"
    p: float | None = None
    decoder: str = "auto"
    max_shots: int | None = None


def sweep(
    codes: Iterable[str] | str = "planar",
    distances: Iterable[int | None] = (None,),
    noises: Iterable[str] | str = "depolarizing",
    ps: Iterable[float | None] = (None,),
    decoders: Iterable[str] | str = "auto",
) -> list[Task]:
    """A task for every combination.

    >>> len(sweep("planar", [5, 9], "depolarizing", [0.10, 0.12], ["auto", "mwpm"]))
    8
    """
    axes: list[Any] = [
        [axis] if np.isscalar(axis) else axis for axis in (codes, distances, noises, ps, decoders)
    ]
    return list(itertools.starmap(Task, itertools.product(*axes)))


@dataclass(frozen=True)
class Job:
    """A task made concrete: all that a worker needs to run any range of its shots."""

    strong_id: str
    decoder: str
    metadata: dict[str, Any]
    pickled_code: bytes
    qubits: int
    noise: PauliNoise
    entropy: int  # seeds the errors; it does not depend on the decoder


class Resolver:
    """Makes jobs from tasks, building each code once."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._codes: dict[Any, tuple[StabilizerCode, str, str, bytes]] = {}
        self._checked: set[tuple[str, str]] = set()

    def job(self, task: Task) -> Job:
        code, code_name, fingerprint, pickled = self._code(task)
        if isinstance(task.noise, str):
            noise, noise_name = get_noise(task.noise, task.p, code.n)
        else:
            noise, noise_name = task.noise, "custom"
        decoder, options = describe_decoder(task.decoder)
        metadata = {
            "code": code_name,
            "d": None if task.distance is None else int(task.distance),
            "noise": noise_name,
            "p": None if task.p is None else float(task.p),
            "seed": self._seed,
        }
        errors = _digest(self._seed, fingerprint, noise.per_qubit(code.n).tolist())
        if task.p is None:  # no rate tells one such noise from another
            metadata["noise"] = f"{noise_name}#{_digest(noise.probabilities.tolist())[:8]}"
        strong_id = _digest(errors, metadata, decoder, options_in_id(decoder, options))
        return Job(strong_id, decoder, metadata, pickled, code.n, noise, int(errors, 16))

    def check(self, task: Task, job: Job) -> None:
        """Set the decoder up once per code, so that a refusal comes before any work is done."""
        code, _, fingerprint, _ = self._code(task)
        if (fingerprint, task.decoder) not in self._checked:
            get_decoder(task.decoder, code, job.noise)
            self._checked.add((fingerprint, task.decoder))

    def _code(self, task: Task) -> tuple[StabilizerCode, str, str, bytes]:
        key = task.code, task.distance
        if key not in self._codes:
            if isinstance(task.code, str):
                code, name = get_code(task.code, task.distance)
            else:
                code, name = task.code, type(task.code).__name__
            self._codes[key] = (
                code,
                name,
                _fingerprint(code),
                pickle.dumps(code._plain(code.layout())),
            )
        return self._codes[key]


def _fingerprint(code: StabilizerCode) -> str:
    checks, layout = code._checks.sorted_indices(), code.layout()
    coords = None if code.qubit_coords is None else code.qubit_coords.round(9) + 0.0
    parts = [checks.indptr, checks.indices, code.logical_xs, code.logical_zs, coords]
    if layout is not None:
        parts += [layout.cells, *(layout.routes or ())]
    return _digest([np.asarray(part).tolist() for part in parts])


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=repr).encode()).hexdigest()
