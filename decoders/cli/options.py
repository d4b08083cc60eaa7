"""The options and the output that subcommands share."""

import os
import sys
import warnings
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from typing import Any, NamedTuple

from codes.circuits.inspection import is_circuit
from codes.circuits.models import as_stim
from codes.circuits.noise import MODELS
from codes.problems.long_model import model_of_any_length
from codes.problems.problem import DecodingProblem, check_model_fits
from decoders.files.experiment import Experiment
from decoders.files.formats.readers import READERS
from decoders.files.matrices import MatrixFiles
from decoders.names.circuits import (
    get_circuit,
    get_memory,
    refuse_noise_beside_a_circuit,
    takes_noise,
)
from decoders.names.problems import (
    CODES,
    USUAL_CODE,
    USUAL_NOISE,
    get_code,
    get_noise,
    is_code_file,
)
from decoders.studies import interval
from decoders.studies.discards import FOURTH_COORD

_ALL = -1


def add_problem(parser: ArgumentParser, several: bool, with_decoder: bool = True) -> None:
    """Add options for the problem and the decoder. With ``several``, each takes a list."""

    def add(*flags: str, default: Any = None, **options: Any) -> None:
        if default:
            options["help"] += f" (default: {default})"
        parser.add_argument(
            *flags,
            nargs="+" if several else None,
            default=[default] if several else default,
            **options,
        )

    parser.set_defaults(takes_codes=True)
    add(
        "--code",
        help=f"{', '.join(CODES)}, color:tiling=4.8.8, planar:cols=7, an npz file with "
        f"hx and hz, a text file of Pauli strings, or module:function (default: {USUAL_CODE})",
    )
    add("--hx", metavar="FILE", help="in place of --code: a CSS code's matrix of X checks")
    add("--hz", metavar="FILE", help="its Z checks; each as text, mtx, alist, npy or npz")
    add("--distance", "-d", type=int, metavar="D", help="the code's distance")
    add(
        "--noise",
        help="depolarizing, bit_flip, phase_flip, biased:eta=100,axis=Z, "
        f"pauli:x=1,y=2,z=7, or a CSV file (default: {USUAL_NOISE}); for a noiseless or "
        "generated circuit, uniform or si1000",
    )
    add("-p", type=float, help="the physical error rate, from 0 to 1")
    add(
        "--circuit",
        *["--dem"] * several,
        metavar="FILE",
        help="in place of a code and its noise: a stim circuit, a detector error model, or one of "
        "stim's generated circuits, such as surface_code:rotated_memory_z, with all its noise at p",
    )
    if not several:
        _add_model(parser)
    add(
        "--rounds",
        type=_rounds,
        metavar="R",
        help="of a generated circuit (default: the distance), or noisy ones for a code; d is the "
        "distance",
    )
    add(
        "--measurement",
        type=float,
        metavar="Q",
        help="the probability that a stabilizer is misread in a code's rounds (default: p)",
    )
    if not with_decoder:
        return
    add(
        "--decoder",
        default="auto",
        help="auto, auto:effort=4, bposd, mwpm, mwpm-correlated, window, or a contractor (exact, "
        "bmps, bp, fused, blockbp, sparse) with options, as in fused:block_size=2,warm_start=true, "
        "my_file.py:Name, or one of sinter's, such as pymatching",
    )


def add_circuit(parser: ArgumentParser) -> None:
    """Add the options that name a circuit, for the commands that take no code."""
    parser.add_argument(
        "--circuit", metavar="FILE",
        help="a stim circuit, a detector error model, or a generated circuit's name",
    )  # fmt: skip
    _add_model(parser)
    parser.add_argument("--noise", choices=MODELS, help="for a noiseless or generated circuit")
    parser.add_argument("-p", type=float, help="the error rate of a noiseless or generated circuit")
    parser.add_argument("--distance", "-d", type=int, metavar="D", help="of a generated circuit")
    parser.add_argument("--rounds", type=int, metavar="R", help="likewise (default: the distance)")
    parser.set_defaults(takes_codes=False, code=None, hx=None, hz=None, measurement=None)


def _add_model(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--dem", metavar="FILE",
        help="a detector error model; beside --circuit, it replaces the circuit's own noise",
    )  # fmt: skip


def code_spec(code: str | None, hx: str | None, hz: str | None) -> Any:
    """Return what names the code, if anything does: ``--code``, or else the two matrices."""
    if hx is hz is None:
        return code
    if code is not None or hx is None or hz is None:
        raise ValueError("give either --code, or an --hz file for each --hx file")
    return MatrixFiles(hx, hz)


def _rounds(text: str) -> int | str:
    try:
        return text if text == "d" else int(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a whole number or d, got {text!r}") from None


def add_postselection(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--postselect", nargs="+", metavar="DETECTOR",
        help=f"discard the shots in which any of these fire; or {FOURTH_COORD}, for the detectors "
        "whose fourth coordinate is not 0",
    )  # fmt: skip


def get_postselect(args: Namespace) -> str | list[int] | None:
    """Return the value of `Task.postselect`. Detectors may be typed as in ``D3,D4``."""
    if args.postselect in (None, [FOURTH_COORD]):
        return args.postselect and FOURTH_COORD
    words = " ".join(args.postselect).replace(",", " ").split()
    if not words or not all(word.removeprefix("D").isdecimal() for word in words):
        raise ValueError(
            f"--postselect takes numbers of detectors or {FOURTH_COORD}, got {args.postselect}"
        )
    return [int(word.removeprefix("D")) for word in words]


def add_shots(parser: ArgumentParser, with_loss: bool) -> None:
    """Add options for where the shots are, and their true flips."""
    parser.add_argument(
        "--in",
        dest="source",
        default="-",
        metavar="FILE",
        help="syndromes or detection events (default: standard input)",
    )
    parser.add_argument("--in-format", choices=READERS, help="default: the file's extension, or 01")
    parser.add_argument(
        "--appended-observables",
        type=int,
        nargs="?",
        const=_ALL,
        metavar="N",
        help="observables follow each shot, as with stim's --append_observables: N of them, or "
        "all of the model's, which then stand in for --actual",
    )
    parser.add_argument("--actual", metavar="FILE", help="the true flips of the observables")
    parser.add_argument("--actual-format", choices=READERS, help="default: the file's extension")
    for flag, meaning in (
        ("--measurements", "in place of --in and --actual: the circuit's raw results"),
        ("--sweep", "the sweep bits that go with --measurements"),
        *[("--lost", "for each measurement, 1 if its qubit was leaked or lost")] * with_loss,
    ):
        parser.add_argument(flag, metavar="FILE", help=meaning)
        parser.add_argument(f"{flag}-format", choices=READERS, help="default: the file's extension")


def get_experiment(args: Namespace, setup: "Setup") -> Experiment:
    given = {name: value for name, value in vars(args).items() if name in Experiment._fields}
    appended = _appended_observables(args, setup.problem)
    experiment = Experiment(**given)._replace(appended_observables=appended, circuit=setup.circuit)
    experiment.check()
    return experiment


def _appended_observables(args: Namespace, problem: DecodingProblem) -> int | None:
    if args.appended_observables != _ALL:
        return args.appended_observables
    if not problem.answers_are_flips:
        raise ValueError("with a code, say how many: --appended-observables N")
    return problem.num_logical_bits


class Setup(NamedTuple):
    problem: DecodingProblem
    circuit: Any  # stim's, if there is one
    labels: dict[str, Any]  # that follow from the options, and not from the name of a file


def get_setup(args: Namespace) -> Setup:
    """Return the one problem that the options name."""
    code = code_spec(args.code, args.hx, args.hz)
    if args.circuit is None and args.dem is None:
        if not args.takes_codes:
            raise ValueError("the argument --circuit or --dem is required")
        return _code_setup(args, USUAL_CODE if code is None else code)
    refuse_noise_beside_a_circuit((code, args.measurement) != (None, None))
    spec, has_both = args.circuit or args.dem, bool(args.circuit and args.dem)
    if has_both and os.path.exists(spec) and args.p is args.noise is None:
        # The circuit's own noise is not needed.
        circuit, labels = as_stim(spec), dict[str, Any]()
    else:
        problem, labels = get_circuit(
            spec, args.distance, args.p, args.rounds, args.noise, by_name=False
        )
        circuit, labels = problem.circuit, {} if os.path.exists(spec) else labels
    warn_of_labels(args, "circuit", spec)
    if has_both:
        if not is_circuit(circuit):
            raise ValueError(f"beside --dem, --circuit must be a stim circuit, and {spec} is none")
        check_model_fits(circuit, problem := model_of_any_length(args.dem))
    return Setup(problem, circuit, labels)


def _code_setup(args: Namespace, spec: Any) -> Setup:
    code, name = get_code(spec, args.distance)
    warn_of_labels(args, "code", spec)
    noise = get_noise(USUAL_NOISE if args.noise is None else args.noise, args.p, code.n)[0]
    problem, labels = get_memory(code, noise, args.distance, args.p, args.rounds, args.measurement)
    return Setup(
        problem, problem.circuit, {"code": name, "d": args.distance, "p": args.p, **labels}
    )


def label_flags(args: Namespace, kind: str, spec: str) -> dict[str, Any]:
    """Return the flags that can only label this code or circuit, a file, with their values."""
    if kind == "code" and is_code_file(spec):
        return {"--distance": args.distance}
    if kind == "circuit" and os.path.exists(spec):
        rate = {} if takes_noise(spec) else {"-p": args.p}
        return {"--distance": args.distance, **rate, "--rounds": args.rounds}
    return {}


def warn_of_labels(args: Namespace, kind: str, spec: str) -> None:
    if given := [
        flag for flag, value in label_flags(args, kind, spec).items() if value is not None
    ]:
        warnings.warn(f"{spec} is used as it is; ignoring {' and '.join(given)}", stacklevel=1)


def input_files(args: Namespace) -> list[str]:
    """Return the files among the options that name the problem."""
    specs = args.code, args.hx, args.hz, args.noise, args.circuit, args.dem
    return [x for x in specs if x and os.path.isfile(x)]


def shows_progress(args: Namespace) -> bool:
    """Tell whether to show a progress bar.

    A bar is for a person at a terminal, and would fill a log.
    """
    return not args.quiet and sys.stderr.isatty()


def figure_format(path: str) -> str:
    extension = os.path.splitext(path)[1][1:].lower()
    if extension not in ("png", "pdf", "svg"):
        raise ValueError(f"cannot tell the format of {path}; end it in .png, .pdf or .svg")
    return extension


def format_rate(failures: int, shots: int) -> tuple[str, str]:
    """Format a rate and its 95% interval."""
    rate = f"{failures / shots:.3g}" if shots else "-"
    return rate, "[{:.3g}, {:.3g}]".format(*interval(failures, shots))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [["-" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())
