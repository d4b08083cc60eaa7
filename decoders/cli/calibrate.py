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
    add_circuit,
    add_shots,
    figure_format,
    get_experiment,
    get_setup,
    input_files,
    shows_progress,
)
from decoders.files.output import check_distinct_files, whole_files, write_figure


def add_calibrate(commands: Any) -> None:
    summary = "Fit the probabilities of a circuit's faults to an experiment's shots."
    parser = commands.add_parser("calibrate", help=summary, description=summary)
    add_circuit(parser)
    add_shots(parser, with_loss=False)
    parser.add_argument(
        "--out", default="-", metavar="FILE", help="the fitted .dem (default: standard output)"
    )
    parser.add_argument(
        "--report", metavar="FILE", help="a figure to check the fit by: .png, .pdf or .svg"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    parser.set_defaults(run=_run)


def _run(args: Namespace) -> None:
    extension = args.report and figure_format(args.report)
    setup = get_setup(args)
    experiment = get_experiment(args, setup)
    for path in (*input_files(args), *experiment.paths):
        check_distinct_files(path, args.out, args.report)
    if not isinstance(setup.problem, ErrorModel):
        name = args.dem or args.circuit
        raise ValueError(f"{name} is too long to fit; use an experiment with fewer rounds")
    guess = as_guess(setup.problem)
    flips = guess.num_observables * experiment.has_flips(guess)
    store = ShotStore(guess.num_detectors + flips)
    with closing(store), whole_files(args.out, args.report) as (out, report):
        experiment.feed(guess, lambda x: store.add(np.hstack([x.syndromes, x.flips[:, :flips]])))
        if flips:  # an observable flips about as often as a detector fires, or more
            typical = np.median(store.ones[: guess.num_detectors]) // 4
            is_noisy = np.diff(guess.observables.indptr) > 0
            experiment.check_flips(store.ones[guess.num_detectors :], typical * is_noisy)
        fit = fit_store(guess, store, shows_progress(args), experiment.records_width)
        out.write(f"{fit.model.to_stim()}\n".encode())
        if report:
            write_figure(report, draw_report(fit, setup.circuit), extension)
    print(fit.summary(), file=sys.stderr if args.out == "-" else sys.stdout)
