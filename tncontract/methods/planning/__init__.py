"""Finding the order in which to multiply the tensors of a network."""
