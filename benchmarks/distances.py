"""Distances, beside stim's search for undetectable logical errors.

python benchmarks/distances.py --data FOLDER
"""

import multiprocessing

from common import generated, run, table
from experiment import shared, timed

from decoders.studies import find_distance

PATIENCE = 30  # seconds, for stim
CIRCUITS = ["surface_d5_p0.001", "surface_d11_p0.001", "surgery_cnot", "color_d5_p0.001"]
CIRCUITS += ["color_d7_p0.001", "color_d11_p0.002", "bicycle_72_p0.001", "gross_p0.001"]
CIRCUITS += ["two_gross_p0.003"]


def _stims(circuit):
    """With the limits of stim's own example: up to four events, which may grow."""
    found, seconds = timed(
        circuit.search_for_undetectable_logical_errors,
        dont_explore_detection_event_sets_with_size_above=4,
        dont_explore_edges_with_degree_above=4,
        dont_explore_edges_increasing_symptom_degree=False,
        canonicalize_circuit_errors=True,
    )
    return len(found), seconds


def circuits():
    find_distance(generated(3, 0.001, task="color_code:memory_xyz"))  # loads the kernels
    rows = []
    for name in CIRCUITS:
        found, seconds = timed(find_distance, circuit := shared(name))
        with multiprocessing.get_context("fork").Pool(1) as pool:
            try:
                theirs = pool.apply_async(_stims, [circuit]).get(PATIENCE)
            except multiprocessing.TimeoutError:
                theirs = None, f"over {PATIENCE}"
            except ValueError:
                theirs = "none found", None
        weight = ("" if found.exact else "≤ ") + str(found.weight)
        rows.append((name, weight, found.count, seconds, *theirs))
    table(["Circuit", "Distance", "Operators", "Seconds", "stim's search", "Its seconds"], rows)


if __name__ == "__main__":
    run(circuits)
