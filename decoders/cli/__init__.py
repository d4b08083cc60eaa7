"""The command ``tncontract``. Each subcommand is a thin layer over a Python function."""

import argparse
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NoReturn

_ENDING = ("SIGINT", "SIGTERM", "SIGHUP")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    from decoders.cli import analysis, budget, calibrate, decode, distance, postselect, simulate
    from tncontract import __version__

    parser = _Parser(prog="tncontract", description="Tensor-network decoders for quantum codes.")
    parser.add_argument("--version", action="version", version=f"tncontract {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for add in (
        simulate.add_simulate,
        simulate.add_estimate,
        distance.add_distance,
        analysis.add_plot,
        analysis.add_threshold,
        analysis.add_footprint,
        decode.add_decode,
        postselect.add_postselect,
        calibrate.add_calibrate,
        budget.add_budget,
    ):
        add(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0, 2 after a user's mistake, or 128 plus a signal."""
    logging.basicConfig(format="%(message)s")
    logging.getLogger("tncontract").setLevel(logging.INFO)
    try:
        with _ending_on_signals() as clean_up, warnings.catch_warnings():
            from decoders.files.output import remove_own_parts
            from decoders.studies.run.processes import start_no_more_workers

            clean_up.callback(remove_own_parts)
            clean_up.callback(start_no_more_workers)
            warnings.showwarning = _show_warning
            arguments = build_parser().parse_args(argv)
            arguments.run(arguments)
    except BrokenPipeError:  # the reader has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except MemoryError:
        _say("error: out of memory; use a smaller problem, or fewer workers")
        return 2
    except (ValueError, OSError) as error:
        if isinstance(error, OSError) and error.filename:
            _say(f"error: {error.filename}: {error.strerror}")
        else:
            _say(f"error: {error}")
        return 2
    return 0


@contextmanager
def _ending_on_signals() -> Iterator[ExitStack]:
    """End the process on Ctrl-C, SIGTERM or SIGHUP, after the callbacks of the stack yielded.

    An exception would not do, since imports and numba's callbacks garble or swallow it. Saved rows
    are whole at any moment, and workers end with their parent.
    """
    clean_up = ExitStack()

    def end(number: int, _: Any) -> NoReturn:
        clean_up.close()
        word = "interrupted" if number == signal.SIGINT else "terminated"
        with suppress(OSError):  # the terminal may have closed
            os.write(2, f"tncontract: {word}\n".encode())
        os._exit(128 + number)

    with ExitStack() as handlers:
        for number in signal.Signals:
            if number.name in _ENDING and signal.getsignal(number) != signal.SIG_IGN:  # as by nohup
                handlers.callback(signal.signal, number, signal.signal(number, end))
        yield clean_up


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say(f"warning: {message}")


def _say(message: str) -> None:
    print("tncontract:", " ".join(message.split()), file=sys.stderr, flush=True)
