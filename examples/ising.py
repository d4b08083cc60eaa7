"""The 2D Ising model by each contractor: ln Z, and the correlation of two neighbouring spins."""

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


def correlation(contractor, network, beta):
    """<s s'> on a bond in the middle.

    A bond's index picks a term of exp(beta s s') = cosh(beta) + s s' sinh(beta), and multiplying
    by s s' swaps the two. So the correlation follows from the marginal of that index.
    """
    rows, cols = network.shape
    label = network.indices[rows // 2 * cols + cols // 2][0]
    even, odd = contractor.marginals(network, [label])[label]
    return even * np.tanh(beta) + odd / np.tanh(beta)


if __name__ == "__main__":
    side, betas = 12, (0.2, 0.44, 0.6)
    networks = [ising_network(side, beta) for beta in betas]
    print(f"{'':28}", f"{f'ln Z per spin at beta = {betas}':>44}", "  correlation at", betas[0])
    for spec in ("exact", "bmps:chi=8", "bp", "fused:block_size=4", "blockbp:block_size=6,chi=4"):
        contractor = get_contractor(spec)
        values = [result.log_abs / side**2 for result in contractor.contract_batch(networks)]
        values.append(correlation(contractor, networks[0], betas[0]))
        print(f"{spec:28}", *(f"{value:14.6f}" for value in values))
