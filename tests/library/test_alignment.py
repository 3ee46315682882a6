"""The index, and how a later trait meets it."""

import warnings

import numpy as np
import pandas as pd
import pytest

from cohim_xr import CohimWarning, InputError, Study, add_to_library, ingest, open_library, schema
from cohim_xr.reading.sort import sorted_files
from tests.cli.invoking import cohim_xr
from tests.library.traits import (
    assert_holds,
    assert_values,
    on_other_strand,
    swapped,
    trait,
    with_z,
    write,
)
from tests.reading.chains import GRCH37, GRCH38

pytestmark = pytest.mark.filterwarnings("error::cohim_xr.CohimWarning")
VARIANT = ["chrom", "pos", "rsid", "effect_allele", "other_allele"]


@pytest.fixture
def store(tmp_path):
    add_to_library(tmp_path / "lib", {"first": trait(0)})
    return tmp_path / "lib"


def added(store, source, **options):
    add_to_library(store, {"later": source}, **options)
    return open_library(store)


def test_the_index_is_the_first_traits_variants_with_its_own_effect_alleles(tmp_path):
    frame = trait(0)
    frame.loc[5:20, ["beta", "se", "p"]] = np.nan
    library = added(tmp_path / "lib", frame.sample(frac=1, random_state=0))
    for name, column in (("snp_id", "rsid"), *((x, x) for x in VARIANT[3:]), ("pos", "pos")):
        assert library[name].values.tolist() == frame[column].tolist()
    assert_holds(library, "later", frame)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: swapped(x, x.index[::2]),
        lambda x: on_other_strand(swapped(x, x.index[::3])),
        lambda x: x.sample(frac=1, random_state=0).assign(chrom="chr" + x["chrom"]),
        lambda x: swapped(x).drop(columns=["chrom", "pos"]),
        lambda x: swapped(x).drop(columns="rsid"),
        lambda x: swapped(x, x.index[::2]).drop(columns="other_allele"),
        lambda x: pd.concat([x, swapped(x[:9])]),
    ],
    ids=["swaps", "strand", "order", "ids", "no_ids", "one_allele", "repeats"],
)
def test_a_later_trait_is_aligned_and_may_lack_snps(store, change):
    frame = trait(1).drop(index=range(40, 90))
    assert_holds(added(store, change(frame)), "later", frame)


def test_on_mixed_strands_the_ambiguous_snps_have_no_sign(store):
    frame = trait(1)
    found = added(store, pd.concat([frame[:100], on_other_strand(frame[100:])])).sel(study="later")
    is_ambiguous = frame["other_allele"] == on_other_strand(frame)["effect_allele"]
    np.testing.assert_array_equal(found["sign"], np.sign(frame["beta"]) * ~is_ambiguous)
    assert_values(found, -np.log10(frame["p"]), frame["beta"].mask(is_ambiguous), frame["se"])


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_an_ingest_across_partitions_and_chunks(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(schema, "CHUNK_SNPS", 2048)
    for name, size in (("FILE", 40_000), ("BATCH", 2000), ("PARTITION", 30_000)):
        monkeypatch.setattr(sorted_files, f"{name}_BYTES", size)
    rng, frames = np.random.default_rng(seed), [trait(0, 5000), trait(1, 5000)]
    for frame in frames:  # Each position has two variants, of which one is an indel.
        frame["pos"] = frame["pos"].to_numpy()[::2].repeat(2)
        frame.loc[1::2, "effect_allele"] += "TT"
        frame["chrom"] = frame["chrom"].replace("2", "X")
    later = swapped(frames[1], rng.random(5000) < 0.5).sample(frac=0.7, random_state=seed)
    sources = {"a": frames[0], "b": later.assign(chrom=later["chrom"].replace("X", "23"))}
    add_to_library(tmp_path / "lib", sources)
    found = open_library(tmp_path / "lib").compute()
    joined = ingest(sources, tmp_path / "store", keep="union").compute()
    assert found["snp_id"].values.tolist() == joined["snp_id"].values.tolist()
    turn = np.where(found["effect_allele"] == joined["effect_allele"], 1, -1)
    assert_values(
        found, joined["mlog10p"].values, joined["beta"].values * turn, joined["se"].values
    )


def with_mirrored_indels(seed):
    """Rows 0 and 1 are an insertion and a deletion at one position, and row 2 an insertion."""
    frame = trait(seed)
    frame.loc[1, "pos"] = frame.loc[0, "pos"]
    frame.loc[:2, VARIANT[3:]] = [["A", "AT"], ["AT", "A"], ["GC", "G"]]
    return frame


@pytest.mark.parametrize("change", [lambda x: x, swapped], ids=["alt_first", "ref_first"])
@pytest.mark.parametrize("lacking", [[], [0], [1]], ids=str)
def test_a_fixed_order_of_alleles_tells_an_insertion_from_a_deletion(tmp_path, change, lacking):
    add_to_library(tmp_path / "lib", {"first": with_mirrored_indels(0)})
    frame = with_mirrored_indels(1).drop(index=lacking)
    library = added(tmp_path / "lib", change(swapped(frame, [2])).drop(columns="rsid"))
    assert_holds(library, "first", with_mirrored_indels(0))
    assert_holds(library, "later", frame.drop(index=2))  # It had the deletion there.


def test_without_a_fixed_order_an_indel_fits_either_way_unless_the_index_has_both(tmp_path):
    add_to_library(tmp_path / "lib", {"first": with_mirrored_indels(0)})
    frame = with_mirrored_indels(1).drop(index=1)
    library = added(tmp_path / "lib", swapped(frame, frame.index[1::2]))
    assert_holds(library, "later", frame.drop(index=0))


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda x: x[:150], "It has no rows on chromosome 2, where the library has 150"),
        (lambda x: x.assign(other_allele=["TTT"] * 90 + [*x["other_allele"][90:]]), "90 of 300"),
        (lambda x: Study([x, trait(2)[:20]]), "40 of its 320 rows .* several traits"),
        (lambda x: x.assign(eaf=0.3), "index has no allele frequencies"),
    ],
    ids=["chromosome", "alleles", "two_traits", "frequencies"],
)
def test_what_an_index_would_hide_is_warned_of(store, change, warning):
    with pytest.warns(CohimWarning, match=warning):
        added(store, change(trait(1)))


def test_two_traits_under_one_name_are_refused(store):
    with pytest.raises(InputError, match=r"600 of its 600 rows .* --name-column"):
        added(store, Study([trait(1), trait(2)]))


def test_a_significant_repeat_is_not_blamed_on_the_index(tmp_path):
    frame = pd.concat([trait(0), with_z(trait(0), 3, 9)[3:4]])
    with pytest.warns(CohimWarning, match="dropped: 2 repeated with conflicting values.$"):
        added(tmp_path / "lib", frame)


def test_an_index_from_another_trait_than_the_first_is_warned_of(tmp_path):
    sources = {"full": trait(0).drop(columns=["p", "se"]), "sparse": trait(1)[::3]}
    with pytest.warns(CohimWarning, match="sparse: Its 100 variants"), pytest.raises(InputError):
        add_to_library(tmp_path / "lib", sources)


def test_a_scale_can_be_stated_later(store):
    for source in (Study(trait(0), scale="log-odds"), trait(0)):
        add_to_library(store, {"first": source})
        assert open_library(store)["effect_scale"].values.tolist() == ["log odds"]


def test_rows_outside_the_index_are_counted_and_warned_of_only_if_significant(store):
    frame = trait(1)
    frame.loc[:9, "pos"] += 7
    frame.loc[:9, "rsid"] += "b"
    frame.loc[10:12, "other_allele"] = "TTT"
    table = add_to_library(store, {"quiet": frame})
    assert table.loc["quiet"].tolist() == ["added", 300, 287]
    place = f"1:{frame.loc[3, 'pos']:,}"
    with pytest.warns(CohimWarning, match=f"loud: 2 genome-wide significant rows .* at {place}"):
        add_to_library(store, {"loud": with_z(with_z(with_z(frame, 3, 9), 11, -7), 50, 12)})
    text = cohim_xr("library", "list", store, "--study", "loud").stdout
    assert "10 dropped: not in the library's index" in text
    assert "3 dropped: other alleles in the library's index" in text
    assert "Warning: loud: 2 genome-wide" in text


def test_a_z_of_200_survives(store):
    frame = with_z(trait(1), 7, -200)
    assert frame.loc[7, "p"] == 0
    found = added(store, frame).sel(study="later").isel(snp=7).compute()
    assert found["mlog10p"] == pytest.approx(8688.29, abs=0.1)
    assert found["beta"] / found["se"] == pytest.approx(-200, abs=0.01)


@pytest.mark.parametrize("columns", [[], ["rsid"]])
def test_another_build_is_refused_and_a_chain_lifts_it(store, tmp_path, columns):
    frame = trait(1)
    moved = frame.assign(pos=frame["pos"] - 137).drop(columns=columns)
    with pytest.raises(InputError, match=r"later: .*genome build.*--chain"):
        added(store, moved)
    assert open_library(store).sizes["study"] == 1
    chain = tmp_path / "old_to_new.chain"
    chain.write_text(
        "".join(
            f"chain 1 {chrom} {GRCH37} + 0 900000 {chrom} {GRCH38} + 137 900137 1\n900000\n\n"
            for chrom in "12"
        )
    )
    assert_holds(added(store, Study(moved, chain=chain)), "later", frame)


def test_ids_join_across_builds(store):
    frame = trait(1)
    assert_holds(added(store, frame.assign(pos=frame["pos"] + 99), join="id"), "later", frame)


def test_a_stated_build_is_kept_and_another_is_refused(tmp_path):
    add_to_library(tmp_path / "lib", {"first": Study(trait(0), build="hg38")})
    assert open_library(tmp_path / "lib").attrs["build"] == "GRCh38"
    with pytest.raises(InputError, match="different genome builds: GRCh38"):
        added(tmp_path / "lib", Study(trait(1), build="hg19"))


@pytest.mark.parametrize("kind", ["table", "bim", "vcf", "study"])
def test_a_list_of_variants_sets_the_index(tmp_path, kind):
    listed, path = swapped(trait(0, 400)), tmp_path / f"variants.{kind}"
    if kind == "bim":
        bim = listed.assign(cm=0)[["chrom", "rsid", "cm", "pos", *VARIANT[3:]]]
        bim.to_csv(path, sep="\t", header=False, index=False)
    elif kind == "vcf":
        sites = listed[["chrom", "pos", "rsid", "other_allele", "effect_allele"]]
        rows = sites.assign(qual=".", passed="PASS", info=".").to_csv(
            sep="\t", header=False, index=False
        )
        path.write_text(
            f"##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n{rows}"
        )
    else:
        write(listed if kind == "study" else listed[VARIANT], path)
    frame = trait(1, 400)[::2]
    for _ in range(2):
        library = added(tmp_path / "lib", frame, variants=path)
    assert library.sizes == {"study": 1, "snp": 400}
    assert_holds(library, "later", swapped(frame))


def test_an_index_is_not_set_twice(store):
    with pytest.raises(InputError, match="index of other variants"):
        added(store, trait(1), variants=trait(0, 400))
    assert_holds(added(store, trait(1), variants=trait(5)), "later", trait(1))
    assert len(list((store / "variants").iterdir())) == 1


@pytest.mark.parametrize("is_first", [True, False])
def test_a_trait_without_positions_or_ids_gets_advice_that_a_library_takes(tmp_path, is_first):
    if not is_first:
        add_to_library(tmp_path / "lib", {"first": trait(0)})
    frame = trait(1).rename(columns={"chrom": "left", "pos": "right"}).drop(columns="rsid")
    with pytest.raises(InputError, match="--column chrom=NAME --column pos=NAME") as refusal:
        added(tmp_path / "lib", frame)
    assert "--order" not in str(refusal.value)
    named = Study(frame, columns={"chrom": "left", "pos": "right"})
    found = added(tmp_path / "lib", named).sel(study="later")
    assert_values(found, -np.log10(frame["p"]), frame["beta"], frame["se"])


def test_a_list_that_cannot_be_read_leaves_nothing(tmp_path):
    with pytest.raises(InputError, match="has no positions"):
        added(tmp_path / "lib", trait(1), variants=trait(0)[VARIANT[3:]])
    assert not (tmp_path / "lib").exists()


@pytest.mark.parametrize("lacking", ["first", "later"])
def test_signs_are_not_guessed_where_one_side_has_no_alleles(tmp_path, lacking):
    sources = {"first": trait(0), "later": trait(1)}
    sources[lacking] = sources[lacking].drop(columns=VARIANT[3:])
    with pytest.warns(CohimWarning, match="later: .* names no alleles"):
        add_to_library(tmp_path / "lib", sources)
    found = open_library(tmp_path / "lib").sel(study="later")
    assert not found["sign"].values.any()
    assert_values(found, -np.log10(trait(1)["p"]), np.full(300, np.nan), trait(1)["se"])


def test_mirrored_frequencies_are_warned_of(tmp_path):
    eaf = np.random.default_rng(0).random(300)
    add_to_library(tmp_path / "lib", {"first": trait(0).assign(eaf=eaf)})
    add_to_library(tmp_path / "lib", {"right": swapped(trait(1)).assign(eaf=1 - eaf)})
    with pytest.warns(CohimWarning, match="frequencies of the library and later are of opposite"):
        added(tmp_path / "lib", trait(2).assign(eaf=1 - eaf))


def test_filters_apply_and_a_trait_may_have_p_alone(store):
    frame = trait(1).assign(info=np.tile([0.3, 1], 150))
    assert_holds(added(store, frame, min_info=0.8), "later", frame[1::2])
    with warnings.catch_warnings(action="error"):
        add_to_library(store, {"bare": frame[["chrom", "pos", "p"]]})
    nothing = np.full(300, np.nan)
    assert_values(open_library(store).sel(study="bare"), -np.log10(frame["p"]), nothing, nothing)
