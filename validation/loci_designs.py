"""Genomes with continuous LD, from `simulate.continuous`, and what a user would have of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import click
import numpy as np
import xarray as xr
from replicates import SEED, seeds_of
from scipy.special import log_ndtr

from cohim_xr import simulate

_GAP_BP = 1_000_000
_SPARSE = {"length_mb": 1000, "n_shared": 150, "n_specific": 300, "strength": 5}


@dataclass(frozen=True)
class Design:
    """The options of the simulator that differ from the sparse design's, and faults of the data."""

    options: Mapping[str, Any]
    inflation: float = 1.0
    signs: bool = True
    # Each study lacks this share of the megabases, and of its other SNPs.
    missing: float = 0.0

    def draw(self, seed: int, scale: float) -> tuple[xr.Dataset, xr.Dataset]:
        """Return the studies and their truth. `scale` multiplies the length and the counts."""
        options = {**_SPARSE, **self.options}
        for name in options:
            if name == "length_mb" or (name.startswith("n_") and name != "n_studies"):
                options[name] = np.ceil(scale * np.array(options[name])).astype(int).tolist()
        truth = simulate.continuous(**options, seed=seed).drop_vars("snp_id")
        z = truth["effect"] + self.inflation**0.5 * (truth["z"] - truth["effect"])
        if self.missing:
            z = z.where(self._is_measured(truth, seed))
        # The p-value of a z above 38 is too small for a float.
        mlog10p = abs(log_ndtr(-abs(z)) + np.log(2)) / np.log(10)
        studies = xr.Dataset({"mlog10p": mlog10p} | ({"z": z} if self.signs else {}))
        return studies, truth.assign(z=z)

    def _is_measured(self, truth: xr.Dataset, seed: int) -> xr.Variable:
        rng, shape = np.random.default_rng([seed, 1]), truth["z"].shape
        stretch = np.append(0, np.cumsum(np.diff(truth["pos"].values // _GAP_BP) != 0))
        has_stretch = rng.random((shape[0], stretch[-1] + 1)) > self.missing
        has_snp = has_stretch[:, stretch] & (rng.random(shape) > self.missing)
        return xr.Variable(("study", "snp"), has_snp)


@dataclass(frozen=True)
class Sampling:
    """How large the genomes are, and the most that a design gets."""

    replicates: int
    scale: float
    seed: int

    def genomes(self, name: str, design: Design) -> Iterator[tuple[xr.Dataset, xr.Dataset]]:
        return (design.draw(x, self.scale) for x in seeds_of(name, self.seed, self.replicates))


def sampling_options(replicates: int) -> Callable[[Callable], Callable]:
    def decorate(command: Callable) -> Callable:
        for name, kind, default, text in [
            ("--seed", click.IntRange(0), SEED, None),
            ("--scale", click.FloatRange(0.04), 1.0, "Of a genome's length and numbers of loci."),
            ("--replicates", click.IntRange(2), replicates, "The most genomes for a design."),
        ]:
            option = click.option(name, type=kind, default=default, show_default=True, help=text)
            command = option(command)
        return command

    return decorate


_POLYGENIC = {"n_shared": 1500, "n_specific": 3000, "strength": 2}
_MODERATE = {"n_shared": 300, "n_specific": 1400, "strength": 3, "effect_correlation": 0.5}

DESIGNS = {
    "Sparse": Design({}),
    "Moderate": Design(_MODERATE),
    "Polygenic": Design(_POLYGENIC),
    "Dense, like height": Design(
        {"n_shared": 4000, "n_specific": 0, "strength": 4, "effect_correlation": 0.95}
    ),
    "Unequal power": Design(
        {"n_shared": 300, "n_specific": 600, "strength": (8, 2.5), "effect_correlation": 0.95}
    ),
    "Several variants": Design({"strength": 4, "variants_per_locus": 3}),
    "Very strong signals": Design({"n_strong": 40}),
    "Long LD, like the MHC": Design({"n_long_ld": 2}),
    "Rare variants": Design({"length_mb": 500, "rare_variants": True}),
    "Shared samples": Design({"noise_correlation": 0.4}),
    "Inflation": Design({}, inflation=1.2),
    "No signs": Design({}, signs=False),
    "Three studies": Design({"n_studies": 3}),
}

# Where a shared locus often has no shared variant.
SAME_VARIANT_DESIGNS = {
    **{name: DESIGNS[name] for name in ("Sparse", "Moderate", "Polygenic", "Very strong signals")},
    "Distinct variants nearby": Design({"n_distinct": 100}),
    "The same, crowded": Design(
        {"length_mb": 300, "n_shared": 80, "n_specific": 200, "n_distinct": 40, "strength": 7}
    ),
}
NO_SHARED_VARIANT_DESIGNS = {
    "Sparse": Design({"n_shared": 0, "n_specific": 600}),
    "Distinct variants nearby": Design({"n_shared": 0, "n_distinct": 100}),
    "Moderate, shared samples": Design(
        _MODERATE | {"n_shared": 0, "n_specific": 2000, "noise_correlation": 0.4}
    ),
}

THREE_STUDIES = Design({"n_studies": 3, "n_shared": 200, "n_specific": 1800})
OFTEN_OPPOSED = Design({"n_shared": 300, "n_specific": 600, "effect_correlation": 0.3})


def many_studies(n_studies: int, noise_correlation: float) -> Design:
    """Return a shorter genome, of which each study lacks over a third."""
    options = {"n_studies": n_studies, "noise_correlation": noise_correlation, "strength": 4}
    return Design(options | {"length_mb": 400}, missing=0.2)
