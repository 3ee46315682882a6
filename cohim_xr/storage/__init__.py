"""Zarr stores of summary statistics and of results, on disks and in object storage."""

from cohim_xr.storage.chunks import SizedText
from cohim_xr.storage.location import Location
from cohim_xr.storage.opening import open_result, open_store, open_sumstats
from cohim_xr.storage.saving import save_result, save_sumstats
from cohim_xr.storage.writer import Receipt, Writer, check_target, create_store

__all__ = [
    "Location",
    "Receipt",
    "SizedText",
    "Writer",
    "check_target",
    "create_store",
    "open_result",
    "open_store",
    "open_sumstats",
    "save_result",
    "save_sumstats",
]
