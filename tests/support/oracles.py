"""Independent references: brute force, and small codes written out by hand."""

import itertools

import numpy as np

from codes import CSSCode, PauliNoise, StabilizerCode


def uneven_noise(n, seed=0):
    """Per-qubit noise in which px, py and pz all differ."""
    rates = np.random.default_rng(seed).uniform(0.01, 0.15, (n, 3))
    return PauliNoise(np.column_stack([1 - rates.sum(axis=1), rates]))


def stabilizer_group(code):
    group = np.zeros((1, 2 * code.n), np.uint8)
    for generator in [*code.stabilizers, *code.gauges]:
        if not (group == generator).all(axis=1).any():
            group = np.concatenate([group, group ^ generator])
    return group


def probabilities_of(paulis, prior):
    n = paulis.shape[-1] // 2
    letters = np.array([[0, 3], [1, 2]])[paulis[..., :n], paulis[..., n:]]
    return np.broadcast_to(prior, (n, 4))[np.arange(n), letters].prod(axis=-1)


def enumerate_cosets(code, prior, representatives):
    """The probability of each Pauli's coset, summed over the whole stabilizer group."""
    group = stabilizer_group(code)
    flat = representatives.reshape(-1, 2 * code.n)
    sums = [probabilities_of(group ^ pauli, prior).sum() for pauli in flat]
    return np.reshape(sums, representatives.shape[:-1])


def all_syndromes(code):
    return np.array(list(itertools.product((0, 1), repeat=code.m)), np.uint8)


def sample_syndromes(code, noise, shots, seed=0):
    return code.syndrome(noise.sample(code.n, shots, seed))


def five_qubit_code(coords=((0, 1), (1, 2), (2, 1.6), (2, 0.4), (1, 0))):
    return StabilizerCode(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"], ["XXXXX"], ["ZZZZZ"], coords)


def four_two_two_code():
    square = [(0, 0), (0, 1), (1, 0), (1, 1)]
    return StabilizerCode(["XXXX", "ZZZZ"], ["XXII", "XIXI"], ["ZIZI", "ZZII"], square)


def toric_code(size=2):
    """With all its checks, two of which are redundant."""
    side = 2 * size
    qubits = [(r, c) for r in range(side) for c in range(side) if (r + c) % 2 == 0]

    def pauli(letter, cells):
        cells = {(r % side, c % side) for r, c in cells}
        return "".join(letter if qubit in cells else "I" for qubit in qubits)

    checks = [
        pauli("X" if r % 2 else "Z", [(r - 1, c), (r + 1, c), (r, c - 1), (r, c + 1)])
        for r in range(side)
        for c in range(side)
        if (r + c) % 2
    ]
    rows, cols = ([[(i, j)[::way] for j in range(side)] for i in (0, 1)] for way in (1, -1))
    xs, zs = [pauli("X", rows[0]), pauli("X", cols[1])], [pauli("Z", cols[0]), pauli("Z", rows[1])]
    return StabilizerCode(checks, xs, zs, qubits)


def bicycle_code():
    """The [[72, 12, 6]] code of Bravyi and others (arXiv:2308.07915)."""
    shifts = [np.roll(np.eye(6, dtype=int), power, axis=1) for power in range(4)]
    x, y = [np.kron(s, shifts[0]) for s in shifts], [np.kron(shifts[0], s) for s in shifts]
    a, b = x[3] + y[1] + y[2], y[3] + x[1] + x[2]
    return CSSCode(np.hstack([a, b]), np.hstack([b.T, a.T]))


def bacon_shor_code(coords=None):
    def pauli(letter, qubits):
        return "".join(letter if qubit in qubits else "I" for qubit in range(9))

    checks = [pauli("X", range(i, i + 6)) for i in (0, 3)]
    checks += [pauli("Z", [q for q in range(9) if q % 3 != spare]) for spare in (0, 2)]
    gauges = [pauli("X", (q, q + 3)) for q in range(6)]
    gauges += [pauli("Z", (q, q + 1)) for q in range(9) if q % 3 < 2]
    return StabilizerCode(checks, qubit_coords=coords, gauges=gauges)


def neighbours(network, v):
    """For each leg of tensor v, the tensor at its other end."""
    return [
        next(u for u, legs in enumerate(network.indices) if u != v and label in legs)
        for label in network.indices[v]
    ]


def weighted(network, messages, v, skip=None):
    """Tensor v times its incoming messages, not summed."""
    tensor = network.tensors[v]
    for leg, u in enumerate(neighbours(network, v)):
        if u != skip:
            tensor = tensor * np.expand_dims(
                messages[u, v], [a for a in range(tensor.ndim) if a != leg]
            )
    return tensor


def bethe_free_energy(network, messages):
    """From the marginals, as in the paper's appendix."""
    energy = 0
    for v, tensor in enumerate(network.tensors):
        marginal = weighted(network, messages, v) / weighted(network, messages, v).sum()
        energy += np.sum(marginal * np.log(marginal / tensor))
    for u, v in messages:
        marginal = messages[u, v] * messages[v, u] / (messages[u, v] @ messages[v, u])
        energy -= np.sum(marginal * np.log(marginal)) / 2
    return energy
