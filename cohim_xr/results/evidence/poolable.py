"""Whether the studies' effects can be pooled. All of it can be told before the fit."""

from __future__ import annotations

import numpy as np
import xarray as xr

from cohim_xr.errors import InputError
from cohim_xr.results.column_names import stored_effects
from cohim_xr.results.studies import effect_scales, study_names
from cohim_xr.schema import with_snp_variables
from cohim_xr.stats.effect_evidence import RATIO_SCALES
from cohim_xr.text import listed, printable

POOLED_COLUMNS = ("beta_meta", "se_meta", "p_meta", "p_het", "mlog10p_meta")
_SAMPLE_SNPS, _LEAST_SAMPLE = 50_000, 20
# Cohorts' SDs of one trait differ by tens of percent. Inches and cm differ 2.5-fold.
_DOUBTFUL_RATIO, SEVERALFOLD = 2.0, 3.0
# Log odds look like a trait with an SD of 1 / sqrt(cases' share x controls' share), so 2 or more.
_LEAST_SD_OF_LOG_ODDS = 1.7


def require_poolable(ds: xr.Dataset) -> list[str]:
    """Raise unless every study of an input or a result has effects, and on one scale.

    Return the doubts that remain, which are warnings once the effects are pooled.
    """
    studies, ds = study_names(ds), with_snp_variables(ds)
    if clashing := [name for name in studies if f"p_{name}" in POOLED_COLUMNS]:
        raise InputError(
            f"The study {clashing[0]!r} has the column p_{clashing[0]}, which pooled effects need "
            "too. Give the study another name."
        )
    effects = stored_effects(ds)
    if not {"beta", "se"} <= set(effects):
        raise _lacking(studies)
    sample = ds[effects].reset_coords(drop=True).isel(snp=slice(_SAMPLE_SNPS)).compute()
    unseen = np.flatnonzero(~_has_effects(sample))
    if unseen.size and ds.sizes["snp"]:
        lacking = unseen[~_has_effects(ds.isel(study=unseen))]
        if lacking.size:
            raise _lacking([studies[at] for at in lacking])
    scales = effect_scales(ds)
    _require_one_scale(studies, scales)
    if scales[0] not in RATIO_SCALES and {"eaf", "n"} <= set(effects):
        return _require_like_units(sample, studies, is_linear=scales[0] == "linear")
    return []


def _has_effects(ds: xr.Dataset) -> np.ndarray:
    return (ds["beta"].notnull() & (ds["se"] > 0)).any("snp").to_numpy()


def _lacking(studies: list[str]) -> InputError:
    return InputError(
        "Pooling takes each study's effects and standard errors (`beta` and `se`), and there are "
        f"none for {printable(listed(studies))}. Effects count only with their alleles. Name "
        "the columns with --column, or leave out --meta (meta=True)."
    )


def _require_one_scale(studies: list[str], scales: list[str]) -> None:
    if len(set(scales)) == 1:
        return
    groups = [
        f"{scale} in {listed([x for x, own in zip(studies, scales, strict=True) if own == scale])}"
        for scale in dict.fromkeys(scales)
    ]
    remedy = "Pooling is for studies of one trait: leave out --meta (meta=True)."
    if len(stated := set(scales) - {"unstated"}) == 1:
        remedy = (
            f"If all are {stated.pop()}, say so with --scale when the files are read, or set "
            "`effect_scale` in the Dataset."
        )
    raise InputError(
        printable(f"Effects on different scales cannot be pooled: {'; '.join(groups)}. {remedy}")
    )


def _require_like_units(sample: xr.Dataset, studies: list[str], *, is_linear: bool) -> list[str]:
    frequency = sample["eaf"].where((sample["eaf"] > 0.05) & (sample["eaf"] < 0.95))
    variances = sample["se"] ** 2 * 2 * sample["n"] * frequency * (1 - frequency)
    spreads = {
        name: float(np.sqrt(np.median(row[row > 0])))
        for name, row in zip(studies, variances.transpose("study", "snp").to_numpy(), strict=True)
        if np.count_nonzero(row > 0) >= _LEAST_SAMPLE
    }
    if not spreads:
        return []
    (low, least), *_, (high, most) = sorted([*spreads.items()] * 2, key=lambda item: item[1])
    if most < _DOUBTFUL_RATIO * least:
        return []
    finding = printable(
        f"By se, eaf and n, the trait has a standard deviation of {least:.3g} in {low} and of "
        f"{most:.3g} in {high}, so their effects seem to be in different units."
    )
    if most >= SEVERALFOLD * least and (is_linear or least < _LEAST_SD_OF_LOG_ODDS):
        raise InputError(
            f"{finding} Convert beta and se to one unit, or leave out --meta (meta=True)."
        )
    return [
        f"{finding} If so, the pooled effects mean nothing. For log odds, state that with --scale."
    ]
