"""Matching graphs: faults split into edges."""
