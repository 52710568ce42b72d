"""Sweeps: any study over a grid, a sample or seeds, here or on a Dask cluster.

Internal to wwtjax.
"""

from ._run import run_sweep

__all__ = ["run_sweep"]
