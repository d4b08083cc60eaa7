import numpy as np
import pytest
import stim
from models import memory

from codes import ErrorModel, PauliNoise, ToricCode
from codes.circuits.model_text import is_graphlike, read_errors
from codes.graphs.bridges import without_bridges
from codes.graphs.forcing import find_boundary_nodes
from codes.problems.conversion import as_problem
from decoders.matching.matchers import Matchers


@pytest.mark.parametrize("decomposed", [False, True])
def test_the_edges_of_each_split_add_up_to_its_fault(decomposed):
    model = ErrorModel.from_stim(memory(3, 0.01).detector_error_model(decompose_errors=decomposed))
    graph = model.matching_graph(model.priors)
    for edges, faults in ((graph.incidence(), model.checks), (graph.flips, model.observables)):
        assert (
            (graph.splits() @ edges).toarray() % 2 == faults.toarray().T[graph.split_faults // 2]
        ).all()
    assert graph.guessed != decomposed


def test_a_forced_matching_is_in_its_class():
    model = ErrorModel.from_stim(memory(5, 0.01))
    events, matchers, wanted = (model.sample(50, 0)[0], Matchers(model), np.arange(50) % 2)
    faults = model.fault_bits(matchers.explain_in(wanted, events, max_gap=65.0)).toarray()
    assert (faults @ model.checks.T % 2 == events).all()
    assert (faults @ model.observables.T % 2 == wanted[:, None]).all()


def test_the_gap_of_a_chain_is_the_difference_of_its_two_sides():
    model = ErrorModel(np.eye(4, 5) + np.eye(4, 5, 1), [0.1] * 5, [[0, 0, 1, 0, 0]])
    classes, gaps = Matchers(model).plain_gaps(np.uint8([[0, 1, 0, 0], [0, 1, 1, 0], [0] * 4]), 9.0)
    assert classes.tolist() == [0, 1, 0] and gaps == pytest.approx(
        [np.log(9), 3 * np.log(9), 9], abs=1e-4
    )


def test_a_torus_cannot_be_forced():
    problem = as_problem(ToricCode(4), PauliNoise.depolarizing(0.1))
    assert find_boundary_nodes(problem.matching_graph(problem.priors), problem.readout) is None


def test_a_bridge_between_two_graphs_is_cut():
    text = "D0;D0 D1;D1 D2;D2 L0;D3;D3 D4;D4 D5;D5;D2 D3 L0"
    model = ErrorModel.from_stim(
        stim.DetectorErrorModel("".join(f"error(0.1) {t}\n" for t in text.split(";")))
    )
    graph = model.matching_graph(model.priors)
    cut = without_bridges(graph)
    assert graph.components().tolist() == [0] * 6 and cut.components().tolist() == [
        0,
        0,
        0,
        1,
        1,
        1,
    ]
    assert not (cut.splits() @ cut.incidence() != model.checks.T).nnz


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("error(0.1) D0 D1 ^ D2 L0\nerror(0.2) D2 L0", True),
        ("error(0.1) D0 D1 D2", False),
        ("error(0.6) D0", False),
        ("error(0.1) D0 ^ L0", False),
        ("error(0.1) D0 D1\nerror(0.2) D1 D0 L0", False),
    ],
)
def test_what_pymatching_takes_as_it_is(text, expected):
    assert is_graphlike(read_errors(stim.DetectorErrorModel(text))) == expected
