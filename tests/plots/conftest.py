import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from cohim_xr.blocks import source


@pytest.fixture
def ax():
    figure = Figure(figsize=(9, 4))
    FigureCanvasAgg(figure)
    return figure.subplots()


@pytest.fixture
def block_snps(monkeypatch):
    """Return a function that sets the length of a block."""
    return lambda length: monkeypatch.setattr(source, "BLOCK_SNPS", length)
