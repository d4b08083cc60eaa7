"""``tncontract simulate``."""

import os
import warnings
from argparse import Namespace
from glob import glob
from typing import Any

from decoders.cli.options import add_problem, format_rate, label_flags, print_table
from decoders.doubts import UntrustedShotsWarning, many_untrusted
from decoders.studies import simulate, sweep
from decoders.studies.curves import per_round, rounds_of, series_of, telling_keys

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
    circuits = _circuits(args)
    _check_labels(args, "code", args.code)
    _check_labels(args, "circuit", [spec for spec in circuits if spec])
    results = simulate(
        sweep(
            args.code,
            args.distance,
            args.noise,
            args.p,
            args.decoder,
            circuits=circuits,
            rounds=args.rounds,
        ),
        max_shots=args.max_shots,
        max_errors=args.max_errors,
        seed=args.seed,
        out=args.out,
        workers=args.workers,
        scheduler=args.scheduler,
        progress=not args.quiet,
    )
    has_rounds = any(rounds_of(row) for row in results)
    labels = telling_keys(results) - {"r"}  # the rounds have a column
    rows = [
        (
            series_of(row, labels).code,
            row.json_metadata["d"],
            series_of(row, labels).noise,
            row.json_metadata["p"],
            row.decoder,
            row.shots,
            row.errors,
            *format_rate(row.errors, row.shots),
            row.custom_counts["untrusted"],
            f"{1e3 * row.seconds / row.shots:.3g}",
            *_per_round(row) * has_rounds,
        )
        for row in results
    ]
    print_table([_HEADER + ("rounds", "rate/round") * has_rounds, *rows])
    worst = max(results, key=lambda row: row.custom_counts["untrusted"] / row.shots)
    if message := many_untrusted(worst.custom_counts["untrusted"], worst.shots):
        point = "{} at d={d} p={p}".format(worst.decoder, **worst.json_metadata)
        warnings.warn(f"{point}: {message}", UntrustedShotsWarning, stacklevel=1)


def _per_round(row: Any) -> tuple[object, ...]:
    rounds = rounds_of(row)
    return rounds, f"{per_round(row.errors / row.shots, rounds):.3g}" if rounds else None


def _circuits(args: Namespace) -> list[str | None]:
    """With patterns expanded, for shells that do not."""
    found: list[str | None] = []
    for spec in args.circuit:
        found += [spec] if spec is None or os.path.exists(spec) else sorted(glob(spec)) or [spec]
    return found


def _check_labels(args: Namespace, kind: str, specs: list[str]) -> None:
    for spec in specs:
        for flag, values in label_flags(args, kind, spec).items():
            if len(values) > 1:
                raise ValueError(
                    f"a {kind} file is fixed, so {flag} only labels it; give one value"
                )
            if flag == "-p" and values != [None]:
                message = f"{spec} has its own noise, so -p only labels the results"
                warnings.warn(message, stacklevel=1)
