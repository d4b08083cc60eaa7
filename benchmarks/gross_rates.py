"""The gross code's failure rate over p, by counting and by estimates.

python benchmarks/gross_rates.py --data FOLDER [SECTION ...]

It takes hours, and resumes from its two files, so delete those to measure again.
"""

import stim
from common import described, run, table
from experiment import SEED, shared
from publish import GROSS_COUNTS, GROSS_RATES, PUBLISHED

from decoders.studies import Task, estimate_rates, read_rates, read_results, simulate

COUNTED = {"bposd": (0.005, 0.004, 0.003, 0.002), "auto": (0.005, 0.004, 0.003)}
ESTIMATED = {  # with the most samples
    "bposd": {0.002: 10**6, 0.001: 10**6, 0.0005: 3 * 10**5},
    "auto": {0.003: 10**6, 0.002: 3 * 10**5, 0.001: 5 * 10**6, 0.0005: 3 * 10**5},
}


def task(decoder, p):
    """The published circuits differ only in the probability that all their noise has."""
    circuit = stim.Circuit(str(shared("gross_p0.001")).replace("(0.001)", f"({p})"))
    return Task("gross", 12, p=p, decoder=decoder, circuit=circuit, rounds=12)


def count(decoder, p, **options):
    limits = {"max_shots": 3 * 10**6, "max_errors": 40}
    simulate([task(decoder, p)], seed=SEED, out=GROSS_COUNTS, **limits | options)


def estimate(decoder, p, **options):
    limits = {"precision": 0.3, "max_shots": ESTIMATED[decoder][p]}
    estimate_rates([task(decoder, p)], seed=SEED, out=GROSS_RATES, **limits | options)


def _counted(x):
    return x and f"{x.errors / x.shots:.1e} ({x.errors} of {x.shots:,})"


def rates():
    for measure, points in ((count, COUNTED), (estimate, ESTIMATED)):
        for decoder, p in ((decoder, p) for decoder, ps in points.items() for p in ps):
            measure(decoder, p)
    counts = {(x.decoder, x.json_metadata["p"]): x for x in read_results(GROSS_COUNTS)}
    found = {(x.decoder, x.json_metadata["p"]): x for x in read_rates(GROSS_RATES)}
    rows = []
    for decoder, p in sorted(counts.keys() | found.keys(), key=lambda key: (key[0], -key[1])):
        rate = found.get((decoder, p))
        estimated = (described(rate), rate.seconds / 60) if rate else (None, None)
        peers = [
            f"{rates[p]:.1e}" if p in rates and decoder == "auto" else None
            for rates in PUBLISHED.values()
        ]
        rows.append((f"`{decoder}`", p, _counted(counts.get((decoder, p))), *estimated, *peers))
    table(["Decoder", "p", "Counted", "Estimated", "Its minutes", *PUBLISHED], rows)


if __name__ == "__main__":
    run(rates)
