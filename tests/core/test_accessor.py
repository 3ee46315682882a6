"""The accessor's methods take, pass on and describe the arguments of their functions."""

import inspect
import pydoc
from importlib import import_module
from unittest.mock import create_autospec

import pytest
import xarray as xr

from cohim_xr.accessor import CohimAccessor

FUNCTIONS = {
    "find_loci": "api.find_loci.find_loci",
    "explain": "api.explain.explain",
    "fit": "api.fit.fit",
    "screen": "screening.screen.screen",
    "hits": "results.screen_tables.hits",
    "traits": "results.screen_tables.screen_traits",
    "select": "api.select.select",
    "discoveries": "results.tables.discoveries",
    "loci": "results.loci.loci",
    "summary": "results.summary.summary",
    "save": "storage.save_result",
    "to_dataframe": "results.export.to_dataframe",
    "to_dask_dataframe": "results.export.to_dask_dataframe",
    "to_parquet": "results.export.to_parquet",
    "compare": "compare.compare",
}


def home_of(method):
    module, _, name = FUNCTIONS[method].rpartition(".")
    return import_module(f"cohim_xr.{module}"), name


def arguments_of(method):
    return inspect.signature(getattr(xr.Dataset().cohim, method)).parameters


def test_every_method_is_listed():
    assert {name for name in vars(CohimAccessor) if name[0] != "_"} == {*FUNCTIONS, "plot"}


@pytest.mark.parametrize("method", FUNCTIONS)
def test_a_method_has_the_signature_of_its_function(method):
    _, *expected = inspect.signature(getattr(*home_of(method))).parameters.values()
    assert list(arguments_of(method).values()) == expected


@pytest.mark.parametrize("method", FUNCTIONS)
def test_a_method_passes_on_every_argument(method, monkeypatch):
    function = create_autospec(getattr(*home_of(method)))
    monkeypatch.setattr(*home_of(method), function)
    ds, given = xr.Dataset(), {name: object() for name in arguments_of(method)}
    getattr(ds.cohim, method)(**given)
    function.assert_called_once_with(ds, **given)


@pytest.mark.parametrize("method", FUNCTIONS)
def test_help_describes_every_argument(method):
    bound = getattr(xr.Dataset().cohim, method)
    entries = {name for line in inspect.getdoc(bound).split("\n") for name in line.split(", ")}
    assert set(arguments_of(method)) <= entries
    assert "ds" not in entries
    assert bound.__doc__.split("\n")[0] in pydoc.render_doc(CohimAccessor)
