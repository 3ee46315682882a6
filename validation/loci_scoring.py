"""Tables of loci, scored against the truth of `simulate.continuous`.

A row is true if its lead SNP tags a causal variant in each study that the hypothesis needs. A
signal counts once, however many rows it gets, so that splitting it does not dilute the false share.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from replicates import Q
from scipy.special import ndtri

LEVELS = (0.01, Q, 0.1, 0.2)
SIGNIFICANT_P = 5e-8


def rows_of(result: xr.Dataset) -> pd.DataFrame:
    """Return every candidate's `qvalue`, and the indices of its `lead`, `first` and `last` SNP."""
    ends = {name: result[f"{name}_index"].values for name in ("lead", "first", "last")}
    return pd.DataFrame(ends | {"qvalue": result["qvalue"].values})


def is_true(truth: xr.Dataset, leads: Any, **hypothesis: Any) -> np.ndarray:
    """Tell which leads answer a hypothesis, which is given as the options of `select`."""
    at_leads = truth.isel(snp=np.asarray(leads, np.int64))
    counted = at_leads["associated"].values
    if hypothesis.get("same_variant"):
        variant = at_leads["shared_variant"].values
        counted = (truth["causal_effect"].values[:, variant] != 0) & (variant >= 0)
    n_counted = counted.sum(axis=0)
    if hypothesis.get("direction") == "same":
        n_raising = (counted & (at_leads["effect"].values > 0)).sum(axis=0)
        n_counted = np.maximum(n_raising, n_counted - n_raising)
    where = hypothesis.get("where", {})
    answers = n_counted >= hypothesis.get("at_least", sum(where.values()) or len(counted))
    for study, wanted in where.items():
        answers &= counted[truth.get_index("study").get_loc(study)] == wanted
    return answers


def count(truth: xr.Dataset, rows: pd.DataFrame, **hypothesis: Any) -> dict[str, int]:
    """Return one genome's counts, for rows as `rows_of` gives them."""
    rows = rows.assign(is_true=is_true(truth, rows["lead"], **hypothesis))
    counts = {}
    for level in LEVELS:
        reported = rows[rows["qvalue"] <= level]
        counts[f"true {level}"] = _n_signals(truth, reported["lead"][reported["is_true"]].values)
        counts[f"false {level}"] = int((~reported["is_true"]).sum())
    reported, variants = rows[rows["qvalue"] <= Q], _significant_shared_variants(truth)
    first, last = reported[["first"]].values, reported[["last"]].values
    in_a_row = ((first <= variants) & (variants <= last)).any(axis=0)
    has_own_row = np.isin(variants, truth["shared_variant"].values[reported["lead"]])
    return counts | {
        "true rows": int(reported["is_true"].sum()),
        "significant": variants.size,
        "merged": int((in_a_row & ~has_own_row).sum()),
    }


def _n_signals(truth: xr.Dataset, leads: np.ndarray) -> int:
    """Leads are one signal if they tag one shared variant, or else the same in each study."""
    shared, own = truth["shared_variant"].values[leads], truth["tagged_variant"].values[:, leads]
    return len(set(map(tuple, np.where(shared >= 0, shared, own).T)))


def _significant_shared_variants(truth: xr.Dataset) -> np.ndarray:
    """Return those that every study shows, and would by their own effect, at p < 5e-8.

    One that tags a weightier shared variant is left out: a lead there would stand for the other.
    """
    variants = np.flatnonzero(truth["shared_variant"].values == np.arange(truth.sizes["snp"]))
    own, shown = (abs(truth[name].values[:, variants]) for name in ("causal_effect", "z"))
    return variants[np.minimum(own, shown).min(axis=0) > -ndtri(SIGNIFICANT_P / 2)]


@dataclass(frozen=True)
class Share:
    """A share of all genomes together, and its standard error over the genomes."""

    value: float
    error: float
    total: int

    @classmethod
    def of(cls, part: pd.Series, whole: pd.Series) -> Share:
        total = int(whole.sum())
        value = part.sum() / max(total, 1)
        return cls(value, (part - value * whole).sem() * len(whole) / max(total, 1), total)

    def is_precise(self, most_error: float) -> bool:
        """A few genomes can agree by chance, so the binomial error must be small too."""
        binomial_error = np.sqrt(self.value * (1 - self.value) / max(self.total, 1))
        return max(self.error, binomial_error) <= most_error and self.total >= 1 / most_error

    def __str__(self) -> str:
        return f"{self.value:.3f} ± {self.error:.3f}" if self.total else "None"


def false_share(counts: pd.DataFrame, level: float = Q) -> Share:
    return Share.of(counts[f"false {level}"], counts[f"false {level}"] + counts[f"true {level}"])


def true_loci(counts: pd.DataFrame) -> float:
    return counts[f"true {Q}"].mean()


def rows_per_signal(counts: pd.DataFrame) -> float:
    return counts["true rows"].sum() / max(counts[f"true {Q}"].sum(), 1)


def merged_share(counts: pd.DataFrame) -> float:
    return Share.of(counts["merged"], counts["significant"]).value
