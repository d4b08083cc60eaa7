"""Compiled arithmetic. Each kernel runs a set of independent problems, one per vector lane.

Kernels do not check their arguments: only planned indices reach them. Apart from `memory` and the
records, these modules import numba, so they are imported on first use.
"""
