"""A surface code with a hole: one missing check makes a second logical qubit."""

from codes import PauliNoise, StabilizerCode
from decoders import AutoDecoder


def holed_code(d):
    side = 2 * d - 1
    cells = [(r, c) for r in range(side) for c in range(side)]
    qubits = [(r, c) for r, c in cells if (r + c) % 2 == 0]
    hole = (d // 2 * 2, d // 2 * 2 - 1)  # a Z check near the middle

    def check(r, c):
        support = {(r - 1, c), (r + 1, c), (r, c - 1), (r, c + 1)}
        return "".join("ZX"[r % 2] if qubit in support else "I" for qubit in qubits)

    stabilizers = [check(r, c) for r, c in cells if (r + c) % 2 and (r, c) != hole]
    return StabilizerCode(stabilizers, qubit_coords=qubits)


if __name__ == "__main__":
    code, noise = holed_code(7), PauliNoise.depolarizing(0.03)
    errors = noise.sample(code.n, 1000, rng=1)
    corrections = AutoDecoder(code, noise).decode_batch(code.syndrome(errors))
    print(code, (code.logical_class(errors ^ corrections) != 0).sum(), "failures in 1000 shots")
