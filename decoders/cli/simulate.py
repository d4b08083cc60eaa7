"""``tncontract simulate`` and ``tncontract estimate``."""

import math
import os
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from glob import glob
from itertools import zip_longest
from typing import Any

from decoders.cli.options import (
    add_postselection,
    add_problem,
    code_spec,
    format_rate,
    get_postselect,
    label_flags,
    print_table,
    shows_progress,
)
from decoders.doubts import UntrustedShotsWarning, many_untrusted
from decoders.foreign import custom_decoders
from decoders.studies import Task, estimate_rates, simulate, sweep
from decoders.studies.analysis.curves import (
    observables_of,
    per_round,
    rounds_of,
    series_of,
    telling_keys,
)
from decoders.studies.store.mistakes import failures_by_observable


def add_simulate(commands: Any) -> None:
    summary = "Count logical failures for every combination of the options."
    parser = _add_study(commands, "simulate", summary, max_shots=10_000)
    parser.add_argument(
        "--max-errors", type=int, metavar="N", help="stop a point at this many failures"
    )
    parser.add_argument(
        "--by-observable",
        action="store_true",
        help="also count failures by which observables were wrong",
    )
    parser.set_defaults(run=_simulate)


def add_estimate(commands: Any) -> None:
    summary = "Estimate failure rates that are too small to count, by importance sampling."
    parser = _add_study(commands, "estimate", summary, max_shots=10**7)
    parser.add_argument(
        "--precision", type=float, default=0.1, metavar="X",
        help="stop a point at this relative standard error (default: 0.1)",
    )  # fmt: skip
    parser.set_defaults(run=_estimate)


def _add_study(commands: Any, name: str, summary: str, max_shots: int) -> ArgumentParser:
    parser = commands.add_parser(name, help=summary, description=summary)
    add_problem(parser, several=True)
    add_postselection(parser)
    parser.add_argument(
        "--max-shots", type=int, default=max_shots, metavar="N",
        help=f"shots per point (default: {max_shots})",
    )  # fmt: skip
    parser.add_argument(
        "--custom-decoders", nargs="+", default=[], metavar="MODULE:FUNCTION",
        help="as for sinter: each returns a dict of sinter decoders, whose names --decoder takes",
    )  # fmt: skip
    parser.add_argument("--seed", type=int, default=0, help="fixes the results (default: 0)")
    parser.add_argument(
        "--out", metavar="FILE", help="append to this CSV file, resuming what it holds"
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one per core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    return parser


def _simulate(args: Namespace) -> None:
    results = simulate(
        _tasks(args), max_errors=args.max_errors, by_observable=args.by_observable, **_options(args)
    )
    has_discards = any(row.discards for row in results)
    names = ("discards",) * has_discards + ("failures", "rate", "95% interval", "untrusted")
    names += ("by observable",) * args.by_observable
    cells, rates = [], []
    for row in results:
        kept = row.shots - row.discards
        counts = row.errors, *format_rate(row.errors, kept), row.custom_counts["untrusted"]
        each = ",".join(map(str, failures_by_observable(row))) or None
        cells.append((row.discards,) * has_discards + counts + (each,) * args.by_observable)
        rates.append(row.errors / kept if kept else math.nan)
    _print_results(results, names, cells, rates)
    worst = max(results, key=lambda row: row.custom_counts["untrusted"] / row.shots)
    if message := many_untrusted(worst.custom_counts["untrusted"], worst.shots):
        point = "{} at d={d} p={p}".format(worst.decoder, **worst.json_metadata)
        warnings.warn(f"{point}: {message}", UntrustedShotsWarning, stacklevel=1)


def _estimate(args: Namespace) -> None:
    results = estimate_rates(_tasks(args), precision=args.precision, **_options(args))
    cells = [
        (f"{x.rate:.3g}", f"[{x.low:.3g}, {x.high:.3g}]", f"no: {x.doubt}" if x.doubt else "yes")
        for x in results
    ]
    _print_results(results, ("rate", "95% interval", "reliable"), cells, [x.rate for x in results])


def _tasks(args: Namespace) -> list[Task]:
    circuits = _circuits(args)
    codes = [code_spec(*given) for given in zip_longest(args.code, args.hx, args.hz)]
    _check_labels(args, "code", [spec for spec in codes if spec])
    _check_labels(args, "circuit", [spec for spec in circuits if spec])
    custom = custom_decoders(args.custom_decoders)
    if custom and custom.keys().isdisjoint(args.decoder):
        warnings.warn(f"--decoder names no custom decoder: {', '.join(custom)}", stacklevel=1)
    decoders = [custom.get(name, name) for name in args.decoder]
    axes = codes, args.distance, args.noise, args.p, decoders
    return sweep(
        *axes,
        circuits=circuits,
        rounds=args.rounds,
        measurements=args.measurement,
        postselect=get_postselect(args),
    )


def _options(args: Namespace) -> dict[str, Any]:
    names = "max_shots", "seed", "out", "workers", "scheduler"
    return {name: getattr(args, name) for name in names} | {"progress": shows_progress(args)}


def _print_results(
    results: Sequence[Any], names: tuple[str, ...], cells: Sequence[tuple], rates: list[float]
) -> None:
    """Print a table with a row for each result.

    ``names`` and ``cells`` are the columns that counts and rates do not share.
    """
    has_rounds = any(rounds_of(row) for row in results)
    labels = telling_keys(list(results)) - {"r"}  # the rounds have a column
    header = "code", "d", "noise", "p", "decoder", "shots", *names, "ms/shot"
    lines: list[Sequence[object]] = [header + ("rounds", "rate/round") * has_rounds]
    for row, own, rate in zip(results, cells, rates):
        series, about, rounds = series_of(row, labels), row.json_metadata, rounds_of(row)
        task = series.code, about["d"], series.noise, about["p"], row.decoder
        by_round = (
            rounds,
            f"{per_round(rate, rounds, observables_of(row)):.3g}" if rounds and rate >= 0 else None,
        )
        milliseconds = f"{1e3 * row.seconds / row.shots:.3g}"
        lines.append((*task, row.shots, *own, milliseconds, *by_round * has_rounds))
    print_table(lines)


def _circuits(args: Namespace) -> list[str | None]:
    """List the circuits, with patterns expanded for shells that do not."""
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
