"""Measure the error rates of `fit` for SNPs, on independent regions and without LD.

    python validation/snps.py [--replicates 40] [--regions 1000] [--only designs ...]

The exit status is 1 if a figure misses its bound. With few replicates that can be chance.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import xarray as xr
from panels import plink_genotypes
from region_designs import DESIGNS, SPARSE, THREE_STUDIES, TWO_TRAITS, unlinked_runs, with_noise
from replicates import Q, Replicates, print_table, run_quietly_on_one_core, size_options
from scoring import observed, score_result, score_snps, truth_of

from cohim_xr import simulate
from cohim_xr.simulate import chains
from cohim_xr.simulate.linkage import Traits, from_regions, standardise

_MOST_FALSE_LOCI = 0.065
_MOST_RUNS_WITH_A_FIND, _LEAST_POWER_KEPT = 0.08, 0.98

Draw = Callable[[int], xr.Dataset]


def designs(study: Replicates) -> None:
    """Three methods by SNPs, and our loci where the genotypes are real."""
    rows, real = [], []
    for name, design in DESIGNS.items():
        if design.panel == "real" and study.genotypes is None:
            continue
        table = pd.DataFrame([row for ds in study.genomes(name, design) for row in _methods(ds)])
        ours, *peers = (scores for _, scores in table.groupby("method", sort=False))
        cells = [_snp_cell(study, name, scores) for scores in peers]
        rows.append([name, _snp_cell(study, name, ours, most_fdr=Q), *cells])
        if design.panel == "real":
            false = study.rate(f"{name}, false loci", ours["false_share"], _MOST_FALSE_LOCI)
            real.append([name, f"{ours['true'].mean():.1f}", false])
    print("Cells are true SNPs (FDR).\n")
    print_table(["Design", *table["method"].unique()], rows)
    if real:
        print_table(["Design", "True loci", "False share of loci"], real)


def hypotheses(study: Replicates) -> None:
    """The joint model's hypotheses, and the direction of effect."""
    of_three: dict[str, dict[str, Any]] = {
        "All of three": {},
        "At least two of three": {"at_least": 2},
        "Study 1 and another": {"where": {"study1": True}, "at_least": 2},
        "Studies 1 and 2, not 3": {"where": {"study1": True, "study2": True, "study3": False}},
    }
    same = {"direction": "same"}
    cases = {
        "Three studies": (THREE_STUDIES, "joint", of_three),
        "Sparse, three studies": (
            replace(SPARSE, specific=0.12, strength=(5, 5, 5)),
            "joint",
            of_three,
        ),
        "Two traits": (TWO_TRAITS, "pairwise", {"Same direction": same}),
        "Sparse, a third opposed": (
            replace(SPARSE, opposite=1 / 3),
            "pairwise",
            {"Same direction": same},
        ),
    }
    rows = []
    for name, (design, model, asked) in cases.items():
        records = []
        for ds in study.genomes(name, design):
            fitted = observed(ds).cohim.fit(q=Q, model=model)
            for title, hypothesis in asked.items():
                result = fitted.cohim.select(**hypothesis) if hypothesis else fitted
                scores = score_snps(truth_of(ds, **hypothesis), result["reject"].values)
                records.append(scores | {"hypothesis": title})
        for title, table in pd.DataFrame(records).groupby("hypothesis", sort=False):
            rows.append([name, title, _snp_cell(study, f"{name}, {title}", table, most_fdr=Q)])
    print_table(["Design", "Hypothesis", "True SNPs (FDR)"], rows)


def nothing(study: Replicates) -> None:
    """The share of runs that report anything, where no SNP replicates."""
    linked = partial(simulate.linked, n_snps=20_000)
    polygenic = replace(TWO_TRAITS, shared=0)
    draws: dict[str, Draw] = {
        "Uniform p-values": lambda seed: simulate.paper(mean=0, seed=seed),
        "Signal in one study": lambda seed: simulate.markov(stationary=[0.9, 0, 0.1, 0], seed=seed),
        "Signals that never coincide": lambda seed: simulate.markov(
            stationary=[0.8, 0.1, 0.1, 0], seed=seed
        ),
        "Signal in one study, with LD": lambda seed: linked(strength=(6, 0), seed=seed),
        "Signals that never coincide, with LD": lambda seed: linked(shared=0, seed=seed),
        "Two polygenic traits, signs": partial(
            polygenic.draw, study.panel("common"), study.regions
        ),
    }
    if study.genotypes is not None:
        genotypes = [standardise(plink_genotypes(study.genotypes))]
        for name, rho in [("", 0), (", correlated 0.4", 0.4), (", correlated 0.4, signs", 0.4)]:
            traits = Traits(np.zeros(2), 0, 0, rho, 0)
            draws[f"Noise on real genotypes{name}"] = partial(from_regions, genotypes, traits)
    rows = []
    for name, draw in draws.items():
        scores = _default_fits(study, name, draw, signs=lambda _, name=name: "signs" in name)
        shares = [(scores[key] > 0).mean() for key in ("rows", "snps")]
        cells = [f"{x:.0%}{study.within(name, x, high=_MOST_RUNS_WITH_A_FIND)}" for x in shares]
        rows.append([name, *cells, f"{(scores['unguarded_snps'] > 0).mean():.0%}"])
    header = ["Design", "Runs with a locus", "Runs with a SNP", "Runs with a SNP, no guard"]
    print_table(header, rows)


def paper(study: Replicates) -> None:
    """What the default costs where the paper's model holds. Half of the fits see signs."""
    cases = [(f"two_studies_{setting}", mean) for setting in (1, 2) for mean in (1.5, 2, 3)]
    cases += [(name, None) for name in chains.DESIGNS if not name.startswith("two")]
    draws: dict[str, Draw] = {
        f"`{design}`" + (f", mean {mean}" if mean else ""): partial(_paper_design, design, mean)
        for design, mean in cases
    }
    draws["Rare runs"] = partial(unlinked_runs, 260 * study.regions)
    rows = []
    for name, draw in draws.items():
        scores = _default_fits(study, name, draw, signs=lambda replicate: replicate % 2 == 1)
        kept = scores["true_snps"].sum() / max(scores["unguarded_true_snps"].sum(), 1)
        rows.append(
            [
                name,
                f"{scores['rows'].mean():.1f}",
                study.rate(name, scores["false_share"]),
                *(f"{scores[key].mean():.0%}" for key in ("guarded", "warned")),
                f"{kept:.1%}{study.within(name, kept, low=_LEAST_POWER_KEPT)}",
            ]
        )
    shares = ["Runs guarded", "Runs with a warning", "True SNPs kept"]
    print_table(["Design", "Loci", "False share of loci", *shares], rows)


def limits(study: Replicates) -> None:
    """Faults that the guard mends only in part. These rows have no bound."""
    noises: dict[str, dict[str, Any]] = {
        "Noise correlated 0.4, signs": {"correlation": 0.4},
        "Noise correlated 0.4": {"correlation": 0.4},
        "Noise correlated 0.4, one-sided p": {"correlation": 0.4, "two_sided": False},
        "Inflation of 1.5": {"inflation": 1.5},
    }
    rows = []
    for name, noise in noises.items():
        draw = partial(with_noise, **noise)
        scores = _default_fits(study, name, draw, signs=lambda _, name=name: "signs" in name)
        rates = (study.rate(name, scores[key]) for key in ("false_share", "fdr", "unguarded_fdr"))
        rows.append([name, f"{scores['warned'].mean():.0%}", *rates])
    rates_header = ["False share of loci", "FDR of SNPs", "FDR of SNPs, no guard"]
    print_table(["Fault", "Runs with a warning", *rates_header], rows)


def _paper_design(design: str, mean: float | None, seed: int) -> xr.Dataset:
    return simulate.paper(design, mean=mean, seed=seed)


def _methods(ds: xr.Dataset) -> Iterator[dict[str, Any]]:
    data, truth = observed(ds), truth_of(ds)
    result = data.cohim.fit(q=Q)
    adafilter = data.cohim.compare(q=Q, methods=["adafilter"])["reject"].values[0]
    yield {"method": "CoHiM"} | score_result(ds, truth, result)
    yield {"method": "AdaFilter"} | score_snps(truth, adafilter)
    yield {"method": "No guard"} | score_snps(truth, result["reject_hmm"].values)


def _default_fits(
    study: Replicates, name: str, draw: Draw, signs: Callable[[int], bool]
) -> pd.DataFrame:
    """Return each replicate's scores. `signs` tells by its number whether the fit sees them."""
    records = []
    for replicate, seed in enumerate(study.seeds(name)):
        ds = draw(seed)
        data, truth = observed(ds if signs(replicate) else ds.drop_vars("z")), truth_of(ds)
        result = data.cohim.fit(q=Q)
        unguarded = score_snps(truth, result["reject_hmm"].values)
        records.append(
            score_result(ds, truth, result)
            | {f"unguarded_{key}": value for key, value in unguarded.items()}
            | {"guarded": json.loads(result.attrs["guard"])["applied"]}
            | {"warned": bool(json.loads(result.attrs["warnings"]))}
        )
    return pd.DataFrame(records)


def _snp_cell(study: Replicates, name: str, scores: pd.DataFrame, most_fdr: float = np.inf) -> str:
    fdr = study.rate(f"{name}, FDR of SNPs", scores["fdr"], most_fdr)
    return f"{scores['true_snps'].mean():,.0f} ({fdr})"


_TABLES = {table.__name__: table for table in (designs, hypotheses, nothing, paper, limits)}


@click.command(help=__doc__)
@size_options(replicates=40)
@click.option("--only", type=click.Choice(list(_TABLES)), multiple=True, help="Tables to print.")
@click.option(
    "--genotypes",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A PLINK .bed file of one chromosome. Without it, the rows with real LD are left out.",
)
def main(only: Sequence[str], **settings: Any) -> None:
    run_quietly_on_one_core()
    study = Replicates(**settings)
    for name in only or _TABLES:
        _TABLES[name](study)
    study.exit_if_missed()


if __name__ == "__main__":
    main()
