"""Monte Carlo studies: run them, read their results, plot them and fit them."""

from decoders.studies.analysis.footprints import Footprint, footprint
from decoders.studies.analysis.plots import plot
from decoders.studies.analysis.thresholds import NoCrossingError, Threshold, threshold
from decoders.studies.intervals import interval
from decoders.studies.operators.distance import Distance, find_distance
from decoders.studies.rare.budgets import Share, error_budget
from decoders.studies.rare.estimating import estimate_rates
from decoders.studies.run.counting import simulate
from decoders.studies.store.counts import read_results
from decoders.studies.store.rates import Rate, read_rates
from decoders.studies.tasks import Task, sweep

__all__ = [
    "Distance",
    "Footprint",
    "NoCrossingError",
    "Rate",
    "Share",
    "Task",
    "Threshold",
    "error_budget",
    "estimate_rates",
    "find_distance",
    "footprint",
    "interval",
    "plot",
    "read_rates",
    "read_results",
    "simulate",
    "sweep",
    "threshold",
]
