"""Decoding an experiment of any length, a window of rounds at a time."""
