"""A result in a few plain values."""

from typing import Any

import numpy as np
import xarray as xr

from cohim_xr.api.inputs import study_names
from cohim_xr.api.model import model_of, record

_RECORDS = ("guard", "diagnostics", "warnings", "options", "versions")


def summary(result: xr.Dataset) -> dict[str, Any]:
    """Return the counts, the fit of each chain, and the result's records, ready for JSON."""
    model = model_of(result)
    chains = [
        {
            "studies": chain["pair_study"].values.tolist(),
            "converged": bool(chain["converged"]),
            "iterations": int(chain["iterations"]),
            "log_likelihood": _last(chain["log_likelihood"].values),
            "share_in_all": float(chain["stationary"][-1]),
        }
        for chain in (model.isel(pair=pair) for pair in range(model.sizes["pair"]))
    ]
    return {
        "studies": study_names(result),
        "model": record(result, "options")["model"],
        **record(result, "decision"),
        "chains": chains,
        **{name: record(result, name) for name in _RECORDS},
        "accounting": record(result, "accounting") if "accounting" in result.attrs else None,
    }


def _last(history: np.ndarray) -> float | None:
    known = history[~np.isnan(history)]
    return float(known[-1]) if known.size else None
