"""What is read from a screen: tables, another q, `explain`, and stores."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from cohim_xr import InputError, open_result, write_results
from cohim_xr.results.screen_tables import regions
from tests.screen.phenomes import phenome, screened, usual

STORED = Path(__file__).parent / "format_1"


@pytest.mark.parametrize("missing", [0, 0.3])
def test_a_hit_has_both_studies_values_at_one_snp(missing):
    ds = phenome(missing=missing)
    hits = screened(ds).cohim.hits()
    at = ds.set_xindex("snp_id").sel(snp_id=xr.DataArray(hits["effect_snp_id"].to_numpy(object)))
    query, trait = at.sel(study="query"), at.sel(study=xr.DataArray(hits["study"].to_numpy(object)))
    for prefix, study in (("query_", query), ("", trait)):
        np.testing.assert_array_equal(hits[f"{prefix}beta"], study["beta"])
        np.testing.assert_array_equal(hits[f"{prefix}se"], study["se"])
        np.testing.assert_allclose(hits[f"{prefix}mlog10p"], -np.log10(study["pvalue"]), rtol=1e-5)
    assert hits["effect_allele"].tolist() == query["effect_allele"].values.tolist()
    agree = (query["beta"] * trait["beta"] > 0).values
    assert hits["direction"].tolist() == np.where(agree, "same", "opposite").tolist()
    assert (hits["effect_pos"] == hits["pos"]).all() == (missing == 0)
    assert (hits.groupby("locus")["pos"].nunique() == 1).all()


def test_the_three_tables_count_the_same_hits():
    hits, loci, traits = usual().cohim.hits(), usual().cohim.loci(), usual().cohim.traits()
    for table, key in ((loci, "locus"), (traits, "study")):
        counts = table.set_index(key)["n_hits"]
        assert counts[counts > 0].to_dict() == hits[key].value_counts().to_dict()
    assert traits["share"].is_monotonic_decreasing
    np.testing.assert_allclose(traits["share"], traits["n_hits"] / loci["confirmed"].sum())
    first, own = traits.iloc[0], hits[hits["study"] == traits["study"][0]]
    assert first["agreement"] == (own["direction"] == "same").mean()
    assert first["category"] == phenome()["category"].sel(study=first["study"]).item()
    assert traits["expected_false"].sum() == pytest.approx((1 - hits["pp_same_variant"]).sum())
    assert traits["expected_false"].sum() <= 0.05 * len(hits)


def test_another_level_is_what_a_screen_at_that_level_gives():
    selected, fresh = usual().cohim.select(q=0.3), screened(phenome(), q=0.3)
    pd.testing.assert_frame_equal(selected.cohim.hits(), fresh.cohim.hits())
    assert len(usual().cohim.select(q=1e-3).cohim.hits()) < len(usual().cohim.hits())
    with pytest.raises(InputError, match="by q alone"):
        usual().cohim.select(at_least=2)


def test_a_part_keeps_its_own_hits():
    hits = usual().cohim.hits()
    studies, loci = list(hits["study"].unique()[::-2]), list(hits["locus"].unique()[1::2])
    part = usual().sel(study=studies, locus=loci)
    expected = hits[hits["study"].isin(studies) & hits["locus"].isin(loci)].reset_index(drop=True)
    for same in (part, part.transpose(), part.where(part["qvalue"] < 0.5)):
        pd.testing.assert_frame_equal(same.cohim.hits(), expected)
        np.testing.assert_array_equal(regions(same, expected), regions(usual(), expected))
    with pytest.raises(InputError, match="with a list"):
        usual().sel(study="trait001").cohim.hits()


def test_a_column_with_a_taken_name_is_kept_under_another():
    ds = phenome()
    result = screened(ds.assign_coords(inflation=ds["category"], share=ds["description"]))
    traits = result.cohim.traits()
    assert traits["study_inflation"].tolist() == traits["category"].tolist()
    assert traits["inflation"].between(1, 2).all()


def test_explain_names_the_traits_or_the_reason():
    hit = usual().cohim.hits().sort_values("qvalue").iloc[0]
    for place in (hit["snp_id"], f"{hit['chrom']}:{hit['pos']}"):
        found = usual().cohim.explain(place)
        assert (found.reported, found.locus, found.qvalue) == (True, hit["locus"], hit["qvalue"])
        assert found.studies.index[0] == hit["study"]
        assert hit["study"] in repr(found)
    windows = zip(usual()["window_first"].values, usual()["window_last"].values, strict=True)
    outside = np.setdiff1d(
        np.arange(24_000), np.concatenate([np.arange(a, b + 1) for a, b in windows])
    )
    found = usual().cohim.explain(int(outside[0]))
    assert (found.reported, found.locus) == (False, None)
    assert "query has no locus" in found.reason


def test_explain_counts_the_hits_at_a_regions_other_loci():
    loci = usual().cohim.loci().query("chrom == '1'").sort_values("mlog10p", ascending=False)
    found = usual().cohim.explain(f"1:1-{loci['end'].max()}")
    assert found.locus == loci["locus"].iloc[0]
    assert f"{len(loci) - 1} weaker loci, with {loci['n_hits'][1:].sum()} hits" in found.reason


def test_each_kind_of_result_refuses_the_others_tables():
    with pytest.raises(InputError, match=r"a screen's.*hits"):
        usual().cohim.discoveries()
    with pytest.raises(InputError, match="not the result of a screen"):
        phenome().cohim.hits()


@pytest.mark.parametrize("loci", [slice(None), slice(0)])
def test_a_saved_screen_is_whole(loci, tmp_path):
    result = usual().isel(locus=loci)
    write_results(result, tmp_path, report=False)
    opened = open_result(tmp_path / "result.zarr")
    for table in ("hits", "loci", "traits"):
        expected = getattr(result.cohim, table)()
        pd.testing.assert_frame_equal(getattr(opened.cohim, table)(), expected)
        written = pd.read_csv(tmp_path / f"{table}.tsv", sep="\t")
        assert (list(written), len(written)) == (list(expected), len(expected))
    assert repr(opened.cohim.explain("snp9000")) == repr(result.cohim.explain("snp9000"))


def test_the_stored_sample_of_format_1_opens():
    result = open_result(STORED / "result.zarr")
    expected = pd.read_csv(STORED / "hits.tsv", sep="\t", dtype={"chrom": str})
    pd.testing.assert_frame_equal(result.cohim.hits()[list(expected)], expected, check_dtype=False)
    assert result.cohim.explain(expected["snp_id"][0]).reported


def test_the_answer_counts_what_the_tables_hold():
    hits, traits, loci = usual().cohim.hits(), usual().cohim.traits(), usual().cohim.loci()
    assert usual().cohim.summary()["answer"] == (
        f"{hits['study'].nunique()} of 24 traits share a locus with query, at a false discovery "
        f"rate of 5%: {len(hits)} hits, at {hits['locus'].nunique()} of its "
        f"{loci['confirmed'].sum()} loci. {traits['study'][0]} ranks first, with "
        f"{traits['n_hits'][0]} loci."
    )
    one, none = traits["study"][0], traits["study"][20]
    answers = [usual().sel(study=x).cohim.summary()["answer"] for x in ([one, none], [none])]
    assert answers[0].startswith(f"{one}, alone of 2 traits, shares a locus")
    assert answers[1].startswith("No trait is found")
