"""Compiling kernels, which are the inner loops, with numba.

Kernels do not check their arguments: only planned indices reach them. Their modules import numba,
so they are imported on first use.
"""
