"""The command ``tncontract``. Each subcommand is a thin layer over a Python function."""

import argparse
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from decoders.cli import analysis, decode, postselect, simulate
from tncontract import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="tncontract", description="Tensor-network decoders for quantum codes and circuits."
    )
    parser.add_argument("--version", action="version", version=f"tncontract {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for add in (
        simulate.add_simulate,
        analysis.add_plot,
        analysis.add_threshold,
        decode.add_decode,
        postselect.add_postselect,
    ):
        add(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0, 2 after a user's mistake, or 130 after Ctrl-C."""
    logging.basicConfig(format="%(message)s")
    logging.getLogger("tncontract").setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            arguments = build_parser().parse_args(argv)
            arguments.run(arguments)
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    except BrokenPipeError:  # the reader has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError) as error:
        named = isinstance(error, OSError) and error.filename
        _say(
            f"error: {error.filename}: {error.strerror}"
            if isinstance(error, OSError) and named
            else f"error: {error}"
        )
        return 2
    return 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say(f"warning: {message}")


def _say(message: str) -> None:
    print("tncontract:", " ".join(message.split()), file=sys.stderr)
