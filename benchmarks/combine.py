"""Adds up the rows of each task in the published files, which keeps them small.

python benchmarks/combine.py FILE ...
"""

import csv
import sys

from decoders.studies.rates import RATES
from decoders.studies.results import COUNTS
from decoders.studies.rows import holds_rates, read_rows


def combine(path):
    form = RATES if holds_rates(path) else COUNTS
    rows = [form.cells(total) for total in read_rows(form, [path])]
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, form.columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        combine(path)
