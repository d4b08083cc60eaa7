"""The partition function of the 2D Ising model, by each contractor. No qubits are involved."""

import numpy as np

from tncontract import GridNetwork, get_contractor


def ising_network(side, beta):
    """Each spin takes a square root of the Boltzmann weight of each of its bonds."""
    c, s = np.sqrt(np.cosh(beta)), np.sqrt(np.sinh(beta))
    inner, outer = np.array([[c, s], [c, -s]]), np.ones((2, 1))  # (spin, bond)

    def tensor(row, col):
        has_neighbour = (row > 0, col < side - 1, row < side - 1, col > 0)
        return np.einsum("su,sr,sd,sl->urdl", *(inner if has else outer for has in has_neighbour))

    return GridNetwork([[tensor(row, col) for col in range(side)] for row in range(side)])


if __name__ == "__main__":
    side, betas = 12, (0.2, 0.44, 0.6)
    networks = [ising_network(side, beta) for beta in betas]
    print(f"{'ln Z per spin, at beta =':28}", *(f"{beta:10}" for beta in betas))
    for spec in ("exact", "bmps:chi=8", "bp", "fused:block_size=4", "blockbp:block_size=6,chi=4"):
        results = get_contractor(spec).contract_batch(networks)
        print(f"{spec:28}", *(f"{result.log_abs / side**2:10.6f}" for result in results))
