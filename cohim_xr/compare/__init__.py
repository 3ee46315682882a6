"""CoHiM beside the paper's eleven competitors. The core never imports this package."""

from cohim_xr.compare.comparison import compare
from cohim_xr.compare.manhattan import plot_manhattans
from cohim_xr.compare.overlap_plot import plot_overlaps
from cohim_xr.compare.tables import overlaps

__all__ = ["compare", "overlaps", "plot_manhattans", "plot_overlaps"]
