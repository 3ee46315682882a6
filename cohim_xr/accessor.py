"""The `.cohim` accessor on xarray Datasets.

Each method imports its function when called, so that the accessor costs nothing until it is used.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    import pandas as pd

    from cohim_xr.plots import Plots


@xr.register_dataset_accessor("cohim")
class CohimAccessor:
    """`fit` and `compare` are for summary statistics, and the rest for a result."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def fit(self, q: float = 0.05, **options: Any) -> xr.Dataset:
        """Find the SNPs associated in every study. `cohim_xr.fit` describes the options."""
        from cohim_xr.api.fit import fit

        return fit(self._ds, q, **options)

    def select(self, q: float | None = None, **options: Any) -> xr.Dataset:
        """Decide again with no new EM: another `q`, `guard`, `at_least`, `where` or `direction`."""
        from cohim_xr.api.select import select

        return select(self._ds, q, **options)

    def discoveries(self) -> pd.DataFrame:
        """Return the SNPs in `reject`, in genome order, with each study's p, rLIS and e-value."""
        from cohim_xr.api.tables import discoveries

        return discoveries(self._ds)

    def loci(self, **options: Any) -> pd.DataFrame:
        """Return the discoveries grouped into loci, each with its span and lead SNP."""
        from cohim_xr.api.loci import loci

        return loci(self._ds, **options)

    def summary(self) -> dict[str, Any]:
        """Return the counts, model, diagnostics and warnings that summary.json holds."""
        from cohim_xr.api.summary import summary

        return summary(self._ds)

    def save(self, target: Any, **options: Any) -> None:
        """Write the result to a Zarr store. Options: `storage_options`, `overwrite`, `progress`."""
        from cohim_xr.storage import save_result

        save_result(self._ds, target, **options)

    def compare(self, q: float = 0.05, **options: Any) -> xr.Dataset:
        """Return what other methods find on the same data. `methods` chooses among them."""
        from cohim_xr.compare import compare

        return compare(self._ds, q, **options)

    @property
    def plot(self) -> Plots:
        """The plots of a result, such as `result.cohim.plot.manhattan()`."""
        from cohim_xr.plots import Plots

        return Plots(self._ds)
