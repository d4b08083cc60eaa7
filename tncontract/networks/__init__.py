"""Networks, singly and in compact batches."""

from tncontract.networks.batch import NetworkBatch
from tncontract.networks.network import GridNetwork, TensorNetwork

__all__ = ["GridNetwork", "NetworkBatch", "TensorNetwork"]
