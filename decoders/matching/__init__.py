"""Minimum-weight matching: the baseline, and the source of a warm start."""
