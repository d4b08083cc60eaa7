"""The compiled sweep of a boundary MPS."""
