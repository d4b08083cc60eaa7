"""From tasks to what workers need, under the ids that name their results."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from codes.problems.problem import DecodingProblem

if TYPE_CHECKING:
    pass

import pickle
from dataclasses import dataclass

from codes import PauliNoise, StabilizerCode
from codes.families.stabilizer import variant_of
from decoders.files.matrices import MatrixFiles
from decoders.names.circuits import (
    GENERATED,
    get_circuit,
    get_memory,
    refuse_noise_beside_a_circuit,
)
from decoders.names.decoders import describe_decoder, make_decoder
from decoders.names.labels import labels_in_saved_ids
from decoders.names.problems import get_code, get_noise
from decoders.studies.discards import postselected_detectors
from decoders.studies.store.ids import options_in_id
from decoders.studies.tasks import Task
from tncontract.support.loading import pickle_for_workers
from tncontract.support.specs import digest


@dataclass(frozen=True)
class Job:
    """A job is a task made concrete: all that a worker needs to run any range of its shots."""

    strong_id: str
    decoder: str
    metadata: dict[str, Any]
    pickled_problem: bytes
    pickled_decoder: bytes  # its name, or a contractor
    shot_bits: int  # about what a shot takes in memory
    postselected: tuple[int, ...]  # detectors
    entropy: int  # seeds the errors; it does not depend on the decoder
    former_id: str  # under which results files of format 2 hold this task
    is_resampled: (
        bool  # whether the shots of that id came from a model that only mimics the circuit
    )


class Resolver:
    """A resolver makes jobs from tasks, building each code once."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._codes: dict[Any, tuple[StabilizerCode, str]] = {}
        self._problems: dict[Any, tuple[DecodingProblem, dict[str, Any]]] = {}
        self._pickles: dict[Any, bytes] = {}
        self._checked: set[tuple[Any, str]] = set()

    def job(self, task: Task, check: Callable[[DecodingProblem], None] = lambda _: None) -> Job:
        """Make a task's job. Each decoder is set up once, so a refusal comes before any work."""
        if isinstance(task.distance, PauliNoise):
            raise TypeError("a Task's second argument is the distance; write Task(code, noise=...)")
        if isinstance(task.code, os.PathLike):
            task = replace(task, code=os.fspath(task.code))
        if isinstance(task.noise, os.PathLike):
            task = replace(task, noise=os.fspath(task.noise))
        problem, metadata = self._problem(task)
        check(problem)
        if postselected := postselected_detectors(task.postselect, problem):
            metadata = metadata | {"postselect": _name_of_detectors(task.postselect, postselected)}
        pickled_decoder = pickle_for_workers(task.decoder)
        decoder, options = describe_decoder(task.decoder)
        # The fingerprint of a very large circuit takes stim far longer than refusing it does.
        shape = id(problem) if problem.needs_windows else problem.fingerprint[0]
        if (shape, decoder) not in self._checked:
            make_decoder(pickle.loads(pickled_decoder), problem)  # use may change an object's id
            self._checked.add((shape, decoder))
        errors = digest(self._seed, *problem.fingerprint)
        if errors not in self._pickles:
            self._pickles[errors] = pickle_for_workers(problem.portable())
        hashed = decoder, options_in_id(decoder, options), *postselected
        former_errors = digest(self._seed, *problem.fingerprint[:2])
        return Job(
            strong_id=digest(errors, metadata, *hashed),
            former_id=digest(former_errors, _former_labels(task, metadata), *hashed),
            is_resampled=former_errors != errors,
            decoder=decoder,
            metadata=metadata | _further_labels(task, problem),
            pickled_problem=self._pickles[errors],
            pickled_decoder=pickled_decoder,
            shot_bits=problem.num_detectors + problem.answer_bits,
            postselected=postselected,
            entropy=int(errors, 16),
        )

    def _problem(self, task: Task) -> tuple[DecodingProblem, dict[str, Any]]:
        if task.circuit is not None:
            return self._circuit(task)
        assert task.code is not None and task.noise is not None
        if (key := (task.code, task.distance)) not in self._codes:
            self._codes[key] = (
                get_code(task.code, task.distance)
                if isinstance(task.code, str | MatrixFiles)
                else (task.code, type(task.code).__name__)
            )
        code, code_name = self._codes[key]
        if isinstance(task.noise, str):
            noise, noise_name = get_noise(task.noise, task.p, code.n)
        else:
            noise, noise_name = task.noise, "custom"
        if task.p is None:  # no rate tells one such noise from another
            noise_name += f"#{digest(noise.probabilities.tolist())[:8]}"
        point = task.distance, task.p, task.rounds, task.measurement
        if (whole := (key, noise, point)) not in self._problems:
            self._problems[whole] = get_memory(code, noise, *point)
        problem, round_labels = self._problems[whole]
        return problem, {
            "code": code_name,
            "d": None if task.distance is None else int(task.distance),
            "noise": noise_name,
            "p": None if task.p is None else float(task.p),
            "seed": self._seed,
            **round_labels,
        }

    def _circuit(self, task: Task) -> tuple[DecodingProblem, dict[str, Any]]:
        named = isinstance(task.circuit, str | os.PathLike)
        label = {} if task.code is None else {"code": task.code}
        has_code = bool(label) and (named or not isinstance(task.code, str))
        refuse_noise_beside_a_circuit(has_code or task.measurement is not None)
        point = task.distance, task.p, task.rounds, task.noise
        key = task.circuit if named else id(task.circuit), *point
        if key not in self._problems:
            model, labels = get_circuit(task.circuit, *point)
            self._problems[key] = model, {"noise": "circuit", **labels, "seed": self._seed}
        model, metadata = self._problems[key]
        return model, metadata | label


def _name_of_detectors(given: Any, detectors: tuple[int, ...]) -> str:
    if isinstance(given, str):
        return given
    return (
        " ".join(f"D{x}" for x in detectors) if len(detectors) < 5 else f"#{digest(detectors)[:8]}"
    )


def _former_labels(task: Task, labels: dict[str, Any]) -> dict[str, Any]:
    is_file = isinstance(task.circuit, str | os.PathLike) and os.path.exists(task.circuit)
    if not is_file or labels.keys() & {"noise_model", "postselect"}:  # format 2 had neither
        return labels
    given = {"d": task.distance, "p": None if task.p is None else float(task.p), "r": task.rounds}
    given = {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in given.items()
    }
    return {
        "noise": "circuit",
        **given,
        **labels_in_saved_ids(task.circuit),
        "seed": labels["seed"],
    }


def _further_labels(task: Task, problem: DecodingProblem) -> dict[str, Any]:
    """Return labels that keep objects of one class, and files of one name, apart in plots.

    Not in the id.
    """
    if task.circuit is not None:
        if isinstance(task.circuit, str) and task.circuit in GENERATED:
            return {}
        origin = {"shots_from": "circuit"} if problem.fingerprint[2:] else {}
        return {"circuit_id": digest(*problem.fingerprint)[:8], **origin}
    labels: dict[str, Any] = observables_label(problem) if problem.answers_are_flips else {}
    assert task.code is not None and task.noise is not None
    if not isinstance(task.code, str) or os.path.isfile(task.code):
        labels["code_id"] = problem.fingerprint[0][:8]
    if not isinstance(task.code, str | MatrixFiles) and (variant := variant_of(task.code)):
        labels |= {"code": variant} if "deformed" in variant else {"variant": variant}
    if not isinstance(task.noise, str) and task.p is not None:
        rates = task.noise.probabilities[..., 1:]
        shares = rates / (rates.sum() or 1)
        labels["noise_id"] = digest([f"{share:.6g}" for share in shares.flat])[:8]
        labels["noise_shape"] = _ranking(shares) if shares.ndim == 1 else "per qubit"
    return labels


def _ranking(shares: np.ndarray) -> str:
    """Rank the Paulis by their shares, as in ``z>x=y``, or ``x`` for bit flips."""
    levels = sorted(set(shares.round(9)) - {0}, reverse=True)
    return ">".join(
        "=".join("xyz"[i] for i in np.flatnonzero(shares.round(9) == x)) for x in levels
    )


def observables_label(problem: DecodingProblem) -> dict[str, int]:
    """Return a label that counts the observables which noise can flip, if they are several."""
    count = problem.num_logical_bits
    if not problem.needs_windows:
        count = int(np.count_nonzero(problem.logicals @ problem.priors[:, 1]))
    return {"observables": count} if count > 1 else {}
