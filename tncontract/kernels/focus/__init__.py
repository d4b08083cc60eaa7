"""The focus."""
