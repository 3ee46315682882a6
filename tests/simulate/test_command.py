import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from cohim_xr.cli.simulate import simulate
from cohim_xr.simulate import linked, paper


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--studies 3 --strength 4", lambda **size: linked(n_studies=3, strength=4, **size)),
        ("--design five_studies_2", lambda **size: paper("five_studies_2", **size)),
    ],
)
def test_the_files_hold_what_the_library_simulates(tmp_path, options, expected):
    run = CliRunner().invoke(simulate, ["--out", tmp_path, "--snps", "900", *options.split()])
    written = [pd.read_csv(path, sep="\t").p_value for path in run.stdout.splitlines()]
    np.testing.assert_allclose(written, expected(n_snps=900, n_chroms=4).pvalue)


def test_an_option_that_the_design_would_ignore_is_refused(tmp_path):
    run = CliRunner().invoke(simulate, ["--out", tmp_path, "--design=diabetes", "--studies=3"])
    assert run.exit_code == 2
    assert "--studies goes with --design ld" in run.output
