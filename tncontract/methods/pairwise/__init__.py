"""Exact contraction with numpy, pair by pair: forward for values, backward for derivatives."""
