"""Measure how often a high `pp_shared` is right: the tables of docs/colocalisation.md.

    python validation/colocalisation.py [--replicates 8] [--regions 1000]

The exit status is 1 if a figure misses its bound. With few replicates that can be chance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from unittest.mock import patch

import click
import numpy as np
import pandas as pd
import xarray as xr
from panels import Region
from region_designs import coordinates
from replicates import Replicates, print_table, run_quietly_on_one_core, size_options
from scipy.special import log_ndtr

from cohim_xr.results.evidence import colocalisation
from cohim_xr.results.loci import completed, plain_loci
from cohim_xr.results.parts import part_of

_HIGH, _LEAST_RIGHT = 0.8, 0.85
_FLANKS = (0, 0.5, 1, 2, 4)
_SAMPLE_SIZE = 50_000
# The shares of regions with a shared variant, with one for each study, and with one in all.
_KINDS = {"shared": 0.06, "distinct": 0.06, "alone": 0.1, "null": 0.78}
# The mean of z at a causal variant is even over this range, in each study by itself.
_STRENGTHS = 3.0, 9.0


@dataclass(frozen=True)
class Design:
    """With `extra`, each study has up to so many more variants of its own where it has any."""

    extra: int = 0
    noise_correlation: float = 0.0
    effects: bool = True

    def draw(self, panel: Sequence[Region], n_regions: int, seed: int) -> xr.Dataset:
        """Return two studies, and the truth as `region` and `is_shared_variant`."""
        rng = np.random.default_rng(seed)
        regions = [panel[at] for at in rng.integers(len(panel), size=n_regions)]
        kinds = rng.choice(list(_KINDS), n_regions, p=list(_KINDS.values()))
        drawn = [self._region(rng, *each) for each in zip(regions, kinds, strict=True)]
        z, is_shared = (np.concatenate(parts, axis=-1) for parts in zip(*drawn, strict=True))
        eaf = np.concatenate([region.frequency for region in regions])
        se = np.tile((2 * _SAMPLE_SIZE * eaf * (1 - eaf)) ** -0.5, (2, 1))
        mlog10p = np.abs(log_ndtr(-np.abs(z)) + np.log(2)) / np.log(10)
        values = {"mlog10p": mlog10p, "z": z} | ({"beta": z * se, "se": se} if self.effects else {})
        chrom, pos = coordinates(regions)
        ds = xr.Dataset(
            {name: (("study", "snp"), x) for name, x in values.items()},
            {"chrom": ("snp", chrom), "pos": ("snp", pos)},
        )
        return ds.assign(
            region=("snp", np.repeat(np.arange(n_regions), [x.pos.size for x in regions])),
            is_shared_variant=("snp", is_shared),
            **({"eaf": ("snp", eaf), "n": _SAMPLE_SIZE} if self.effects else {}),
        )

    def _region(self, rng: np.random.Generator, region: Region, kind: str) -> tuple:
        x, rho = region.genotypes, self.noise_correlation
        common, *own = rng.standard_normal((3, x.shape[1]), dtype=np.float32)
        traits = rho**0.5 * common + (1 - rho) ** 0.5 * np.array(own)
        is_shared = np.zeros(len(x), bool)
        if kind != "null":
            variants = iter(rng.permutation(len(x)))
            first, sign = next(variants), rng.choice([-1, 1])
            is_shared[first] = kind == "shared"
            for study in [rng.integers(2)] if kind == "alone" else [0, 1]:
                main = first if kind == "shared" else next(variants)
                traits[study] += sign * rng.uniform(*_STRENGTHS) * x[main]
                for _ in range(rng.integers(self.extra + 1)):
                    size = rng.choice([-1, 1]) * rng.uniform(*_STRENGTHS)
                    traits[study] += size * x[next(variants)]
        return (traits @ x.T).astype(float), is_shared


_ONE = "One variant in each study"
DESIGNS = {
    _ONE: Design(),
    "The same, from p-values alone": Design(effects=False),
    "One to three variants": Design(extra=2),
    "One variant, noise correlation 0.4": Design(noise_correlation=0.4),
    "One variant, noise correlation 0.8": Design(noise_correlation=0.8),
}
_COLUMNS = [
    "Loci",
    "Truly shared",
    f"With `pp_shared` > {_HIGH}",
    "Of these, truly shared",
    f"Shared ones above {_HIGH}",
    f"Others above {_HIGH}",
    "Variant in a span",
    "Variant in `shared_snps`",
]


def score(ds: xr.Dataset, flanks: Sequence[float]) -> pd.DataFrame:
    """Return a row for each locus and flank. A locus is of the region of its lead SNP."""
    result = ds.drop_vars(["region", "is_shared_variant"]).cohim.fit().compute()
    part, region = part_of(result), ds["region"].values
    loci = plain_loci(part)
    variants = np.flatnonzero(ds["is_shared_variant"].values)
    pos = pd.Series(ds["pos"].values[variants], region[variants]).reindex(region[loci.index]).values
    names = [f"{chrom}:{at:.0f}" for chrom, at in zip(loci["chrom"], pos, strict=True)]
    tables = []
    for flank in flanks:
        with patch.object(colocalisation, "FLANK_IN_LD_DISTANCES", flank):
            table = completed(loci, part, None, meta=False)
        listed = zip(names, table["shared_snps"], strict=True)
        columns = {
            "flank": flank,
            "shared": ~np.isnan(pos),
            "high": table["pp_shared"] > _HIGH,
            "in_span": (table["coloc_start"] <= pos) & (pos <= table["coloc_end"]),
            "listed": np.array([name in snps.split(",") for name, snps in listed], bool),
        }
        rows = pd.DataFrame(columns)
        # A region can have several rows, and the variant can be in the span of only one.
        by_region = rows.groupby(region[loci.index])[["in_span", "listed"]].transform("any")
        tables.append(rows.assign(**by_region))
    return pd.concat(tables)


def cells(study: Replicates, name: str, loci: pd.DataFrame, least: float = 0) -> list[str]:
    high, shared = loci[loci["high"]], loci[loci["shared"]]
    right = high["shared"].mean()
    mark = study.within(name, right, low=least) if least else ""
    return [
        name,
        str(len(loci)),
        f"{loci['shared'].mean():.2f}",
        str(len(high)),
        f"{right:.3f} ± {high['shared'].sem():.3f}{mark}",
        f"{shared['high'].mean():.2f}",
        f"{loci['high'][~loci['shared']].mean():.2f}",
        *(f"{shared[column].mean():.2f}" for column in ("in_span", "listed")),
    ]


@click.command(help=__doc__)
@size_options(replicates=8)
def main(replicates: int, regions: int, seed: int) -> None:
    run_quietly_on_one_core()
    study, by_design, by_flank = Replicates(replicates, regions, seed), [], []
    for name, design in DESIGNS.items():
        flanks = _FLANKS if name == _ONE else [colocalisation.FLANK_IN_LD_DISTANCES]
        genomes = (design.draw(study.panel("common"), regions, x) for x in study.seeds(name))
        loci = pd.concat([score(ds, flanks) for ds in genomes])
        as_used = loci[loci["flank"] == colocalisation.FLANK_IN_LD_DISTANCES]
        is_assumed = not (design.extra or design.noise_correlation)
        by_design.append(cells(study, name, as_used, _LEAST_RIGHT if is_assumed else 0))
        if name == _ONE:
            by_flank = [cells(study, f"{x:g}", loci[loci["flank"] == x]) for x in flanks]
    print_table(["Design", *_COLUMNS], by_design)
    print_table(["Flank, in LD decay distances", *_COLUMNS], by_flank)
    study.exit_if_missed()


if __name__ == "__main__":
    main()
