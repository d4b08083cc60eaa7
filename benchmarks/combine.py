"""Adds up the rows of each task in the published files, which keeps them small.

python benchmarks/combine.py FILE ...
"""

import os
import sys

from decoders.studies.store.counts import COUNTS
from decoders.studies.store.rates import RATES
from decoders.studies.store.results_file import ResultsFile
from decoders.studies.store.rows import holds_rates, read_rows


def combine(path):
    form = RATES if holds_rates(path) else COUNTS
    totals = read_rows(form, [path])
    os.remove(path)
    with ResultsFile(path, form) as file:
        for total in totals:
            file.append(total)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        combine(path)
