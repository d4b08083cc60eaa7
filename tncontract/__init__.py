"""Tensor networks, and interchangeable ways to contract them."""

from tncontract.boundary import BoundaryMPSContractor
from tncontract.bp import BPContractor, FusedBlockBPContractor, MPSBlockBPContractor
from tncontract.contraction import Contraction, Contractions
from tncontract.contractor import Contractor
from tncontract.exact import ExactContractor
from tncontract.networks import GridNetwork, NetworkBatch, ParityNetwork, TensorNetwork
from tncontract.options import TooLargeError
from tncontract.registry import get_contractor
from tncontract.sparse import SparseContractor
from tncontract.threads import using_threads

__version__ = "0.4.0.dev0"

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
    "ParityNetwork",
    "SparseContractor",
    "TensorNetwork",
    "TooLargeError",
    "get_contractor",
    "using_threads",
]
