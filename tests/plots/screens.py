"""Small screens, for the tests of their plots and their report."""

import warnings
from functools import cache

from cohim_xr import CohimWarning, simulate
from tests.plots.samples import MARKUP, ODD_NAMES

HOSTILE = f"</script>{MARKUP}"


@cache
def phenome():
    return simulate.phenome(n_traits=36, n_snps=24_000, n_chroms=3, n_loci=9, shared=0.7)


def screen(ds):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CohimWarning)
        return ds.cohim.screen(str(ds["study"].values[0])).compute()


@cache
def usual():
    return screen(phenome())


@cache
def hostile():
    """Every name, category, label and ID looks like code."""
    ds = phenome().isel(study=slice(len(ODD_NAMES) + 1))
    return screen(
        ds.assign_coords(
            study=[f"{HOSTILE}query", *ODD_NAMES],
            category=("study", [HOSTILE + x for x in ds["category"].values.tolist()]),
            description=("study", ["", "", "", f"<b>{HOSTILE}", *ODD_NAMES[3:]]),
            snp_id=("snp", [f"</script><i>{at}" for at in range(ds.sizes["snp"])]),
        )
    )


@cache
def bare():
    """Only p-values: no signs, positions, IDs or manifest."""
    return screen(phenome()[["pvalue"]].reset_coords(drop=True))


def without_hits():
    return usual().sel(study=(usual()["qvalue"].fillna(1) > 0.05).all("locus"))


def without_loci():
    return usual().isel(locus=[])


def one_locus():
    return usual().isel(locus=[int((usual()["qvalue"] <= 0.05).sum("study").argmax("locus"))])
