"""``tncontract decode``."""

from argparse import Namespace
from typing import Any

from codes.origins import as_problem
from decoders.cli.options import add_problem
from decoders.files import decode_file
from decoders.files.output import WRITERS, check_distinct_files
from decoders.files.syndromes import READERS
from decoders.names.decoders import make_decoder
from decoders.names.problems import get_code, get_noise, is_noise_file


def add_decode(commands: Any) -> None:
    summary = "Decode syndromes from a file or standard input."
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
        "--out", default="-", metavar="FILE", help="corrections (default: standard output)"
    )
    parser.add_argument(
        "--out-format", choices=WRITERS, help="default: the file's extension, or pauli"
    )
    parser.add_argument(
        "--probabilities", metavar="FILE", help="also write coset log-probabilities and gaps as CSV"
    )
    parser.set_defaults(run=_run)


def _run(args: Namespace) -> None:
    check_distinct_files(
        args.noise if is_noise_file(args.noise) else None, args.out, args.probabilities
    )
    code = get_code(args.code, args.distance)[0]
    decode_file(
        make_decoder(args.decoder, as_problem(code, get_noise(args.noise, args.p, code.n)[0])),
        args.source,
        args.out,
        in_format=args.in_format,
        out_format=args.out_format,
        probabilities=args.probabilities,
    )
