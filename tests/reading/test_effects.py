"""Effects, frequencies and sample sizes, from files to the store."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cohim_xr import InputError, Study, open_sumstats
from cohim_xr.reading.accounting import describe
from cohim_xr.schema import EFFECT_VARIABLES
from tests.cli.invoking import cohim_xr
from tests.reading.gwas import Gwas, as_text
from tests.reading.tables import read, refusal

NAN = np.nan
Z_95 = stats.norm.isf(0.025)
COMPLEMENT = str.maketrans("ACGT", "TGCA")


def table(**columns):
    """Return a DataFrame of A/G SNPs at successive positions."""
    frame = pd.DataFrame(columns)
    return pd.DataFrame({"CHR": 1, "BP": frame.index + 1, "A1": "A", "A2": "G"}).assign(**frame)


def text(frame):
    return frame.to_csv(sep="\t", index=False, na_rep="NA")


def two_sided(z):
    return 2 * stats.norm.sf(np.abs(z))


def assert_values(store, **expected):
    for name, values in expected.items():
        assert_allclose(store[name], values, rtol=1e-6, atol=1e-7, err_msg=name)


def test_each_variable_is_stored_if_some_study_has_it(write):
    first = table(P=[0.05, 0.5], BETA=[0.2, -0.1], SE=[0.1, 0.15], N=[900, 1000])
    second = table(P=[0.3, 0.4], EAF=[0.25, 0.5])
    store = read([write(text(first)), second])
    assert_values(store, beta=[[0.2, -0.1], [NAN, NAN]], se=[[0.1, 0.15], [NAN, NAN]])
    assert_values(store, n=[[900, 1000], [NAN, NAN]], eaf=[[NAN, NAN], [0.25, 0.5]])
    assert [store.ds[name].dtype for name in EFFECT_VARIABLES] == ["f8", "f8", "f4", "f4"]
    plain = read(write(text(table(P=[0.1, 0.2], Z=[1.6, -1.3], EAF=NAN))))
    assert not {*EFFECT_VARIABLES, "effect_scale"} & set(plain.ds.variables)


@pytest.mark.parametrize(("strand", "beta", "eaf"), [("auto", -0.3, 0.8), ("unknown", NAN, NAN)])
def test_the_strand_of_other_snps_settles_a_palindrome(strand, beta, eaf):
    values = {"BETA": 0.3, "SE": 0.2, "EAF": 0.2, "N": 50}
    first = table(A1=["A", "G", "A"], A2=["G", "A", "T"], P=0.13, **values)
    second = table(A1=["T", "T", "A"], A2=["C", "C", "T"], P=0.14, **values)
    store = read([first, second], strand=strand)
    assert_values(store, beta=[[0.3, -0.3, 0.3], [0.3, 0.3, beta]], se=0.2, n=50)
    assert_values(store, eaf=[[0.2, 0.8, 0.2], [0.2, 0.2, eaf]])
    assert np.sign(np.nan_to_num(store["beta"])).tolist() == store["sign"]


def test_a_row_without_an_allele_has_no_effect_or_frequency():
    values = {"BETA": 0.3, "SE": 0.2, "EAF": 0.2}
    second = table(A1=[None, None], A2=[None, "A"], P=0.14, **values)
    store = read([table(P=[0.13, 0.13], **values), second])
    assert_values(store, beta=[[0.3, 0.3], [NAN, -0.3]], eaf=[[0.2, 0.2], [NAN, 0.8]], se=0.2)


def test_se_comes_from_p_only_where_p_can_tell(write):
    p = ["0.05", "1", "0", "0.5", "5e-324", "1e-500"]
    store = read(write(text(table(P=p, BETA=[-0.2, 0.1, 0.4, 0, 0.5, 0.6]))))
    se = store.ds["se"].values[0]
    assert_allclose(se[:5], [0.2 / Z_95, NAN, NAN, NAN, NAN])
    assert_allclose(stats.norm.logsf(0.6 / se[5]) + np.log(2), -500 * np.log(10))
    assert "2 rows without se: derived from the effect and p" in store.notes()


def test_impossible_values_are_missing_and_counted(write):
    frame = table(
        P=[0.3, 0.3, 0.3, 0.3],
        BETA=[0.1, -9, 0.1, "inf"],
        SE=[0.1, -9, 0, 0.1],
        EAF=[0.5, -9, 1.2, "<0.01"],
        N=[100, -9, "many", "NA"],
    )
    roles = {"beta": "BETA", "se": "SE", "eaf": "EAF", "n": "N"}
    store = read(Study(write(text(frame)), columns=roles))
    assert_values(store, beta=[[0.1, NAN, 0.1, NAN]], se=[[0.1, NAN, NAN, 0.1]])
    assert_values(store, eaf=[[0.5, NAN, NAN, NAN]], n=[[100, NAN, NAN, NAN]])
    for name, count in {"beta": 2, "se": 2, "eaf": 3, "n": 2}.items():
        assert f"{count} rows with an impossible {name}:" in store.notes()


def test_text_in_an_interval_costs_only_that_standard_error(write):
    frame = table(P=[0.05, 1e-9], OR=[2, 3], L95=[1, 0.5], U95=[4, ">999"])
    store = read(Study(write(text(frame)), columns={"ci_lower": "L95", "ci_upper": "U95"}))
    assert_values(store, se=[[np.log(2) / Z_95, NAN]])
    assert "se is derived from L95 and U95" in store.notes()
    assert "1 row with an impossible se" in store.notes()


def test_other_forms_of_frequency_and_size():
    p = [0.1, 0.2, 0.3]
    counts = read(table(P=p, N_cases=[10, 20, NAN], N_controls=30, EAF_percent=[5, 50, 99]))
    assert_values(counts, n=[[40, 50, NAN]], eaf=[[0.05, 0.5, 0.99]])
    effective = read(table(P=p, Neff=70.5, MAF=0.1, minor_allele=["a", "G", "T"]))
    assert_values(effective, n=70.5, eaf=[[0.1, 0.9, NAN]])
    assert "n is the effective sample size" in effective.notes()
    assert "eaf" not in read(table(P=p, MAF=0.1)).ds


def test_repeats_give_the_same_in_any_order():
    rows = table(
        BP=1,
        A1=["A", "G", "A"],
        A2=["G", "A", "G"],
        P=0.05,
        BETA=[0.2, -0.2, 0.2],
        SE=[0.1, 0.11, 0.1],
        EAF=[0.001, 0.999, NAN],
        N=[NAN, 80, 80],
    )
    stores = [read(rows.iloc[list(order)]) for order in permutations(range(3))]
    for store in stores:
        store.assert_same(stores[0])
    assert_values(stores[0], beta=0.2, se=NAN, eaf=0.001, n=80)
    assert "1 SNP repeated with the same p" in stores[0].notes()


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        *((name, "log odds") for name in ("OR", "OR(A1)", "logOR", "log_odds", "log(OR)")),
        *((name, "log hazard") for name in ("HR", "hazard_ratio", "logHR", "ln_HR")),
        *((name, "unstated") for name in ("BETA", "Effect", "beta_HR")),
    ],
)
def test_the_scale_comes_from_the_name(name, scale):
    beta = np.linspace(-0.3, 0.32, 12)
    is_ratio = name.startswith(("OR", "HR", "hazard"))
    frame = table(P=two_sided(beta / 0.1), SE=0.1, **{name: np.exp(beta) if is_ratio else beta})
    store = read(frame)
    assert_values(store, beta=[beta])
    assert store["effect_scale"] == [store.accounting["studies"][0]["effect_scale"]] == [scale]
    assert f"scale    {scale}" in describe(store.accounting)


def test_the_scale_can_be_stated(write, tmp_path):
    plain = write(text(table(P=[0.1, 0.2], BETA=[0.1, -0.1])))
    ratio = write(text(table(P=[0.3, 0.4], OR=[1.1, 0.9])))
    out = tmp_path / "store.zarr"
    cohim_xr("ingest", plain, ratio, "--out", out, "--scale=linear", "--scale=2:log-hazard")
    assert open_sumstats(out)["effect_scale"].values.tolist() == ["linear", "log hazard"]
    assert "cannot be linear, since 'OR'" in refusal(Study(ratio, scale="linear"))
    with pytest.raises(InputError, match="scale must be one of log odds"):
        Study(plain, scale="logit")


def test_rows_that_contradict_themselves_keep_p_and_are_named(write, small_pieces):
    z = np.random.default_rng(0).normal(size=300)
    frame = table(BETA=(z * 0.05).round(5), SE=0.05, P=two_sided(z))
    assert not read(write(text(frame))).warnings
    frame.loc[[5, 150], ["BETA", "P"]] = -0.27, 1
    frame.loc[[90, 290], ["BETA", "P"]] = 0.01, 1e-12
    path = write(text(frame))
    store = read(path)
    store.assert_p(frame["P"])
    (warning,) = store.warnings
    assert "In 4 rows, p contradicts" in warning
    assert f"{path}, line 7 (p = 1, but |z| = 5.4)" in warning
    assert [f"line {line} " in warning for line in (92, 152, 292)] == [True, True, False]
    with_z = frame.assign(Z=frame["BETA"] / 0.05).drop(columns=["BETA", "SE"])
    assert "In 4 rows" in read(with_z).warnings[0]
    with_z.loc[5, "Z"] = 3e120
    assert "but |z| = 3e+120)" in read(with_z).warnings[0]


def test_other_tests_and_rounding_are_no_contradiction():
    z = np.random.default_rng(1).normal(size=200)
    usual = table(OR=np.exp(z * 0.05), SE=0.05, P=two_sided(z))
    odd = [
        (1.0, 0.0006, two_sided(8)),  # 1.0048, rounded.
        (1.01, 0.001, two_sided(5.1)),
        (np.exp(1.5), 0.05, 2 * stats.t.sf(30, 2)),
        (np.exp(3), 0.1, 0.001),  # One carrier, who has a rare disease: the exact p.
        (np.exp(0.2), 0.01, two_sided(20 / np.sqrt(2.5))),  # Genomic control of p alone.
        (np.exp(0.2), 0.01 * np.sqrt(2.5), two_sided(20)),
        (np.exp(15), 400, 1e-9),  # All carriers are cases: the likelihood ratio's p.
        (np.exp(0.9), 0.01, 2.2e-16),
        (1.2, 0.001, 0),
    ]
    usual.loc[: len(odd) - 1, ["OR", "SE", "P"]] = odd
    store = read(usual)
    assert {"odds_ratio", "se"} <= store.columns().keys()
    assert not store.warnings


def rewritten(frame, rng, *, may_flip):
    """Return the same study with other alleles, strand, scale and order, in two files."""
    swap = rng.random(len(frame)) < 0.5
    frame = frame.assign(
        A1=frame["A1"].mask(swap, frame["A2"]),
        A2=frame["A2"].mask(swap, frame["A1"]),
        BETA=frame["BETA"].mask(swap, -frame["BETA"]),
        EAF=frame["EAF"].mask(swap, 1 - frame["EAF"]),
    )
    if may_flip and rng.random() < 0.6:
        frame = frame.assign(**{x: frame[x].str.translate(COMPLEMENT) for x in ("A1", "A2")})
    if may_flip and rng.random() < 0.3:
        frame = frame.drop(columns=["CHR", "BP"])
    order = rng.permutation(len(frame))
    for part in (frame.iloc[rows].copy() for rows in np.array_split(order, 2)):
        is_ratio, spread = rng.random() < 0.5, rng.choice(["se", "interval", "p"])
        shown = np.exp if is_ratio else np.asarray
        if spread == "interval":
            part["L95"], part["U95"] = (shown(part.BETA + k * part.SE) for k in (-Z_95, Z_95))
        part["OR" if is_ratio else "BETA"] = shown(part.pop("BETA"))
        yield part if spread == "se" else part.drop(columns="SE")


@pytest.mark.parametrize("seed", range(6))
def test_alleles_strands_and_scales_change_no_stored_value(seed, write, small_pieces):
    rng, size = np.random.default_rng(seed), 150
    pairs = rng.choice(["AC", "AG", "AT", "CG", "CT", "GT"], size)
    variants = {
        "CHR": np.sort(rng.integers(1, 4, size)),
        "SNP": [f"rs{number}" for number in range(size)],
        "A1": [pair[0] for pair in pairs],
        "A2": [pair[1] for pair in pairs],
    }
    truth = {
        "se": rng.uniform(0.02, 0.2, (3, size)),
        "eaf": rng.random((3, size)),
        "n": rng.integers(500, 900, (3, size)),
    }
    z = rng.normal(size=(3, size))
    truth["beta"] = z * truth["se"]
    is_there = rng.random((3, size)) < [[1], [0.9], [0.9]]
    studies = {}
    for k in range(3):
        own = {name.upper(): values[k] for name, values in truth.items()}
        frame = table(**variants, **own, P=two_sided(z[k]))[is_there[k]]
        # The first study's strand is the store's.
        studies[f"s{k}"] = [write(text(x)) for x in rewritten(frame, rng, may_flip=k > 0)]
    store = read(studies, keep="union")
    assert store["effect_allele"] == variants["A1"]
    assert_values(store, **{name: np.where(is_there, x, NAN) for name, x in truth.items()})
    assert np.sign(np.nan_to_num(store["beta"])).tolist() == store["sign"]


@pytest.mark.parametrize(
    ("half_width", "has_signs"), [(1.96, True), (1.645, False), (2.576, False)]
)
def test_rounded_odds_of_risk_alleles_are_borne_out_by_a_95_percent_interval(
    write, half_width, has_signs
):
    gwas = Gwas(0, 400)
    is_risk, size, se = gwas.beta > 0, np.abs(gwas.z) * 0.025, 0.025
    columns = gwas.variants | {"P": gwas.p, "OR": np.exp(size).round(2)}
    columns["A1"] = np.where(is_risk, gwas.effect, gwas.other)
    columns["A2"] = np.where(is_risk, gwas.other, gwas.effect)
    columns["L95"] = np.exp(size - half_width * se).round(2)
    columns["U95"] = np.exp(size + half_width * se).round(2)
    assert ("sign" in read(write(as_text(columns))).ds) == has_signs
