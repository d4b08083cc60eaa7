import numpy as np
import pytest
from oracles import five_qubit_code, four_two_two_code

from codes import PlanarCode, StabilizerCode, pauli_string


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["ZZI", "IZZ", "IIX"], ["XXX"], ["ZII"]), "stabilizers 1 and 2 anticommute"),
        ((["ZZI", "IZZ"], ["XXI"], ["ZII"]), r"logical_xs\[0\] anticommutes with stabilizer 1"),
        ((["ZZI", "IZZ"], ["XXX"], ["ZZI"]), r"logical_xs\[0\] and logical_zs\[0\] commute"),
        (
            (["XXXX", "ZZZZ"], ["XXII", "XIXI"], ["ZIZI", "IZZI"]),
            r"logical_xs\[0\] and logical_zs\[1\] anticommute",
        ),
        (
            (["XXXX", "ZZZZ"], ["XXII"], ["ZIZI"]),
            r"encode 2 .* logical_xs\[1\] and logical_zs\[1\].* missing",
        ),
        ((["ZZI", "IZZ"], ["XXX"], []), "1 logical_xs and 0 logical_zs"),
        ((["ZZI", "IZZ"], ["XX"], ["ZII"]), "logical_xs: a Pauli needs 6 bits"),
        ((["ZZI", "IZ"], ["XXX"], ["ZII"]), "stabilizers: the rows differ in length"),
        ((["ZQI"], ["XXX"], ["ZII"]), "'Q' at position 1"),
        (([[0, 0, 2, 1]], ["XX"], ["ZI"]), r"only 0 and 1, got 2 at index \(0, 2\)"),
        (
            (["ZZI", "IZZ"], ["XXX"], ["ZII"], [(0, 0), (1, 1), (0, 0)]),
            "qubits 0 and 2 share the position",
        ),
        ((["ZZI", "IZZ"], ["XXX"], ["ZII"], [(0, 0), (1, 1)]), r"shape \(3, 2\)"),
        (
            (["ZZI", "IZZ"], ["XXX"], ["ZII"], [(0, 0), (1, np.nan), (2, 0)]),
            "qubit 1 is not finite",
        ),
    ],
)
def test_validation_names_the_culprits(arguments, message):
    with pytest.raises(ValueError, match=message):
        StabilizerCode(*arguments)


def test_syndrome_is_the_symplectic_product():
    code = five_qubit_code()
    paulis = np.random.default_rng(0).integers(2, size=(20, 10))
    assert (code.syndrome(paulis) == np.roll(paulis, 5, axis=1) @ code.stabilizers.T % 2).all()
    assert code.syndrome(["XIIII", "IIIIY"]).tolist() == [[0, 0, 0, 1], [0, 1, 1, 1]]


def test_classes_run_i_x_y_z_with_the_first_logical_most_significant():
    assert five_qubit_code().logical_class(["IIIII", "XXXXX", "YYYYY", "ZZZZZ"]).tolist() == [
        0,
        1,
        2,
        3,
    ]
    assert four_two_two_code().logical_class(["XXII", "ZZII"]).tolist() == [4, 3]


def test_deformation_maps_each_qubit():
    code = PlanarCode(2)
    assert (
        pauli_string(code.deformed(["ZYX", "XZY", "YZX", "XYZ", "XYZ"]).stabilizers[0]) == "XYXII"
    )
    with pytest.raises(ValueError, match="qubit 0 must be an ordering of 'XYZ'"):
        code.deformed("XXZ")
    with pytest.raises(ValueError, match="2 Cliffords for 5 qubits"):
        code.deformed(["XYZ"] * 2)
