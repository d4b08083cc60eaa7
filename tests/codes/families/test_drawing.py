import pytest
from matplotlib.figure import Figure
from oracles import five_qubit_code

from codes import PlanarCode, draw_code, draw_network


def marks(ax, label):
    return [
        tuple(xy)
        for item in ax.collections
        if item.get_label() == label
        for xy in item.get_offsets()
    ]


def test_defects_and_corrections_are_drawn_in_place():
    code, error = PlanarCode(5), "I" * 20 + "X" + "I" * 20
    ax = draw_code(code, code.syndrome(error), error, Figure().subplots())
    assert marks(ax, "X correction") == [(4, 4)]
    assert marks(ax, "violated Z check") == [(3, 4), (5, 4)]


def test_the_network_shows_every_tensor():
    ax = draw_network(PlanarCode(3), 2, Figure().subplots())
    assert (len(marks(ax, "qubit tensor")), len(marks(ax, "copy tensor"))) == (13, 12)


@pytest.mark.parametrize("draw", [draw_code, draw_network])
def test_a_code_without_positions_is_refused(draw):
    with pytest.raises(ValueError, match="without qubit_coords"):
        draw(five_qubit_code(None))
