"""Execution on Dask: blocks of the genome, their overlap, and reductions over them."""
