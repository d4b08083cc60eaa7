"""``tncontract budget``."""

from argparse import Namespace
from typing import Any

from decoders.cli.options import (
    add_circuit,
    figure_format,
    get_setup,
    input_files,
    print_table,
    shows_progress,
)
from decoders.figures.chip import draw_chip, qubit_positions
from decoders.figures.text import as_text
from decoders.files.output import check_distinct_files, whole_files, write_figure
from decoders.studies.rare.budgets import GROUPINGS, Share, error_budget
from decoders.studies.rare.estimating import check_sampleable

_MOST_BARS = 20


def add_budget(commands: Any) -> None:
    summary = "Show how the failure rate depends on each kind of noise, or on each qubit."
    parser = commands.add_parser("budget", help=summary, description=summary)
    add_circuit(parser)
    parser.add_argument("--decoder", default="auto", help="as for decode (default: auto)")
    parser.add_argument(
        "--by", choices=GROUPINGS, default="instruction", help="(default: instruction)"
    )
    parser.add_argument(
        "--precision", type=float, default=0.1, metavar="X",
        help="the relative standard error of the large entries (default: 0.1)",
    )  # fmt: skip
    parser.add_argument(
        "--max-shots", type=int, default=10**6, metavar="N", help="(default: 1000000)"
    )
    parser.add_argument("--seed", type=int, default=0, help="fixes the results (default: 0)")
    parser.add_argument("--out", metavar="FILE", help="the figure: .png, .pdf or .svg")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    parser.set_defaults(run=_run)


def _run(args: Namespace) -> None:
    extension = args.out and figure_format(args.out)
    for path in input_files(args):
        check_distinct_files(path, args.out)
    problem, circuit, _ = get_setup(args)
    if circuit is None:
        raise ValueError("a budget needs --circuit, since a model does not say what causes faults")
    check_sampleable(problem)
    options = {name: getattr(args, name) for name in ("by", "precision", "max_shots", "seed")}
    with whole_files(args.out) as (output,):
        budget = error_budget(
            circuit, args.decoder, model=problem, progress=shows_progress(args), **options
        )
        if output:
            positions = qubit_positions(circuit) if args.by == "qubit" else {}
            write_figure(output, _draw(budget, args.by, positions), extension)
    rows = [(name, f"{x.sensitivity:.3f}", f"{x.error:.3f}") for name, x in budget.items()]
    print_table([(args.by, "sensitivity", "error"), *rows])


def _draw(budget: dict[Any, Share], by: str, positions: dict[int, tuple[float, float]]) -> Any:
    from matplotlib.colors import Normalize
    from matplotlib.figure import Figure

    shown, label = dict(list(budget.items())[:_MOST_BARS]), "d ln(failure rate) / d ln(noise)"
    height = 5 if positions else 1.2 + 0.3 * len(shown)
    figure = Figure(figsize=(11 if positions else 6.5, height), layout="constrained")
    bars = figure.add_subplot(1, 1 + bool(positions), 1, xlabel=label, ylabel=by)
    sizes, errors = zip(*((share.sensitivity, share.error) for share in shown.values()))
    bars.barh([as_text(str(name)) for name in shown], sizes, xerr=errors, color="C3")
    bars.invert_yaxis()
    if positions:
        values: Any = {(qubit,): share.sensitivity for qubit, share in budget.items()}
        colours = {"cmap": "Reds", "norm": Normalize(0, max(*sizes, 1e-9))}
        draw_chip(figure.add_subplot(1, 2, 2), positions, values, label, **colours)
    return figure
