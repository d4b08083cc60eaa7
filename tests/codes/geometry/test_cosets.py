import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import enumerate_cosets, uneven_noise
from seeds import rngs

from codes import ColorCode, Layout, PauliNoise, PlanarCode, RotatedCode, StabilizerCode
from tncontract import GridNetwork, get_contractor
from tncontract.testing import einsum_value


def bonds(network):
    return {size for tensor in network.tensors for size in tensor.shape}


def network_of(code):
    return code.coset_network(PauliNoise.depolarizing(0.1), "I" * code.n)


def moved(code, coords):
    return StabilizerCode(code.stabilizers, code.logical_xs, code.logical_zs, coords)


@st.composite
def random_codes(draw):
    """A random Clifford circuit's code, perhaps with a redundant check, at random positions."""
    rng, n = draw(rngs), draw(st.integers(1, 6))
    k = draw(st.integers(0, min(n, 2)))
    tableau = stim.Tableau(n)
    for _ in range(draw(st.integers(0, 6 * n))):
        gate = stim.Tableau.from_named_gate(str(rng.choice(["H", "S", "CX"][: 2 + (n > 1)])))
        tableau.append(gate, rng.permutation(n)[: len(gate)])
    xs, zs = (
        [str(output(i))[1:] for i in range(n)] for output in (tableau.x_output, tableau.z_output)
    )
    checks = zs[k:]
    if len(checks) > 1 and draw(st.booleans()):
        checks.insert(
            draw(st.integers(0, 2)), str(tableau.z_output(k) * tableau.z_output(k + 1))[1:]
        )
    lattice = np.stack(np.divmod(rng.permutation(12)[:n], 4), axis=1)
    coords = draw(
        st.sampled_from(
            [None, rng.normal(size=(n, 2)), lattice - 2, lattice @ rng.normal(size=(2, 2))]
        )
    )
    return StabilizerCode(checks, xs[:k], zs[:k], coords)


@settings(max_examples=60)
@given(random_codes(), rngs)
def test_random_codes_equal_enumeration(code, rng):
    noise, pauli = uneven_noise(code.n), rng.integers(2, size=2 * code.n, dtype=np.uint8)
    network, expected = (
        code.coset_network(noise, pauli),
        enumerate_cosets(code, noise.probabilities, pauli),
    )
    assert isinstance(network, GridNetwork) == (code.qubit_coords is not None)
    assert einsum_value(network) == pytest.approx(expected, rel=1e-10, abs=0)
    assert get_contractor("exact").contract(network).value == pytest.approx(
        expected, rel=1e-10, abs=0
    )


@given(
    st.sampled_from([PlanarCode(3), RotatedCode(4), ColorCode(5)]),
    st.sampled_from(["exact", "bp", "fused:block_size=2"]),
    rngs,
)
def test_a_stabilizer_changes_no_coset_probability(code, spec, rng):
    noise = uneven_noise(code.n)
    pauli, stabilizer = (
        noise.sample(code.n, 1, rng)[0],
        rng.integers(2, size=code.m) @ code.stabilizers % 2,
    )
    before, after = (
        get_contractor(spec).contract(code.coset_network(noise, p))
        for p in (pauli, pauli ^ stabilizer)
    )
    assert after.log_abs == pytest.approx(before.log_abs, abs=1e-9)


def test_the_planar_network_is_the_papers():
    network = network_of(PlanarCode(3, 4))
    assert (network.shape, bonds(network)) == ((5, 7), {2})
    assert np.argwhere(network.rows[1][2]).tolist() == [[0] * 4, [1] * 4]


@pytest.mark.parametrize(
    "transform",
    [
        lambda xy: xy * 0.37 - 5,
        lambda xy: xy @ [[1, 0.3], [0, 1]],
        lambda xy: xy @ [[1, 1], [0, 1]],
        lambda xy: xy @ [[0.8, 0.6], [-0.6, 0.8]],
        lambda xy: xy + 40 * (xy > 3),
        lambda xy: xy + np.random.default_rng(0).uniform(-0.05, 0.05, xy.shape),
    ],
    ids=["scaled", "sheared", "sheared by a cell", "turned", "gap", "jitter"],
)
@pytest.mark.parametrize(
    ("code", "shape", "bond"), [(PlanarCode(5), (9, 9), 2), (RotatedCode(7), (7, 7), 4)]
)
def test_distorted_positions_give_a_compact_grid(code, shape, bond, transform):
    network = network_of(moved(code, transform(code.qubit_coords)))
    assert (network.shape, max(bonds(network))) == (shape, bond)


@pytest.mark.parametrize("tiling", ["6.6.6", "4.8.8"])
def test_colour_codes_keep_small_bonds_without_their_own_layout(tiling):
    code = ColorCode(9, tiling)
    assert max(bonds(network_of(moved(code, code.qubit_coords)))) <= 16


def repetition_code(layout):
    class Repetition(StabilizerCode):
        def layout(self):
            return layout

    return Repetition(["ZZ"], ["XX"], ["ZI"])


def test_a_code_may_bring_its_own_routes():
    detour = [((0, 0), (1, 0)), ((1, 1), (1, 0)), ((0, 1), (1, 1))]
    network = network_of(repetition_code(Layout([(0, 0), (0, 1)], [detour])))
    assert network.rows[0][0].shape == (1, 1, 2, 1)
    assert einsum_value(network) == pytest.approx(0.9**2 + (0.1 / 3) ** 2)


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        (Layout([(0, 0), (0, 0)]), "qubits 0 and 1 share the cell"),
        (Layout([(0, 0), (0, -1)]), "non-negative integers"),
        (Layout([(0, 0), (0, 2)], [[((0, 0), (0, 2))]]), "not adjacent"),
        (Layout([(0, 0), (0, 2)], [[((0, 0), (0, 1))]]), r"stabilizer 0 does not connect \(0, 2\)"),
        (Layout([(0, 0), (0, 1)], []), "0 routes for 1 stabilizers"),
        (Layout([(0, 0), (900, 900)]), "more compact"),
    ],
)
def test_a_wrong_layout_is_refused(layout, message):
    with pytest.raises(ValueError, match=message):
        network_of(repetition_code(layout))
