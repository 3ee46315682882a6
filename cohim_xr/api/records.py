"""The records that the results of `fit` and of `find_loci` have in common."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from itertools import combinations
from platform import python_version
from typing import cast

import numpy as np
import xarray as xr

from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.loci import LocusFit
from cohim_xr.records.assessment import Diagnostics, LocusRule
from cohim_xr.records.attributes import CHROMOSOME_STARTS, LOCUS_RULE, OF_ONE_KIND, VERSIONS
from cohim_xr.results.studies import study_names
from cohim_xr.schema import SNP_INDEX, STUDY_INDEX, snp_index, study_index
from cohim_xr.stats.diagnostics.diagnosis import Diagnosis
from cohim_xr.stats.loci.null_covariance import NullCovariance
from cohim_xr.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "dask", "xarray", "zarr")


def with_provenance(
    ds: xr.Dataset, genome: Genome, fit: LocusFit, given: NullCovariance
) -> xr.Dataset:
    """Return the input with its indices, and the records that no hypothesis or level changes."""
    names = study_names(ds)
    ds = ds.assign_coords({SNP_INDEX: snp_index(ds), STUDY_INDEX: study_index(range(len(names)))})
    # The input may itself be a result, of the other kind.
    ds.attrs = {name: value for name, value in ds.attrs.items() if name not in OF_ONE_KIND}
    return ds.assign_attrs(
        LOCUS_RULE.holding(_locus_rule(fit, given, names, genome.has_positions))
        | VERSIONS.holding(_versions())
        | CHROMOSOME_STARTS.holding(genome.starts.tolist())
    )


def diagnostics_record(diagnosis: Diagnosis, names: Sequence[str]) -> Diagnostics:
    """Return every field of the diagnosis, so that a new measure needs no line here."""
    measures = asdict(diagnosis)
    studies, pairs = measures.pop("studies"), measures.pop("pairs")
    by_name = {
        "studies": [{"name": name} | study for name, study in zip(names, studies, strict=True)],
        "pairs": [pair | {"studies": [names[at] for at in pair["studies"]]} for pair in pairs],
    }
    return cast(Diagnostics, measures | by_name)


def _locus_rule(
    fit: LocusFit, given: NullCovariance, names: Sequence[str], has_positions: bool
) -> LocusRule:
    return {
        "method": "segments",
        "reach": float(fit.ld_distance),
        "unit": "bp" if has_positions else "SNPs",
        "reach_basis": fit.distance_basis,
        "null_assumed": fit.extent.lacks_null,
        "n_segments": fit.n_segments,
        "studies": [
            {"name": name, "inflation": float(used), "given": bool(np.isfinite(own))}
            for name, used, own in zip(names, fit.null.inflation, given.inflation, strict=True)
        ],
        "pairs": [
            {
                "studies": [names[first], names[second]],
                "noise_correlation": float(fit.null.correlation[first, second]),
                "given": bool(np.isfinite(given.correlation[first, second])),
            }
            for first, second in combinations(range(len(names)), 2)
        ],
    }


@cache
def _versions() -> dict[str, str]:
    ours = {"cohim_xr": __version__, "python": python_version()}
    return ours | {name: version(name) for name in _LIBRARIES}
