"""Find the loci, SNPs and traits that GWAS share, with a false discovery rate.

Importing the package gives every xarray Dataset the `.cohim` accessor.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wrapt import register_post_import_hook

from cohim_xr.errors import CohimError, CohimWarning, InputError, StoreError
from cohim_xr.version import __version__

if TYPE_CHECKING:
    from cohim_xr import compare, genes, report, simulate, storage
    from cohim_xr.api.find_loci import find_loci
    from cohim_xr.api.fit import fit
    from cohim_xr.api.parameters import Parameters, StepDensity
    from cohim_xr.library.adding import add_to_library
    from cohim_xr.library.opening import open_library
    from cohim_xr.outputs.writing import write_results
    from cohim_xr.reading import Study, ingest
    from cohim_xr.results.in_region import in_region
    from cohim_xr.screening.screen import screen
    from cohim_xr.storage import open_result, open_sumstats

__all__ = [
    "CohimError",
    "CohimWarning",
    "InputError",
    "Parameters",
    "StepDensity",
    "StoreError",
    "Study",
    "__version__",
    "add_to_library",
    "compare",
    "find_loci",
    "fit",
    "genes",
    "in_region",
    "ingest",
    "open_library",
    "open_result",
    "open_sumstats",
    "report",
    "screen",
    "simulate",
    "storage",
    "write_results",
]

# Nothing heavy loads before it is used, so that `cohim-xr --help` answers at once.
_SUBPACKAGES = ("compare", "genes", "report", "simulate", "storage")
_HOMES = {
    "Parameters": "cohim_xr.api.parameters",
    "StepDensity": "cohim_xr.api.parameters",
    "Study": "cohim_xr.reading",
    "add_to_library": "cohim_xr.library.adding",
    "find_loci": "cohim_xr.api.find_loci",
    "fit": "cohim_xr.api.fit",
    "in_region": "cohim_xr.results.in_region",
    "ingest": "cohim_xr.reading",
    "open_library": "cohim_xr.library.opening",
    "open_result": "cohim_xr.storage",
    "open_sumstats": "cohim_xr.storage",
    "screen": "cohim_xr.screening.screen",
    "write_results": "cohim_xr.outputs.writing",
}


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"cohim_xr.{name}")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


register_post_import_hook(lambda _: import_module("cohim_xr.accessor"), "xarray")
