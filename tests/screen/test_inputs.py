"""A screen's query and traits, from every source."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

from cohim_xr import CohimWarning, InputError, Study, open_library, screen
from cohim_xr.library.recognising import library_part
from cohim_xr.stats.screen import trait_noise
from cohim_xr.storage import Location
from tests.library.traits import swapped
from tests.screen.phenomes import (
    assert_same_hits,
    phenome,
    screened,
    table_of,
    traits_alone,
    usual,
)


def test_a_library_a_lazy_dataset_and_one_in_memory_agree(library_folder):
    assert_same_hits(screened(open_library(library_folder)), usual())
    lazy = screened(phenome().chunk(study=5, snp=7000))
    xr.testing.assert_allclose(lazy, usual())


@pytest.mark.parametrize("is_library", [True, False])
@pytest.mark.parametrize("kind", ["file", "frame", "dataset"])
def test_a_query_from_elsewhere_is_joined_by_position_and_allele(
    kind, is_library, library_folder, tmp_path
):
    traits = open_library(library_folder).drop_sel(study="query") if is_library else traits_alone()
    query = swapped(table_of("query"), slice(None, None, 2)).sample(frac=1, random_state=0)
    if kind == "file":
        query.to_csv(tmp_path / "mine.tsv", sep="\t", index=False)
        query = tmp_path / "mine.tsv"
    elif kind == "dataset":
        query = xr.Dataset({name: ("snp", column.tolist()) for name, column in query.items()})
        query = query.set_coords(["chrom", "pos", "snp_id", "effect_allele", "other_allele"])
    result = screened(traits, query)
    assert_same_hits(result, usual())
    assert result.cohim.summary()["query"] == ("mine" if kind == "file" else "query")


def test_one_study_picked_from_the_same_snps_is_a_query():
    assert_same_hits(screened(traits_alone(), phenome().sel(study="query")), usual())


def test_only_a_choice_of_traits_is_read_as_a_library(library_folder):
    library = open_library(library_folder)
    chosen = library.isel(study=[5, 2, 9]).assign_coords(study=["trait002", "trait005", "x"])
    assert [x.name for x in library_part(chosen).traits] == ["trait005", "trait002", "trait009"]
    masked = library.copy()
    masked["mlog10p"][3] = np.nan
    for changed in (
        masked,
        library.assign(sign=-library["sign"]),
        library.assign_coords(pos=library["pos"] + 1),
        library.isel(snp=slice(None, None, -1)),
        library.isel(snp=slice(100, None)),
        library.drop_vars("beta"),
        library.compute(),
    ):
        assert library_part(changed) is None
    assert screened(masked)["qvalue"][:, 3].isnull().all()


def test_chunks_that_nothing_needs_are_not_read(library_folder, monkeypatch):
    sizes, read = [], Location.read_parts

    def counting(location, key, parts):
        sizes.extend(stop - start for start, stop in parts)
        return read(location, key, parts)

    query = phenome().sel(study="query")
    query = query.where(query["chrom"] == 1)
    monkeypatch.setattr(Location, "read_parts", counting)
    monkeypatch.setattr(trait_noise, "_STRETCHES", 32)
    result = screened(open_library(library_folder), query, studies={"category": "group D"})
    stored = [path.stat().st_size for path in library_folder.glob("traits/*/c.0.0")]
    assert 0 < sum(sizes) < 0.3 * result.sizes["study"] * np.mean(stored)


@pytest.mark.parametrize(
    ("studies", "expected"),
    [
        ("trait002", [2]),
        (["trait013", "trait002"], [2, 13]),
        ({"category": ["group A", "group B"]}, [1, 2, 13, 14]),
        ({"category": "group A", "study": ["trait001", "trait002"]}, [1]),
    ],
)
def test_traits_are_chosen_by_name_or_column(studies, expected):
    result = screened(phenome(), studies=studies)
    assert result["study"].values.tolist() == [f"trait{number:03}" for number in expected]
    assert len(result.cohim.hits())


def hits_only():
    return table_of("query").query("pvalue < 0.05")


@pytest.mark.parametrize(
    ("query", "options", "message"),
    [
        (lambda: "trait1", {}, "neither a trait's name nor a file.*trait0"),
        (lambda: "query", {"studies": ["nobody"]}, "No trait is named 'nobody'"),
        (lambda: "query", {"studies": {"organ": "eye"}}, "no column 'organ'.*category"),
        (lambda: "query", {"studies": {"category": "A"}}, "No trait has the category 'A'"),
        (lambda: "query", {"studies": "query"}, "but the query itself"),
        (lambda: "query", {"noise_correlation": {"x": 0.1}}, "names 'x'"),
        (lambda: "query", {"noise_correlation": 1}, "between -1 and 1"),
        (lambda: "query", {"q": 5}, "between 0 and 1"),
        (lambda: phenome().isel(study=[0, 1]), {}, "must be one study"),
        (lambda: table_of("query").eval("pos = pos + 7"), {}, "different genome builds"),
        (lambda: table_of("query")[:60], {}, "too few SNPs to screen: 60 of"),
        (hits_only, {}, "hits only"),
    ],
)
def test_what_cannot_be_screened_is_refused(query, options, message, library_folder):
    with pytest.raises(InputError, match=message):
        screened(open_library(library_folder), query(), **options)


def test_a_trait_with_impossible_pvalues_is_refused_by_name():
    ds = phenome()[["pvalue"]].copy(deep=True)
    ds["pvalue"][3] *= 10
    with pytest.raises(InputError, match=r"'trait003' has p-values outside"):
        screened(ds)


@pytest.mark.parametrize("largest_z", [2.5, np.inf])
def test_a_query_without_signal_says_so(largest_z):
    ds = phenome(n_loci=0)[["z"]].copy(deep=True)
    ds["z"][0] = ds["z"][0].clip(-largest_z, largest_z)
    with pytest.warns(CohimWarning, match="has no signal to screen"):
        result = screen(ds, "query")
    assert (result.sizes["locus"] == 0) == (largest_z < 3)
    assert result.cohim.hits().empty
    assert list(result.cohim.hits()) == [
        x for x in usual().cohim.hits() if x in result.cohim.hits()
    ]
    assert "has no locus" in result.cohim.summary()["answer"]


@pytest.mark.parametrize("step", [20, 60])
def test_a_query_with_few_of_the_snps_says_so(step, library_folder):
    with warnings.catch_warnings(record=True, action="always") as caught:
        screen(open_library(library_folder), table_of("query")[::step])
    assert any(f"has few SNPs: {24_000 // step:,} of" in str(x.message) for x in caught)


@pytest.mark.parametrize("signs", ["same", "opposed", "mixed up"])
def test_a_copy_of_the_query_is_flagged_and_not_counted(signs):
    ds, rng = phenome()[["z"]].copy(deep=True), np.random.default_rng(0)
    factors = {"same": 1, "opposed": -1, "mixed up": rng.choice([-1, 1], ds.sizes["snp"])}
    ds["z"][7] = factors[signs] * (ds["z"][0].values + 0.1 * rng.normal(size=ds.sizes["snp"]))
    with pytest.warns(CohimWarning, match="trait007 are nearly the query's"):
        result = screen(ds, "query")
    assert set(result.cohim.traits().query("is_query")["study"]) == {"query", "trait007"}
    assert not {"query", "trait007"} & set(result.cohim.hits()["study"])
    assert result.cohim.summary()["n_traits"] == 23


def test_an_empty_trait_is_named_and_not_tested():
    ds = phenome()[["z"]].copy(deep=True)
    ds["z"][5] = np.nan
    with pytest.warns(CohimWarning, match=r"could not be tested in 1 trait \(trait005\)"):
        result = screen(ds, "query")
    assert result.cohim.traits().set_index("study").loc["trait005", "n_measured"] == 0


def test_a_trait_of_hits_alone_is_named_and_not_tested():
    ds = phenome(noise_correlation=0.7)[["z"]].copy(deep=True)
    ds["z"][1] = ds["z"][1].where(abs(ds["z"][1]) > 1.96)
    with pytest.warns(CohimWarning, match=r"above 0.5 in 1 trait \(trait001\)"):
        result = screen(ds, "query").sel(study="trait001")
    assert result["qvalue"].isnull().all()
    assert not result["is_query"]
    alone = screened(ds, studies="trait001").cohim
    assert alone.summary()["n_traits"] == 0
    assert "No trait could be screened" in alone.summary()["answer"]
    assert "for want of SNPs" not in alone.explain(int(result["lead_index"][0])).reason


PLACE = ["chrom", "pos", "effect_allele", "other_allele"]


def messages_of(result):
    return " ".join(x["message"] for x in result.cohim.summary()["warnings"])


@pytest.mark.parametrize("columns", [["pvalue"], ["pvalue", "beta", "se"]])
def test_a_peak_that_is_flattened_by_zeros_is_named(columns, library_folder):
    query, locus = table_of("query"), usual().isel(usual()["lead_mlog10p"].argmax(["locus"]))
    z = (query["beta"] / query["se"])[int(locus["first_index"]) : int(locus["last_index"]) + 1]
    z *= 70 / z.abs().max()
    query.loc[z.index, "beta"] = z * query["se"]
    query.loc[z.index, "pvalue"] = 2 * norm.sf(z.abs())
    assert (query["pvalue"] == 0).sum() > 1
    result = screened(open_library(library_folder), query[[*PLACE, *columns]])
    assert ("tie for the smallest p" in messages_of(result)) == (columns == ["pvalue"])


def test_a_trait_whose_hits_rest_on_loose_proxies_is_named():
    ds, study = phenome()[["z"]].copy(deep=True), usual().cohim.traits()["study"][0]
    for locus in usual()["locus"].values:
        own = usual().sel(locus=locus)
        window = slice(int(own["window_first"]), int(own["window_last"]) + 1)
        z = abs(ds["z"][0, window])
        ds["z"].loc[study][window] = ds["z"].loc[study][window].where(z < 0.89 * z.max())
    assert f"Most hits of 1 trait ({study}) rest on a loose proxy" in messages_of(screened(ds))
    assert "loose proxy" not in messages_of(usual())
    assert "tie for" not in messages_of(screened(ds))  # Its highest peak has SNPs in full LD.


def test_the_signal_of_a_trait_with_one_region_is_not_taken_for_noise():
    hit, ds = usual().cohim.hits().sort_values("qvalue").iloc[0], phenome()[["z"]].copy(deep=True)
    is_near = (ds["chrom"] == int(hit["chrom"])) & (abs(ds["pos"] - hit["pos"]) < 3e5)
    ds["z"].loc[hit["study"]] = ds["z"].loc[hit["study"]].where(is_near)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = screen(ds, "query").sel(study=hit["study"], locus=hit["locus"])
    assert any("too little genome in 1 trait" in str(x.message) for x in caught)
    assert (result["inflation"], result["noise_correlation"], result["is_query"]) == (1, 0, False)
    assert result["qvalue"] < 0.05


def test_signs_without_alleles_are_unknown_or_said_to_be_trusted():
    alleles, query = ["effect_allele", "other_allele"], phenome().sel(study="query")
    for traits, own in (
        (traits_alone(), query.drop_vars(alleles)),
        (traits_alone().drop_vars(alleles), query),
    ):
        assert set(screened(traits, own).cohim.hits()["direction"]) == {"unknown"}
    with pytest.warns(CohimWarning, match="no alleles to match"):
        screen(traits_alone().drop_vars(alleles), query.drop_vars(alleles))


def test_a_querys_file_keeps_its_build_and_is_not_the_trait_of_its_name(library_folder):
    query = Study(table_of("query"), name="trait001", build="GRCh37")
    result = screened(open_library(library_folder), query, inflation={"trait001": 2})
    summary = result.cohim.summary()
    assert (summary["query"], summary["build"]) == ("trait001 (the query)", "GRCh37")
    assert summary["query_inflation"] < 1.2


def test_given_noise_is_used():
    options = {"inflation": {"trait001": 30, "query": 1.2}, "noise_correlation": {"trait002": 0.3}}
    result = screened(phenome(), **options)
    traits = result.cohim.traits().set_index("study")
    assert traits.loc["trait001", "inflation"] == 30
    assert traits.loc["trait001", "n_hits"] < (usual()["qvalue"].sel(study="trait001") < 0.05).sum()
    assert traits.loc["trait002", "noise_correlation"] == 0.3
    assert result.cohim.summary()["query_inflation"] == 1.2


def test_pvalues_alone_are_enough():
    hits = screened(phenome()[["pvalue"]].reset_coords(drop=True)).cohim.hits()
    assert len(hits) > 0.8 * len(usual().cohim.hits())
    assert set(hits["direction"]) == {"unknown"}
