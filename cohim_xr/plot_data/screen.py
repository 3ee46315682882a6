"""What the pictures of a screen show, and in which order, for the plots and the report alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cohim_xr.arrays import Floats, Integers
from cohim_xr.records.attributes import SCREEN
from cohim_xr.results.screen_dataset import checked_screen
from cohim_xr.results.screen_tables import screen_loci, screen_traits
from cohim_xr.results.studies import study_names
from cohim_xr.stats.effect_evidence import z_of_p

MAP_TRAITS = 50
# A PheWAS plot names the highest few of the traits that are hits or genome-wide significant.
NAMED_TRAITS, GENOME_WIDE = 10, -np.log10(5e-8)
# A PheWAS plot marks a trait without a hit if its `pp_other_variant` is above this.
OTHER_VARIANT = 0.5
# The steps in a SNP's z² over the lead's, which stands in for r², and their colours from viridis.
RATIO_SHADES = (
    ("below 0.2", "#B4B9BF"),
    ("0.2 to 0.4", "#7AD151"),
    ("0.4 to 0.6", "#22A884"),
    ("0.6 to 0.8", "#2A788E"),
    ("above 0.8", "#440154"),
)
RATIO = "The query's z² over the lead's (a stand-in for r²)"

# The manifest's columns that group and describe traits. The first that it has is used.
_CATEGORIES = ("category", "domain", "group", "chapter", "class", "biotype", "tissue", "type")
_LABELS = ("label", "phenotype", "description", "phenostring", "title", "reported_trait", "name")
_NO_CATEGORY = "Uncategorised"


def held_screen(result: xr.Dataset) -> xr.Dataset:
    """Return a screen in memory, without the query's SNPs. A saved one is then read only once."""
    return checked_screen(result).drop_dims("snp", errors="ignore").compute()


def placed_loci(result: xr.Dataset, genes: Any = None) -> pd.DataFrame:
    """Return `screen_loci` along the genome, with SNPs' indices for any lack of positions."""
    loci = screen_loci(result, genes)
    if SCREEN.read(result)["unit"] != "bp":
        indices = {"pos": "lead_index", "start": "first_index", "end": "last_index"}
        loci = loci.assign(**{name: result[x].values for name, x in indices.items()})
    return loci.sort_values("locus")


def ordered_traits(result: xr.Dataset) -> pd.DataFrame:
    """Return `screen_traits` as traits are drawn: by category, and then as in the result.

    It gains `rank` from 0, `index` along `study`, and `category` and `label`, which may be "".
    """
    ranked, names = screen_traits(result), pd.Index(study_names(result))
    traits = ranked.iloc[pd.Index(ranked["study"]).get_indexer(names)].reset_index(drop=True)
    category = _described(result, _CATEGORIES)
    is_blank = category == ""
    traits = traits.assign(
        rank=pd.Index(ranked["study"]).get_indexer(names),
        index=np.arange(len(names)),
        category=category if is_blank.all() else category.mask(is_blank, _NO_CATEGORY),
        label=_described(result, _LABELS),
    )
    order = np.lexsort([category.to_numpy(str), category.str.casefold().to_numpy(str), is_blank])
    return traits.iloc[order].reset_index(drop=True)


def _described(result: xr.Dataset, wanted: Sequence[str]) -> pd.Series:
    """Return as text the first wanted column of the manifest, under a name like `Trait_group`."""
    columns = {
        name.casefold().replace(" ", "_").removeprefix("trait_"): name
        for name in SCREEN.read(result)["columns"]
        if name in result.coords
    }
    column = next((columns[name] for name in wanted if name in columns), None)
    values = [None] * result.sizes["study"] if column is None else result[column].values.tolist()
    return pd.Series(["" if pd.isna(x) else str(x).strip() for x in values], dtype="str")


def mapped_traits(traits: pd.DataFrame) -> pd.DataFrame:
    """Return the best of the `ordered_traits` that have a hit, still in that order."""
    return traits[traits["n_hits"] > 0].nsmallest(MAP_TRAITS, "rank").sort_index()


def best_first(hits: pd.DataFrame) -> pd.DataFrame:
    ordered = hits.sort_values(["qvalue", "mlog10p"], ascending=[True, False], kind="stable")
    return ordered.reset_index(drop=True)


def by_trait(result: xr.Dataset, name: str, traits: pd.DataFrame) -> Floats:
    """Return a variable by locus and ordered trait, with NaN for pairs that were not tested."""
    values = result[name].where(result["qvalue"].notnull()).transpose("locus", "study").values
    return values[:, traits["index"].to_numpy()]


def ratio_shades(pos: Floats, query_mlog10p: Floats, lead_pos: Floats | float) -> Integers:
    """Return each SNP's place in `RATIO_SHADES`, or one beyond them for the lead.

    SNPs run along the last axis. If the lead is not among them, the strongest sets the scale.

    >>> ratio_shades(np.arange(4.0), np.array([0.5, 5.0, 10.0, 12.0]), 2).tolist()
    [0, 2, 5, 4]
    """
    # Many traits share their SNPs, so few of the values are distinct.
    codes, values = pd.factorize(np.nan_to_num(query_mlog10p, posinf=1e6).ravel())
    squares = (z_of_p(values.astype(float)) ** 2)[codes].reshape(pos.shape)
    is_lead = pos == lead_pos
    is_scale = is_lead | ~is_lead.any(axis=-1, keepdims=True)
    scale = squares.max(axis=-1, keepdims=True, where=is_scale, initial=1e-9)
    n_shades = len(RATIO_SHADES)
    shades = np.minimum(n_shades * squares / scale, n_shades - 1).astype(np.int64)
    return np.where(is_lead & (squares == scale), n_shades, shades)
