import numpy as np
import pandas as pd
import pytest

from cohim_xr import InputError, simulate


def test_files_hold_the_data_exactly(tmp_path):
    ds = simulate.paper("three_studies_1", n_snps=500, n_chroms=2, two_sided=True)
    for study, path in zip(ds.study.values, simulate.write_studies(ds, tmp_path), strict=True):
        table = pd.read_csv(path, sep="\t", engine="pyarrow")
        np.testing.assert_array_equal(table.p_value, ds.pvalue.sel(study=study))
        np.testing.assert_array_equal(table.beta / table.standard_error, ds.z.sel(study=study))
        np.testing.assert_array_equal(table.chromosome, ds.chrom)


def test_files_are_replaced_only_when_asked(tmp_path):
    path, _ = simulate.write_studies(simulate.paper(n_snps=50), tmp_path)
    before = path.read_bytes()
    other = simulate.paper(n_snps=50, seed=1)
    with pytest.raises(InputError, match="exists"):
        simulate.write_studies(other, tmp_path)
    assert path.read_bytes() == before
    simulate.write_studies(other, tmp_path, overwrite=True)
    assert path.read_bytes() != before
    assert len(list(tmp_path.iterdir())) == 2


def test_more_studies_than_are_open_at_once_each_get_their_own_file(tmp_path):
    ds = simulate.phenome(n_traits=70, n_snps=100, missing=0.1)
    tables = [pd.read_csv(path, sep="\t") for path in simulate.write_studies(ds, tmp_path)]
    np.testing.assert_allclose([table.beta for table in tables], ds.beta, rtol=1e-9)
    np.testing.assert_allclose([table.standard_error for table in tables], ds.se, rtol=1e-9)
