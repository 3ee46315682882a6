"""Replicates of a design, fitted and scored against their truth."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from guard_designs import coalescent_regions

import cohim_xr
from cohim_xr.simulate.linkage import Traits, from_regions

Q = 0.05
SPECIFIC = 0.12

Draw = Callable[[int], xr.Dataset]


@dataclass
class Study:
    """Draws replicates, each with a seed of its own, and remembers the bounds that were missed."""

    replicates: int
    seed: int
    genotypes: Path
    misses: list[str] = field(default_factory=list)

    def measure(
        self, name: str, draw: Draw, *, questions: Sequence[dict] = ({},), **options: Any
    ) -> list[dict[str, np.ndarray]]:
        """Return each question's scores, by replicate. A row's seeds depend on its name alone."""
        seeds = np.random.SeedSequence([self.seed, *name.encode()]).generate_state(self.replicates)
        runs = [list(_scores(draw(int(seed)), questions, **options)) for seed in seeds]
        return [
            {key: np.array([run[key] for run in rows]) for key in rows[0]}
            for rows in zip(*runs, strict=True)
        ]

    def within(self, name: str, value: float, low: float = 0, high: float = np.inf) -> str:
        """Return the mark of a figure that misses its bounds, or nothing."""
        if low <= value <= high:
            return ""
        self.misses.append(f"{name}: {value:.3f} is outside [{low:g}, {high:g}]")
        return " (miss)"

    def coalescent(
        self,
        strength: float,
        shared: float,
        *,
        n_studies: int = 2,
        every: int = 1,
        correlation: float = 0.0,
        opposite: float = 0.0,
    ) -> Draw:
        traits = Traits(np.full(n_studies, strength), shared, SPECIFIC, correlation, opposite)
        regions, thinned = regions_of(self.seed), slice(None, None, every)
        return lambda seed: from_regions(regions, traits, seed).isel(snp=thinned)


regions_of = cache(coalescent_regions)


def _scores(
    ds: xr.Dataset, questions: Sequence[dict], signs: bool = False, peer: bool = False, **fit: Any
) -> Iterator[dict[str, float]]:
    data = ds[["pvalue", "z"] if signs else ["pvalue"]].reset_coords(drop=True)
    fitted = cohim_xr.fit(data, q=Q, **fit)
    for question in questions:
        result = fitted.cohim.select(**question) if question else fitted
        truth = _truth(ds, question)
        decided = result[["reject", "reject_hmm"]].compute()
        found = {"guard": decided.reject.values, "paper": decided.reject_hmm.values}
        if peer:
            compared = data.cohim.compare(q=question.get("q", Q), methods=["adafilter"])
            found["peer"] = compared.reject.values[0]
        guard = json.loads(result.attrs["guard"])
        scores = {"applied": guard["applied"], "shared": "shared_samples" in guard["causes"]}
        scores["warned"] = bool(json.loads(result.attrs["warnings"]))
        for method, reject in found.items():
            scores[f"{method} fdr"] = _share(~truth[reject])
            scores[f"{method} power"] = _share(reject[truth])
            scores[f"{method} any"] = reject.any()
        if "region" in ds:
            region = ds.region.values
            scores["regions"] = _share(~np.isin(np.unique(region[found["guard"]]), region[truth]))
        yield scores


def _truth(ds: xr.Dataset, question: dict) -> np.ndarray:
    if question.get("direction") == "same":
        return abs(np.sign(ds.effect.values).sum(axis=0)) == ds.sizes["study"]
    return ds.associated.values.sum(axis=0) >= question.get("at_least", ds.sizes["study"])


def _share(flags: np.ndarray) -> float:
    return float(flags.mean()) if flags.size else 0.0
