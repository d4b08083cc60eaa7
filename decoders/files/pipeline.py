"""Decoding a file of syndromes."""

import hashlib
import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse

from codes.origins.loss import Loss
from decoders.base import Answers, ProblemDecoder
from decoders.doubts import DoubtCount, ImpossibleSyndromeWarning
from decoders.files.experiment import Batch, Experiment
from decoders.files.formats.probabilities import table_header, table_rows
from decoders.files.formats.writers import FAULT_WRITERS, WRITERS, format_of, write_npy_header
from decoders.files.output import Output, check_distinct_files, whole_files
from decoders.files.tables import Path
from decoders.likelihood.base import LikelihoodDecoder
from decoders.plausibility.flips import FlipAgreement
from decoders.plausibility.watch import Watch
from tncontract.networks.parity.priors import Priors
from tncontract.support.clock import working_seconds

_BITS_PER_WRITE = 2**24


class Outputs(NamedTuple):
    """These are the files to write, in fields that are the command line's options."""

    out: Path
    out_format: str | None
    probabilities: Path | None
    faults: Path | None = None
    faults_format: str | None = None


class Tally(NamedTuple):
    shots: int
    failures: int | None  # if the true flips are known
    untrusted: int
    seconds: float  # spent decoding
    digest: str  # of the syndromes and flips, whatever their files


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
    experiment = Experiment(
        source, in_format, appended_observables, circuit=decoder.problem.circuit
    )
    return decode_and_tally(decoder, experiment, Outputs(out, out_format, probabilities)).shots


def decode_and_tally(decoder: ProblemDecoder, experiment: Experiment, files: Outputs) -> Tally:
    problem = decoder.problem
    out_format = format_of(files.out, files.out_format, problem.answer_formats, "output format")
    _check(decoder, experiment, files)
    is_scored = experiment.has_flips(problem)
    loss = None if experiment.lost is None else Loss(experiment.circuit, problem)
    shots, failures, untrusted, seconds, impossible = 0, 0, 0, 0.0, list[int]()
    doubts, digest = DoubtCount(), hashlib.sha256()
    agreement = FlipAgreement(problem.num_logical_bits)
    may_be_raw, has_more_noise = experiment.measurements is None, loss is not None
    watch = Watch(problem, experiment.name, may_be_raw, has_more_noise, experiment.records_width)

    with whole_files(files.out, files.probabilities, files.faults) as (out, table, faults):

        def answer(syndromes: np.ndarray, priors: Priors | None) -> Answers:
            decoding = None
            if table and isinstance(decoder, LikelihoodDecoder):
                decoding = decoder.analyze_checked(syndromes, priors)
                table.write(table_rows(problem, decoding, shots).encode())
            if faults:
                flips = decoding.flips if decoding else None
                found, listed = decoder.explain_checked(syndromes, priors, flips)
                _write_faults(faults, files, listed)
                return found
            if decoding:
                doubtful = decoding.possible & ~decoding.trusted
                return Answers(decoding.corrections, decoding.possible, doubtful)
            return decoder.decode_checked(syndromes, priors)

        def decode(batch: Batch) -> None:
            nonlocal shots, failures, untrusted, seconds
            syndromes, actual, lost = batch
            watch.add(syndromes)
            began = working_seconds()
            priors = problem.as_priors(loss.priors(lost), len(lost)) if loss else None
            found = answer(syndromes, priors)
            seconds += working_seconds() - began
            out.write(WRITERS[out_format](found.answers))
            if is_scored:
                failures += int((found.answers != actual).any(axis=1).sum())
                agreement.add(found.answers, actual)
                agreement.refuse_a_mix_up(f"in the first {shots + len(actual):,} shots")
                digest.update(np.packbits(np.hstack([syndromes, actual]), axis=1).tobytes())
            impossible.extend((shots + np.flatnonzero(~found.possible)).tolist())
            doubts.add(found.doubtful, found.lost, shots)
            is_doubtful = False if found.doubtful is None else found.doubtful
            untrusted += int(np.count_nonzero(is_doubtful | ~found.possible))
            shots += len(syndromes)

        if table:
            table.write(table_header(problem).encode())
        if out_format == "npy":
            write_npy_header(out.stream, 0, problem.answer_bits)
        experiment.feed(problem, decode)
        watch.look()
        if is_scored:
            experiment.check_flips(*agreement.totals())
        if out_format == "npy":
            with out.naming_errors():
                write_npy_header(out.stream, shots, problem.answer_bits)
    if not shots:
        warnings.warn(f"{experiment.name} holds no syndromes", stacklevel=3)
    if impossible:
        warnings.warn(ImpossibleSyndromeWarning(impossible), stacklevel=3)
    return Tally(shots, failures if is_scored else None, untrusted, seconds, digest.hexdigest())


def _write_faults(output: Output, files: Outputs, faults: sparse.csr_array) -> None:
    write, step = FAULT_WRITERS[_faults_format(files)], _BITS_PER_WRITE // (faults.shape[1] + 1) + 1
    for start in range(0, faults.shape[0], step):
        output.write(write(faults[start : start + step].toarray()))


def _faults_format(files: Outputs) -> str:
    return format_of(files.faults or "", files.faults_format, [*FAULT_WRITERS], "format of faults")


def _check(decoder: ProblemDecoder, experiment: Experiment, files: Outputs) -> None:
    """Refuse what cannot work before anything is read."""
    outputs = [files.out, files.probabilities, files.faults]
    for source in experiment.paths:
        check_distinct_files(source, *outputs)
    if outputs.count("-") > 1:
        raise ValueError("two outputs cannot both go to standard output; name a file for one")
    if files.probabilities is not None and not isinstance(decoder, LikelihoodDecoder):
        raise ValueError(
            "matching and windows give no coset probabilities (soft output); use the decoder "
            "auto, or a contractor such as sparse, on a model within the size limits"
        )
    if experiment.actual is not None and not decoder.problem.answers_are_flips:
        raise ValueError("--actual holds flips of observables, so it needs --dem or --circuit")
    if experiment.lost is not None and decoder.problem.needs_windows:
        raise ValueError("decoding in windows takes no priors, so it cannot use --lost")
    if files.faults is not None:
        _faults_format(files)
        decoder.explain_checked(np.empty((0, decoder.problem.num_detectors), np.uint8), None)
