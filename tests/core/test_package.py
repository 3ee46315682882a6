import ast
import subprocess
import sys
from pathlib import Path

import pytest

import cohim_xr

PACKAGE = Path(cohim_xr.__file__).parent
COMMON = {
    "arrays",
    "errors",
    "progress",
    "records",
    "schema",
    "text",
    "duplicate_studies",
    "version",
}
# The layers that each one stands on. It may import those, what they stand on, and COMMON.
STANDS_ON = {
    "kernels": set(),
    "execution": set(),
    "stats": {"kernels"},
    "blocks": {"stats", "execution"},
    "storage": {"kernels", "execution"},
    "reading": {"storage"},
    "simulate": {"storage"},
    "genes": {"reading"},
    "results": {"blocks", "genes", "storage"},
    "api": {"results"},
    "library": {"api"},
    "screening": {"library"},
    "plot_data": {"api"},
    "plots": {"plot_data"},
    "report": {"plots"},
    "compare": {"plots"},
    "outputs": {"report", "compare"},
    "accessor": {"outputs", "screening"},
    "cli": {"outputs", "screening", "simulate"},
    "__init__": {"outputs", "screening", "simulate"},
    **{name: set() for name in COMMON},
}
BARRED_LIBRARIES = {
    "kernels": {"dask", "distributed", "xarray", "pandas", "scipy"},
    "stats": {"dask", "distributed", "xarray", "pandas", "numba"},
    "blocks": {"xarray", "pandas", "numba"},
    "execution": {"xarray", "pandas", "numba"},
    "plot_data": {"matplotlib"},
}


def below(layer):
    return {layer}.union(*map(below, STANDS_ON[layer]))


def imports_of(layer):
    module = PACKAGE / f"{layer}.py"
    for path in [module] if module.exists() else (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


def test_every_folder_and_module_has_a_rule():
    found = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in found} == set(STANDS_ON)


@pytest.mark.parametrize("layer", sorted(STANDS_ON))
def test_imports_point_one_way(layer):
    names = list(imports_of(layer))
    # A worker is asked for `cohim_xr.__version__`.
    ours = {name[1] for name in names if name[0] == "cohim_xr" and name[1:]} - {"__version__"}
    assert ours <= below(layer) | COMMON
    barred = BARRED_LIBRARIES.get(layer, set()) | (set() if layer == "cli" else {"click"})
    assert not {name[0] for name in names} & barred


def test_every_public_name_exists():
    assert all(getattr(cohim_xr, name) for name in cohim_xr.__all__)


def test_the_subpackages_need_no_import_of_their_own():
    code = "import cohim_xr as c; c.report.write_report, c.storage.save_sumstats, c.compare.compare"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("imports", ["cohim_xr, xarray", "xarray, cohim_xr"])
def test_the_accessor_is_there_in_either_order_of_imports(imports):
    subprocess.run([sys.executable, "-c", f"import {imports}; xarray.Dataset().cohim"], check=True)
