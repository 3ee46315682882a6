"""Results that a release saved can still be read, tabled and decided again."""

import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cohim_xr import open_result


@pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")
@pytest.mark.parametrize("name", ["format_1_pairwise", "format_1_joint"])
def test_a_saved_result_is_whole(name, tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "released" / f"{name}.zip", tmp_path)
    saved = open_result(tmp_path)
    n_found = saved.cohim.summary()["n_reject"]
    assert len(saved.cohim.discoveries()) == saved.cohim.loci()["n_snps"].sum() == n_found > 0
    again = saved.cohim.select()
    assert_allclose(again["rlis"], saved["rlis"], rtol=1e-9)
    assert_array_equal(again["reject_hmm"], saved["reject_hmm"])
