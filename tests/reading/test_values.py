"""P-values, in all the ways that files hold them."""

import math

import numpy as np
import pytest
from scipy import stats

from cohim_xr import InputError, Study
from tests.reading.tables import column, read, refusal


def two_sided(z):
    return 2 * stats.norm.sf(abs(z))


def test_p_below_the_range_of_floats_is_exact(write):
    written = ["3.1e-412", "2E-5000", "4.9e-324", "0.0025e-400", "1.5D-350", "0." + "0" * 399 + "1"]
    expected = [412 - math.log10(3.1), 5000 - math.log10(2), 324 - math.log10(4.9)]
    expected += [403 - math.log10(2.5), 350 - math.log10(1.5), 400]
    assert read(write(column("P", written)))["mlog10p"][0] == pytest.approx(expected, rel=1e-14)


def test_zero_comes_from_the_statistic_or_else_is_floored(write):
    store = read(
        write("""
        CHR BP P      BETA SE
        1   1  0      -5   0.1
        1   2  0.0    NA   NA
        1   3  1e-600 1    1
        """)
    )
    derived = -(stats.norm.logsf(50) + math.log(2)) / math.log(10)
    assert store["mlog10p"][0] == pytest.approx([derived, 600 + math.log10(2), 600])
    assert "1 row with p = 0: derived" in store.notes()
    assert "1 row with p = 0: set to the floor 5e-601" in store.notes()


def test_zero_in_a_rounded_file_is_not_overwhelming_evidence(write):
    store = read(write(column("P", ["0.0000", "0.0001", "0.5000", "0.0000"])))
    store.assert_p([5e-5, 1e-4, 0.5, 5e-5])
    assert "2 rows with p = 0" in store.notes()


def test_the_floor_is_each_studys_own_and_counts_rows_that_are_not_shared(write):
    files = [write(column("P", ["0", 0.5, 1e-90])), write(column("P", [0.1, "0"]))]
    read(files).assert_p([5e-91, 0.5], [0.1, 0.05])


def test_zero_comes_from_a_column_of_logs(write):
    store = read(write(column("pval\tmlogp", ["0\t812.5", "0.1\t1.001", "NA\t2"])))
    assert store["mlog10p"] == [[812.5, 1, 2]]


def test_p_of_one_and_ties_fit_without_false_discoveries(write):
    rng = np.random.default_rng(0)
    p = rng.random((2, 6000))
    p[:, 1000:1200] = two_sided(rng.normal(4, 1, (2, 200)))
    store = read([write(column("P", [f"{value:.2f}" for value in own])) for own in p])
    assert (store.p == 1).any()
    result = store.ds.cohim.fit(q=0.05).compute()
    assert np.isfinite(result["rlis"]).all()
    found = np.flatnonzero(result["reject"])
    assert found.size > 150
    assert np.mean((found < 1000) | (found >= 1200)) < 0.1


@pytest.mark.parametrize("name", ["LOG10P", "LP", "mlogp", "neg_log_10_p_value", "-log10(P)"])
def test_logs_are_read_as_logs(write, name):
    store = read(write(column(name, [0, 0.25, 700])))
    assert store["mlog10p"] == [[0, 0.25, 700]]
    assert f"{name} is read as -log10 p" in store.notes()


def test_logs_without_their_minus_sign(write):
    store = read(write(column("log(P)", [0, -0.25, -700])))
    assert store["mlog10p"] == [[0, 0.25, 700]]
    assert "is read as log10 p" in store.notes()
    read(write(column("LN_P", [-1]))).assert_p([1 / math.e])


def test_logs_of_both_signs_are_refused(write):
    message = refusal(write(column("LOG10P", [1, 0, -2])))
    assert "line 2" in message
    assert "line 4" in message


@pytest.mark.parametrize("value", ["1.0000001", "7.3", "-0.2", "-1e-400", "inf"])
def test_p_outside_its_range_is_refused_with_the_line_and_a_hint(write, value):
    path = write(column("P", [0.5, 0.2, value, 0.1]))
    message = refusal(path)
    assert f"{path}, line 4: {value!r}" in message
    assert "logarithm" in message


def test_the_hint_works(write):
    study = Study(write(column("P", [0.5, 7.3])), columns={"mlog10p": "P"})
    assert read(study)["mlog10p"] == [[0.5, 7.3]]


@pytest.mark.parametrize(
    ("names", "row", "sign"),
    [
        ("Z", "{z}", True),
        ("CHISQ", "{square}", False),
        ("BETA\tSE", "{half}\t0.5", True),
        ("OR\tSE", "{ratio}\t0.5", True),
        ("P\tZ", "NA\t{z}", True),
    ],
)
def test_p_is_derived_in_log_space(write, names, row, sign):
    scores = np.array([-1.5, 0, 60])
    rows = [row.format(z=z, square=z * z, half=z / 2, ratio=math.exp(z / 2)) for z in scores]
    store = read(write(column(names, rows)))
    expected = -(stats.norm.logsf(np.abs(scores)) + math.log(2)) / math.log(10)
    assert store["mlog10p"][0] == pytest.approx(expected)
    assert store["sign"] == [[-1, 0, 1]] if sign else "sign" not in store.ds
    assert "two-sided" in store.notes()


def test_a_reported_p_wins_and_a_missing_one_stays_missing(write):
    store = read(write(column("Z\tP", ["9\t0.3", "9\tNA"])))
    store.assert_p([0.3])
    assert store.dropped() == {"no p-value": 1}


def test_a_standard_error_of_zero_gives_no_p(write):
    store = read(write(column("BETA\tSE", ["1\t0", "0\t0", "1\t1"])))
    store.assert_p([two_sided(1)])


@pytest.mark.parametrize(
    ("names", "main"),
    [
        ("ALLELE1 ALLELE0 P_LINREG P_BOLT_LMM_INF P_BOLT_LMM", "P_BOLT_LMM"),
        ("ALLELE1 ALLELE0 P_LINREG P_BOLT_LMM_INF", "P_BOLT_LMM_INF"),
        ("p_score p_lrt p_wald", "p_wald"),
        ("p.value.NA p.value_c p.value", "p.value"),
        ("HetPVal P-value", "P-value"),
        ("P_HWE het_p P.2gc", "P.2gc"),
        ("P_men P P_women", "P"),
    ],
)
def test_the_main_p_column_is_chosen_and_another_can_be_named(write, names, main):
    values = {
        name: "AG"[name == "ALLELE0"] if "ALLELE" in name else (number + 1) / 10
        for number, name in enumerate(names.split())
    }
    path = write(column("\t".join(values), ["\t".join(map(str, values.values()))]))
    store = read(path)
    store.assert_p([values[main]])
    assert store.columns()["p"] == main
    other = next(name for name in values if name != main and "ALLELE" not in name)
    read(Study(path, columns={"p": other})).assert_p([values[other]])


def test_no_column_is_picked_from_equals_or_from_other_tests(write):
    assert "P_fixed, P_random" in refusal(write(column("P_fixed\tP_random", ["0.1\t0.2"])))
    assert "--column p=NAME" in refusal(write(column("P_HWE", [0.1])))


MISSING = ["", ".", "NA", "na", "N/A", "#NA", "#N/A", "nan", "NaN", "-nan", "null", "NULL", " NA "]


@pytest.mark.parametrize("word", MISSING)
def test_missing_values(write, word):
    rows = [f"{word}\t1\t1", f"0.1\t{word}\t{word}", "0.2\t-1\t1"]
    store = read(write(column("P\tBETA\tINFO", rows)))
    store.assert_p([0.1, 0.2])
    assert store["sign"] == [[0, -1]]
    assert store.dropped() == {"no p-value": 1}


@pytest.mark.parametrize("text", ["<0.001", "5%", "0.1.2", "1e", "0x1p-3", "#DIV/0!", "-", "1_0"])
@pytest.mark.parametrize("name", ["P", "BETA"])
def test_other_text_in_a_number_column_is_an_error(write, name, text):
    rows = ["0.1\t0.1", f"{text}\t0.1" if name == "P" else f"0.1\t{text}"]
    assert f"line 3: {text!r} in column {name!r}" in refusal(write(column("P\tBETA", rows)))


def test_a_fit_refuses_a_file_of_hits(write):
    rng = np.random.default_rng(0)
    store = read([write(column("P", 10 ** -rng.uniform(5, 20, 3000))) for _ in range(2)])
    with pytest.raises(InputError, match="hits only"):
        store.ds.cohim.fit()
