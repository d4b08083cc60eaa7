"""The Heisenberg energy of a PEPS from quimb, by BP, by blocks, and by a boundary MPS.

python examples/peps_energy.py peps.png
"""

import sys
import time

import numpy as np
import quimb
import quimb.tensor as qtn
from matplotlib.figure import Figure

from tncontract import NormNetwork, get_contractor

HEISENBERG = np.array(quimb.ham_heis(2)).real
METHODS = {
    "BP": {"": "bp"},
    "blocks of k x k": {f"k={k}": f"fused:block_size={k}" for k in (2, 3, 4)},
    "boundary MPS": {f"χ={chi}": f"bmps:chi={chi}" for chi in (4, 8, 16)},
}


def ground_state(side, bond):
    """Return quimb's simple update of the Néel state."""
    neel = {site: np.eye(2)[sum(site) % 2] for site in np.ndindex(side, side)}
    hamiltonian = qtn.LocalHam2D(side, side, HEISENBERG)
    update = qtn.SimpleUpdateGen(
        qtn.PEPS.product_state(neel), hamiltonian, D=bond, compute_energy_final=False, progbar=False
    )
    update.evolve(20, tau=0.2)
    return update.state


def energy_per_site(psi, spec):
    bonds = [[psi.site_ind(site) for site in bond] for bond in psi.gen_bond_coos()]
    matrices = get_contractor(spec).density_matrices(NormNetwork.from_quimb(psi), bonds)
    return sum(np.trace(matrix @ HEISENBERG) for matrix in matrices) / psi.nsites


if __name__ == "__main__":
    psi = ground_state(side=8, bond=2)
    reference = energy_per_site(psi, "bmps:chi=48")
    figure = Figure((6, 3.8), layout="constrained")
    ax = figure.add_subplot(xlabel="seconds", ylabel="error of the energy per site")
    for name, specs in METHODS.items():
        points = []
        for label, spec in specs.items():
            began = time.perf_counter()
            energy = energy_per_site(psi, spec)
            points.append((time.perf_counter() - began, abs(energy - reference)))
            ax.annotate(label, points[-1], (4, 4), textcoords="offset points")
            print(f"{spec:20} {energy:.6f} {points[-1][1]:.1e}")
        ax.loglog(*zip(*points), "o-", label=name)
    ax.set_xlim(ax.get_xlim()[0] / 3, ax.get_xlim()[1] * 3)
    ax.legend(frameon=False)
    figure.savefig(sys.argv[1] if sys.argv[1:] else "peps.png", dpi=90)
