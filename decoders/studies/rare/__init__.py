"""Failure rates that are too small to count, and the error budgets that rest on them."""
