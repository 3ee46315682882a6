"""Writing small tables, and looking at the stores that they become."""

import json
import warnings
from dataclasses import dataclass
from textwrap import dedent

import numpy as np
import pytest
import xarray as xr
from zarr.storage import MemoryStore

from cohim_xr import CohimWarning, InputError, ingest
from cohim_xr.schema import chrom_names


def tabbed(text):
    """Return an indented block of words as tab-separated lines. A lone ~ is an empty field."""
    rows = [line.split() for line in dedent(text).strip().splitlines()]
    return "".join("\t".join(word * (word != "~") for word in row) + "\n" for row in rows)


def column(name, values, *, start=1):
    """Return a table with these values in one column, at successive positions."""
    rows = "".join(f"1\t{pos}\t{value}\n" for pos, value in enumerate(values, start))
    return f"CHR\tBP\t{name}\n{rows}"


@dataclass
class Store:
    ds: xr.Dataset
    accounting: dict
    warnings: list

    def __getitem__(self, name):
        return self.ds[name].values.tolist()

    @property
    def p(self):
        return 10 ** -self.ds["mlog10p"].values

    @property
    def chroms(self):
        return chrom_names(self.ds["chrom"].values, self.ds["chrom"].attrs).tolist()

    @property
    def places(self):
        return list(zip(self.chroms, self["pos"], strict=True))

    def dropped(self, study=0):
        return self.accounting["studies"][study]["dropped"]

    def columns(self, study=0):
        return self.accounting["studies"][study]["columns"]

    def notes(self, study=0):
        return " ".join(self.accounting["studies"][study]["notes"])

    def assert_p(self, *studies):
        np.testing.assert_allclose(self.p, studies, rtol=1e-12)

    def assert_same(self, other):
        xr.testing.assert_equal(self.ds.drop_vars("study"), other.ds.drop_vars("study"))
        assert self.chroms == other.chroms


def read(sources, store=None, **options):
    """Ingest, and hold the accounting to adding up."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", CohimWarning)
        warnings.simplefilter("ignore", ResourceWarning)  # Those of other tests, when collected.
        ds = ingest(sources, store or MemoryStore(), **options).load(scheduler="sync")
    accounting = json.loads(ds.attrs["accounting"])
    n_measured = ds["mlog10p"].notnull().sum("snp").values
    for study, n_used in zip(accounting["studies"], n_measured, strict=True):
        assert study["read"] - sum(study["dropped"].values()) == study["used"] == n_used
    assert not np.isinf(ds["mlog10p"]).any()
    return Store(ds, accounting, [str(warning.message) for warning in caught])


def refusal(sources, **options):
    """Return the message with which these sources are refused."""
    with pytest.raises(InputError) as caught:
        read(sources, **options)
    return str(caught.value)
