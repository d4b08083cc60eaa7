"""How well BP's `log_error` covers its true error.

python benchmarks/error_bars.py [fit] [coverage]

`fit` tries values of the estimate's one fitted constant. `coverage` has other and larger networks.
"""

import sys
from unittest import mock

import numpy as np
from common import run, table
from publish import ROOT

from tncontract import get_contractor
from tncontract.methods.bp import error_bar

sys.path.append(str(ROOT / "tests/support"))
from known_values import FAMILIES

SPECS = "bp", "fused:block_size=2", "bp:loops=4"
ROUNDING = 1e-11  # of the exact values


def _cases(seed, big, count):
    rng = np.random.default_rng(seed)
    return {name: [draw(rng, big) for _ in range(count)] for name, draw in FAMILIES.items()}


def _scores(spec, cases):
    """Return the share covered, and the bars over the errors away from criticality."""
    networks, exact, is_far = zip(*cases)
    results = [get_contractor(spec).contract(network) for network in networks]
    errors = np.abs(np.subtract([x.log_abs for x in results], exact))
    bars = np.array([x.log_error for x in results])
    with np.errstate(invalid="ignore"):  # where BP has failed
        return np.mean(errors <= bars + ROUNDING), (bars / (errors + ROUNDING))[list(is_far)]


def fit():
    """The least that covers 98% of every family is taken, which leaves a margin over 95%."""
    families = _cases(0, 0, 50).values()
    for safety in (1, 1.25, 1.5, 2):
        with mock.patch.object(error_bar, "SAFETY", safety):
            worst = min(_scores(spec, cases)[0] for spec in SPECS for cases in families)
        print(f"{safety}: {worst:.0%}", flush=True)
        if worst >= 0.98:
            break


def coverage():
    rows = []
    for name, cases in _cases(1, 1, 60).items():
        cells = []
        for covered, ratios in (_scores(spec, cases) for spec in SPECS):
            cells.append(f"{covered:.0%}; {np.mean(ratios <= 30):.0%}; {np.median(ratios):.1f}")
        rows.append((name, *cells))
        print(rows[-1], flush=True)
    table(["Networks", *(f"`{spec}`" for spec in SPECS)], rows)


if __name__ == "__main__":
    run(coverage, unpublished=[fit])
