"""The SNPs of some spans, and what they say: where each study stands, and which share a variant."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers
from cohim_xr.schema import GENOME_WIDE_P
from cohim_xr.stats.colocalisation import log_bayes_factors, pair_posteriors, variant_posteriors
from cohim_xr.stats.effect_evidence import StudySnps, evidence

# With more studies, only the weakest pair is given.
MOST_STUDIES_BY_PAIR = 10
# The likeliest SNPs are listed until they have this chance between them, or are this many. None
# has less than this share of the best one's chance.
_CREDIBLE, _MOST_LISTED, _LEAST_SHARE = 0.95, 5, 0.01
# A p of exactly 5e-8 is not below it, however its logarithm was rounded.
_GENOME_WIDE_MLOG10P = -np.log10(GENOME_WIDE_P) + 1e-12
FAULTS = ("lacks_se", "is_contradicted", "has_zero_p")


@dataclass(frozen=True)
class SpanSnps:
    """Consecutive spans of `sizes` SNPs, with `values` by variable as (study, snp).

    `spans` has the rows of `spans_of`, and in `compared` a mask of the studies that should share.
    """

    spans: pd.DataFrame
    sizes: Integers
    pos: NDArray[Any]
    values: dict[str, Floats]

    @classmethod
    def of_pieces(cls, pieces: Sequence[SpanSnps]) -> SpanSnps:
        """Join the pieces of one span."""
        pos = np.concatenate([piece.pos for piece in pieces])
        values = {name: np.hstack([x.values[name] for x in pieces]) for name in pieces[0].values}
        return cls(pieces[0].spans, np.array([pos.size]), pos, values)

    def of_study(self, study: int) -> StudySnps:
        unknown = np.full(self.pos.size, np.nan)
        known = {name: values[study] for name, values in self.values.items()}
        return StudySnps(*(known.get(field.name, unknown) for field in fields(StudySnps)))


def judge_spans(snps: SpanSnps, scales: list[str]) -> tuple[pd.DataFrame, list[Integers]]:
    """Return a row for each span, and its likeliest shared variants as offsets in `snps`.

    A cell of `significant` and of the `FAULTS` is a mask of studies, and one of `pairs` holds each
    pair's chances of a shared variant and of distinct ones.
    """
    spans, sizes = snps.spans, snps.sizes
    firsts = sizes.cumsum() - sizes
    studies = [evidence(snps.of_study(at), firsts, scale) for at, scale in enumerate(scales)]
    logs = np.array([log_bayes_factors(study.z, study.prior_variance) for study in studies])
    a, b = np.triu_indices(len(scales), 1)
    shared, distinct = (chances[:, a, b] for chances in pair_posteriors(logs, firsts))

    compared = np.array(spans["compared"].tolist())
    is_asked = compared[:, a] & compared[:, b]
    # `argmin` takes NaN first, so a pair without a SNP in common leaves the answer unknown.
    weakest = np.where(is_asked, shared, np.inf).argmin(axis=1)
    has_pair, rows = is_asked.any(axis=1), np.arange(len(spans))
    joint = np.where(compared.T.repeat(sizes, axis=1), logs, 0).sum(axis=0)
    chances = variant_posteriors(np.where(has_pair.repeat(sizes), joint, -np.inf), firsts)
    best = np.maximum.reduceat(chances, firsts)

    start, end = (spans[name].to_numpy().repeat(sizes) for name in ("start", "end"))
    is_inside = (start <= snps.pos) & (snps.pos <= end)
    passes = is_inside & (snps.values["mlog10p"] > _GENOME_WIDE_MLOG10P)
    # Cells hold lists, since a cluster would send each small array as a message frame of its own.
    columns = {
        "significant": np.logical_or.reduceat(passes, firsts, axis=1).T.tolist(),
        "pp_shared": np.where(has_pair, shared[rows, weakest], np.nan),
        "pp_distinct": np.where(has_pair, distinct[rows, weakest], np.nan),
        "weakest": weakest,
        "pp_best_snp": np.where(best > 0, best, np.nan),
        "coloc_start": snps.pos[firsts],
        "coloc_end": snps.pos[firsts + sizes - 1],
        **{name: np.array([getattr(x, name) for x in studies]).T.tolist() for name in FAULTS},
    }
    if 2 < len(scales) <= MOST_STUDIES_BY_PAIR:
        columns["pairs"] = np.stack([shared, distinct], axis=-1).reshape(len(spans), -1).tolist()
    return pd.DataFrame(columns, index=spans.index), _likeliest(chances, best, firsts, sizes)


def _likeliest(chances: Floats, best: Floats, firsts: Integers, sizes: Integers) -> list[Integers]:
    candidates = np.flatnonzero(chances > _LEAST_SHARE * best.repeat(sizes))
    lists = []
    for snps in np.split(candidates, candidates.searchsorted(firsts[1:])):
        top = snps[np.argsort(-chances[snps], kind="stable")[:_MOST_LISTED]]
        lists.append(top[: chances[top].cumsum().searchsorted(_CREDIBLE) + 1])
    return lists
