"""Overlaps and sums of stacked MPSs. Tensors have the axes (stack, left, physical, right)."""

import numpy as np

MPS = list[np.ndarray]


def overlap(bra: MPS, ket: MPS, conjugate: bool = True) -> np.ndarray:
    """Return <bra|ket> for each pair of the stacks, in double precision."""
    count = len(ket[0])
    environment = None  # (stack, bra bond, ket bond)
    for a, b in zip(bra, ket):
        half = b.astype(np.result_type(b, float), copy=False).reshape(count, b.shape[1], -1)
        if environment is not None:
            half = environment @ half  # (stack, bra bond, physical * ket bond)
        a = (a.conj() if conjugate else a).reshape(count, -1, a.shape[3])
        environment = a.transpose(0, 2, 1) @ half.reshape(count, -1, b.shape[3])
    assert environment is not None
    return environment[:, 0, 0]


def add(first: MPS, first_weight: np.ndarray, second: MPS, second_weight: np.ndarray) -> MPS:
    """Return the weighted sum, whose bonds are the sums of the two states' bonds."""
    tensors = []
    for a, b in zip(first, second):
        shape = (len(a), a.shape[1] + b.shape[1], a.shape[2], a.shape[3] + b.shape[3])
        tensor = np.zeros(shape, np.result_type(a, b))
        tensor[:, : a.shape[1], :, : a.shape[3]] = a
        tensor[:, a.shape[1] :, :, a.shape[3] :] = b
        tensors.append(tensor)
    weights = np.stack([first_weight, second_weight], axis=1).astype(tensors[0].dtype)
    weighted = tensors[0] * weights[:, :, None, None]
    tensors[0] = weighted[:, :1] + weighted[:, 1:]
    tensors[-1] = tensors[-1][..., :1] + tensors[-1][..., 1:]
    return tensors


def mirror(state: MPS) -> MPS:
    """Return the same state with its sites in reverse order."""
    return [tensor.transpose(0, 3, 2, 1) for tensor in reversed(state)]
