"""Networks, singly and in compact batches."""

from tncontract.networks.batch import NetworkBatch
from tncontract.networks.network import GridNetwork, TensorNetwork
from tncontract.networks.norm import NormNetwork
from tncontract.networks.parity.network import ParityNetwork

__all__ = ["GridNetwork", "NetworkBatch", "NormNetwork", "ParityNetwork", "TensorNetwork"]
