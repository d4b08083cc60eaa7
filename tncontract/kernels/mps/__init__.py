"""Boundary MPS."""
