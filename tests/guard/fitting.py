"""Fits as a user makes them, and their scores against the truth."""

import warnings

import numpy as np

import cohim_xr


def fit(ds, *, signs=False, **options):
    data = ds[["pvalue", "z"]] if signs else ds[["pvalue"]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cohim_xr.CohimWarning)
        return cohim_xr.fit(data, **options)


def select(result, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cohim_xr.CohimWarning)
        return result.cohim.select(**options)


def warned(result):
    return [warning["kind"] for warning in result.cohim.summary()["warnings"]]


def false_share(reject, truth):
    return (np.asarray(reject) & ~np.asarray(truth)).sum() / max(np.asarray(reject).sum(), 1)
