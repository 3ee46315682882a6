"""The share of false loci, on genomes that no simulator of ours makes and on real studies."""

import numpy as np
import pytest
import xarray as xr

import cohim_xr
from tests.loci.genomes import REGION_SNPS, genome, score, with_gaps
from tests.real_studies import MAIZE, MICE, RA_AND_T1D

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")

TWO = {"11": 0.15, "10": 0.06, "01": 0.06}
THREE = {"111": 0.1, "110": 0.1, "011": 0.05, "100": 0.05}
SEVEN = {"1111111": 0.12, "1111110": 0.04, "1110000": 0.04, "1100000": 0.04, "0000001": 0.04}
TWO_GROUPS = {"1" * 12: 0.05, "111111000000": 0.08, "000000000111": 0.08, "100000000000": 0.03}


def everywhere(effects):
    return (effects != 0).all(axis=0)


def assert_level_holds(tables, level=0.05, least_true=100):
    """Allow for two standard errors of the count of false loci."""
    n_true, n_false = np.sum([score(*pair) for pair in tables], axis=0)
    expected = level * (n_true + n_false)
    assert n_true >= least_true
    assert n_false <= expected + 2 * expected**0.5
    assert sum(len(loci) for loci, _ in tables) - n_false <= 1.15 * n_true


@pytest.mark.parametrize(
    ("shares", "design", "dropped"),
    [
        (TWO, {}, []),
        (TWO, {}, ["sign"]),
        (TWO, {}, ["pos"]),
        (TWO, {"inflation": (1.0, 1.4)}, []),
        (TWO, {"correlation": 0.4}, []),
        (TWO, {"correlation": 0.4}, ["sign"]),
        (THREE, {}, []),
        (THREE, {}, ["sign"]),
        (SEVEN, {}, []),
    ],
)
def test_the_level_holds(shares, design, dropped):
    tables = []
    for seed in range(6):
        ds, effects = genome(seed, shares, **design)
        tables.append((ds.drop_vars(dropped).cohim.find_loci().cohim.loci(), everywhere(effects)))
    assert_level_holds(tables)


@pytest.mark.parametrize("decay", [0.3, 0.45, 0.6, 0.7])
def test_moderate_linkage_is_seen_and_the_level_holds(decay):
    """Rare signals leave the fitted densities even, so nothing else calls for the guard."""
    tables = []
    for seed in range(4):
        shares = {"11": 0.05, "10": 0.02, "01": 0.02}
        ds, effects = genome(seed, shares, n_regions=2000, decay=decay)
        result = ds.cohim.fit(max_iter=50)
        assert "linkage" in result.cohim.summary()["guard"]["causes"]
        tables.append((result.cohim.loci(), everywhere(effects)))
    assert_level_holds(tables)


def test_mild_inflation_is_allowed_for_among_pruned_snps():
    tables = []
    for seed in range(6):
        ds, effects = genome(seed, TWO, inflation=1.08, decay=0.1)
        result = ds.cohim.fit(max_iter=50)
        used = [study["inflation"] for study in result.cohim.summary()["locus_rule"]["studies"]]
        assert used == pytest.approx([1.08, 1.08], abs=0.04)
        tables.append((result.cohim.loci(), everywhere(effects)))
    assert_level_holds(tables)


@pytest.mark.parametrize(
    ("shares", "hypothesis", "truth"),
    [
        (THREE, {"at_least": 2}, lambda x: (x != 0).sum(axis=0) >= 2),
        (SEVEN, {"at_least": 3}, lambda x: (x != 0).sum(axis=0) >= 3),
        (THREE, {"where": {"A": True, "B": True}}, lambda x: everywhere(x[:2])),
        (
            THREE,
            {"where": {"A": True, "B": True, "C": False}},
            lambda x: everywhere(x[:2]) & (x[2] == 0),
        ),
        (TWO, {"direction": "same"}, lambda x: x[0] * x[1] > 0),
        (
            THREE,
            {"at_least": 2, "direction": "same"},
            lambda x: np.maximum((x > 0).sum(axis=0), (x < 0).sum(axis=0)) >= 2,
        ),
        (TWO_GROUPS, {"at_least": 4}, lambda x: (x != 0).sum(axis=0) >= 4),
        (TWO_GROUPS, {"where": {"A": True, "L": True}}, lambda x: everywhere(x[[0, -1]])),
    ],
)
def test_the_level_holds_for_other_hypotheses(shares, hypothesis, truth):
    tables = []
    for seed in range(6):
        ds, effects = genome(seed, shares, opposed=0.3)
        result = ds.cohim.find_loci(**hypothesis)
        tables.append((result.cohim.loci(), truth(effects)))
    assert_level_holds(tables, least_true=60)


@pytest.mark.parametrize("design", [{}, {"inflation": 1.3}, {"correlation": 0.4}])
def test_signals_that_never_coincide_give_no_loci(design):
    runs = [genome(seed, {"10": 0.15, "01": 0.15}, **design)[0] for seed in range(12)]
    assert sum(len(ds.cohim.find_loci().cohim.loci()) > 0 for ds in runs) <= 1


@pytest.mark.parametrize("correlation", [0, 0.3])
def test_with_gaps_the_level_holds_and_clear_studies_are_right(correlation):
    tables, is_right = [], []
    for seed in range(4):
        ds, effects = genome(seed, SEVEN, correlation=correlation)
        ds, is_gap = with_gaps(ds, seed, regions=0.25, snps=0.15)
        loci = ds.cohim.find_loci(at_least=2).cohim.loci()
        tables.append((loci, ((effects != 0) & ~is_gap).sum(axis=0) >= 2))
        is_clear = loci.filter(like="pp_in_").to_numpy() > 0.9
        is_right += list((effects.T[loci.index // REGION_SNPS] != 0)[is_clear])
    assert_level_holds(tables, least_true=150)
    assert np.mean(is_right) >= 0.95


def test_a_study_that_shares_nothing_is_not_carried_by_the_others():
    runs = [genome(seed, {"11110": 0.15, "00001": 0.1})[0] for seed in range(10)]
    assert sum(len(ds.cohim.find_loci().cohim.loci()) > 0 for ds in runs) <= 1


def test_samples_that_only_pairs_of_many_studies_share_give_no_loci():
    n_with_loci = 0
    for seed in range(0, 18, 3):
        pairs = [
            genome(seed + at, {"10": 0.05, "01": 0.05}, n_regions=200, correlation=0.6)[0]
            for at in range(3)
        ]
        # Each pair has signs of its own alleles, which does no harm between pairs.
        ds = xr.concat(pairs, "study", coords="minimal", compat="override")
        result = ds.assign_coords(study=list("ABCDEF")).cohim.find_loci(
            where={"C": True, "D": True}
        )
        n_with_loci += len(result.cohim.loci()) > 0
    assert n_with_loci <= 1


@pytest.mark.parametrize("design", ["two_studies_2", "diabetes"])
def test_the_level_holds_where_signals_are_runs_without_ld(design):
    is_true = []
    for seed in range(4):
        ds = cohim_xr.simulate.paper(design, seed=seed)
        is_true += list(ds.replicable.values[ds[["pvalue"]].cohim.find_loci().cohim.loci().index])
    expected = 0.05 * len(is_true)
    assert len(is_true) > 100
    assert is_true.count(False) <= expected + 2 * expected**0.5


def read(shared_data, names, tmp_path):
    files = [shared_data / name for name in names]
    return cohim_xr.ingest(files, tmp_path / "sumstats.zarr").compute()


def test_diabetes_and_arthritis_share_the_known_loci_and_few_once_shifted(shared_data, tmp_path):
    ds = read(shared_data, RA_AND_T1D, tmp_path)
    result = ds.cohim.fit()
    loci = result.cohim.loci()
    assert len(loci) >= 28
    ptpn22, tyk2 = ("1", 114_377_568), ("19", 10_463_118)
    ctla4, stat4 = ("2", 204_738_919), ("2", 191_964_633)
    for chrom, pos in (ptpn22, tyk2, ctla4, stat4):
        assert ((loci.chrom == chrom) & (loci.start <= pos) & (pos <= loci.end)).sum() == 1
    assert {"rs2476601", "rs34536443", "rs3087243", "rs7574865"} <= set(loci.snp_id)
    assert (loci.end > loci.start)[loci.qvalue < 0.01].all()
    il2ra, prkcq = loci[(loci.chrom == "10") & loci.pos.between(6e6, 6.7e6)].to_dict("records")
    assert il2ra["end"] < 6_300_000 < prkcq["start"]
    assert prkcq["snp_id"] == "rs947474"
    # The wide LD of PTPN22 and of the inversion at MAPT gives each one row.
    for chrom, pos in (ptpn22, ("17", 44_073_889)):
        assert ((loci.chrom == chrom) & (abs(loci.pos - pos) < 1e6)).sum() == 1
    for n_dropped in (1, 32, 64):
        again = ds.isel(snp=slice(n_dropped, None)).cohim.fit().cohim.loci()
        assert len(set(loci.snp_id) - set(again.snp_id)) <= 1
    first, second = ds.mlog10p.values
    counts = []
    for shift in np.arange(1, 11) * second.size // 11:
        shifted = ds.assign(mlog10p=(("study", "snp"), [first, np.roll(second, shift)]))
        counts.append(len(shifted.cohim.fit(parameters=result).cohim.loci()))
    assert np.mean(counts) <= len(loci) / 10


@pytest.mark.parametrize(("trait", "chrom", "pos"), [("HDL", "1", 92.6e6), ("ALP", "4", 85.8e6)])
def test_a_wide_peak_in_mice_is_one_locus(shared_data, tmp_path, trait, chrom, pos):
    loci = read(shared_data, MICE[trait], tmp_path).cohim.fit().cohim.loci()
    (locus,) = loci[loci.chrom == chrom].to_dict("records")
    assert locus["start"] <= pos <= locus["end"]
    assert max(locus[f"p_{trait}_F"], locus[f"p_{trait}_M"]) < 5e-8


def test_trials_of_the_same_lines_share_samples_and_all_have_signal(shared_data, tmp_path):
    summary = read(shared_data, MAIZE, tmp_path).cohim.fit().cohim.summary()
    assert "shared_samples" in [warning["kind"] for warning in summary["warnings"]]
    assert not any("Mar13R" in x["message"] for x in summary["warnings"] if "signal" in x["kind"])
