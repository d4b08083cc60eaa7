"""``tncontract decode``."""

import sys
from argparse import Namespace
from typing import Any

from decoders.cli.options import add_problem, format_rate, get_problem, input_files
from decoders.files.output import WRITERS, check_distinct_files
from decoders.files.pipeline import Files, decode_and_tally
from decoders.files.syndromes import READERS
from decoders.names.decoders import make_decoder

_ALL = -1


def add_decode(commands: Any) -> None:
    summary = "Decode syndromes or detection events from a file or standard input."
    parser = commands.add_parser("decode", help=summary, description=summary)
    add_problem(parser, several=False)
    parser.add_argument(
        "--in",
        dest="source",
        default="-",
        metavar="FILE",
        help="syndromes (default: standard input)",
    )
    parser.add_argument("--in-format", choices=READERS, help="default: the file's extension, or 01")
    parser.add_argument(
        "--appended-observables",
        type=int,
        nargs="?",
        const=_ALL,
        metavar="N",
        help="observables follow each shot, as with stim's --append_observables: N of them, or "
        "all of the model's, which then also count the failures",
    )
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
        "--actual", metavar="FILE", help="the true flips of the observables, to count the failures"
    )
    parser.add_argument("--actual-format", choices=READERS, help="default: the file's extension")
    parser.add_argument(
        "--probabilities", metavar="FILE", help="also write gaps and log-probabilities as CSV"
    )
    parser.set_defaults(run=_run)


def _run(args: Namespace) -> None:
    for path in input_files(args):
        check_distinct_files(path, args.out, args.probabilities)
    problem = get_problem(args)
    if args.appended_observables == _ALL:
        if not problem.answers_are_flips:
            raise ValueError("with a code, say how many: --appended-observables N")
        args.appended_observables = problem.num_logical_bits
    files = Files(*(getattr(args, name) for name in Files._fields))
    shots, failures = decode_and_tally(make_decoder(args.decoder, problem), files)
    if failures is not None and shots:
        rate, bounds = format_rate(failures, shots)
        print(
            f"{failures} failures in {shots} shots: rate {rate}, 95% interval {bounds}",
            file=sys.stderr if "-" in (args.out, args.probabilities) else sys.stdout,
        )
