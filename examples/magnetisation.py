"""The magnetisation of every spin of an Ising lattice with a defect, from one pass.

python examples/magnetisation.py magnetisation.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from tncontract import GridNetwork, get_contractor


def ising_network(fields, beta, spin_weights=(1, 1)):
    """With the weights (1, -1), each tensor has its spin inserted."""
    c, s = np.sqrt(np.cosh(beta)), np.sqrt(np.sinh(beta))
    inner, outer = np.array([[c, s], [c, -s]]), np.ones((2, 1))  # (spin, bond)
    rows, cols = fields.shape

    def tensor(row, col):
        has_neighbour = (row > 0, col < cols - 1, row < rows - 1, col > 0)
        legs = (inner if has else outer for has in has_neighbour)
        weights = np.exp([fields[row, col], -fields[row, col]]) * spin_weights
        return np.einsum("s,su,sr,sd,sl->urdl", weights, *legs)

    return GridNetwork([[tensor(row, col) for col in range(cols)] for row in range(rows)])


def magnetisation(contractor, fields, beta):
    """<s> is the value with that spin inserted, over the value without."""
    environments = contractor.environments(ising_network(fields, beta))
    inserted = ising_network(fields, beta, (1, -1)).tensors
    means = [(environment * tensor).sum() for environment, tensor in zip(environments, inserted)]
    return np.reshape(means, fields.shape)


if __name__ == "__main__":
    fields = np.full((24, 24), 0.01)
    fields[11, 6:15] = -2  # a line of spins that are held down
    figure = Figure((10, 3.3), layout="constrained")
    specs = "bmps:chi=16", "fused:block_size=4", "bp"
    for ax, spec in zip(figure.subplots(1, 3), specs):
        means = magnetisation(get_contractor(spec), fields, beta=0.38)
        image = ax.imshow(means, cmap="RdBu", vmin=-1, vmax=1)
        ax.set(title=f"{spec.split(':')[0]}: mean {means.mean():.2f}", xticks=[], yticks=[])
    figure.colorbar(image, ax=figure.axes, label="magnetisation")
    figure.savefig(sys.argv[1] if sys.argv[1:] else "magnetisation.png", dpi=90)
