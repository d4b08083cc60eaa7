"""The strategies draw what they promise, and shrink to small networks."""

import subprocess
import sys

import networkx
import pytest
from hypothesis import find, given

from tncontract import BPContractor, GridNetwork
from tncontract.networks.network import bond_ends
from tncontract.strategies import graphs, grids, trees
from tncontract.testing import einsum_value


def graph_of(network):
    graph = networkx.empty_graph(len(network.tensors), networkx.MultiGraph)
    graph.add_edges_from((u, v) for (u, _), (v, _) in bond_ends(network.indices).values())
    return graph


@given(trees(max_tensors=12, kinds=["positive"]))
def test_trees_are_trees(network):
    assert networkx.is_tree(graph_of(network))
    assert all((tensor > 0).all() for tensor in network.tensors)


def bp_is_wrong(network):
    return BPContractor().contract(network).value != pytest.approx(einsum_value(network), rel=1e-8)


def test_a_failure_shrinks_to_the_smallest_loop():
    grid, graph = find(grids(), bp_is_wrong), find(graphs(), bp_is_wrong)
    assert isinstance(grid, GridNetwork) and grid.shape == (2, 2) and len(graph.tensors) <= 4
    assert max(max(tensor.shape) for tensor in grid.tensors) == 2


def test_a_failure_is_reported_with_its_entries():
    @given(graphs())
    def check(network):
        assert not bp_is_wrong(network)

    with pytest.raises(AssertionError) as failure:
        check()
    assert "tensors=[[" in "".join(failure.value.__notes__)


def test_nothing_else_imports_hypothesis():
    code = "import sys, tncontract.testing, decoders.cli; sys.exit('hypothesis' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
