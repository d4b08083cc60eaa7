"""Belief propagation between tensors or blocks, after Kaufmann and Arad (arXiv:2402.04834)."""
