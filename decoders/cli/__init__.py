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
    from decoders.cli import analysis, calibrate, decode, postselect, simulate
    from tncontract import __version__

    parser = _Parser(prog="tncontract", description="Tensor-network decoders for quantum codes.")
    parser.add_argument("--version", action="version", version=f"tncontract {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for add in (
        simulate.add_simulate,
        analysis.add_plot,
        analysis.add_threshold,
        decode.add_decode,
        postselect.add_postselect,
        calibrate.add_calibrate,
    ):
        add(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0, 2 after a user's mistake, or 128 plus a signal."""
    logging.basicConfig(format="%(message)s")
    logging.getLogger("tncontract").setLevel(logging.INFO)
    try:
        with _on_ctrl_c(_leave_at_once):  # nothing is open yet, and imports garble exceptions
            parser = build_parser()
        with warnings.catch_warnings(), _interruptible(), _terminable():
            warnings.showwarning = _show_warning
            arguments = parser.parse_args(argv)
            arguments.run(arguments)
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    except _Terminated as stop:
        _say("terminated")
        return 128 + stop.args[0]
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
def _on_ctrl_c(handler: Callable[..., None]) -> Iterator[None]:
    ours = threading.current_thread() is threading.main_thread()
    if ours := ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


class _Terminated(BaseException):
    """Its argument is the signal."""


@contextmanager
def _terminable() -> Iterator[None]:
    """A batch system's SIGTERM, or a closed terminal, unwinds the command so that it cleans up."""

    def terminate(number: int, _: Any) -> NoReturn:
        raise _Terminated(number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    ours = [number for number in numbers if is_main and signal.getsignal(number) == signal.SIG_DFL]
    try:
        for number in ours:
            signal.signal(number, terminate)
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)


def _leave_at_once(*_: Any) -> NoReturn:
    _say("interrupted")
    os._exit(130)


@contextmanager
def _interruptible() -> Iterator[None]:
    """While a library loads or a kernel compiles, Ctrl-C can turn into another error, or land in
    a callback that swallows it. It still counts as Ctrl-C."""
    pressed, report = threading.Event(), sys.unraisablehook

    def interrupt(*_: Any) -> NoReturn:
        pressed.set()
        raise KeyboardInterrupt

    def repeat(swallowed: Any) -> None:
        if not pressed.is_set():
            return report(swallowed)
        timer = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
        timer.daemon = True
        timer.start()

    sys.unraisablehook = repeat
    try:
        with _on_ctrl_c(interrupt):
            yield
    except Exception:
        if pressed.is_set():
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = report


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say(f"warning: {message}")


def _say(message: str) -> None:
    print("tncontract:", " ".join(message.split()), file=sys.stderr, flush=True)
