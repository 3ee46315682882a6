"""Results that a release saved can still be read, tabled and decided again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cohim_xr import open_result

RELEASED = Path(__file__).parent / "released"


@pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")
@pytest.mark.parametrize("name", ["format_1_pairwise", "format_1_joint"])
def test_a_saved_result_is_whole(name, tmp_path):
    shutil.unpack_archive(RELEASED / f"{name}.zip", tmp_path)
    saved = open_result(tmp_path)
    n_found = saved.cohim.summary()["n_reject"]
    assert len(saved.cohim.discoveries()) == saved.cohim.loci()["n_snps"].sum() == n_found > 0
    again = saved.cohim.select()
    assert_allclose(again["rlis"], saved["rlis"], rtol=1e-9)
    assert_array_equal(again["reject_hmm"], saved["reject_hmm"])


@pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")
def test_tested_loci_keep_the_leads_and_spans_that_they_were_saved_with(tmp_path):
    shutil.unpack_archive(RELEASED / "format_1_tested_loci.zip", tmp_path)
    expected = pd.read_csv(RELEASED / "format_1_tested_loci.tsv", sep="\t", index_col=0)
    loci = open_result(tmp_path).cohim.loci()
    assert list(loci) == list(expected)
    numbers = list(loci.select_dtypes("number"))
    pd.testing.assert_frame_equal(loci[numbers], expected[numbers], check_dtype=False)


@pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")
@pytest.mark.parametrize("name", ["format_1_pairwise", "format_1_joint", "format_1_tested_loci"])
def test_a_saved_results_own_rows_are_explained(name, tmp_path):
    shutil.unpack_archive(RELEASED / f"{name}.zip", tmp_path)
    saved = open_result(tmp_path)
    leads = saved.cohim.loci().index
    assert saved.cohim.explain(int(leads[-1])).locus == len(leads)
