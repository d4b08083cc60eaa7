"""Decoding a file of syndromes."""

import os
import warnings
from contextlib import ExitStack

import numpy as np

from decoders.base import ImpossibleSyndromeWarning, ProblemDecoder
from decoders.files.output import WRITERS, check_distinct_files, whole_file, write_npy_header
from decoders.files.syndromes import read_syndromes
from decoders.files.text import Path
from decoders.likelihood.base import LikelihoodDecoder
from decoders.likelihood.result import Decoding
from tncontract.options import check_choice


def decode_file(
    decoder: ProblemDecoder,
    source: Path = "-",
    out: Path = "-",
    *,
    in_format: str | None = None,
    out_format: str | None = None,
    probabilities: Path | None = None,
) -> int:
    """Decode every syndrome of ``source`` in bounded memory, and return how many there were.

    After an error, the output files are as they were before.

    Args:
        decoder: Any of the built-in decoders.
        source: A file that `read_syndromes` can read; ``"-"`` is standard input.
        out: Gets a correction per shot; ``"-"`` is standard output.
        in_format: 01, b8, dets, npy or csv. By default, the extension of ``source``.
        out_format: 01, b8, npy or csv for bits ``[x | z]``, or pauli for lines of I, X, Y, Z. By
            default, the extension of ``out`` if it is one of these, and otherwise pauli.
        probabilities: A CSV file to get each shot's class, gap, trust and log-probabilities.
    """
    extension = os.path.splitext(out)[1][1:].lower()
    out_format = out_format or (
        extension if extension in WRITERS else decoder.problem.answer_format
    )
    check_choice("output format", out_format, WRITERS)
    check_distinct_files(source, out, probabilities)
    if probabilities == out:
        raise ValueError(
            "corrections and probabilities cannot both go to standard output; name a file for one"
        )
    if probabilities is not None and not isinstance(decoder, LikelihoodDecoder):
        raise ValueError(
            "matching gives no coset probabilities; use the decoder auto, or a contractor's"
        )

    problem, shots, impossible = decoder.problem, 0, []
    with ExitStack() as stack:
        stream = stack.enter_context(whole_file(out))
        table = None if probabilities is None else stack.enter_context(whole_file(probabilities))
        classes = (
            [problem.class_name(number) for number in range(2**problem.num_logical_bits)]
            if table
            else []
        )
        if table:
            table.write(
                (
                    ",".join(["shot,class,gap,trusted,possible", *(f"log_p_{c}" for c in classes)])
                    + "\n"
                ).encode()
            )
        if out_format == "npy":
            write_npy_header(stream, 0, problem.answer_bits)
        for syndromes in read_syndromes(source, problem.num_detectors, in_format):
            if table and isinstance(decoder, LikelihoodDecoder):
                decoding = decoder.analyze_checked(syndromes, None)
                corrections, possible = decoding.corrections, decoding.possible
                table.write(_table_rows(decoding, shots, classes).encode())
            else:
                corrections, possible = decoder.decode_checked(syndromes, None)
            stream.write(WRITERS[out_format](corrections))
            impossible += (shots + np.flatnonzero(~possible)).tolist()
            shots += len(syndromes)
        if out_format == "npy":
            write_npy_header(stream, shots, problem.answer_bits)
    if not shots:
        warnings.warn(
            f"{'standard input' if source == '-' else source} holds no syndromes", stacklevel=2
        )
    if impossible:
        warnings.warn(ImpossibleSyndromeWarning(impossible), stacklevel=2)
    return shots


def _table_rows(decoding: Decoding, first_shot: int, classes: list[str]) -> str:
    columns = zip(
        decoding.classes,
        decoding.gap,
        decoding.trusted,
        decoding.possible,
        decoding.log_probabilities,
    )
    return "".join(
        f"{shot},{classes[chosen]},{gap:.9g},{int(trusted)},{int(possible)},"
        f"{','.join(f'{x:.12g}' for x in logs)}\n"
        for shot, (chosen, gap, trusted, possible, logs) in enumerate(columns, first_shot)
    )
