"""``tncontract plot`` and ``tncontract threshold``."""

from argparse import Namespace
from typing import Any

from decoders.cli.options import figure_format, print_table
from decoders.files.output import whole_files, write_figure
from decoders.studies import NoCrossingError, plot, read_results
from decoders.studies.curves import group_results
from decoders.studies.thresholds import fit_threshold


def add_plot(commands: Any) -> None:
    summary = "Plot failure rates with their 95 percent intervals."
    parser = commands.add_parser("plot", help=summary, description=summary)
    parser.add_argument("results", nargs="+", metavar="FILE", help="results of simulate")
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="the figure: .png, .pdf or .svg"
    )
    parser.add_argument(
        "--x", choices=("p", "d"), default="p", help="the horizontal axis (default: p)"
    )
    parser.add_argument(
        "--compare",
        choices=("decoders", "values"),
        help="a curve per decoder, or per value of d or p (default: decoders, if several)",
    )
    parser.add_argument("--per-round", action="store_true", help="show the rate per round")
    parser.set_defaults(run=_plot)


def _plot(args: Namespace) -> None:
    extension = figure_format(args.out)
    figure = plot(
        read_results(*args.results), args.x, compare=args.compare, per_round=args.per_round
    )
    with whole_files(args.out) as (output,):
        write_figure(output, figure, extension)


def add_threshold(commands: Any) -> None:
    summary = "Fit the threshold of each code, noise and decoder in the results."
    parser = commands.add_parser("threshold", help=summary, description=summary)
    parser.add_argument("results", nargs="+", metavar="FILE", help="results of simulate")
    parser.set_defaults(run=_threshold)


def _threshold(args: Namespace) -> None:
    rows: list[tuple[str, ...]] = []
    problems = []
    for series, points in group_results(read_results(*args.results)).items():
        try:
            fit = fit_threshold(points)
            rows.append(
                (
                    *series,
                    f"{fit.p:.4f} +- {fit.error:.4f}",
                    f"{fit.nu:.2f}",
                    f"{fit.reduced_chi2:.2f}",
                )
            )
        except NoCrossingError as error:
            problems.append(f"{' '.join(series)}: {error}")
    if not rows:
        raise ValueError(". ".join(problems))
    print_table([("code", "noise", "decoder", "threshold", "nu", "chi2/dof"), *rows])
    for problem in problems:
        print(problem)
