"""A result in a few plain values."""

from itertools import combinations

import numpy as np
import xarray as xr

from cohim_xr.errors import InputError
from cohim_xr.records.attributes import (
    ACCOUNTING,
    DECISION,
    DIAGNOSTICS,
    GUARD,
    LOCUS_RULE,
    OPTIONS,
    VERSIONS,
    WARNINGS,
)
from cohim_xr.records.summary import ChainSummary, Summary
from cohim_xr.results.model import model_of
from cohim_xr.results.parts import has_hmm, whole
from cohim_xr.results.studies import present_names, study_names

_OUT_OF_DATE = (
    "Studies were renamed or pairs reordered after the fit, so its records are out of date. Renew "
    "them first, with result = result.cohim.select()."
)


def summary(result: xr.Dataset) -> Summary:
    """Return the counts, the fit of each chain, and the result's records, ready for JSON."""
    result = whole(result, "summary")
    _require_current_names(result)
    described: Summary = {
        "studies": study_names(result),
        "model": OPTIONS.read(result).get("model"),
        "build": str(result.attrs["build"]) if "build" in result.attrs else None,
        **DECISION.read(result),
        "chains": _chains(model_of(result)) if has_hmm(result) else [],
        "diagnostics": DIAGNOSTICS.read(result),
        "warnings": WARNINGS.read(result),
        "options": OPTIONS.read(result),
        "versions": VERSIONS.read(result),
        "locus_rule": LOCUS_RULE.get(result),
        "accounting": ACCOUNTING.get(result),
    }
    if has_hmm(result):
        described["guard"] = GUARD.read(result)
    return described


def _require_current_names(result: xr.Dataset) -> None:
    """The records' sentences name the studies."""
    if any(then != now for then, now in present_names(result).items()):
        raise InputError(_OUT_OF_DATE)


def _chains(model: xr.Dataset) -> list[ChainSummary]:
    members = list(map(tuple, model["pair_study"].values.tolist()))
    studies = dict.fromkeys(name for chain in members for name in chain)
    if members != list(combinations(studies, model.sizes["member"])):
        raise InputError(_OUT_OF_DATE)  # The records' lists follow the pairs.
    return [
        {
            "studies": chain["pair_study"].values.tolist(),
            "converged": bool(chain["converged"]),
            "iterations": int(chain["iterations"]),
            "log_likelihood": _last(chain["log_likelihood"].values),
            "share_in_all": float(chain["stationary"][-1]),
        }
        for chain in (model.isel(pair=pair) for pair in range(model.sizes["pair"]))
    ]


def _last(history: np.ndarray) -> float | None:
    known = history[~np.isnan(history)]
    return float(known[-1]) if known.size else None
