"""Two studies' effects at the lead SNPs of the loci."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from cohim_xr.arrays import Floats
from cohim_xr.results.studies import effect_scales, study_names
from cohim_xr.stats.effect_evidence import z_of_p

# More intervals than these would hide the points.
MOST_INTERVALS = 100

Z_95 = 1.959964
_QUANTITIES = {"log odds": "log odds ratio", "log hazard": "log hazard ratio"}


@dataclass(frozen=True)
class EffectPair:
    """Two studies' values by study and locus, with half the width of their 95% intervals."""

    studies: tuple[str, str]
    quantities: tuple[str, str]
    values: Floats
    margins: Floats

    @property
    def are_z(self) -> bool:
        return self.quantities[0] == "z"

    @property
    def on_one_scale(self) -> bool:
        return not self.are_z and self.quantities[0] == self.quantities[1]

    @property
    def agree(self) -> np.ndarray:
        return self.values[0] * self.values[1] >= 0

    @property
    def limits(self) -> Floats:
        """Return how far each axis reaches on both sides of 0."""
        limits = 1.08 * (np.abs(self.values) + self.margins).max(axis=1)
        limits[limits == 0] = 1
        return np.full(2, limits.max()) if self.on_one_scale else limits


def scales_by_study(result: xr.Dataset) -> dict[str, str]:
    return dict(zip(study_names(result), effect_scales(result), strict=True))


def effect_pair(
    loci: pd.DataFrame, scales: dict[str, str], first: str, second: str
) -> EffectPair | None:
    """Return the effects, or z if some study has none, or None if there are no signs either."""
    studies = first, second
    values, errors = (
        loci.reindex(columns=[f"{prefix}_{study}" for study in studies]).to_numpy(float).T
        for prefix in ("beta", "se")
    )
    quantities = _QUANTITIES.get(scales[first], "beta"), _QUANTITIES.get(scales[second], "beta")
    if not np.isfinite(values).all(axis=0).any():
        if "direction" not in loci:
            return None
        values = np.array([_z(loci, study, list(scales).index(study)) for study in studies])
        errors, quantities = np.zeros_like(values), ("z", "z")
    known = np.isfinite(values).all(axis=0)
    if "direction" in loci:
        # A study whose signs disagree within a locus still has an effect at the lead.
        signs = np.array([_signs(loci, list(scales).index(study)) for study in studies])
        known &= (~np.isnan(signs) | (values == 0)).all(axis=0)
    if not known.any():
        return None
    margins = Z_95 * np.nan_to_num(errors, posinf=0) * (known.sum() <= MOST_INTERVALS)
    return EffectPair(studies, quantities, values[:, known], margins[:, known])


def _signs(loci: pd.DataFrame, place: int) -> Floats:
    return np.array([{"+": 1, "-": -1}.get(x[place], np.nan) for x in loci["direction"]])


def _z(loci: pd.DataFrame, study: str, place: int) -> Floats:
    mlog10p = loci[f"mlog10p_{study}"].to_numpy(float)
    return np.where(np.isfinite(mlog10p), _signs(loci, place) * z_of_p(mlog10p), np.nan)
