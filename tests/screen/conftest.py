import pytest

from cohim_xr import add_to_library
from tests.screen.phenomes import phenome


@pytest.fixture(scope="session")
def library_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("screen") / "library"
    add_to_library(folder, phenome())
    return folder
