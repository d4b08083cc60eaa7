"""Decoding a file of syndromes."""

import os
import warnings
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from codes.problems.problem import DecodingProblem
from decoders.base import ImpossibleSyndromeWarning, ProblemDecoder
from decoders.files.output import WRITERS, check_distinct_files, whole_file, write_npy_header
from decoders.files.syndromes import Shots, read_shots
from decoders.files.text import FileFormatError, Path
from decoders.likelihood.base import LikelihoodDecoder
from decoders.likelihood.result import Decoding
from tncontract.options import check_choice


class Files(NamedTuple):
    """The arguments of `decode_file`, and where the true flips of the observables are."""

    source: Path
    out: Path
    in_format: str | None
    out_format: str | None
    probabilities: Path | None
    appended_observables: int | None
    actual: Path | None = None
    actual_format: str | None = None


class Tally(NamedTuple):
    shots: int
    failures: int | None  # if the true flips are known


def decode_file(
    decoder: ProblemDecoder,
    source: Path = "-",
    out: Path = "-",
    *,
    in_format: str | None = None,
    out_format: str | None = None,
    probabilities: Path | None = None,
    appended_observables: int | None = None,
) -> int:
    """Decode every syndrome of ``source`` in bounded memory, and return how many there were.

    After an error, the output files are as they were before.

    Args:
        decoder: Any of the built-in decoders.
        source: A file that `read_syndromes` can read; ``"-"`` is standard input.
        out: Gets a correction, or the predicted flips, per shot; ``"-"`` is standard output.
        in_format: As for `read_syndromes`.
        out_format: 01, b8, npy or csv; for a code also pauli, and for an error model also dets,
            hits and r8. By default the extension of ``out``, or else pauli or 01.
        probabilities: A CSV file to get each shot's class, gap, trust and log-probabilities.
        appended_observables: How many bits follow each syndrome in ``source``.
    """
    files = Files(source, out, in_format, out_format, probabilities, appended_observables)
    return decode_and_tally(decoder, files).shots


def decode_and_tally(decoder: ProblemDecoder, files: Files) -> Tally:
    problem, out_format = decoder.problem, _check(decoder, files)
    m, bits = problem.num_detectors, problem.num_logical_bits
    shots, failures, impossible, actual = 0, 0, [], None
    if files.actual is not None:
        actual = Shots(read_shots(files.actual, bits, files.actual_format, 0, "observable"), bits)
    scored = actual is not None or (
        problem.answers_are_flips and files.appended_observables == bits > 0
    )
    with ExitStack() as stack:
        stream = stack.enter_context(whole_file(files.out))
        table = (
            stack.enter_context(whole_file(files.probabilities)) if files.probabilities else None
        )
        if table:
            table.write(_table_header(problem).encode())
        if out_format == "npy":
            write_npy_header(stream, 0, problem.answer_bits)
        for rows in read_shots(
            files.source, m, files.in_format, files.appended_observables, problem.detector_noun
        ):
            syndromes = np.ascontiguousarray(rows[:, :m])
            truth = rows[:, m:] if actual is None else actual.take(len(rows))
            if len(truth) < len(rows):
                cause = f"ends after {shots + len(truth)} shots, and {files.source} has more"
                raise FileFormatError(str(files.actual), None, cause)
            if table and isinstance(decoder, LikelihoodDecoder):
                decoding = decoder.analyze_checked(syndromes, None)
                answers, possible = decoding.corrections, decoding.possible
                table.write(_table_rows(problem, decoding, shots).encode())
            else:
                answers, possible = decoder.decode_checked(syndromes, None)
            stream.write(WRITERS[out_format](answers))
            failures += int((answers != truth).any(axis=1).sum()) if scored else 0
            impossible += (shots + np.flatnonzero(~possible)).tolist()
            shots += len(rows)
        if actual is not None and len(actual.take(1)):
            cause = f"has more than the {shots} shots of {files.source}"
            raise FileFormatError(str(files.actual), None, cause)
        if out_format == "npy":
            write_npy_header(stream, shots, problem.answer_bits)
    if not shots:
        name = "standard input" if files.source == "-" else files.source
        warnings.warn(f"{name} holds no syndromes", stacklevel=3)
    if impossible:
        warnings.warn(ImpossibleSyndromeWarning(impossible), stacklevel=3)
    return Tally(shots, failures if scored else None)


def _check(decoder: ProblemDecoder, files: Files) -> str:
    """Refuse what cannot work before anything is read. Returns the format of the output."""
    formats, extension = decoder.problem.answer_formats, os.path.splitext(files.out)[1][1:].lower()
    out_format = files.out_format or (extension if extension in (*formats, "ptb64") else formats[0])
    check_choice("output format", out_format, formats)
    for source in (files.source, files.actual):
        check_distinct_files(source, files.out, files.probabilities)
    if files.probabilities == files.out:
        raise ValueError(
            "corrections and probabilities cannot both go to standard output; name a file for one"
        )
    if files.probabilities is not None and not isinstance(decoder, LikelihoodDecoder):
        raise ValueError(
            "matching gives no coset probabilities; use the decoder auto, or a contractor's"
        )
    if files.actual is not None and not decoder.problem.answers_are_flips:
        raise ValueError("--actual holds flips of observables, so it needs --dem or --circuit")
    return out_format


def _columns(problem: DecodingProblem) -> tuple[bool, int]:
    """Whether the table gives the confidence, and for how many classes a log-probability."""
    bits = problem.num_logical_bits
    classes = 2**bits if bits <= (4 if problem.answers_are_flips else 12) else 0
    return problem.answers_are_flips or not classes, classes


def _table_header(problem: DecodingProblem) -> str:
    has_confidence, classes = _columns(problem)
    names = ["confidence"] * has_confidence + [
        f"log_p_{problem.class_name(c)}" for c in range(classes)
    ]
    return ",".join(["shot,class,gap,trusted,possible", *names]) + "\n"


def _table_rows(problem: DecodingProblem, decoding: Decoding, first_shot: int) -> str:
    has_confidence, classes = _columns(problem)
    numbers = [decoding.confidence] * has_confidence + (
        [decoding.log_probabilities] if classes else []
    )
    columns = [
        decoding.classes,
        decoding.gap,
        decoding.trusted,
        decoding.possible,
        np.column_stack(numbers),
    ]
    return "".join(
        f"{shot},{problem.class_name(chosen)},{gap:.9g},{int(trusted)},{int(possible)},"
        f"{','.join(f'{x:.12g}' for x in rest)}\n"
        for shot, (chosen, gap, trusted, possible, rest) in enumerate(
            zip(*(column.tolist() for column in columns)), first_shot
        )
    )
