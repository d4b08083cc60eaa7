"""``tncontract decode``."""

import sys
from argparse import Namespace
from typing import Any

from decoders.cli.options import (
    add_problem,
    add_shots,
    appended_observables,
    format_rate,
    get_problem,
    input_files,
)
from decoders.files.output import FAULT_WRITERS, WRITERS, check_distinct_files
from decoders.files.pipeline import Files, decode_and_tally
from decoders.names.decoders import make_decoder


def add_decode(commands: Any) -> None:
    summary = "Decode syndromes or detection events from a file or standard input."
    parser = commands.add_parser("decode", help=summary, description=summary)
    add_problem(parser, several=False)
    add_shots(parser)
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
    parser.set_defaults(run=_run)


def _run(args: Namespace) -> None:
    for path in input_files(args):
        check_distinct_files(path, args.out, args.probabilities, args.faults)
    problem = get_problem(args)
    args.appended_observables = appended_observables(args, problem)
    files = Files(*(getattr(args, name) for name in Files._fields))
    shots, failures = decode_and_tally(make_decoder(args.decoder, problem), files)
    if failures is not None and shots:
        rate, bounds = format_rate(failures, shots)
        print(
            f"{failures} failures in {shots} shots: rate {rate}, 95% interval {bounds}",
            file=sys.stderr if "-" in (args.out, args.probabilities, args.faults) else sys.stdout,
        )
