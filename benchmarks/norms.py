"""Norms of states and loop corrections, beside quimb on one thread.

python benchmarks/norms.py [SECTION ...]

Our times are with the default options, so they include the error bar, and the conversion.
"""

import math
import sys
from functools import partial
from pathlib import Path

import networkx
import numpy as np
import quimb
import quimb.tensor as qtn
from common import milliseconds_each, run, table
from quimb.tensor.belief_propagation import D1BP, D2BP

from tncontract import BoundaryMPSContractor, NormNetwork, TensorNetwork, get_contractor

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
from lattices import ising


def peps(bond):
    return qtn.PEPS.rand(8, 8, bond, dist="uniform", loc=-0.2, seed=bond)


def race(*calls, repeats=3):
    """Return what each call gives, and its seconds. The first turn lets both sides plan."""
    values = [call() for call in calls]
    millis = milliseconds_each({call: (call, 1) for call in calls}, repeats)
    return values, [x / 1e3 for x in millis.values()]


def _norm(spec, psi):
    return get_contractor(spec).contract(NormNetwork.from_quimb(psi)).log_abs


def _d2bp(psi):
    bp = D2BP(psi)
    bp.run()
    return math.log(bp.contract())


def bp():
    rows = []
    for bond in range(3, 9):
        psi = peps(bond)
        ours = (partial(_norm, spec, psi) for spec in ("bp", "bp:estimate_error=false"))
        (theirs, found, _), (seconds, full, bare) = race(partial(_d2bp, psi), *ours, repeats=5)
        rows.append((bond, f"{abs(found - theirs):.0e}", seconds, full / seconds, bare / seconds))
    table(["D", "ln norm differs by", "`D2BP`, s", "Our time over it", "Without `log_error`"], rows)


def _boundary_table(theirs, ours):
    rows = []
    for bond in range(3, 7):
        psi = peps(bond)
        (*values,), (seconds, own) = race(partial(theirs, psi), partial(ours, psi, 16), repeats=1)
        wide = ours(psi, 24)
        errors = (f"{abs(value - wide):.0e}" for value in values)
        rows.append((bond, *errors, seconds, own / seconds))
        print(rows[-1], flush=True)
    table(["D", "quimb's error", "Ours", "quimb, s", "Our time over it"], rows)


def boundary():
    _boundary_table(
        lambda psi: math.log(psi.compute_norm(max_bond=16)),
        lambda psi, chi: _norm(f"bmps:chi={chi}", psi),
    )


def energy():
    heisenberg = np.array(quimb.ham_heis(2)).real

    def theirs(psi):
        terms = dict.fromkeys(psi.gen_bond_coos(), heisenberg)
        return psi.compute_local_expectation(terms, max_bond=16, normalized=True)

    def ours(psi, chi):
        bonds = [list(map(psi.site_ind, pair)) for pair in psi.gen_bond_coos()]
        matrices = BoundaryMPSContractor(chi).density_matrices(NormNetwork.from_quimb(psi), bonds)
        return sum(np.trace(matrix @ heisenberg) for matrix in matrices)

    _boundary_table(theirs, ours)


def _gloops(network, size):
    tensors = (qtn.Tensor(x, list(map(str, legs))) for x, legs in zip(*network))
    bp = D1BP(qtn.TensorNetwork(tensors))
    bp.run()
    return math.log(bp.contract_gloop_expand(gloops=size))


def _clusters(network, size):
    return get_contractor(f"bp:loops={size}").contract(TensorNetwork(*network)).log_abs


def clusters():
    def regular(degree, sites, beta):
        bonds = list(networkx.random_regular_graph(degree, sites, seed=1).edges)
        return ising((sites,), beta, bonds=bonds)

    rows = []
    for name, network in {
        "4 x 4 x 6 box, β=0.22": ising((4, 4, 6)),
        "random, 100 of degree 3, β=0.4": regular(3, 100, 0.4),
        "random, 60 of degree 4, β=0.25": regular(4, 60, 0.25),
    }.items():
        exact, plain = get_contractor("exact").contract(network), (network.tensors, network.indices)
        for size in (4, 6):
            values, (seconds, own) = race(*(partial(x, plain, size) for x in (_gloops, _clusters)))
            errors = [abs(value - exact.log_abs) for value in values]
            rows.append((name, size, *errors, seconds, own / seconds))
    table(["Ising model", "`loops`", "quimb's error", "Ours", "quimb, s", "Our time over it"], rows)


if __name__ == "__main__":
    run(bp, boundary, energy, clusters)
