"""Chromosomes, positions, alleles and IDs, and matching them across studies."""

import numpy as np
import pytest

from cohim_xr import Study
from tests.reading.tables import column, read, refusal


def on_chromosomes(names, header="CHR\tBP\tP", p=0.5):
    return header + "\n" + "".join(f"{name}\t7\t{p}\n" for name in names)


def with_ids(positions, p, ids=None):
    ids = ids or [f"rs{number}" for number in range(len(positions))]
    rows = "".join(f"{name}\t1\t{pos}\t{p}\n" for name, pos in zip(ids, positions, strict=True))
    return f"SNP\tCHR\tBP\tP\n{rows}"


def test_chromosomes_have_one_naming_and_a_natural_order(write):
    first = ["scaffold_10", "chrM", "chrX", "Chr10", "scaffold_9", "chr2", "Chr01", "y"]
    second = ["NC_000001.11", "2.0", "10", "23", "24", "MT", "scaffold_9", "scaffold_10"]
    store = read([write(on_chromosomes(first)), write(on_chromosomes(second, p=0.1))])
    assert store.chroms == ["1", "2", "10", "X", "Y", "MT", "scaffold_9", "scaffold_10"]
    assert store.dropped(0) == store.dropped(1) == {}


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("X 3R 2R 4 2L", "2L 2R 3R 4 X"),
        ("chrX chrIX chrII chrV chrM", "II V IX X MT"),
        ("29 25 23 X 1", "1 23 25 29 X"),
        ("1B 2A 1A Un", "1A 1B 2A Un"),
    ],
)
def test_chromosomes_of_other_species(write, written, expected):
    assert read(write(on_chromosomes(written.split()))).chroms == expected.split()


def test_the_meaning_of_25_follows_the_format(write):
    plink = write(on_chromosomes([26, 25, 23]))
    catalog = write(on_chromosomes([25, 23], "chromosome\tbase_pair_location\tp_value"))
    assert read(plink).chroms == ["X", "XY", "MT"]
    assert read(catalog).chroms == ["X", "MT"]
    assert read(Study(plink, chrom_codes="numbers")).chroms == ["23", "25", "26"]


def test_rows_are_sorted_into_genome_order(write):
    store = read(write("CHR,BP,P\n1,100,0.1\n1,20,0.2\n10,3,0.3\n2,5000000000,0.4\n2,9,0.5\n"))
    assert store.places == [("1", 20), ("1", 100), ("2", 9), ("2", 5_000_000_000), ("10", 3)]
    store.assert_p([0.2, 0.1, 0.5, 0.4, 0.3])


def test_whole_positions_in_any_spelling_and_unplaced_variants(write):
    store = read(
        write("""
        CHR BP        P
        1   7e+07     0.1
        1   1200.0    0.2
        1   1.5E+06   0.3
        1   2,345,678 0.4
        0   5         0.5
        1   0         0.5
        NA  5         0.5
        1   NA        0.5
        1   -9        0.5
        """)
    )
    assert store["pos"] == [1200, 1_500_000, 2_345_678, 70_000_000]
    assert store.dropped() == {"no position": 5}


@pytest.mark.parametrize("text", ["12.7", "1.25e1", "1e30", "inf", "12kb"])
def test_a_position_that_is_no_whole_number_is_an_error(write, text):
    assert f"line 3: {text!r}" in refusal(write(f"CHR BP P\n1 5 0.1\n1 {text} 0.1\n"))


def test_positions_inside_ids(write):
    ids = ["1:12345:A:G", "chr1_200_C_T", "X:7", "2:9_G/C", "S3_44", "4-5-A-AT", "1:3:SNP"]
    store = read(write("ID\tP\n" + "".join(f"{name}\t0.5\n" for name in ids)))
    assert [f"{chrom}:{pos}" for chrom, pos in store.places] == (
        ["1:3", "1:200", "1:12345", "2:9", "3:44", "4:5", "X:7"]
    )
    assert store["other_allele"] == ["", "T", "G", "G", "", "AT", ""]


def test_positions_from_another_study(write):
    nameless = write("SNP P\nrs2 0.3\nrs9 0.9\nrs0 0.1\n. 0.2\nrs1 0.2\n")
    placed = write(with_ids([30, 10, 20, 40], 0.5, ["rs0", "rs1", "rs2", "."]))
    store = read([nameless, placed])
    assert store["snp_id"] == ["rs1", "rs2", "rs0"]
    store.assert_p([0.2, 0.3, 0.1], [0.5] * 3)
    assert store.dropped() == {"no position": 1, "no position for its ID in another study": 1}


def test_an_id_at_two_positions_places_nothing(write):
    placed = write(with_ids([10, 20, 30], 0.5, ["rs1", "rs1", "rs2"]))
    store = read([placed, write("SNP P\nrs1 0.1\nrs2 0.2\n")])
    assert store["pos"] == [30]
    assert store.dropped(1) == {"ID at several positions": 1}


def test_without_positions_only_file_order_will_do(write):
    files = [write("SNP P\nc 0.3\na 0.1\nb 0.2\nd 0.7\n"), write("SNP P\na 0.4\nb 0.5\nc 0.6\n")]
    assert "--order file" in refusal(files)
    store = read(files, order="file")
    assert store["snp_id"] == ["c", "a", "b"]
    store.assert_p([0.3, 0.1, 0.2], [0.6, 0.4, 0.5])
    assert "pos" not in store.ds


def test_file_order_without_ids_goes_row_by_row(write):
    first = write("P\n0.3\nNA\n0.2\n")
    read([first, write("P\n0.4\n0.5\n0.6\n")], order="file").assert_p([0.3, 0.2], [0.4, 0.6])
    assert "differ in number" in refusal([first, write("P\n0.4\n")], order="file")


def test_file_order_without_ids_needs_chromosomes_in_all_studies_or_none(write):
    without, having = write("P\n0.3\n0.2\n"), write("CHR P\n1 0.4\n2 0.5\n")
    assert "--column chrom= " in refusal([without, having], order="file")
    set_aside = Study(having, columns={"chrom": None, "locus": None})
    read([without, set_aside], order="file").assert_p([0.3, 0.2], [0.4, 0.5])


@pytest.mark.parametrize(
    ("alleles", "sign"),
    [
        *[("A G", 1), ("G A", -1), ("a g", 1), ("g a", -1), ("T C", 1), ("C T", -1)],
        *[("1 3", 1), ("3 1", -1), ("G NA", -1), ("NA G", 1), ("T .", 1), ("NA NA", 0)],
    ],
)
def test_alleles_however_written_are_one_variant(write, alleles, sign):
    header = "CHR BP A1 A2 BETA P\n"
    store = read([write(f"{header}1 5 G A 2 0.1\n"), write(f"{header}1 5 {alleles} 2 0.2\n")])
    assert (store["effect_allele"], store["other_allele"]) == (["A"], ["G"])
    assert store["sign"] == [[-1], [sign]]


def test_a_study_without_alleles_matches_by_position_with_no_sign(write):
    store = read([write(column("BETA\tP", ["1\t0.2"])), write("CHR BP REF ALT Z\n1 1 A G 2\n")])
    assert store["sign"] == [[0], [-1]]
    assert "sign unknown" in store.notes()


@pytest.mark.parametrize(
    ("telling", "strand", "sign", "note"),
    [
        (["A G", "A C"], "auto", 1, "on the first study's strand, since 0 of its 2"),
        (["T C", "T G"], "auto", -1, "opposite to the first study's, since 2 of its 2"),
        (["A G", "T G"], "auto", 0, "unknown sign, since 1 of its 2"),
        (["A G", "T G"], "same", 1, "asked for"),
        (["A G", "A C"], "unknown", 0, "asked for"),
    ],
)
def test_the_strand_of_a_palindrome_follows_the_other_snps(write, telling, strand, sign, note):
    def study(pairs, p):
        rows = ["\t".join([*pair.split(), "1", str(p)]) for pair in [*pairs, "A T"]]
        return write(column("EA\tNEA\tBETA\tP", rows))

    store = read([study(["A G", "A C"], 0.1), study(telling, 0.2)], strand=strand)
    assert store["sign"] == [[1, 1, 1], [1, 1, sign]]
    assert note in store.notes(1)


def test_allele_pairs_at_one_position_are_variants_in_a_fixed_order(write):
    header, rows = "CHR BP REF ALT P\n", ["1 5 A AT 0.3\n", "1 5 A G 0.2\n", "1 5 A C 0.1\n"]
    other = write(f"{header}1 5 G A 0.5\n1 5 at a 0.6\n1 5 A T 0.9\n1 5 A C 0.4\n")
    for order in (rows, rows[::-1]):
        store = read([write(header + "".join(order)), other])
        assert store["other_allele"] == ["C", "G", "AT"]
        store.assert_p([0.1, 0.2, 0.3], [0.4, 0.5, 0.6])
        assert store.dropped(1) == {"other alleles in another study": 1}


def test_a_row_without_alleles_at_a_crowded_position_needs_its_id(write):
    full = write("SNP CHR BP A1 A2 P\na 1 5 A C 0.1\nb 1 5 A G 0.2\nc 1 6 A C 0.3\nd 1 6 A G 0.4\n")
    store = read([full, write("SNP CHR BP P\nb 1 5 0.7\n. 1 6 0.8\n")])
    store.assert_p([0.2], [0.7])
    assert store.dropped(1) == {"fits several variants at its position": 1}


def test_identical_repeats_collapse_and_conflicting_ones_all_go(write):
    store = read(
        write("""
        CHR BP A1 A2 BETA P
        1   1  A  G  1    0.1
        1   2  A  G  1    1e-9
        1   1  G  A  -1   0.1
        1   2  A  G  1    0.5
        1   2  A  G  1    0.5
        1   3  A  G  1    0.3
        1   3  A  G  -1   0.3
        """)
    )
    store.assert_p([0.1])
    assert store.dropped() == {"identical repeat": 1, "repeated with conflicting values": 5}


def test_one_test_is_kept_before_repeats_are_sought(write):
    path = write("CHR BP TEST P\n1 1 SEX 1e-9\n1 1 ADD 0.1\n1 2 ADD 0.2\n1 2 SEX 1e-8\n")
    store = read(path)
    store.assert_p([0.1, 0.2])
    assert store.dropped() == {"another test or a covariate": 2}
    read(Study(path, test="sex")).assert_p([1e-9, 1e-8])
    assert "ADD, SEX" in refusal(Study(path, test="DOM"))
    assert "--test" in refusal(write("CHR BP TEST P\n1 1 AGE 0.1\n1 1 SEX 0.2\n"))


def test_add_is_found_however_late_it_comes(write):
    store = read(write(column("TEST\tP", ["DOM\t0.1"] * 500 + ["ADD\t0.2"])))
    store.assert_p([0.2])


def test_a_dot_is_no_id(write):
    files = [write(with_ids([1, 2, 3], p, [".", "rs2", "."])) for p in (0.1, 0.2)]
    assert read(files)["snp_id"] == ["", "rs2", ""]
    store = read(files, join="id")
    assert store["snp_id"] == ["rs2"]
    assert store.dropped(1) == {"no ID to join on": 2}


def test_a_join_on_id_asks_for_the_ids_and_not_for_positions(write):
    files = [write(with_ids([1, 2], 0.1)), write("label\tP\nfirst\t0.2\nsecond\t0.3\n")]
    assert "--column id=NAME" in refusal(files, join="id")


@pytest.mark.parametrize("shift", [10, 64_620])
def test_different_builds_are_refused_and_join_on_id(write, shift):
    positions = np.arange(1, 50) * 1000
    files = [write(with_ids(positions, 0.1)), write(with_ids(positions + shift, 0.2))]
    message = refusal(files)
    assert "different genome builds" in message
    assert "--join id" in message
    assert read(files, join="id")["pos"] == positions.tolist()


def test_an_id_that_a_file_repeats_says_nothing_of_its_build(write):
    orders = ([100, 200, 300], [200, 300, 100])
    files = [
        write(with_ids(order, p, ["-"] * 3)) for order, p in zip(orders, (0.1, 0.2), strict=True)
    ]
    assert read(files).warnings == []


def test_almost_no_overlap_is_refused(write):
    files = [write(column("P", [0.1] * 200)), write(column("P", [0.2] * 200, start=200))]
    assert "builds" in refusal(files)


@pytest.mark.parametrize("spoil", [lambda pos: pos - 1, lambda pos: np.float32(pos).astype(int)])
def test_positions_that_are_slightly_off_are_matched_by_id(write, spoil):
    positions = 100_000_001 + np.arange(40) * 1001
    extra = "own\t1\t7\t0.3\n.\t1\t9\t0.4\n"
    files = [write(with_ids(positions, 0.1)), write(with_ids(spoil(positions), 0.2) + extra)]
    store = read(files, keep="union")
    assert store["pos"] == [7, 9, *positions]
    store.assert_p([np.nan] * 2 + [0.1] * 40, [0.3, 0.4] + [0.2] * 40)
    assert "slightly different positions" in store.warnings[0]


def test_a_lacking_chromosome_and_a_lossy_join_are_warned_of(write):
    files = {"men": write(on_chromosomes([1, 2, "X"])), "women": write(on_chromosomes([1], p=0.1))}
    loss, chromosome = read(files).warnings
    assert "men loses 2 of 3; women loses 0 of 1" in loss
    assert chromosome == "women has no rows on chromosome 2, X, where men has 2."
    read(files, keep="union").assert_p([0.5] * 3, [0.1, np.nan, np.nan])


def test_regions_are_left_out(write):
    rows = ["6 24999999", "6 25000000", "6 35000000", "6 35000001", "X 5", "8 1500", "8 2001"]
    path = write("CHR BP P\n" + "".join(f"{row} 0.5\n" for row in rows))
    store = read(path, exclude=["MHC", "23", "chr8:1kb-2,000", "8:1400-1600"])
    assert store.places == [("6", 24_999_999), ("6", 35_000_001), ("8", 2001)]
    assert store.dropped() == {"in an excluded region": 4}
    assert "Nothing is excluded" in read(path, exclude="9").warnings[0]
    assert "not a region" in refusal(path, exclude="6:9-1")
    assert "excluded region" in refusal(path, exclude=["6", "8", "X"])
