"""Measure the error rates and the power of `find_loci` on genomes with continuous LD.

    python validation/loci.py [--only designs ...] [--design Sparse ...]

A design gets more genomes until its false share has a standard error of at most 0.01. The exit
status is 1 if a figure misses its bound, or that precision.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import click
import pandas as pd
import xarray as xr
from loci_designs import (
    DESIGNS,
    NO_SHARED_VARIANT_DESIGNS,
    OFTEN_OPPOSED,
    SAME_VARIANT_DESIGNS,
    THREE_STUDIES,
    Design,
    Sampling,
    many_studies,
    sampling_options,
)
from loci_scoring import (
    LEVELS,
    Share,
    count,
    false_share,
    is_true,
    merged_share,
    rows_of,
    rows_per_signal,
    true_loci,
)
from peers import PEERS
from replicates import Bounds, Q, print_table, run_quietly_on_one_core

_MOST_ERROR, _LEAST_GENOMES, _GENOMES_WITH_NOTHING_SHARED = 0.01, 5, 12
# A quarter above q, but at least one and a half of those standard errors.
_MOST_FALSE = {level: level + max(level / 4, 1.5 * _MOST_ERROR) for level in LEVELS}
_MOST_ROWS, _MOST_MERGED = 1.15, 0.1
_MOST_ROWS_WITH_NOTHING_SHARED = 0.25
_HIGH_PP_SHARED, _HIGH_PP_IN, _LOW_PP_IN = 0.8, 0.9, 0.1

_OURS = "CoHiM"
_OTHER_LEVELS = [level for level in LEVELS if level != Q]
_COLUMNS = [
    "Genomes",
    "True loci",
    "False share",
    f"At q = {', '.join(map(str, _OTHER_LEVELS))}",
    "Rows per signal",
]
_PP_SHARED_COLUMNS = [f"Rows with `pp_shared` > {_HIGH_PP_SHARED}", "Of these, wrong"]

# From one genome's studies and truth to its counts, by method or hypothesis.
Score = Callable[[xr.Dataset, xr.Dataset], Mapping[str, Mapping[str, int]]]
# As `Bounds.within`.
Mark = Callable[..., str]


@dataclass
class Run(Bounds):
    """Scores the chosen designs, each on as many genomes as it needs."""

    sampling: Sampling
    chosen: Sequence[str]

    def among(self, designs: Mapping[str, Design]) -> Iterator[tuple[str, Design]]:
        return ((name, x) for name, x in designs.items() if name in self.chosen or not self.chosen)

    def until_precise(
        self, name: str, design: Design, score: Score, judged: Sequence[str] = (_OURS,)
    ) -> dict[str, pd.DataFrame]:
        """Return the counts by genome, of as many as the `judged` false shares need."""
        scores, start = [], time.process_time()
        for studies, truth in self.sampling.genomes(name, design):
            scores.append(score(studies, truth))
            counts = {key: pd.DataFrame([x[key] for x in scores]) for key in scores[0]}
            shares = [false_share(counts[key]) for key in judged]
            if len(scores) >= _LEAST_GENOMES and all(x.is_precise(_MOST_ERROR) for x in shares):
                break
        seconds = time.process_time() - start
        click.echo(f"{name}: {len(scores)} genomes in {seconds:.0f} CPU seconds", err=True)
        return counts


def _cells(name: str, counts: pd.DataFrame, within: Mark) -> list[str]:
    """Return the cells under `_COLUMNS`."""
    shares = {level: false_share(counts, level) for level in LEVELS}
    marks = {
        level: within(f"{name}, q = {level}", share.value, high=_MOST_FALSE[level])
        for level, share in shares.items()
    }
    within(f"{name}, standard error", shares[Q].error, high=_MOST_ERROR)
    rows = rows_per_signal(counts)
    return [
        str(len(counts)),
        f"{true_loci(counts):.1f}",
        f"{shares[Q]}{marks[Q]}",
        ", ".join(f"{shares[level].value:.3f}{marks[level]}" for level in _OTHER_LEVELS),
        f"{rows:.2f}{within(f'{name}, rows per signal', rows, high=_MOST_ROWS)}",
    ]


def _unbounded(name: str, value: float, high: float) -> str:
    return ""


def designs(run: Run) -> None:
    """Loci in all studies, by `find_loci` and by the usual methods on the same genomes."""
    tables: dict[str, list[list[str]]] = {method: [] for method in (_OURS, *PEERS)}
    for name, design in run.among(DESIGNS):
        for method, counts in run.until_precise(name, design, _by_method).items():
            within, merged = run.within if method == _OURS else _unbounded, merged_share(counts)
            mark = within(f"{name}, merged", merged, high=_MOST_MERGED)
            tables[method].append([name, *_cells(name, counts, within), f"{merged:.1%}{mark}"])
    for method, rows in tables.items():
        print(f"{method}\n")
        print_table(["Design", *_COLUMNS, "Merged"], rows)


def hypotheses(run: Run) -> None:
    """Named studies, so many of them, and the direction of effect."""
    of_three: dict[str, dict[str, Any]] = {
        "At least two of three": {"at_least": 2},
        "Study 1 and another": {"where": {"study1": True}, "at_least": 2},
        "Studies 1 and 2, not 3": {"where": {"study1": True, "study2": True, "study3": False}},
    }
    rows = []
    for name, design, asked in [
        ("Three studies", THREE_STUDIES, of_three),
        ("Often opposed", OFTEN_OPPOSED, {"Same direction": {"direction": "same"}}),
    ]:
        counts = run.until_precise(name, design, partial(_by_hypothesis, asked), list(asked))
        rows += [[title, *_cells(title, counts[title], run.within)] for title in asked]
    print_table(["Hypothesis", *_COLUMNS], rows)


def gaps(run: Run) -> None:
    """Many studies that each lack parts of the genome, and how far `pp_in` holds."""
    rows = []
    for n_studies, at_least, correlation in [(5, 2, 0), (5, 2, 0.3), (5, 4, 0), (20, 10, 0)]:
        name = f"At least {at_least} of {n_studies}, noise correlation {correlation}"
        design = many_studies(n_studies, correlation)
        counts = run.until_precise(name, design, partial(_with_pp_in, at_least))[_OURS]
        high, low = (Share.of(counts[f"wrong {x}"], counts[x]) for x in ("high", "low"))
        mark = run.within(f"{name}, high pp_in", high.value, high=Q)
        rows.append([name, *_cells(name, counts, run.within), f"{high}{mark}", str(low)])
    wrong = [f"Wrong among `pp_in` > {_HIGH_PP_IN}", f"Among < {_LOW_PP_IN}"]
    print_table(["Hypothesis", *_COLUMNS, *wrong], rows)


def same_variant(run: Run) -> None:
    """One causal variant for all studies, by its q-value and by coloc's `pp_shared`."""
    rows = []
    for name, design in run.among(SAME_VARIANT_DESIGNS):
        counts = run.until_precise(name, design, _with_pp_shared)[_OURS]
        wrong = Share.of(counts["wrong high"], counts["high"])
        cells = _cells(f"{name}, same variant", counts, run.within)
        rows.append([name, *cells, f"{counts['high'].mean():.1f}", str(wrong)])
    print_table(["Design", *_COLUMNS, *_PP_SHARED_COLUMNS], rows)

    # Here every row is false, so a share says nothing.
    n_genomes, rows = min(run.sampling.replicates, _GENOMES_WITH_NOTHING_SHARED), []
    for name, design in run.among(NO_SHARED_VARIANT_DESIGNS):
        label = f"{name}, no shared variant"
        genomes = replace(run.sampling, replicates=n_genomes).genomes(label, design)
        counts = pd.DataFrame([_with_pp_shared(*genome)[_OURS] for genome in genomes])
        false = run.rate(label, counts[f"false {Q}"], _MOST_ROWS_WITH_NOTHING_SHARED)
        loci, high = (f"{counts[key].mean():.1f}" for key in ("loci", "high"))
        rows.append([name, str(n_genomes), loci, false, high])
    header = ["No shared variant", "Genomes", "Rows", "With `same_variant`"]
    print_table([*header, f"With `pp_shared` > {_HIGH_PP_SHARED}"], rows)


def _by_method(studies: xr.Dataset, truth: xr.Dataset) -> dict[str, dict[str, int]]:
    ours = {_OURS: count(truth, rows_of(studies.cohim.find_loci(Q)))}
    return ours | {name: count(truth, peer(studies)) for name, peer in PEERS.items()}


def _by_hypothesis(
    asked: Mapping[str, dict[str, Any]], studies: xr.Dataset, truth: xr.Dataset
) -> dict[str, dict[str, int]]:
    result = studies.cohim.find_loci(Q)
    return {
        title: count(truth, rows_of(result.cohim.select(**hypothesis)), **hypothesis)
        for title, hypothesis in asked.items()
    }


def _with_pp_in(at_least: int, studies: xr.Dataset, truth: xr.Dataset) -> dict[str, dict[str, int]]:
    result = studies.cohim.find_loci(Q, at_least=at_least)
    is_reported = result["qvalue"].values <= Q
    pp_in = result["pp_in"].values[is_reported]
    is_associated = truth["associated"].values.T[result["lead_index"].values[is_reported]]
    is_high, is_low = pp_in > _HIGH_PP_IN, pp_in < _LOW_PP_IN
    counts = count(truth, rows_of(result), at_least=at_least)
    counts |= {"high": is_high.sum(), "wrong high": (is_high & ~is_associated).sum()}
    counts |= {"low": is_low.sum(), "wrong low": (is_low & is_associated).sum()}
    return {_OURS: counts}


def _with_pp_shared(studies: xr.Dataset, truth: xr.Dataset) -> dict[str, dict[str, int]]:
    """`pp_shared` is judged in the default table of loci, where a user would rely on it."""
    result = studies.cohim.find_loci(Q)
    loci = result.cohim.loci()
    high = loci.index[loci["pp_shared"] > _HIGH_PP_SHARED]
    n_wrong = (~is_true(truth, high, same_variant=True)).sum()
    counts = count(truth, rows_of(result.cohim.select(same_variant=True)), same_variant=True)
    return {_OURS: counts | {"loci": len(loci), "high": high.size, "wrong high": n_wrong}}


_TABLES = {x.__name__.replace("_", "-"): x for x in (designs, hypotheses, gaps, same_variant)}
_DESIGN_NAMES = list(DESIGNS | SAME_VARIANT_DESIGNS | NO_SHARED_VARIANT_DESIGNS)


@click.command(help=__doc__)
@sampling_options(replicates=80)
@click.option("--only", type=click.Choice(list(_TABLES)), multiple=True, help="Tables to print.")
@click.option(
    "--design",
    type=click.Choice(_DESIGN_NAMES),
    multiple=True,
    help="Rows to print in the tables `designs` and `same-variant`.",
)
def main(only: Sequence[str], design: Sequence[str], **sampling: Any) -> None:
    run_quietly_on_one_core()
    run = Run(Sampling(**sampling), design)
    for name in only or _TABLES:
        _TABLES[name](run)
    run.exit_if_missed()


if __name__ == "__main__":
    main()
