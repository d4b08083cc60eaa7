import dataclasses
import itertools
from pathlib import Path

import pytest

import tncontract
from tncontract import Contraction, Contractor, get_contractor
from tncontract.testing import ContractorConformance, einsum_value

TIGHT = "max_iter=80,tol=1e-7"
PLAIN = f"{Path(__file__).parents[3]}/examples/plain_blockbp.py:PlainBlockBP"
QUICK_MPS = f"blockbp:shortcut=false,{TIGHT}", "double"
SPECS = [
    "bmps:chi=16",
    "bmps:direction=rows",
    f"bp:{TIGHT}",
    f"fused:block_size=2,{TIGHT}",
    f"blockbp:shortcut=false,{TIGHT}",
    f"blockbp:block_size=1,fuse=2,shortcut=false,{TIGHT}",
    f"blockbp:{TIGHT}",
]
# MPS messages take most of the time, so the quick tests have one case of them.
CASES = [
    pytest.param(case, marks=[pytest.mark.slow] * ("blockbp" in case[0] and case != QUICK_MPS))
    for case in itertools.product(SPECS, ("double", "single"))
]


class TestExact(ContractorConformance):
    contractor = get_contractor("exact")
    tolerance = loop_tolerance = 1e-12
    any_graph = True


class TestVectorised(ContractorConformance):
    @pytest.fixture(autouse=True, params=CASES, ids=",".join)
    def choose(self, request):
        spec, precision = request.param
        self.contractor = get_contractor(f"{spec},precision={precision}")
        self.tolerance = 1e-9 if precision == "double" else 1e-4
        self.any_graph = spec.startswith(("bp", "fused"))

    def test_is_immutable_with_a_faithful_repr(self):
        assert eval(repr(self.contractor), vars(tncontract)) == self.contractor
        with pytest.raises(dataclasses.FrozenInstanceError):
            self.contractor.precision = "half"


class TestSparse(ContractorConformance):
    @pytest.fixture(autouse=True, params=["beam=25", "beam=25,margin=25,direction=backward"])
    def choose(self, request):
        self.contractor = get_contractor(f"sparse:{request.param}")


class TestThePlainExample(ContractorConformance):
    contractor = get_contractor(f"{PLAIN}:{TIGHT}")


class Unsigned(Contractor):
    def contract(self, network):
        return Contraction.from_value(abs(einsum_value(network)))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "check", ["test_is_exact_on_chains", "test_handles_values_outside_the_range_of_a_double"]
)
def test_the_suite_catches_a_faulty_contractor(check):
    suite = ContractorConformance()
    suite.contractor = Unsigned()
    with pytest.raises(AssertionError, match="expected"):
        getattr(suite, check)()
