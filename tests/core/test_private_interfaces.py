"""Each private interface that we use, so that a change in its library fails by name."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from zarr.storage import MemoryStore, WrapperStore

import cohim_xr
from cohim_xr.storage import internals

PACKAGE = Path(cohim_xr.__file__).parent
HOMES = {
    r"zarr\.core|\._ensure_open|(?<!self)\._store\b|[.\x22]_in_memory": "storage/internals.py",
    r"__self__": "execution/client.py",
    r"dask\.core": "execution/graphs.py",
    r"\b_nrt\b": "kernels/jit.py",
    r"numba\.core(?! import (caching|event)\b|\.runtime)": "kernels/lanes.py",
    r"numba\.core import caching|\._cache\b|\._load_overload|\brtsys\b": "kernels/cache.py",
    r"numba\.core import event": "kernels/compiling.py",
}


@pytest.mark.parametrize("pattern", HOMES)
def test_each_is_used_in_one_file(pattern):
    users = [path for path in PACKAGE.rglob("*.py") if re.search(pattern, path.read_text())]
    assert users == [PACKAGE / HOMES[pattern]]


def test_zarr_has_core_sync_and_store_ensure_open():
    store = MemoryStore()
    assert internals.wait_for(store, store.exists("absent")) is False


def test_zarr_wrapper_store_has_store():
    store = MemoryStore()
    assert internals.unwrapped(WrapperStore(WrapperStore(store))) is store


def test_xarray_variable_has_in_memory():
    variable = xr.Variable("snp", np.arange(3))
    assert internals.is_in_memory(variable)
    assert not internals.is_in_memory(variable.chunk())


def test_dask_get_scheduler_gives_a_bound_method_of_the_client():
    import dask
    from distributed import Client, LocalCluster

    from cohim_xr.execution.client import active_client

    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": loopback}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster) as client:
        assert active_client() is client
        with dask.config.set(scheduler="threads"):
            assert active_client() is None
    assert active_client() is None


def test_dask_core_finds_dependencies():
    from dask.core import get_dependencies, get_deps

    graph = {"a": 1, "b": (abs, "a")}
    assert get_deps(graph)[1] == {"a": {"b"}, "b": set()}
    assert get_dependencies(graph, "b") == {"a"}


def test_numba_has_the_option_nrt():
    from numba.core.cpu import CPUTargetOptions

    assert hasattr(CPUTargetOptions, "_nrt")


def test_numba_core_cgutils_has_get_or_insert_function():
    from numba.core import cgutils

    assert len(inspect.signature(cgutils.get_or_insert_function).parameters) == 3
