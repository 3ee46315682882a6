import shutil

import pytest

from cohim_xr import simulate
from tests.cli.invoking import cohim_xr


@pytest.fixture(scope="package")
def files(tmp_path_factory):
    return simulate.write_studies(simulate.linked(n_snps=20_000), tmp_path_factory.mktemp("files"))


@pytest.fixture(scope="package")
def first_run(files, tmp_path_factory):
    """A finished folder, not to be changed, and what the command printed."""
    out = tmp_path_factory.mktemp("first") / "out"
    return out, cohim_xr("run", *files, "--out", out)


@pytest.fixture
def finished(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "finished")
