"""CoHiM beside the paper's eleven competitors. The core never imports this package."""

from cohim_xr.compare.comparison import compare
from cohim_xr.compare.figures import plot_overlaps
from cohim_xr.compare.tables import overlaps

__all__ = ["compare", "overlaps", "plot_overlaps"]
