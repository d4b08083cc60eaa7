"""Learning the probabilities of a model's faults from an experiment."""
