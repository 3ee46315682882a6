"""Plots of a result, as `result.cohim.plot`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cohim_xr.plots.methods import Plots

__all__ = ["Plots"]


def __getattr__(name: str) -> Any:
    # On demand, so that the process that draws a report loads neither Dask nor numba.
    if name == "Plots":
        from cohim_xr.plots.methods import Plots

        return Plots
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
