import ast
import subprocess
import sys
from pathlib import Path

import pytest

import cohim_xr

PACKAGE = Path(cohim_xr.__file__).parent
COMMON = {"errors", "fusing", "progress", "schema", "text", "version"}
# What each layer may import of the package, besides itself and COMMON.
ALLOWED = {
    "kernels": set(),
    "stats": {"kernels"},
    "blocks": {"kernels", "stats"},
    "api": {"stats", "blocks", "storage"},
    "storage": {"kernels"},
    "reading": {"kernels", "storage"},
    "simulate": {"storage"},
    "plots": {"kernels", "stats", "blocks", "api"},
    "report": {"stats", "blocks", "api", "plots", "storage"},
    "compare": {"kernels", "stats", "blocks", "api", "plots", "storage"},
}
BARRED_LIBRARIES = {
    "kernels": {"dask", "distributed", "xarray", "pandas", "scipy"},
    "stats": {"dask", "distributed", "xarray", "pandas", "numba"},
    "blocks": {"xarray", "pandas", "numba"},
}


def imports_of(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.parametrize("layer", ALLOWED)
def test_imports_point_one_way(layer):
    names = list(imports_of(layer))
    assert names
    assert {name[1] for name in names if name[0] == "cohim_xr"} <= ALLOWED[layer] | COMMON | {layer}
    assert not {name[0] for name in names} & BARRED_LIBRARIES.get(layer, set())


def test_every_public_name_exists():
    assert all(getattr(cohim_xr, name) for name in cohim_xr.__all__)


@pytest.mark.parametrize("imports", ["cohim_xr, xarray", "xarray, cohim_xr"])
def test_the_accessor_is_there_in_either_order_of_imports(imports):
    subprocess.run([sys.executable, "-c", f"import {imports}; xarray.Dataset().cohim"], check=True)
