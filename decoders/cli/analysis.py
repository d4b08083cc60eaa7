"""``tncontract plot``, ``threshold`` and ``footprint``."""

from argparse import Namespace
from typing import Any

from decoders.cli.options import figure_format, print_table
from decoders.files.output import whole_files, write_figure
from decoders.studies import NoCrossingError, plot, read_rates, read_results
from decoders.studies.analysis.curves import group_results
from decoders.studies.analysis.footprints import curves_of, fit_footprint
from decoders.studies.analysis.thresholds import fit_threshold
from decoders.studies.store.rows import holds_rates


def add_plot(commands: Any) -> None:
    summary = "Plot failure rates with their 95 percent intervals."
    parser = commands.add_parser("plot", help=summary, description=summary)
    parser.add_argument(
        "results", nargs="+", metavar="FILE", help="of simulate, estimate or decode --stats"
    )
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="the figure: .png, .pdf or .svg"
    )
    parser.add_argument(
        "--x",
        choices=("p", "d", "r"),
        default="p",
        help="the horizontal axis; r, the rounds, also fits the error per round (default: p)",
    )
    parser.add_argument(
        "--compare",
        choices=("decoders", "values"),
        help="a curve per decoder, or per value of d or p (default: decoders, if several)",
    )
    parser.add_argument("--per-round", action="store_true", help="show the rate per round")
    parser.add_argument(
        "--observable",
        type=int,
        metavar="K",
        help="show only its failures, from simulate --by-observable",
    )
    parser.set_defaults(run=_plot)


def _plot(args: Namespace) -> None:
    extension = figure_format(args.out)
    figure = plot(
        _read_either(args.results),
        args.x,
        compare=args.compare,
        per_round=args.per_round,
        observable=args.observable,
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
    problems = {}
    for series, points in group_results(read_results(*args.results)).items():
        try:
            fit = fit_threshold(points)
            estimate = f"{fit.p:.4f} +- {fit.error:.4f}"
            rows.append((*series, estimate, f"{fit.nu:.2f}", f"{fit.reduced_chi2:.2f}"))
        except NoCrossingError as error:
            problems[" ".join(series)] = str(error)
    if not rows:
        raise ValueError(". ".join(_by_cause(problems)))
    print_table([("code", "noise", "decoder", "threshold", "nu", "chi2/dof"), *rows])
    for problem in _by_cause(problems):
        print(problem)


def add_footprint(commands: Any) -> None:
    summary = "Fit how the error per round falls with the distance, and find the one for a target."
    parser = commands.add_parser("footprint", help=summary, description=summary)
    parser.add_argument(
        "results", nargs="+", metavar="FILE", help="of simulate, estimate or decode --stats"
    )
    parser.add_argument(
        "--target", type=float, required=True, metavar="X", help="the logical error per round"
    )
    parser.set_defaults(run=_footprint)


def _footprint(args: Namespace) -> None:
    fits, problems = {}, {}
    for series, points in curves_of(_read_either(args.results)):
        name = " ".join(series) + f" p={points[0].p}" * (points[0].p is not None)
        try:
            fits[name] = fit_footprint(series, points, args.target)
        except ValueError as error:
            problems[name] = str(error)
    if not fits:
        raise ValueError(". ".join(_by_cause(problems)))
    for name, fit in fits.items():
        rows = [(d, f"{x:.3g}", f"[{a:.3g}, {b:.3g}]") for d, (x, a, b) in fit.per_round.items()]
        (low, high), (least, most) = fit.suppression_interval, fit.distance_interval
        print(name + " (its rates level off, or some are not reliable)" * (not fit.reliable))
        print_table([("d", "error/round", "95% interval"), *rows])
        print(f"Lambda {fit.suppression:.3g} [{low:.3g}, {high:.3g}]")
        qubits = f", {fit.qubits:,} qubits" if fit.qubits else ""
        print(f"distance for {args.target:g}: {fit.distance} [{least}, {most or 'none'}]{qubits}")
        if fit.extrapolation > 1:
            print(
                f"extrapolated from d={max(fit.per_round)}, by a factor of {fit.extrapolation:.2g}"
            )
        print()
    for problem in _by_cause(problems):
        print(problem)


def _by_cause(problems: dict[str, str]) -> list[str]:
    """List each cause once, after the names of the curves that it holds for."""
    return [
        f"{'; '.join(name for name in problems if problems[name] == cause)}: {cause}"
        for cause in dict.fromkeys(problems.values())
    ]


def _read_either(paths: list[str]) -> list[Any]:
    weighted = [path for path in paths if holds_rates(path)]
    return [*read_results(*(x for x in paths if x not in weighted)), *read_rates(*weighted)]
