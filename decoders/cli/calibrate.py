"""``tncontract calibrate``."""

import sys
from argparse import Namespace
from contextlib import closing
from typing import Any

import numpy as np

from codes import ErrorModel
from decoders.calibration.fit import as_guess, fit_store
from decoders.calibration.report import draw_report
from decoders.calibration.store import ShotStore
from decoders.cli.options import (
    add_shots,
    appended_observables,
    figure_format,
    input_files,
    warn_of_labels,
)
from decoders.files.experiment import Experiment
from decoders.files.output import check_distinct_files, whole_files, write_figure
from decoders.names.circuits import get_circuit


def add_calibrate(commands: Any) -> None:
    summary = "Fit the probabilities of a circuit's faults to an experiment's detection events."
    parser = commands.add_parser("calibrate", help=summary, description=summary)
    parser.add_argument(
        "--circuit", "--dem", required=True, metavar="FILE",
        help="the guess: a stim circuit, a detector error model, or a generated circuit's name",
    )  # fmt: skip
    parser.add_argument(
        "-p", type=float, help="the guessed error rate of a noiseless or generated circuit"
    )
    parser.add_argument("--distance", "-d", type=int, metavar="D", help="of a generated circuit")
    parser.add_argument("--rounds", type=int, metavar="R", help="likewise (default: the distance)")
    add_shots(parser)
    parser.add_argument(
        "--out", default="-", metavar="FILE", help="the fitted .dem (default: standard output)"
    )
    parser.add_argument(
        "--report", metavar="FILE", help="a figure to check the fit by: .png, .pdf or .svg"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    parser.set_defaults(run=_run, code=None, noise=None)


def _run(args: Namespace) -> None:
    extension = args.report and figure_format(args.report)
    for path in (*input_files(args), args.source, args.actual):
        check_distinct_files(path, args.out, args.report)
    model = get_circuit(args.circuit, args.distance, args.p, args.rounds, by_name=False)[0]
    if not isinstance(model, ErrorModel):
        raise ValueError(f"{args.circuit} is too long to fit; use an experiment with fewer rounds")
    guess = as_guess(model)
    warn_of_labels(args, "circuit", args.circuit)
    args.appended_observables = appended_observables(args, guess)
    experiment = Experiment(*(getattr(args, name) for name in Experiment._fields))
    flips = guess.num_observables * experiment.has_flips(guess)
    store = ShotStore(guess.num_detectors + flips)
    with closing(store), whole_files(args.out, args.report) as (out, report):
        experiment.feed(
            guess, lambda events, actual: store.add(np.hstack([events, actual[:, :flips]]))
        )
        if flips:  # an observable flips about as often as a detector fires, or more
            typical = np.median(store.ones[: guess.num_detectors]) // 4
            is_noisy = np.diff(guess.observables.indptr) > 0
            experiment.check_flips(store.ones[guess.num_detectors :], typical * is_noisy)
        fit = fit_store(guess, store, progress=not args.quiet)
        out.write(f"{fit.model.to_stim()}\n".encode())
        if report:
            write_figure(report, draw_report(fit), extension)
    print(fit.summary(), file=sys.stderr if args.out == "-" else sys.stdout)
