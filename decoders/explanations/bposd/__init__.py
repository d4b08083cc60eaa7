"""Belief propagation with ordered-statistics decoding, which explains shots cheaply."""
