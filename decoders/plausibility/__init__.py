"""Checks that an experiment's data can belong to its model."""
