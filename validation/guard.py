"""Measure the error rates and the power of the guard, and print the tables of docs/error-rates.md.

    python validation/guard.py [--replicates 100] [--seed S] [--only nothing ...]

The exit status is 1 if a figure misses its bound. Fits see p-values only, except in the rows that
say "signs".
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import dask
import numpy as np
import xarray as xr
from guard_designs import coalescent_regions, plink_genotypes, with_noise
from guard_study import SPECIFIC, Draw, Q, Study, regions_of

import cohim_xr
from cohim_xr import simulate
from cohim_xr.simulate.chains import DESIGNS
from cohim_xr.simulate.linkage import Traits, from_regions, standardise

_GENOTYPES = Path(__file__).resolve().parents[2] / "shared/data/genotypes/1000G_eur_chr22.bed"


def _row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _header(*cells: str) -> None:
    print()
    _row(*cells)
    _row(*["---"] * len(cells))


def nothing(study: Study) -> None:
    """The share of runs with any discovery, where no SNP replicates."""
    designs: dict[str, Draw] = {
        "Uniform p-values": lambda seed: simulate.paper(mean=0, seed=seed),
        "Signal in one study": lambda seed: simulate.markov(stationary=[0.9, 0, 0.1, 0], seed=seed),
        "Signals that never coincide": lambda seed: simulate.markov(
            stationary=[0.8, 0.1, 0.1, 0], seed=seed
        ),
        "Signal in one study, with LD": lambda seed: simulate.linked(
            n_snps=20_000, strength=(6, 0), seed=seed
        ),
        "Signals that never coincide, with LD": lambda seed: simulate.linked(
            n_snps=20_000, shared=0, seed=seed
        ),
    }
    if study.genotypes.exists():
        genotypes = [standardise(plink_genotypes(study.genotypes))]
        for name, rho in [("", 0), (", correlated 0.4", 0.4), (", correlated 0.4, signs", 0.4)]:
            traits = Traits(np.zeros(2), 0, 0, rho, 0)
            designs[f"Noise on real genotypes{name}"] = partial(from_regions, genotypes, traits)
    else:
        study.misses.append(f"Noise on real genotypes: not run, as {study.genotypes} is absent")
    _header("Nothing to find", "Runs with a discovery", "Without the guard", "Shared samples seen")
    for name, draw in designs.items():
        (scores,) = study.measure(name, draw, signs="signs" in name)
        share = scores["guard any"].mean()
        others = (f"{scores[key].mean():.0%}" for key in ("paper any", "shared"))
        _row(name, f"{share:.0%}{study.within(name, share, high=0.08)}", *others)


def _linked_header(title: str) -> None:
    _header(title, "FDR", "False regions", "Power", "Over AdaFilter's", "FDR without the guard")


def _linked_row(
    study: Study, name: str, scores: dict, *, q: float = Q, gain: float = 0, regions: float = 1
) -> None:
    mean = {key: values.mean() for key, values in scores.items()}
    error = scores["guard fdr"].std() / study.replicates**0.5
    ratio = mean["guard power"] / mean["peer power"] if mean.get("peer power") else None
    _row(
        name,
        f"{mean['guard fdr']:.3f} ± {error:.3f}{study.within(name, mean['guard fdr'], 0, 1.2 * q)}",
        f"{mean['regions']:.3f}{study.within(name, mean['regions'], high=regions)}",
        f"{mean['guard power']:.2f}",
        "" if ratio is None else f"{ratio:.1f}{study.within(name, ratio, low=gain)}",
        f"{mean['paper fdr']:.2f}",
    )


def coalescent(study: Study) -> None:
    """Two studies with LD, at three levels."""
    _linked_header("Strength, regions shared")
    later = []
    for strength in (4, 6):
        for shared in (0.01, 0.06, 0.3):
            name, levels = f"{strength}, {shared:.0%}", (0.01, 0.1) if shared == 0.06 else ()
            questions = [{}, *({"q": q} for q in levels)]
            draw = study.coalescent(strength, shared)
            first, *others = study.measure(name, draw, questions=questions, peer=True)
            _linked_row(study, name, first, gain=2.5, regions=0.12)
            later += [(f"{name}, q = {q}", q, s) for q, s in zip(levels, others, strict=True)]
    for name, q, scores in later:
        _linked_row(study, name, scores, q=q)


def variations(study: Study) -> None:
    """Other densities of SNPs, shared samples and three studies, with 6% of regions shared."""
    _linked_header("Variation, strength")
    designs: dict[str, dict[str, Any]] = {
        "Every 10th SNP": {"every": 10},
        "Every 40th SNP": {"every": 40},
        "Noise correlated 0.4": {"correlation": 0.4},
        "Noise correlated 0.4, signs": {"correlation": 0.4},
        "Three studies": {"n_studies": 3},
    }
    for design, settings in designs.items():
        for strength in (4, 6):
            name, draw = f"{design}, {strength}", study.coalescent(strength, 0.06, **settings)
            (scores,) = study.measure(name, draw, signs="signs" in name, peer=True)
            _linked_row(study, name, scores, gain=2 if "correlation" in settings else 0)
    for name, draw in _harder_designs(study):
        _linked_row(study, name, study.measure(name, draw, peer=True)[0])


def _harder_designs(study: Study) -> Iterator[tuple[str, Draw]]:
    traits = Traits(np.full(2, 5.0), 0.06, SPECIFIC, 0, 0)
    lopsided = Traits(np.array([20.0, 4.0]), 0.06, 0.4, 0, 0)
    yield "Unequal studies, 20 and 4", partial(from_regions, regions_of(study.seed), lopsided)
    dense = coalescent_regions(study.seed, n_regions=150, density=6)
    yield "Six times as many SNPs per kb, 5", partial(from_regions, dense, traits)
    if study.genotypes.exists():
        x = standardise(plink_genotypes(study.genotypes))
        regions = np.split(x, range(256, len(x), 256))
        yield "Real genotypes, 5", partial(from_regions, regions, traits, one_trait=True)


def questions(study: Study) -> None:
    """The joint model and direction of effect, with strength 5 and 6% of regions shared."""
    _linked_header("Question")
    draw = study.coalescent(5, 0.06, n_studies=3)
    every, two = study.measure("joint", draw, questions=[{}, {"at_least": 2}], model="joint")
    _linked_row(study, "Joint model, all of three", every)
    _linked_row(study, "Joint model, at least two of three", two)
    draw = study.coalescent(5, 0.06, opposite=1 / 3)
    (same,) = study.measure("same", draw, questions=[{"direction": "same"}], signs=True)
    _linked_row(study, "Same direction, a third opposite", same)


def paper(study: Study) -> None:
    """What the default costs where the paper's model holds. Half of the fits see signs."""
    _header(
        "The paper's design", "Guard applied", "Shared samples seen", "Any warning", "Power kept"
    )
    designs = [(f"two_studies_{setting}", mean) for setting in (1, 2) for mean in (1.5, 2, 3)]
    names = [name for name in DESIGNS if not name.startswith("two")]
    for design, mean in designs + [(name, None) for name in names]:
        name = f"`{design}`" + (f", mean {mean}" if mean else "")
        draw = partial(_paper_design, design, mean)
        halves = [
            replace(study, replicates=-(-study.replicates // 2)).measure(
                name + kind, draw, signs=bool(kind)
            )[0]
            for kind in ("", ", signs")
        ]
        scores = {key: np.append(halves[0][key], halves[1][key]) for key in halves[0]}
        kept = scores["guard power"].sum() / scores["paper power"].sum()
        shares = (f"{scores[key].mean():.0%}" for key in ("applied", "shared", "warned"))
        _row(name, *shares, f"{kept:.1%}{study.within(name, kept, low=0.98)}")


def _paper_design(design: str, mean: float | None, seed: int) -> xr.Dataset:
    return simulate.paper(design, mean=mean, seed=seed)


def limits(study: Study) -> None:
    """Faults that the guard mends only in part. These rows have no bound."""
    _header("`two_studies_1`, with", "Any warning", "FDR", "FDR without the guard")
    designs: dict[str, dict[str, Any]] = {
        "Noise correlated 0.4, signs": {"correlation": 0.4},
        "Noise correlated 0.4": {"correlation": 0.4},
        "Noise correlated 0.4, one-sided p": {"correlation": 0.4, "two_sided": False},
        "Inflation of 1.5": {"inflation": 1.5},
    }
    for name, noise in designs.items():
        (scores,) = study.measure(name, partial(with_noise, **noise), signs="signs" in name)
        rates = (f"{scores[key].mean():.3f}" for key in ("guard fdr", "paper fdr"))
        _row(name, f"{scores['warned'].mean():.0%}", *rates)


_TABLES = {
    table.__name__: table for table in (nothing, coalescent, variations, questions, paper, limits)
}


@click.command(help=__doc__)
@click.option("--replicates", type=click.IntRange(1), default=100, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=20_261_221, show_default=True)
@click.option("--only", type=click.Choice(list(_TABLES)), multiple=True, help="Tables to print.")
@click.option("--genotypes", type=Path, default=_GENOTYPES, help="A PLINK .bed file with real LD.")
def main(only: Sequence[str], **settings: Any) -> None:
    study = Study(**settings)
    warnings.simplefilter("ignore", cohim_xr.CohimWarning)
    with dask.config.set(scheduler="synchronous"):
        for name in only or _TABLES:
            _TABLES[name](study)
    if study.misses:
        sys.exit("\n".join(["", "Missed:", *study.misses]))


if __name__ == "__main__":
    main()
