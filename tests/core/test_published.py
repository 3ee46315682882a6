"""Against the answers of the authors' R package."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from cohim_xr import Parameters, StepDensity
from tests.core import slow

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")


def table(path, **options):
    return pd.read_csv(path, sep="\t", **options)


@pytest.fixture(scope="module", params=[("two_studies", 334), ("t1d_ra", 12_168)], ids=str)
def case(request, shared_data):
    name, n_discoveries = request.param
    if name == "two_studies":
        pvalue = table(shared_data / "answers/two_studies.tsv.gz")[["p1", "p2"]].to_numpy().T
    else:
        folder = shared_data / "studies/t1d_ra"
        pvalue = np.array([table(folder / f"{trait}.tsv.gz")["P"] for trait in ("T1D", "RA")])
    theirs = table(shared_data / f"answers/{name}_cohim.tsv.gz")
    chain = table(shared_data / f"answers/{name}_cohim_chain.tsv", header=None, index_col=0)
    rejected = slow.step_up(theirs["rlis"].to_numpy(), 0.05)
    assert rejected.sum() == n_discoveries
    return xr.Dataset({"pvalue": (("study", "snp"), pvalue)}), theirs, chain.to_numpy(), rejected


@pytest.mark.parametrize("block", [2**19, 3001])
def test_their_parameters_give_their_rlis(case, block_snps, block):
    ds, theirs, chain, rejected = case
    block_snps(block)
    densities = [StepDensity(ds["pvalue"][k], theirs[f"f{k + 1}"]) for k in range(2)]
    given = Parameters(transition=chain[1:], stationary=chain[0], densities=densities)
    result = ds.cohim.fit(parameters=given)
    assert_allclose(result["rlis"], theirs["rlis"], rtol=0, atol=1e-8)
    assert (result["reject_hmm"].values == rejected).all()


def test_our_fit_finds_what_theirs_does(case):
    ds, _, _, theirs = case
    ours = ds.cohim.fit(q=0.05)["reject_hmm"].values
    assert (ours & theirs).sum() / (ours | theirs).sum() >= 0.97
