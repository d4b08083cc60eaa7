"""Tables from the counts of the studies in examples/. These decode nothing themselves."""

import csv
from collections import Counter, defaultdict

from common import run, table
from publish import BLOCKS, OPTIMUM, ROOT

from decoders.studies import read_results, threshold

OPTIMA = {
    ("planar", "depolarizing"): "18.9(3)% (arXiv:1202.1852)",
    ("planar", "bit_flip"): "10.9% (arXiv:0811.2101)",
    ("color", "bit_flip"): "10.9% (arXiv:0903.2102)",
}
LEAST_FAILURES = 20  # points with fewer are left out of ratios and minima


def thresholds():
    studies = defaultdict(list)
    for row in read_results(ROOT / "examples/thresholds.csv"):
        studies[row.json_metadata["code"], row.json_metadata["noise"]].append(row)
    rows = []
    for study, published in OPTIMA.items():
        fit = threshold(studies[study])
        measured = f"{100 * fit.p:.2f} ± {100 * fit.error:.2f}%"
        rows.append((*study, measured, f"{fit.reduced_chi2:.2f}", published))
    header = ["Code", "Noise", "Measured, d = 7, 11, 15", "chi² per degree of freedom"]
    table([*header, "Published optimum"], rows)


def _paper_rates():
    """For each decoder, the failure rate at each (d, p) that has enough failures."""
    rates = defaultdict(dict)
    for row in read_results(ROOT / "examples/paper/counts.csv"):
        if row.errors >= LEAST_FAILURES:
            point = row.json_metadata["d"], row.json_metadata["p"]
            rates[row.decoder][point] = row.errors / row.shots
    return rates


def _span_of_ratios(own, other, distances):
    ratios = [own[d, p] / other[d, p] for d, p in own.keys() & other.keys() if d in distances]
    return f"{min(ratios):.2f} to {max(ratios):.2f}"


def _best_distances(rates):
    """How many of the curves that reach the largest distance have their minimum at each one."""
    curves = defaultdict(dict)
    for (d, p), rate in rates.items():
        curves[p][d] = rate
    longest = max(map(len, curves.values()))
    best = Counter(min(curve, key=curve.get) for curve in curves.values() if len(curve) == longest)
    return ", ".join(f"d={d} ({count})" for d, count in sorted(best.items()))


def paper():
    rates, rows = _paper_rates(), []
    for k, (spec, d_k) in BLOCKS.items():
        over_optimum = _span_of_ratios(rates[spec], rates[OPTIMUM], [5])
        over_matching = _span_of_ratios(rates[spec], rates["mwpm"], range(d_k + 1))
        rows.append((k, d_k, _best_distances(rates[spec]), over_optimum, over_matching))
    header = ["k", "The paper's d_k", "Lowest rate at (for so many p)"]
    table([*header, "Rate over boundary MPS's at d=5", "Over matching's, up to d_k"], rows)


def convergence():
    with open(ROOT / "examples/paper/convergence.csv") as file:
        rates = defaultdict(dict)
        for row in csv.DictReader(file):
            rounds = f"{float(row['rounds_true']):.1f} : {float(row['rounds_wrong']):.1f}"
            cell = f"{rounds}, {float(row['true_is_fastest']):.0%}"
            rates[f"p={row['p']}"][f"k={row['k']}, d={row['d']}"] = cell
    rows = [(p, *cells.values()) for p, cells in rates.items()]
    table(["Error rate", *next(iter(rates.values()))], rows)


if __name__ == "__main__":
    run(thresholds, paper, convergence)
