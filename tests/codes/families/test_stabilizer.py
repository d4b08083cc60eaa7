import numpy as np
import pytest
import scipy.sparse
import stim
from oracles import bacon_shor_code, bicycle_code, five_qubit_code, four_two_two_code

from codes import (
    ColorCode,
    CSSCode,
    PauliNoise,
    PlanarCode,
    RotatedCode,
    StabilizerCode,
    ToricCode,
    XZZXCode,
    pauli_string,
)
from decoders import get_decoder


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


@pytest.mark.parametrize("placed", [True, False])
@pytest.mark.parametrize(
    "code", [PlanarCode(7), RotatedCode(7), XZZXCode(7), ColorCode(7), ToricCode(7)], ids=repr
)
def test_derived_logicals_are_as_light_as_the_distance(code, placed):
    checks = np.random.default_rng(0).permutation(code.stabilizers)
    derived = StabilizerCode(checks, qubit_coords=code.qubit_coords if placed else None)
    assert derived.k == code.k
    for logical in (*derived.logical_xs, *derived.logical_zs):
        assert len(pauli_string(logical).replace("I", "")) == 7
        assert not code.syndrome(logical).any() and code.logical_class(logical)


def test_derived_logicals_run_along_the_boundaries():
    code = PlanarCode(6)
    derived = StabilizerCode(code.stabilizers, qubit_coords=code.qubit_coords)
    assert (derived.logical_xs == code.logical_xs).all() and (
        derived.logical_zs == code.logical_zs
    ).all()


def test_published_numbers_of_logical_qubits():
    code = bicycle_code()
    assert (code.n, code.k, bacon_shor_code().k, ToricCode(3, 4).k) == (72, 12, 1, 2)
    assert not code.logical_xs[:, 72:].any() and not code.logical_zs[:, :72].any()
    assert CSSCode([], scipy.sparse.csr_array([[1, 1, 0], [0, 1, 1]])).k == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CSSCode([[1, 1, 0]], [[1, 1, 0], [0, 1, 1]]), "row 0 of hx and row 1 of hz"),
        (lambda: CSSCode([[1, 1]], [[1, 1, 0]]), "one column per qubit"),
        (lambda: StabilizerCode(["ZZI"], gauges=["IXI"]), "gauge 0 anticommutes with stabilizer 0"),
        (lambda: StabilizerCode(["ZZI"], gauges=["IIZ"]), r"gauges \[0\] commutes with every"),
        (lambda: StabilizerCode([], ["XX"], ["ZI"], gauges=["IX", "IZ"]), "with gauge 1"),
        (
            lambda: StabilizerCode(bacon_shor_code().stabilizers, ["XXXIIIIII"], ["ZIIZIIZII"]),
            "gauges",
        ),
    ],
)
def test_wrong_matrices_and_gauges(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_stims_paulis():
    assert pauli_string(stim.PauliString("X__X")) == "XIIX"
    assert [pauli_string(text) for text in ("+XZZX_", "-iY_", "ixz")] == ["XZZXI", "YI", "IXZ"]
    code = StabilizerCode([stim.PauliString("-ZZ_"), "+_ZZ"])
    assert code.syndrome(stim.PauliString("_X_")).tolist() == [1, 1]


def test_sparse_syndromes():
    code, noise = PlanarCode(3), PauliNoise.depolarizing(0.2)
    syndromes, decoder = (
        code.syndrome(noise.sample(code.n, 9, 0)),
        get_decoder("exact", code, noise),
    )
    assert (
        decoder.decode_batch(scipy.sparse.csr_matrix(syndromes)) == decoder.decode_batch(syndromes)
    ).all()
