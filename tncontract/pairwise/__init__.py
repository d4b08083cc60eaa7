"""Exact contraction with numpy, pair by pair: forward for values, and back for derivatives."""
