"""The paper's simulation studies and our design with LD, as lists of points to simulate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import xarray as xr
from panels import common_variants
from region_designs import SPARSE

from cohim_xr import simulate

Q = 0.05
N_REGIONS = 600
_MOST_SIMULATED_REGIONS = 300
_LEVELS = (0.001, 0.01, 0.05, 0.1, 0.2)
_PAPER_REPLICATES = 100
_LD_REPLICATES = 20


@dataclass(frozen=True)
class Point:
    """One kind of data set. `row` and `x` place it in its experiment's figure."""

    row: str
    x: float
    draw: Callable[..., xr.Dataset]
    levels: tuple[float, ...] = (Q,)
    # Whether loci are scored too, in a row of their own.
    has_loci: bool = False


@dataclass(frozen=True)
class Experiment:
    """The points of one figure. With several levels, the horizontal axis is the level."""

    x_label: str
    points: list[Point]
    replicates: int = _PAPER_REPLICATES


def experiments(genotype_seed: int, n_regions: int = N_REGIONS) -> dict[str, Experiment]:
    """Return every experiment by name."""

    def paper(design: str, **options: object) -> Callable[..., xr.Dataset]:
        return partial(simulate.paper, design, **options)

    two = [
        Point(f"Setting {setting}", mean, paper(f"two_studies_{setting}", mean=mean))
        for setting in (1, 2)
        for mean in (1.5, 2, 2.5, 3)
    ]
    three = [
        Point(f"Setting {setting}", mean, paper(f"three_studies_{setting}", mean=(mean, mean, 2.5)))
        for setting in (1, 2)
        for mean in (2, 2.5, 3)
    ]
    five = [Point("Five studies", number, paper(f"five_studies_{number}")) for number in (1, 2, 3)]
    ld = [
        Point(
            "SNPs", strength, partial(_with_ld, genotype_seed, n_regions, strength), has_loci=True
        )
        for strength in (4, 5.5, 7)
    ]
    calibration = [Point("Calibration", 2, paper("calibration"), _LEVELS)]
    return {
        "two-studies": Experiment("Mean of z in both studies", two),
        "calibration": Experiment("Level q", calibration),
        "three-studies": Experiment("Mean of z in studies 1 and 2", three),
        "five-studies": Experiment("Setting", five),
        "ld": Experiment("Mean of z at a causal SNP", ld, _LD_REPLICATES),
    }


def _with_ld(genotype_seed: int, n_regions: int, strength: float, *, seed: int) -> xr.Dataset:
    design = replace(SPARSE, shared=0.06, specific=0.12, strength=(strength, strength))
    panel = common_variants(genotype_seed, min(n_regions, _MOST_SIMULATED_REGIONS))
    return design.draw(panel, n_regions, seed)
