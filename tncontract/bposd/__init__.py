"""Belief propagation with ordered-statistics decoding, which explains parity networks cheaply."""
