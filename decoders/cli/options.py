"""The options and the output that subcommands share."""

from argparse import ArgumentParser
from collections.abc import Sequence
from typing import Any

from decoders.names.problems import CODES


def add_problem(parser: ArgumentParser, several: bool) -> None:
    """The code, the noise and the decoder; with ``several``, each takes a list."""

    def add(*flags: str, default: Any = None, **options: Any) -> None:
        if default:
            options["help"] += f" (default: {default})"
        parser.add_argument(
            *flags,
            nargs="+" if several else None,
            default=[default] if several else default,
            **options,
        )

    add(
        "--code",
        default="planar",
        help=f"{', '.join(CODES)}, color:tiling=4.8.8, planar:cols=7, or module:function",
    )
    add("--distance", "-d", type=int, metavar="D", help="the code's distance")
    add(
        "--noise",
        default="depolarizing",
        help="depolarizing, bit_flip, phase_flip, biased:eta=100,axis=Z, "
        "pauli:x=1,y=2,z=7, or a CSV file",
    )
    add("-p", type=float, help="the physical error rate, from 0 to 1")
    add(
        "--decoder",
        default="auto",
        help="auto, mwpm, mwpm-correlated, or a contractor (exact, bmps, bp, fused, blockbp) with "
        "options, as in fused:block_size=2,warm_start=true, or your own as my_file.py:Name",
    )


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [["-" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())
