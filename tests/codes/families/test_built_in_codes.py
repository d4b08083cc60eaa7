import itertools

import numpy as np
import pytest

from codes import ColorCode, PlanarCode, RotatedCode, XZZXCode, pauli_string


def distance(code):
    """The least weight of a logical operator, by meeting in the middle."""
    singles = (
        np.eye(code.n, dtype=np.uint8)[:, None, :]
        * np.array([[1, 0], [1, 1], [0, 1]], np.uint8).T[:, None, :, None]
    )
    singles = np.concatenate(singles, axis=-1).reshape(-1, 2 * code.n)
    effects = [
        int("0" + "".join(map(str, bits)), 2) * 4 + int(c)
        for bits, c in zip(code.syndrome(singles), code.logical_class(singles))
    ]
    balls = [{0}]
    for weight in itertools.count(1):
        if len(balls) <= weight // 2:
            balls.append(balls[-1] | {a ^ b for a in balls[-1] for b in effects})
        ball, middles = balls[weight // 2], effects if weight % 2 else [0]
        if any(a ^ b ^ logical in ball for b in middles for a in ball for logical in (1, 2, 3)):
            return weight


@pytest.mark.parametrize(
    ("code", "n", "d"),
    [
        *((PlanarCode(d), d**2 + (d - 1) ** 2, d) for d in range(1, 6)),
        *((family(d), d**2, d) for family in (RotatedCode, XZZXCode) for d in range(1, 7)),
        *((ColorCode(d), n, d) for d, n in ((1, 1), (3, 7), (5, 19), (7, 37))),
        *((ColorCode(d, "4.8.8"), n, d) for d, n in ((1, 1), (3, 7), (5, 17), (7, 31))),
        (PlanarCode(2, 3), 8, 2),
        (PlanarCode(1, 4), 4, 1),
        (RotatedCode(3, 4), 12, 3),
        (RotatedCode(6, 4), 24, 4),
        (RotatedCode(5).deformed("XZY"), 25, 5),
    ],
    ids=repr,
)
def test_size_and_distance(code, n, d):
    assert (code.n, code.k, code.m) == (n, 1, n - 1)
    assert distance(code) == d


def test_planar_numbering_follows_the_paper():
    code = PlanarCode(2)
    assert list(map(pauli_string, code.stabilizers)) == ["ZZZII", "XIXXI", "IXXIX", "IIZZZ"]
    assert (pauli_string(code.logical_xs[0]), pauli_string(code.logical_zs[0])) == (
        "IIIXX",
        "IZIIZ",
    )
    assert code.qubit_coords.tolist() == [[0, 0], [0, 2], [1, 1], [2, 0], [2, 2]]


def test_every_xzzx_face_reads_xzzx():
    words = {pauli_string(check).replace("I", "") for check in XZZXCode(5).stabilizers}
    assert {word for word in words if len(word) == 4} == {"XZZX"}


@pytest.mark.parametrize(
    ("tiling", "n", "weights"), [("6.6.6", 469, {4, 6}), ("4.8.8", 337, {4, 8})]
)
def test_colour_faces(tiling, n, weights):
    code = ColorCode(25, tiling)
    assert (code.n, set(code.stabilizers.sum(axis=1))) == (n, weights)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PlanarCode(0), "distance must be an integer of at least 1"),
        (lambda: RotatedCode(3, 2.0), "cols must be an integer"),
        (lambda: ColorCode(4), "odd distance"),
        (lambda: ColorCode(3, "4.6.12"), "unknown tiling"),
        *(
            (lambda family=family: family(10**6 + 1), "limit is 30,000")
            for family in (PlanarCode, XZZXCode, ColorCode)
        ),
    ],
)
def test_bad_sizes(make, message):
    with pytest.raises(ValueError, match=message):
        make()
