"""Monte Carlo studies: run them, read their results, plot them and fit thresholds."""

from decoders.studies.curves import interval
from decoders.studies.plots import plot
from decoders.studies.results import read_results
from decoders.studies.runner import simulate
from decoders.studies.tasks import Task, sweep
from decoders.studies.thresholds import NoCrossingError, Threshold, threshold

__all__ = [
    "NoCrossingError",
    "Task",
    "Threshold",
    "interval",
    "plot",
    "read_results",
    "simulate",
    "sweep",
    "threshold",
]
