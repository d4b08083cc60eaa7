"""Monte Carlo studies: run them, read their results, plot them and fit them."""

from decoders.studies.budgets import Share, error_budget
from decoders.studies.counting import simulate
from decoders.studies.curves import interval
from decoders.studies.estimating import estimate_rates
from decoders.studies.footprints import Footprint, footprint
from decoders.studies.plots import plot
from decoders.studies.rates import Rate, read_rates
from decoders.studies.results import read_results
from decoders.studies.tasks import Task, sweep
from decoders.studies.thresholds import NoCrossingError, Threshold, threshold

__all__ = [
    "Footprint",
    "NoCrossingError",
    "Rate",
    "Share",
    "Task",
    "Threshold",
    "error_budget",
    "estimate_rates",
    "footprint",
    "interval",
    "plot",
    "read_rates",
    "read_results",
    "simulate",
    "sweep",
    "threshold",
]
