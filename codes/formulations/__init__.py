"""The ways to write the probabilities of a problem's classes as tensor networks."""
