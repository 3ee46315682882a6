"""A small Dataset with every kind of variable that a store holds."""

import numpy as np
import xarray as xr

from cohim_xr.schema import TEXT, chrom_table
from cohim_xr.storage import Location
from cohim_xr.storage.saving import save

CHUNK = 3


def sample(shift=0.0):
    mlog10p = np.array([[0, 1.5, np.nan, 5000, 2], [np.inf, 0.25, 3, 0, 0]]) + shift
    return xr.Dataset(
        {
            "mlog10p": (("study", "snp"), mlog10p),
            "sign": (("study", "snp"), np.array([[1, -1, 0, 0, 0], [1, 1, -1, 0, 0]], np.int8)),
            "rlis": ("snp", [0.5, 1e-300, 1.0, 0.0, 0.0]),
            "reject": ("snp", [False, True, False, False, False]),
            "stationary": (("pair", "state"), [[0.7, 0.1, 0.1, 0.1]]),
        },
        coords={
            "study": np.array(["men", "Fraün"], TEXT),
            "chrom": ("snp", np.array([1, 1, 23, 23, 23], np.int32), chrom_table(["1", "X"])),
            "snp_id": ("snp", np.array(["rs1", "", "é", "=1", "x" * 40], TEXT)),
        },
        attrs={"accounting": '{"n_snps": 5}'},
    )


def store(target, ds=None, kind="result", storage_options=None, **options):
    ds = sample() if ds is None else ds
    save(ds, Location.of(target, storage_options), kind, chunk_snps=CHUNK, **options)
    return target
