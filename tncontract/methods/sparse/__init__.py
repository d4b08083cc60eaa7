"""The sparse sweep: a boundary contraction that keeps only the boundary's largest entries."""
