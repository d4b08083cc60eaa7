"""Tensor networks, and interchangeable ways to contract them."""

from tncontract.contraction import Contraction, Contractions
from tncontract.contractor import Contractor
from tncontract.contractors.blockbp import MPSBlockBPContractor
from tncontract.contractors.bmps import BoundaryMPSContractor
from tncontract.contractors.bp import BPContractor
from tncontract.contractors.exact import ExactContractor
from tncontract.contractors.fused import FusedBlockBPContractor
from tncontract.contractors.sparse import SparseContractor
from tncontract.networks import GridNetwork, NetworkBatch, NormNetwork, ParityNetwork, TensorNetwork
from tncontract.registry import get_contractor
from tncontract.support.options import TooLargeError
from tncontract.support.threads import using_threads

__version__ = "0.4.0"

__all__ = [
    "BPContractor",
    "BoundaryMPSContractor",
    "Contraction",
    "Contractions",
    "Contractor",
    "ExactContractor",
    "FusedBlockBPContractor",
    "GridNetwork",
    "MPSBlockBPContractor",
    "NetworkBatch",
    "NormNetwork",
    "ParityNetwork",
    "SparseContractor",
    "TensorNetwork",
    "TooLargeError",
    "get_contractor",
    "using_threads",
]
