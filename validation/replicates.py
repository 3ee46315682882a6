"""Seeded replicates, the options that size them, and the Markdown tables that sum them up."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import click
import dask
import numpy as np
import pandas as pd
import panels
import xarray as xr
from region_designs import Design

from cohim_xr import CohimWarning

Q = 0.05
SEED = 20_261_221
_MOST_COMMON_REGIONS = 300


@dataclass
class Bounds:
    """Marks the figures that miss their bounds, and remembers them."""

    misses: list[str] = field(default_factory=list, kw_only=True)

    def within(self, name: str, value: float, low: float = 0, high: float = np.inf) -> str:
        """Return the mark of a figure that misses its bounds, or nothing."""
        if low <= value <= high:
            return ""
        self.misses.append(f"{name}: {value:.3f} is outside [{low:g}, {high:g}]")
        return "†"

    def rate(self, name: str, values: pd.Series, high: float = np.inf) -> str:
        """Return a mean with its standard error, marked if it is above `high`."""
        mark = self.within(name, values.mean(), high=high)
        return f"{values.mean():.3f} ± {values.sem():.3f}{mark}"

    def exit_if_missed(self) -> None:
        if self.misses:
            sys.exit("\n".join(["Missed:", *self.misses]))


@dataclass
class Replicates(Bounds):
    """Draws genomes of independent regions, each with a seed of its own."""

    replicates: int
    regions: int
    seed: int
    genotypes: Path | None = None

    def seeds(self, name: str) -> list[int]:
        return seeds_of(name, self.seed, self.replicates)

    def genomes(self, name: str, design: Design) -> Iterator[xr.Dataset]:
        panel = self.panel(design.panel)
        return (design.draw(panel, self.regions, seed) for seed in self.seeds(name))

    def panel(self, kind: str) -> list[panels.Region]:
        if kind == "real":
            assert self.genotypes is not None
            return panels.real_variants(self.genotypes)
        return panels.common_variants(self.seed, min(self.regions, _MOST_COMMON_REGIONS))


def seeds_of(name: str, seed: int, count: int) -> list[int]:
    """A row's seeds depend on its name, and not on which other rows are run."""
    return np.random.SeedSequence([seed, *name.encode()]).generate_state(count).tolist()


def size_options(replicates: int) -> Callable[[Callable], Callable]:
    def decorate(command: Callable) -> Callable:
        for name, least, default, text in [
            ("--seed", 0, SEED, None),
            ("--regions", 40, 1000, "In a genome with LD. Each has about 260 common SNPs."),
            ("--replicates", 2, replicates, "For each row."),
        ]:
            kind = click.IntRange(least)
            option = click.option(name, type=kind, default=default, show_default=True, help=text)
            command = option(command)
        return command

    return decorate


def run_quietly_on_one_core() -> None:
    warnings.simplefilter("ignore", CohimWarning)
    dask.config.set(scheduler="synchronous")


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), end="\n\n", flush=True)
