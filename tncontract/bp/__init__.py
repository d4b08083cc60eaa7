"""Belief propagation, after Kaufmann and Arad (arXiv:2402.04834)."""

from tncontract.bp.contractors import BPContractor, FusedBlockBPContractor, MPSBlockBPContractor

__all__ = ["BPContractor", "FusedBlockBPContractor", "MPSBlockBPContractor"]
