import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import ndtr

from cohim_xr import InputError, open_sumstats
from cohim_xr.duplicate_studies import find_duplicates
from cohim_xr.storage import save_sumstats
from tests.cli.invoking import cohim_xr, refused
from tests.reading.tables import read, refusal

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")


def noise(rng, correlation, n_snps=4000):
    first, other = rng.normal(size=(2, n_snps))
    return np.array([first, correlation * first + np.sqrt(1 - correlation**2) * other])


def fixed_and_random(rng, n_snps=4000):
    """Return the z-scores of a meta-analysis, with DerSimonian and Laird's random effects."""
    weights = np.array([[1.0], [2], [3], [5], [9]])
    effects = rng.normal(size=(5, n_snps)) / np.sqrt(weights)
    fixed = (weights * effects).sum(0) / weights.sum()
    q = (weights * (effects - fixed) ** 2).sum(0)
    between = np.maximum(q - 4, 0) / (weights.sum() - (weights**2).sum() / weights.sum())
    wider = 1 / (1 / weights + between)
    return np.array([fixed * weights.sum() ** 0.5, (wider * effects).sum(0) / wider.sum(0) ** 0.5])


def polygenic(rng, mean_chisq, n_snps=4000):
    return noise(rng, 0, n_snps) + rng.normal(size=n_snps) * np.sqrt(mean_chisq - 1)


def copied(change):
    return lambda rng: np.array([z := rng.standard_t(5, 4000), change(z, rng)])


DUPLICATES = {
    "fixed and random effects": fixed_and_random,
    "a test that lags at strong signals": copied(lambda z, rng: z / np.sqrt(1 + z**2 / 50)),
    "genomic control": copied(lambda z, rng: z / np.sqrt(2)),
    "rounded": copied(lambda z, rng: z.round(1)),
    "the other allele": copied(lambda z, rng: -1.01 * z),
    "alleles at random": copied(lambda z, rng: 1.01 * z * rng.choice([-1, 1], z.size)),
    "two mixed models": lambda rng: noise(rng, 0.95),
}
OTHERS = {
    "independent": lambda rng: noise(rng, 0),
    "overlapping samples": lambda rng: noise(rng, 0.8),
    "overlapping and polygenic": lambda rng: noise(rng, 0.8) + 2 * rng.normal(size=4000),
    "polygenic": lambda rng: polygenic(rng, 30),
    "polygenic, with genomic control": lambda rng: polygenic(rng, 5) / np.sqrt(5),
    "deflated": lambda rng: noise(rng, 0) / 10,
    "p of 1 at most SNPs": lambda rng: noise(rng, 0.5) * (rng.random(4000) < 0.1),
    "lists of hits": lambda rng: rng.uniform(3.5, 4, (2, 4000)) * rng.choice([-1, 1], 4000),
    "constant": lambda rng: np.ones((2, 4000)),
    "too few to tell": lambda rng: noise(rng, 0.999, 60),
}


@pytest.mark.parametrize("signed", [True, False])
@pytest.mark.parametrize("case", DUPLICATES | OTHERS)
def test_duplicates_are_told_from_other_studies(case, signed):
    for seed in range(5):
        z = (DUPLICATES | OTHERS)[case](np.random.default_rng(seed))
        assert bool(find_duplicates(np.abs(z), np.sign(z) if signed else None)) == (
            case in DUPLICATES
        )


def test_one_pair_is_found_among_many_studies_with_gaps():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(40, 4000))
    z[[7, 31]] = noise(rng, -0.97)
    z[rng.random(z.shape) < 0.2] = np.nan
    (pair,) = find_duplicates(np.abs(z), np.sign(np.nan_to_num(z)))
    assert (pair.first, pair.second) == (7, 31)
    assert pair.correlation == pytest.approx(0.97, abs=0.01)


@pytest.fixture
def z():
    return fixed_and_random(np.random.default_rng(0), 1500)


def tables(z):
    return {
        name: pd.DataFrame({"CHR": 1, "BP": np.arange(1, own.size + 1), "Z": own})
        for name, own in zip(["fixed", "random"], z, strict=True)
    }


def test_the_ingest_refuses_duplicates_and_a_store_remembers_who_insisted(z):
    assert "fixed and random have nearly the same" in refusal(tables(z))
    store = read(tables(z), allow_same_sample=True)
    assert "nearly the same" in store.warnings[0]
    assert store.ds.cohim.fit(max_iter=3).sizes["snp"] == 1500
    with pytest.raises(InputError, match="allow_same_sample"):
        store.ds.drop_attrs(deep=False).cohim.fit()
    assert "identical p-values" in refusal(tables(z[[0, 0]]), allow_same_sample=True)


@pytest.mark.parametrize("variable", ["z", "pvalue"])
def test_a_fit_refuses_duplicates_but_select_does_not(z, block_snps, variable):
    block_snps(512)
    ds = xr.Dataset({variable: (("study", "snp"), z if variable == "z" else 2 * ndtr(-abs(z)))})
    with pytest.raises(InputError, match="study1 and study2 have nearly the same"):
        ds.cohim.fit()
    assert ds.cohim.fit(allow_same_sample=True, max_iter=3).cohim.select(q=0.1).sizes["snp"] == 1500


def test_the_commands_take_the_flag(z, tmp_path):
    files = [tmp_path / f"{name}.csv" for name in tables(z)]
    for file, table in zip(files, tables(z).values(), strict=True):
        table.to_csv(file, index=False)
    quick = ["--no-report", "--max-iter", 3, "--out"]
    assert "--allow-same-sample" in refused("run", *files, *quick, tmp_path / "run")
    cohim_xr("run", *files, "--allow-same-sample", *quick, tmp_path / "run")

    bare = open_sumstats(tmp_path / "run/sumstats.zarr").drop_attrs(deep=False)
    save_sumstats(bare, store := tmp_path / "bare.zarr")
    assert "--allow-same-sample" in refused("fit", store, *quick, tmp_path / "fit")
    cohim_xr("fit", store, "--allow-same-sample", *quick, tmp_path / "fit")
