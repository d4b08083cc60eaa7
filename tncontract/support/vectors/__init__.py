"""The vector instructions that all kernels share. Each lane holds an independent problem.

Apart from `memory`, these modules import numba, so they are imported on first use.
"""
