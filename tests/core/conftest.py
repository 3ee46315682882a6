import pytest

from cohim_xr import simulate
from cohim_xr.blocks import source


@pytest.fixture
def block_snps(monkeypatch):
    """Set the length of working blocks, which is otherwise half a million SNPs."""
    return lambda size: monkeypatch.setattr(source, "BLOCK_SNPS", size)


@pytest.fixture(scope="session")
def two():
    return simulate.paper("two_studies_1", n_snps=6000, mean=3, n_chroms=3, seed=1)


@pytest.fixture(scope="session")
def three():
    return simulate.paper("three_studies_1", n_snps=6000, mean=3, n_chroms=3, seed=1)
