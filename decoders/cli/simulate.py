"""``tncontract simulate``."""

from argparse import Namespace
from typing import Any

from decoders.cli.options import add_problem, print_table
from decoders.studies import interval, simulate, sweep

_HEADER = (
    "code",
    "d",
    "noise",
    "p",
    "decoder",
    "shots",
    "failures",
    "rate",
    "95% interval",
    "untrusted",
    "ms/shot",
)


def add_simulate(commands: Any) -> None:
    summary = "Estimate logical failure rates for every combination of the options."
    parser = commands.add_parser("simulate", help=summary, description=summary)
    add_problem(parser, several=True)
    parser.add_argument(
        "--max-shots",
        type=int,
        default=10_000,
        metavar="N",
        help="shots per point (default: 10000)",
    )
    parser.add_argument(
        "--max-errors", type=int, metavar="N", help="stop a point at this many failures"
    )
    parser.add_argument("--seed", type=int, default=0, help="fixes the counts (default: 0)")
    parser.add_argument(
        "--out", metavar="FILE", help="append to this CSV file, resuming what it holds"
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one per core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    parser.set_defaults(run=_run)


def _run(args: Namespace) -> None:
    results = simulate(
        sweep(args.code, args.distance, args.noise, args.p, args.decoder),
        max_shots=args.max_shots,
        max_errors=args.max_errors,
        seed=args.seed,
        out=args.out,
        workers=args.workers,
        scheduler=args.scheduler,
        progress=not args.quiet,
    )
    rows = [
        (
            *(row.json_metadata[key] for key in _HEADER[:4]),
            row.decoder,
            row.shots,
            row.errors,
            f"{row.errors / row.shots:.3g}",
            "[{:.3g}, {:.3g}]".format(*interval(row.errors, row.shots)),
            row.custom_counts["untrusted"],
            f"{1e3 * row.seconds / row.shots:.3g}",
        )
        for row in results
    ]
    print_table([_HEADER, *rows])
