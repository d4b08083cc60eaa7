"""Statistics and plots of results: curves, thresholds, errors per round and footprints."""
