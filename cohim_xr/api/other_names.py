"""Datasets in other conventions: sgkit's names, and z-scores in place of p-values."""

from __future__ import annotations

import re

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cohim_xr.errors import InputError
from cohim_xr.schema import INPUT_VARIABLES, chrom_table, two_sided_mlog10p

_SGKIT = {"variant_contig": "chrom", "variant_position": "pos", "variant_id": "snp_id"}
_PVALUE_NAME = re.compile(r"(m|neg|minus)?_?(log_?10)?_?p_?(val|value)?s?", re.IGNORECASE)


def with_own_names(ds: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with what it holds under our names. Our own names always win."""
    if "snp" not in ds.dims and "variants" in ds.dims:
        ds = ds.rename(variants="snp")
    for theirs, ours in _SGKIT.items():
        if ours not in ds and theirs in ds and ds[theirs].dims == ("snp",):
            variable = _chrom_of_contigs(ds) if ours == "chrom" else ds[theirs].variable
            ds = ds.assign_coords({ours: variable})
    # P-values under another name may be one-sided or corrected, so z must not stand in for them.
    has_pvalues = any(_PVALUE_NAME.fullmatch(str(name)) for name in ds.variables)
    if not has_pvalues and "z" in ds and ds["z"].dtype.kind in "iuf":
        mlog10p = xr.apply_ufunc(
            two_sided_mlog10p, ds["z"], dask="parallelized", output_dtypes=[float]
        )
        description = INPUT_VARIABLES["mlog10p"].description
        ds = ds.assign(mlog10p=mlog10p.drop_attrs(deep=False).assign_attrs(description=description))
    return ds


def _chrom_of_contigs(ds: xr.Dataset) -> xr.Variable:
    """sgkit keeps each variant's index into `contig_id`, or in old versions into an attribute."""
    contig = ds["variant_contig"].variable
    names = ds["contig_id"].values if "contig_id" in ds else ds.attrs.get("contigs")
    if names is None or contig.dtype.kind not in "iu":
        return contig
    table = chrom_table([x.decode() if isinstance(x, bytes) else str(x) for x in names])
    chrom = xr.apply_ufunc(
        _looked_up,
        contig,
        kwargs={"codes": table["codes"]},
        dask="parallelized",
        output_dtypes=[np.int32],
    )
    return xr.Variable("snp", chrom.data, table)


def _looked_up(contigs: NDArray, codes: list[int]) -> NDArray[np.int32]:
    if contigs.size and not 0 <= contigs.min() <= contigs.max() < len(codes):
        raise InputError(f"`variant_contig` must index the {len(codes)} names of the contigs.")
    return np.array(codes, np.int32)[contigs]
