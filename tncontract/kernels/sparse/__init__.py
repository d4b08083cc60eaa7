"""The sparse sweep."""
