"""Writing a result's folder from Python, by the same two steps as the commands."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from typing import Any

import xarray as xr

from cohim_xr.errors import InputError
from cohim_xr.outputs.findings import save_to_folder, write_findings
from cohim_xr.outputs.folder import RESULT, claim_folder, result_outputs
from cohim_xr.outputs.screen_findings import screen_outputs, write_screen
from cohim_xr.records.attributes import SCREEN
from cohim_xr.results.evidence.poolable import require_poolable
from cohim_xr.results.gene_columns import checked_genes
from cohim_xr.results.grouping import grouping
from cohim_xr.results.parts import has_hmm, require_chromosomes, whole
from cohim_xr.results.screen_dataset import checked_screen
from cohim_xr.results.summary import summary
from cohim_xr.storage import Location
from cohim_xr.storage.remote.routing import check_reach
from cohim_xr.storage.saving import check_storable, refuse_own_source


def write_results(
    result: xr.Dataset,
    folder: Any,
    *,
    report: bool = True,
    gap: int | None = None,
    genes: Any = None,
    meta: bool = False,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Write the folder that `cohim-xr fit` writes.

    It gets result.zarr, loci.tsv, summary.json, report.html and, for a result of `fit`,
    discoveries.tsv. For a screen it is the folder of `cohim-xr screen`.

    Parameters
    ----------
    result
        A whole result, from `fit`, `find_loci`, `screen`, `select` or `open_result`.
    folder
        A path or URL. Other files in it are left alone.
    report
        Whether to write report.html.
    gap
        Group the discoveries by distance, as in `result.cohim.loci(gap=...)`.
    genes
        A GTF, GFF3 or BED file, as in `result.cohim.loci(genes=...)`.
    meta
        Pool the effects at each locus, as in `result.cohim.loci(meta=True)`.
    overwrite
        Replace an earlier result there. What cohim-xr did not write is never replaced, and nor is
        the store that `result` is read from.
    storage_options
        Passed to fsspec, for a URL.
    """
    check_reach(storage_options, [folder, genes])
    location = Location.of(folder, storage_options)
    is_screen = isinstance(result, xr.Dataset) and SCREEN.is_in(result)
    # Each check raises now what would otherwise be raised after the earlier files were removed.
    if is_screen:
        if gap is not None or meta:
            raise InputError("gap and meta are not for a screen. Leave them out.")
        result, outputs = checked_screen(result), screen_outputs(report=report)
    else:
        result = whole(result, "write_results")
        grouping(result, gap)
        require_chromosomes(result)
        summary(result)
        if meta:
            require_poolable(result)
        outputs = result_outputs(report=report, snps=has_hmm(result))
    genes = checked_genes(result, genes, storage_options)
    check_storable(result)
    refuse_own_source(result, location / RESULT)
    with claim_folder(
        location,
        outputs,
        task="write_results",
        fingerprint=hashlib.sha256(repr(result.attrs).encode()).hexdigest(),
        options={},
        inputs=[],
        overwrite=overwrite,
    ) as claimed:
        if is_screen:
            write_screen(result, claimed, genes, report=report)
        else:
            save_to_folder(result, claimed)
            write_findings(claimed, gap=gap, report=report, genes=genes, meta=meta)
