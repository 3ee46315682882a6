"""Measure the false discovery rate and power of each model and hypothesis, without LD."""

from __future__ import annotations

import secrets
import warnings
from collections.abc import Callable
from functools import partial, reduce

import click
import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm

from cohim_xr import CohimWarning, Parameters, simulate
from cohim_xr.simulate.chains import TrueChain

Outcomes = dict[str, tuple[xr.Dataset, xr.DataArray]]

_PAIR = TrueChain.from_stationary([0.5, 0.05, 0.05, 0.4]).transition
_TRIPLE = TrueChain.from_stationary([0.55, *[0.05 / 6] * 6, 0.4]).transition


def with_oracle(seed: int) -> Outcomes:
    stationary, mean = [0.75, 0.1, 0.1, 0.05], 3.0
    ds = simulate.markov(stationary=stationary, mean=mean, seed=seed)
    truth = Parameters(
        transition=TrueChain.from_stationary(stationary).transition,
        densities=[lambda p: np.exp(mean * norm.isf(p) - mean**2 / 2)] * 2,
    )
    fits = {"fitted": ds.cohim.fit(), "oracle": ds.cohim.fit(parameters=truth)}
    return {name: (result, ds["replicable"]) for name, result in fits.items()}


def both_models(draw: Callable[..., xr.Dataset], seed: int, at_least: int = 0) -> Outcomes:
    ds = draw(seed=seed)
    joint = ds.cohim.fit(model="joint")
    outcomes = {"pairwise": (ds.cohim.fit(), ds["replicable"]), "joint": (joint, ds["replicable"])}
    if at_least:
        truth = ds["associated"].sum("study") >= at_least
        outcomes[f"joint, at_least={at_least}"] = joint.cohim.select(at_least=at_least), truth
    return outcomes


def directions(design: str, mean: float, model: str, seed: int) -> Outcomes:
    """Only SNPs with one sign in all studies count as true, also for the default."""
    ds = simulate.paper(design, mean=mean, two_sided=True, opposite=1 / 3, seed=seed)
    concordant = (ds["effect"] > 0).all("study") | (ds["effect"] < 0).all("study")
    result = ds.cohim.fit(model=model)
    same = result.cohim.select(direction="same")
    return {f"{model}, any direction": (result, concordant), f"{model}, same": (same, concordant)}


def _paper(design: str, **options: object) -> Callable[..., xr.Dataset]:
    return partial(simulate.paper, design, **options)


def _groups(*transitions: np.ndarray, mean: float) -> Callable[..., xr.Dataset]:
    """Return a design in which groups of studies change state independently."""
    return partial(simulate.markov, transition=reduce(np.kron, transitions), mean=mean)


STUDIES: dict[str, Callable[[int], Outcomes]] = {
    "Two studies, mean 3": with_oracle,
    "Three studies, setting 1": partial(both_models, _paper("three_studies_1"), at_least=2),
    "Three studies, setting 2": partial(both_models, _paper("three_studies_2"), at_least=2),
    **{
        f"Five studies, setting {setting}": partial(both_models, _paper(f"five_studies_{setting}"))
        for setting in (1, 2, 3)
    },
    "Five studies, mean 2": partial(both_models, _paper("five_studies_1", mean=2), at_least=3),
    "Eight studies in three groups, mean 3": partial(
        both_models, _groups(_PAIR, _TRIPLE, _TRIPLE, mean=3)
    ),
    "Ten studies in four groups, mean 3": partial(
        both_models, _groups(_PAIR, _TRIPLE, _PAIR, _TRIPLE, mean=3)
    ),
    "Opposed signs, two studies, mean 3": partial(directions, "two_studies_1", 3, "pairwise"),
    "Opposed signs, two studies, mean 2": partial(directions, "calibration", 2, "pairwise"),
    **{
        f"Opposed signs, three studies, mean 2.5 ({model})": partial(
            directions, "three_studies_1", 2.5, model
        )
        for model in ("pairwise", "joint")
    },
}


def _rates(result: xr.Dataset, truth: xr.DataArray) -> tuple[float, float]:
    found, true = result["reject"].values, truth.values
    return (found & ~true).sum() / max(found.sum(), 1), (found & true).sum() / max(true.sum(), 1)


@click.command(help=__doc__)
@click.option(
    "--replicates", type=click.IntRange(2), help="Default: 100, and 10 past five studies."
)
@click.option("--only", multiple=True, help="Run the designs whose name has this text. Repeat it.")
@click.option("--seed", type=click.IntRange(0), help="Default: a fresh one, which is printed.")
def main(replicates: int | None, only: tuple[str, ...], seed: int | None) -> None:
    warnings.simplefilter("ignore", CohimWarning)
    seed = secrets.randbelow(10**9) if seed is None else seed
    click.echo(f"Seed {seed}. Each replicate has 10,000 SNPs, q = 0.05.\n")
    click.echo(
        "| Design | Replicates | Method | FDR (standard error) | Power |\n|---|---|---|---|---|"
    )
    for name, study in STUDIES.items():
        if only and not any(text in name for text in only):
            continue
        count = replicates or (10 if "groups" in name else 100)
        rows = [
            (method, *_rates(*outcome))
            for replicate in range(count)
            for method, outcome in study(seed + replicate).items()
        ]
        table = pd.DataFrame(rows, columns=["method", "fdr", "power"])
        for method, rates in table.groupby("method", sort=False):
            fdr = f"{rates['fdr'].mean():.4f} ({rates['fdr'].sem():.4f})"
            click.echo(f"| {name} | {count} | {method} | {fdr} | {rates['power'].mean():.3f} |")


if __name__ == "__main__":
    main()
