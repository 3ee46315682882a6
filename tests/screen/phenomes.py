"""A small phenome with a known truth, its screen, and its studies as tables."""

import warnings
from functools import cache

import pandas as pd
import xarray as xr

from cohim_xr import CohimWarning, simulate


@cache
def phenome(**options):
    sizes = {"n_traits": 24, "n_snps": 24_000, "n_chroms": 3, "n_loci": 9, "shared": 0.6}
    return simulate.phenome(**sizes | options)


def screened(ds, query="query", **options):
    with warnings.catch_warnings(action="ignore", category=CohimWarning):
        return ds.cohim.screen(query, **options)


@cache
def usual():
    return screened(phenome())


def traits_alone():
    return phenome().drop_sel(study="query")


def is_true(ds, hits):
    pairs = {name: xr.DataArray(hits[name].to_numpy(object)) for name in ("study", "snp_id")}
    return ds["query_variant"].set_xindex("snp_id").sel(pairs).values >= 0


def table_of(study):
    one = phenome().sel(study=study)
    names = ["chrom", "pos", "snp_id", "effect_allele", "other_allele", "beta", "se", "pvalue"]
    return pd.DataFrame({name: one[name].values.tolist() for name in names})


def assert_same_hits(found, expected):
    """A library rounds z, so a pair on the edge of q may fall on either side."""
    columns = ["pos", "study", "direction"]
    found, expected = (x.cohim.hits().set_index(columns) for x in (found, expected))
    for one, other in ((found, expected), (expected, found)):
        assert set(one.index[one["qvalue"] < 0.04]) <= set(other.index)
    both = found.index.intersection(expected.index)
    assert len(both) > 10
    names = ["pp_same_variant", "query_beta", "beta", "se", "mlog10p"]
    pd.testing.assert_frame_equal(
        found.loc[both, names], expected.loc[both, names], rtol=0.03, check_dtype=False
    )
