"""The sparse sweep: a boundary contraction that keeps only the boundary's largest entries."""

from tncontract.sparse.contractor import SparseContractor

__all__ = ["SparseContractor"]
