"""Made-up traits on one list of variants, and the check that a library has one of them."""

import numpy as np
import pandas as pd
from scipy import stats

from cohim_xr import open_library

PAIRS = ["AG", "AC", "TG", "TC", "GA", "CT", "CA", "GT", "AT", "CG"]
COMPLEMENT = str.maketrans("ACGT", "TGCA")


def trait(seed, n_snps=300):
    variants, own = np.random.default_rng(0), np.random.default_rng([1, seed])
    pairs = variants.choice(PAIRS, n_snps)
    z, se = own.normal(size=n_snps), own.uniform(0.01, 0.2, n_snps)
    return pd.DataFrame(
        {
            "chrom": np.where(np.arange(n_snps) < n_snps // 2, "1", "2"),
            "pos": 1000 * np.arange(1, n_snps + 1) + variants.integers(500, size=n_snps),
            "rsid": [f"rs{number + 1}" for number in range(n_snps)],
            "effect_allele": [pair[0] for pair in pairs],
            "other_allele": [pair[1] for pair in pairs],
            "beta": z * se,
            "se": se,
            "p": 2 * stats.norm.sf(abs(z)),
        }
    )


def with_z(frame, row, z):
    frame = frame.copy()
    frame.loc[row, ["beta", "p"]] = z * frame.loc[row, "se"], 2 * stats.norm.sf(abs(z))
    return frame


def swapped(frame, rows=slice(None)):
    frame, alleles = frame.copy(), ["effect_allele", "other_allele"]
    frame.loc[rows, alleles] = frame.loc[rows, alleles[::-1]].to_numpy()
    frame.loc[rows, "beta"] *= -1
    return frame


def on_other_strand(frame):
    alleles = ["effect_allele", "other_allele"]
    return frame.assign(**{name: frame[name].str.translate(COMPLEMENT) for name in alleles})


def write(frame, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.to_csv(path, sep="\t", index=False, na_rep="NA")
    return path


def write_traits(folder, n_traits, first=0):
    return [write(trait(seed), folder / f"t{seed}.tsv") for seed in range(first, first + n_traits)]


def assert_values(found, mlog10p, beta, se):
    """Hold values to the precision that the manual promises."""
    for name, wanted, slack in (
        ("mlog10p", mlog10p, 0.002 * np.fmax(mlog10p, 1)),
        ("beta", beta, 0.01 * np.fmax(abs(beta), se)),
        ("se", se, 0.003 * se),
    ):
        values = np.asarray(found[name])
        np.testing.assert_array_equal(np.isnan(values), np.isnan(wanted), name)
        assert not (abs(values - wanted) > slack).any(), name


def assert_holds(library, name, frame):
    """The frame has the index's effect alleles, and may lack some of its SNPs."""
    found = library.sel(study=name).compute()
    own = frame.set_index("rsid").reindex(found["snp_id"].values.tolist())
    assert own["p"].count() == frame["p"].count()
    assert_values(found, *(x.to_numpy() for x in (-np.log10(own["p"]), own["beta"], own["se"])))
    np.testing.assert_array_equal(found["sign"], np.sign(own["beta"].fillna(0)))


def names_in(store, **options):
    """Return the names of a library of `write_traits`, once each trait is seen to be whole."""
    library = open_library(store, **options).compute()
    names = library["study"].values.tolist()
    for name in names:
        assert_holds(library, name, trait(int(name[1:])))
    return names


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
