"""Algebra over GF(2), and Pauli operators as bits."""
