"""``tncontract postselect``."""

import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from decoders.cascade.auto import AutoDecoder
from decoders.cli.options import (
    add_postselection,
    add_problem,
    figure_format,
    format_rate,
    get_postselect,
    get_setup,
    input_files,
    print_table,
)
from decoders.files.output import check_distinct_files, whole_files, write_figure
from decoders.likelihood.base import LikelihoodDecoder
from decoders.likelihood.risk import RESOLVE_GAP
from decoders.names.decoders import make_decoder
from decoders.studies.analysis.postselection import plot_tradeoff, sample_gaps, tradeoff
from decoders.studies.discards import postselected_detectors
from tncontract.support.options import check_integer

_SHARES = (0, 0.001, 0.01, 0.03, 0.1, 0.3, 0.5)


def add_postselect(commands: Any) -> None:
    summary = "Show how the failure rate falls as the shots with the smallest gaps are discarded."
    parser = commands.add_parser("postselect", help=summary, description=summary)
    add_problem(parser, several=False)
    add_postselection(parser)
    parser.add_argument("--shots", type=int, default=10_000, metavar="N", help="(default: 10000)")
    parser.add_argument("--seed", type=int, default=0, help="fixes the shots (default: 0)")
    parser.add_argument(
        "--resolve-gap",
        type=float,
        metavar="NATS",
        help=f"auto makes gaps below this accurate (default: {RESOLVE_GAP:g})",
    )
    parser.add_argument("--out", metavar="FILE", help="the figure: .png, .pdf or .svg")
    parser.set_defaults(run=_run)


def _run(args: Namespace) -> None:
    extension = args.out and figure_format(args.out)
    shots, seed = check_integer("shots", args.shots), check_integer("seed", args.seed, least=0)
    for path in input_files(args):
        check_distinct_files(path, args.out)
    decoder = make_decoder(args.decoder, get_setup(args).problem)
    if not isinstance(decoder, LikelihoodDecoder):
        raise ValueError(f"{args.decoder} gives no gaps; use the decoder auto, or a contractor's")
    options = {} if args.resolve_gap is None else {"resolve_gap": args.resolve_gap}
    if options and not isinstance(decoder, AutoDecoder):
        raise ValueError("--resolve-gap is for the decoder auto")
    postselected = postselected_detectors(get_postselect(args), decoder.problem)
    gaps, failed, trusted = sample_gaps(decoder, shots, seed, postselected, **options)
    if not len(gaps):
        raise ValueError(f"the detectors of --postselect discard all {shots:,} shots")
    curve = tradeoff(gaps, failed)
    places = np.searchsorted(len(gaps) - curve.kept, len(gaps) * np.array(_SHARES))
    rows = [
        (
            f"{1 - kept / shots:.2%}",
            f"{gap:.3g}",
            int(kept),
            int(failures),
            *format_rate(failures, kept),
        )
        for gap, kept, failures in np.transpose(curve)[np.unique(places[places < len(curve.kept)])]
    ]
    print_table([("discarded", "least gap", "kept", "failures", "rate", "95% interval"), *rows])
    if not trusted.all():
        warnings.warn(
            f"{(~trusted).sum()} shots are untrusted, so their gaps are rough", stacklevel=1
        )
    if args.out:
        with whole_files(args.out) as (output,):
            source = args.circuit or args.dem or decoder.problem
            title = f"{source}, {args.decoder}, {len(gaps):,} shots"
            title += " that passed --postselect" * bool(postselected)
            write_figure(output, plot_tradeoff(curve, title), extension)
