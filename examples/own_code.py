"""A surface code with a hole: one missing check makes a second logical qubit."""

from codes import PauliNoise, StabilizerCode
from decoders import AutoDecoder


def holed_code(d):
    side = 2 * d - 1
    cells = [(r, c) for r in range(side) for c in range(side)]
    qubits = [(r, c) for r, c in cells if (r + c) % 2 == 0]
    hole = (d // 2 * 2, d // 2 * 2 - 1)  # a Z check near the middle

    def pauli(letter, support):
        return "".join(letter if qubit in support else "I" for qubit in qubits)

    def check(r, c):
        return pauli("X" if r % 2 else "Z", {(r - 1, c), (r + 1, c), (r, c - 1), (r, c + 1)})

    stabilizers = [check(r, c) for r, c in cells if (r + c) % 2 and (r, c) != hole]
    across = pauli("X", {(0, c) for c in range(side)})
    down = pauli("Z", {(r, side - 1) for r in range(side)})
    to_hole = pauli("X", {(hole[0], c) for c in range(hole[1])})
    return StabilizerCode(stabilizers, [across, to_hole], [down, check(*hole)], qubits)


if __name__ == "__main__":
    code, noise = holed_code(7), PauliNoise.depolarizing(0.03)
    errors = noise.sample(code.n, 1000, rng=1)
    corrections = AutoDecoder(code, noise).decode_batch(code.syndrome(errors))
    print(code, (code.logical_class(errors ^ corrections) != 0).sum(), "failures in 1000 shots")
