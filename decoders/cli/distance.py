"""``tncontract distance``."""

import os
from argparse import Namespace
from typing import Any

import numpy as np

from codes import fault_origins, pauli_string
from codes.circuits.model_text import target_texts
from codes.origins.faults import gates_by_place
from decoders.cli.options import Setup, add_problem, get_setup, print_table, shows_progress
from decoders.names.circuits import takes_noise
from decoders.names.problems import is_noise_file
from decoders.studies import find_distance

_ANY_RATE = 0.001  # the distance depends only on which faults can happen


def add_distance(commands: Any) -> None:
    summary = "Find the lightest logical operators of a code, a circuit or an error model."
    parser = commands.add_parser("distance", help=summary, description=summary)
    add_problem(parser, several=False, with_decoder=False)
    parser.add_argument(
        "--effort", type=float, default=1.0, metavar="X", help="search longer (default: 1)"
    )
    parser.add_argument("--seed", type=int, default=0, help="fixes the search (default: 0)")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    parser.set_defaults(run=_run)


def _run(args: Namespace) -> None:
    if args.p is None and _needs_a_rate(args):
        args.p = _ANY_RATE
    setup = get_setup(args)
    found = find_distance(
        setup.problem, effort=args.effort, seed=args.seed, progress=shows_progress(args)
    )
    if found.exact:
        print(f"distance {found.weight} (exact)")
        print(f"{found.count:,} logical operator(s) have that weight. One of them:")
    else:
        print(f"distance at most {found.weight} (an upper bound, from a search)")
        print(f"{found.count:,} logical operator(s) of that weight were found. One of them:")
    lightest = found.operators[[0]]
    if not setup.problem.answers_are_flips:
        letters = pauli_string(lightest.toarray()[0])
        print(*(f"{letter}{qubit}" for qubit, letter in enumerate(letters) if letter != "I"))
    elif setup.circuit is None or (args.circuit and args.dem):
        print_table([("fault", "flips"), *zip(lightest.indices, _flips(setup, lightest.indices))])
    else:
        _print_locations(setup, lightest.indices)


def _needs_a_rate(args: Namespace) -> bool:
    if args.dem or (args.circuit and os.path.exists(args.circuit)):
        return not args.dem and takes_noise(args.circuit)
    return not (args.noise and is_noise_file(args.noise))


def _flips(setup: Setup, faults: np.ndarray) -> list[str]:
    columns = setup.problem.parity_structure.rows().tocsc()[:, faults]
    return target_texts(columns.sorted_indices(), setup.problem.num_detectors)


def _print_locations(setup: Setup, faults: np.ndarray) -> None:
    """Print the likeliest origin of each fault, with the gate that its qubits were in."""
    origins, gates, rows = fault_origins(setup.circuit), gates_by_place(setup.circuit), []
    for fault, flips in zip(faults, _flips(setup, faults)):
        origin = max(origins[fault], key=lambda origin: origin.probability)
        gate, qubits = gates.get((origin.tick, *origin.qubits[:1]), ("idle", origin.qubits))
        paulis = [f"{x}{qubit}" for x, qubit in zip(origin.pauli, origin.qubits) if x != "I"]
        error, place = " ".join(paulis) or "misread", " ".join(map(str, qubits))
        rows.append((origin.tick, gate, place, origin.instruction, error, fault, flips))
    print_table([("tick", "gate", "qubits", "noise", "error", "fault", "flips"), *sorted(rows)])
