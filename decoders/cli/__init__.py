"""The command ``tncontract``. Each subcommand is a thin layer over a Python function."""

import argparse
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    from decoders.cli import analysis, budget, calibrate, decode, postselect, simulate
    from tncontract import __version__

    parser = _Parser(prog="tncontract", description="Tensor-network decoders for quantum codes.")
    parser.add_argument("--version", action="version", version=f"tncontract {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for add in (
        simulate.add_simulate,
        simulate.add_estimate,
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
        with _on_signals(_leave_at_once):  # nothing is open yet, and imports garble exceptions
            parser = build_parser()
        with warnings.catch_warnings(), _interruptible():
            warnings.showwarning = _show_warning
            arguments = parser.parse_args(argv)
            arguments.run(arguments)
    except KeyboardInterrupt as stop:
        number = stop.args[0] if stop.args else signal.SIGINT
        _say("interrupted" if number == signal.SIGINT else "terminated")
        return 128 + number
    except BrokenPipeError:  # the reader has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except MemoryError:
        _say("error: out of memory; use a smaller problem, or fewer workers")
        return 2
    except (ValueError, OSError) as error:
        named = isinstance(error, OSError) and error.filename
        _say(
            f"error: {error.filename}: {error.strerror}"
            if isinstance(error, OSError) and named
            else f"error: {error}"
        )
        return 2
    return 0


@contextmanager
def _on_signals(handler: Callable[..., None]) -> Iterator[None]:
    """Ctrl-C, a batch system's SIGTERM and a closed terminal, unless the caller handles them."""
    numbers = [
        getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
    ]
    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.getsignal(number) for number in numbers if is_main}
    ours = [n for n, old in before.items() if old in (signal.default_int_handler, signal.SIG_DFL)]
    try:
        for number in ours:
            signal.signal(number, handler)
        yield
    finally:
        for number in ours:
            signal.signal(number, before[number])


def _leave_at_once(number: int, _: Any) -> NoReturn:
    _say("interrupted" if number == signal.SIGINT else "terminated")
    os._exit(128 + number)


@contextmanager
def _interruptible() -> Iterator[None]:
    """A signal unwinds the command, so that it cleans up. While a library loads or a kernel
    compiles, it can turn into another error, or land in a callback that swallows it.
    """
    received, report = list[int](), sys.unraisablehook

    def interrupt(number: int, _: Any) -> NoReturn:
        received.append(number)
        raise KeyboardInterrupt(number)

    def repeat(swallowed: Any) -> None:
        if not received:
            return report(swallowed)
        timer = threading.Timer(0.05, signal.raise_signal, received[:1])
        timer.daemon = True
        timer.start()

    sys.unraisablehook = repeat
    try:
        with _on_signals(interrupt):
            yield
    except Exception:
        if received:
            raise KeyboardInterrupt(received[0]) from None
        raise
    finally:
        sys.unraisablehook = report


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say(f"warning: {message}")


def _say(message: str) -> None:
    print("tncontract:", " ".join(message.split()), file=sys.stderr, flush=True)
