"""The end of the Methods paragraph: how the columns of the table of loci were made."""

from __future__ import annotations

from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from cohim_xr.report.loci_table import has_genes, is_pooled
from cohim_xr.results.evidence.pooling import pooling_correlation
from cohim_xr.stats.colocalisation import PRIOR_ALONE, PRIOR_BOTH

if TYPE_CHECKING:
    from cohim_xr.genes import Genes

_REFERENCES = {
    "colocalisation": [
        "Giambartolomei C, et al. (2014). Bayesian test for colocalisation between pairs of "
        "genetic association studies using summary statistics. PLoS Genetics 10:e1004383. "
        "doi:10.1371/journal.pgen.1004383",
        "Wakefield J (2009). Bayes factors for genome-wide association studies: comparison with "
        "P-values. Genetic Epidemiology 33:79-86. doi:10.1002/gepi.20359",
    ],
    "pooling": [
        "Lin DY, Sullivan PF (2009). Meta-analysis of genome-wide association studies with "
        "overlapping subjects. American Journal of Human Genetics 85:862-872. "
        "doi:10.1016/j.ajhg.2009.11.001",
        "Cochran WG (1954). The combination of estimates from different experiments. Biometrics "
        "10:101-129. doi:10.2307/3001666",
    ],
}


def references(loci: pd.DataFrame) -> list[str]:
    used = {"colocalisation": "pp_shared" in loci, "pooling": is_pooled(loci)}
    return [x for name in used if used[name] and len(loci) for x in _REFERENCES[name]]


def sentences(result: xr.Dataset, loci: pd.DataFrame, genes: Genes | None) -> str:
    if loci.empty:
        return ""
    parts = []
    if "lfdr" in loci:
        parts.append(
            "The mixture also gave each study's posterior probability of association at a locus, "
            "and the lead SNP as the likeliest causal one. A study that lacked a SNP was "
            "represented by a proxy in LD if it had one, and otherwise counted neither for nor "
            "against."
        )
    if "pp_shared" in loci:
        parts.append(_colocalisation(result))
    if is_pooled(loci):
        parts.append(_pooling(result))
    if has_genes(loci):
        source = "" if genes is None else f" in {PurePath(genes.source).name}"
        parts.append(
            f"Each locus was named by the gene{source} that is nearest to its lead SNP, preferring "
            "protein-coding genes."
        )
    return " ".join(parts)


def _colocalisation(result: xr.Dataset) -> str:
    has_effects = "beta" in result and "se" in result
    source = "effects and standard errors where usable, or else z" if has_effects else "z alone"
    text = (
        "Colocalisation was assessed over all SNPs in and around each locus (Giambartolomei et al. "
        f"2014), with approximate Bayes factors (Wakefield 2009) from {source}. The prior "
        f"probability that a SNP is causal was {PRIOR_ALONE:g} for each study alone and "
        f"{PRIOR_BOTH:.5f} for both. This assumes at most one causal variant in each study, and "
        "no shared samples."
    )
    return text + (" We give the weakest pair of studies." if result.sizes["study"] > 2 else "")


def _pooling(result: xr.Dataset) -> str:
    is_correlated = np.triu(pooling_correlation(result), 1).any()
    return (
        "The lead SNPs' effects were pooled by fixed-effect generalised least squares (Lin and "
        "Sullivan 2009), "
        + (
            "allowing for the correlation of the noise between studies that share samples"
            if is_correlated
            else "with the studies taken as independent, which is inverse-variance weighting"
        )
        + ", and heterogeneity was tested by Cochran's Q (Cochran 1954). Standard errors were not "
        "corrected for inflation."
    )
