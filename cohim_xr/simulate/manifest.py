"""A simulated phenome as files: the query, and traits with the manifest that a library takes."""

from __future__ import annotations

from pathlib import Path

import pandas as pd
import xarray as xr

from cohim_xr.errors import InputError
from cohim_xr.simulate.files import refuse_existing, write_studies

MANIFEST = "manifest.tsv"


def write_phenome(ds: xr.Dataset, folder: Path, *, overwrite: bool, progress: bool) -> list[Path]:
    """Write every study and then the manifest. Return the query's file and the manifest."""
    manifest, draft = folder / MANIFEST, folder / f".{MANIFEST}.part"
    if not overwrite:
        refuse_existing([manifest])
    query, *files = write_studies(ds, folder, overwrite=overwrite, progress=progress)
    columns = {"name": ds["study"].values[1:], "path": [file.name for file in files]}
    columns |= {name: ds[name].values[1:].tolist() for name in ("category", "description")}
    try:
        pd.DataFrame(columns).to_csv(draft, sep="\t", index=False)
        return [query, draft.replace(manifest)]
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise InputError(f"Cannot write the manifest to {folder}: {error}") from error
