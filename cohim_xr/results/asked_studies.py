"""The studies in which a result's hypothesis asks for association, and a SNP's evidence in them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cohim_xr.results.studies import present_options, study_names


@dataclass(frozen=True)
class AskedStudies:
    """The studies that may count, those that must, and how many must in all."""

    allowed: list[str]
    needed: list[str]
    at_least: int

    @classmethod
    def of(cls, result: xr.Dataset) -> AskedStudies:
        options = present_options(result)
        where = options["where"] or {}
        allowed = [name for name in study_names(result) if where.get(name, True)]
        needed = [name for name in allowed if name in where]
        at_least = options["at_least"] or len(needed) or len(allowed)
        return cls(allowed, needed, min(at_least, len(allowed)))

    def weakest(self, mlog10p: NDArray[np.float64], studies: list[str]) -> NDArray[np.float64]:
        """Return each SNP's -log10 p in the weakest study that it needs, from (study, snp)."""
        allowed = mlog10p[[studies.index(name) for name in self.allowed]]
        if self.at_least == len(self.allowed):
            return allowed.min(axis=0)
        needed = mlog10p[[studies.index(name) for name in self.needed]]
        return np.vstack([np.sort(allowed, axis=0)[-self.at_least], needed]).min(axis=0)

    def counted(self, mlog10p: NDArray[np.float64], studies: list[str]) -> NDArray[np.bool_]:
        """Mark the studies by which each SNP answers the hypothesis: the needed, then the best."""
        strength = np.nan_to_num(mlog10p, nan=-1.0)
        strength[np.isin(studies, self.needed)] = np.inf
        strength[~np.isin(studies, self.allowed)] = -np.inf
        rank = np.argsort(-strength, axis=0, kind="stable").argsort(axis=0)
        return rank < max(self.at_least, len(self.needed))
