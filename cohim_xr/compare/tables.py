"""How many SNPs and loci each method finds, and how many of them the others find too."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from cohim_xr.compare.loci import LocusCounter
from cohim_xr.errors import InputError
from cohim_xr.schema import CHUNK_SNPS, SNP_COORDINATES, chrom_names, mlog10p_of


def overlaps(comparison: xr.Dataset) -> pd.DataFrame:
    """Count each method's discoveries and loci, and those that it shares with other methods.

    Parameters
    ----------
    comparison
        What `compare` returned.

    Returns
    -------
    pandas.DataFrame
        One row for each method: its `discoveries`, the number that it `alone` makes, and under
        each method's name the number that both make. Then come its `loci` and, if CoHiM ran,
        `loci_in_cohim`: those with a discovery inside one of CoHiM's. CoHiM's loci are those that
        it tested. Another method's are its discoveries, joined across gaps of up to 100 kb (without
        `pos`, 50 SNPs), and its q does not apply to them. Several can lie in one of CoHiM's, so
        `loci_in_cohim` can exceed CoHiM's own count.

    Examples
    --------
    >>> reject = [[True, True, False], [False, True, False]]
    >>> found = xr.Dataset({"reject": (("method", "snp"), reject)}, {"method": ["jump", "maxp"]})
    >>> overlaps(found).loc["jump"].to_dict()
    {'discoveries': 2, 'alone': 1, 'jump': 2, 'maxp': 1, 'loci': 1}
    """
    names = method_names(comparison)
    shared = np.zeros((len(names), len(names)), np.int64)
    alone = np.zeros(len(names), np.int64)
    loci = LocusCounter(comparison, names)
    for chunk in _chunks(comparison):
        reject = chunk["reject"].to_numpy()
        loci.add(chunk, reject)
        reject = reject[:, reject.any(axis=0)].astype(float)
        shared += (reject @ reject.T).astype(np.int64)
        alone += np.count_nonzero(reject[:, reject.sum(axis=0) == 1], axis=1)
    columns = {"discoveries": shared.diagonal(), "alone": alone}
    columns |= dict(zip(names, shared, strict=True))
    return pd.DataFrame(columns | loci.columns(), index=pd.Index(names, name="method"))


def discovery_frames(comparison: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Yield, in genome order, the SNPs that any method finds: 1 or 0 by method, and -log10 p."""
    names = method_names(comparison)
    for chunk in _chunks(comparison):
        found = chunk.isel(snp=np.flatnonzero(chunk["reject"].to_numpy().any(axis=0)))
        columns = {name: found[name].to_numpy() for name in SNP_COORDINATES if name in found}
        if "chrom" in columns:
            columns["chrom"] = chrom_names(columns["chrom"], found["chrom"].attrs)
        columns |= dict(zip(names, found["reject"].to_numpy().astype(np.int8), strict=True))
        studies = zip(found["study"].to_numpy(), mlog10p_of(found).to_numpy(), strict=True)
        yield pd.DataFrame(columns | {f"mlog10p_{study}": row for study, row in studies})


def method_names(comparison: xr.Dataset) -> list[str]:
    """Return the methods of a comparison, refusing any other Dataset."""
    if "reject" not in comparison or set(comparison["reject"].dims) != {"method", "snp"}:
        raise InputError(
            "This Dataset has no `reject` along method and snp. Use the one that "
            "ds.cohim.compare() returns, and select methods with a list: .sel(name=[...])."
        )
    return [str(name) for name in comparison["method"].to_numpy()]


def _chunks(comparison: xr.Dataset) -> Iterator[xr.Dataset]:
    comparison = comparison.transpose("method", "snp", ...)
    for start in range(0, comparison.sizes["snp"], CHUNK_SNPS):
        yield comparison.isel(snp=slice(start, start + CHUNK_SNPS))
