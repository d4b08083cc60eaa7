"""``tncontract decode``."""

import os
import sys
import warnings
from argparse import Namespace
from typing import Any

from codes.circuits.inspection import observes_paulis
from codes.problems.problem import DecodingProblem
from decoders.cli.options import (
    add_problem,
    add_shots,
    format_rate,
    get_experiment,
    get_setup,
    input_files,
)
from decoders.files.experiment import Experiment
from decoders.files.formats.writers import FAULT_WRITERS, WRITERS
from decoders.files.output import check_distinct_files
from decoders.files.pipeline import Outputs, decode_and_tally
from decoders.names.decoders import make_decoder
from decoders.names.labels import given_labels, labels_in_name
from decoders.studies.run.jobs import observables_label
from decoders.studies.store.recording import check_stats_file, record

_NO_OBSERVABLES = "the circuit or model has no observable (stim's OBSERVABLE_INCLUDE)"
_UNRECORDED = "an observable names Pauli targets, whose flips the measurements do not show"


def add_decode(commands: Any) -> None:
    summary = "Decode syndromes, detection events or measurements from a file or standard input."
    parser = commands.add_parser("decode", help=summary, description=summary)
    add_problem(parser, several=False)
    add_shots(parser, with_loss=True)
    parser.add_argument(
        "--out",
        default="-",
        metavar="FILE",
        help="corrections, or the predicted flips of observables (default: standard output)",
    )
    parser.add_argument(
        "--out-format", choices=WRITERS, help="default: the file's extension, or pauli or 01"
    )
    parser.add_argument(
        "--probabilities", metavar="FILE", help="also write gaps and log-probabilities as CSV"
    )
    parser.add_argument(
        "--faults",
        metavar="FILE",
        help="also write likely faults, as stim sample_dem's --err_out does",
    )
    parser.add_argument(
        "--faults-format", choices=FAULT_WRITERS, help="default: the file's extension, or hits"
    )
    parser.add_argument(
        "--stats", metavar="FILE", help="append the count of failures to this results file"
    )
    parser.add_argument(
        "--label", nargs="+", action="extend", default=[], metavar="NAME=VALUE",
        help="for --stats, such as code=chip d=5 r=25, beside those in the circuit's file name; "
        "results with the same code make one plot",
    )  # fmt: skip
    parser.set_defaults(run=_run)


def _run(args: Namespace) -> None:
    outputs = Outputs(*(getattr(args, name) for name in Outputs._fields))
    setup = get_setup(args)
    experiment = get_experiment(args, setup)
    for path in (*input_files(args), *experiment.paths):
        check_distinct_files(path, args.out, args.probabilities, args.faults, args.stats)
    if args.label and args.stats is None:
        raise ValueError("--label names the row of --stats, so give that too")
    if args.stats is not None:
        _check_countable(setup.problem, experiment)
        labels = observables_label(setup.problem) | _labels(args, setup.labels)
        check_stats_file(args.stats)
    if args.measurements is not None and observes_paulis(setup.circuit):
        warnings.warn(f"{_UNRECORDED}, so no failures are counted", stacklevel=1)
    if not setup.problem.answer_bits and args.faults is None:
        warnings.warn(f"{_NO_OBSERVABLES}, so there is nothing to predict", stacklevel=1)
    tally = decode_and_tally(make_decoder(args.decoder, setup.problem), experiment, outputs)
    if tally.failures is None or not tally.shots:
        return
    rate, bounds = format_rate(tally.failures, tally.shots)
    print(
        f"{tally.failures} failures in {tally.shots} shots: rate {rate}, 95% interval {bounds}",
        file=sys.stderr if "-" in (args.out, args.probabilities, args.faults) else sys.stdout,
    )
    if args.stats is not None:
        record(args.stats, tally, args.decoder, labels)


def _check_countable(problem: DecodingProblem, experiment: Experiment) -> None:
    if not problem.answer_bits:
        raise ValueError(f"{_NO_OBSERVABLES}, so --stats has no failures to count")
    if experiment.measurements is not None and observes_paulis(experiment.circuit):
        raise ValueError(f"{_UNRECORDED}, so --stats cannot count failures; measure those qubits")
    if not experiment.has_flips(problem):
        raise ValueError(
            "--stats counts failures, so it needs the true flips of a circuit's observables: "
            "give --measurements, --actual or --appended-observables"
        )
    if not (problem.needs_windows or problem.priors[:, 1:].any()):
        raise ValueError(
            "without noise the decoder can explain no event, so a count would mean nothing; give "
            "an error rate (-p) or a model (--dem)"
        )


def _labels(args: Namespace, of_options: dict[str, Any]) -> dict[str, Any]:
    """Return the labels of a count.

    Words keep a count apart from those that were made with another model, or without flags.
    """
    spec, given = args.circuit or args.dem, given_labels(args.label)
    named = labels_in_name(spec) if spec and os.path.exists(spec) else of_options
    for key in given.keys() & named.keys() - {"code"}:
        if named[key] not in (None, given[key]):
            raise ValueError(
                f"{spec or named['code']} has {key}={named[key]}, but --label {given[key]}"
            )
    words = {"model": "dem"} if args.circuit and args.dem else {}
    words |= {"loss": "flagged"} if args.lost else {}
    return {"d": None, "p": None, "noise": "experiment", **words, **named, **given}
