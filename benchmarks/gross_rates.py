"""The gross code's failure rate over p, by counting and by estimates.

python benchmarks/gross_rates.py --data FOLDER [SECTION ...]

It takes hours, and resumes from its two files, so delete those to measure again.
"""

from pathlib import Path

import stim
from common import run, table
from experiment import SEED, shared

from decoders.studies import Task, estimate_rates, read_rates, read_results, simulate

COUNTS = Path(__file__).with_name("gross-counts.csv")
RATES = Path(__file__).with_name("gross-rates.csv")
COUNTED = {"bposd": (0.005, 0.004, 0.003, 0.002), "auto": (0.005, 0.004)}
ESTIMATED = {  # with the most samples
    "bposd": {0.002: 10**6, 0.001: 10**6, 0.0005: 200_000},
    "auto": {0.004: 10**6, 0.003: 20_000, 0.002: 20_000, 0.001: 20_000, 0.0005: 10_000},
}


def task(decoder, p):
    """The published circuits differ only in the probability that all their noise has."""
    circuit = stim.Circuit(str(shared("gross_p0.001")).replace("(0.001)", f"({p})"))
    return Task("gross", 12, p=p, decoder=decoder, circuit=circuit, rounds=12)


def count(decoder, p, **options):
    simulate([task(decoder, p)], max_shots=10**7, max_errors=40, seed=SEED, out=COUNTS, **options)


def estimate(decoder, p, **options):
    limits = {"precision": 0.3, "max_shots": ESTIMATED[decoder][p]}
    estimate_rates([task(decoder, p)], seed=SEED, out=RATES, **limits | options)


def rates():
    rows = []
    for measure, points in ((count, COUNTED), (estimate, ESTIMATED)):
        for decoder, p in ((decoder, p) for decoder, ps in points.items() for p in ps):
            measure(decoder, p)
    counts = {(x.decoder, x.json_metadata["p"]): x for x in read_results(COUNTS)}
    found = {(x.decoder, x.json_metadata["p"]): x for x in read_rates(RATES)}
    for decoder, p in sorted(counts.keys() | found.keys(), key=lambda key: (key[0], -key[1])):
        cells = [None] * 4
        if x := counts.get((decoder, p)):
            cells[0] = f"{x.errors / x.shots:.1e} ({x.errors} of {x.shots:,})"
        if x := found.get((decoder, p)):
            described = f"{x.rate:.1e} ± {x.relative_error:.0%}" + " ?" * (not x.reliable)
            cells[1:] = described, x.shots, x.seconds / 60
        rows.append((f"`{decoder}`", p, *cells))
    table(["Decoder", "p", "Counted", "Estimated", "Samples", "Minutes"], rows)


if __name__ == "__main__":
    run(rates)
