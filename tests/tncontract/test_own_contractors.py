"""What a user's contractor gets without asking."""

import dataclasses
import pickle

import numpy as np
import pytest
from lattices import scrambled
from models import memory

from codes import PauliNoise, PlanarCode
from decoders import DQMLDecoder
from tncontract import (
    BoundaryMPSContractor,
    Contraction,
    Contractor,
    ExactContractor,
    GridNetwork,
    NetworkBatch,
    TensorNetwork,
    get_contractor,
)
from tncontract.support.loading import pickle_for_workers
from tncontract.testing import ContractorConformance, einsum_value, random_grid


class OnRows(Contractor):
    network_type = GridNetwork

    def contract(self, network):
        return ExactContractor().contract(GridNetwork(network.rows))


class WithMore(OnRows):
    def contract_batch(self, networks):
        return ExactContractor().contract_batch([GridNetwork(x.rows) for x in networks])

    def environments(self, network):
        return ExactContractor().environments(GridNetwork(network.rows))


class TestOnRows(ContractorConformance):
    @pytest.fixture(autouse=True, params=[OnRows, WithMore])
    def choose(self, request):
        self.contractor = request.param()


@pytest.mark.parametrize("contractor", [OnRows(), WithMore()])
def test_a_lattice_becomes_a_grid(contractor):
    rng = np.random.default_rng(0)
    network = scrambled(random_grid(3, 2, "complex", rng), rng)
    label = network.indices[0][0]
    assert contractor.contract(network=network).value == pytest.approx(einsum_value(network))
    (result,) = contractor.contract_batch(NetworkBatch.from_networks([network]))
    assert result.value == pytest.approx(einsum_value(network))
    expected = ExactContractor().marginals(network, [label])[label]
    assert contractor.marginals(network, [label])[label] == pytest.approx(expected)


@pytest.mark.parametrize("contractor", [OnRows(), WithMore()])
def test_the_rest_is_refused_in_its_name(contractor):
    star, name = TensorNetwork([[1, 2]] * 3, "aaa"), type(contractor).__name__
    for call in (
        lambda: contractor.contract(star),
        lambda: contractor.contract_batch([star]),
        lambda: contractor.environments(star),
        lambda: DQMLDecoder(memory(3), contractor),
    ):
        with pytest.raises(ValueError, match=rf"{name} needs a GridNetwork.*\(fused"):
            call()


def test_a_local_class_reaches_workers_whole():
    class Local(Contractor):
        network_type = GridNetwork

        def contract(self, network):
            return Contraction(float(len(network.rows[0])))

    twin = pickle.loads(pickle_for_workers(Local()))
    assert twin.contract(TensorNetwork([[1], [1]], "aa")).log_abs == 2


def test_an_instance_may_ask_for_grids():
    class Choosy(Contractor):
        def __init__(self):
            self.network_type = GridNetwork

        def contract(self, network):
            return Contraction(float(len(network.rows[0])))

    assert Choosy().contract(TensorNetwork([[1], [1]], "aa")).log_abs == 2


def test_marginals_come_from_a_contractors_own_environments():
    class Uniform(OnRows):
        def environments(self, network):
            return [1 / (tensor * tensor.size) for tensor in network.tensors]

    found = Uniform().marginals(TensorNetwork([[1, 2], [3, 4]], "aa"), ["a"])
    assert found["a"] == pytest.approx([0.5, 0.5])


@dataclasses.dataclass
class WithoutAnError(Contractor):
    spec: str

    def contract(self, network):
        return dataclasses.replace(get_contractor(self.spec).contract(network), log_error=0.0)


@pytest.mark.parametrize(
    ("spec", "share"), [("bmps:chi=1", 0), ("bp:estimate_error=false", 0), ("bmps:chi=64", 1)]
)
def test_an_approximation_without_an_error_is_not_trusted(spec, share):
    code, noise = PlanarCode(3), PauliNoise.depolarizing(0.15)
    syndromes = code.syndrome(noise.sample(code.n, 15, 0))
    assert DQMLDecoder(code, noise, WithoutAnError(spec)).analyze(syndromes).trusted.mean() == share


def test_its_public_face_is_what_the_manual_lists():
    public = {name for name in dir(Contractor) if not name.startswith("_")}
    assert public == {
        "contract",
        "contract_batch",
        "density_matrices",
        "environments",
        "marginals",
        "network_type",
    }
    options = {field.name for field in dataclasses.fields(BoundaryMPSContractor)}
    assert {name for name in dir(BoundaryMPSContractor) if name[0] != "_"} == public | options
