"""The locus test and its candidates as the variables of a result of `find_loci`, and back.

Only what is by locus is a data variable. The SNPs and the fitted segments are coordinates, which
`where` and arithmetic leave alone, and would otherwise repeat for every locus.
"""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from cohim_xr.errors import InputError
from cohim_xr.records.attributes import MIXTURE
from cohim_xr.schema import LOCUS_VARIABLES, OPTIONAL_LOCUS_VARIABLES, with_snps_aside
from cohim_xr.stats.loci.candidates import Candidates, LocusTest
from cohim_xr.stats.loci.likelihood import Effects
from cohim_xr.stats.loci.mixture import Mixture, Reweighting, Weights
from cohim_xr.stats.loci.null_covariance import NullFactor
from cohim_xr.stats.loci.segments import Segments

_BY_SNP = ("segment", "representative")
# The fields of `Segments` and of `LocusTest`, each kept as `segment_NAME`.
_SEGMENT_DIMS = {
    **dict.fromkeys(["number", "first", "last", "n_snps"], ("segment",)),
    **dict.fromkeys(["best_z", "top_z", "signs_disagree"], ("segment", "study")),
    **dict.fromkeys(["index", "pos", "counts"], _BY_SNP),
    **dict.fromkeys(["z", "spread", "signs", "is_proxy"], (*_BY_SNP, "study")),
}
_TEST_DIMS = dict.fromkeys(["parent", "long_block", "span_first", "span_last"], ("segment",))
# What says where a locus is: the SNPs' coordinate, and the index at which it is read.
_PLACES = {
    "lead_chrom": ("chrom", "lead_index"),
    "lead_pos": ("pos", "lead_index"),
    "lead_snp_id": ("snp_id", "lead_index"),
    "start": ("pos", "first_index"),
    "end": ("pos", "last_index"),
}


def with_test(ds: xr.Dataset, test: LocusTest) -> xr.Dataset:
    coords: dict[str, Any] = {
        f"segment_{name}": (dims, getattr(test, name)) for name, dims in _TEST_DIMS.items()
    }
    for name, dims in _SEGMENT_DIMS.items():
        values = getattr(test.segments, name)
        if "study" in dims:
            values = test.for_all_studies(values, np.nan if values.dtype.kind == "f" else 0)
        coords[f"segment_{name}"] = dims, values
    record: Any = {"is_used": test.is_used, "own_p": test.own_p, **asdict(test.mixture)}
    return ds.assign_coords(coords).assign_attrs(MIXTURE.holding(_as_lists(record)))


def stored_test(result: xr.Dataset) -> LocusTest:
    """Return the test of a result whose studies are in the order of its fit."""
    record = MIXTURE.read(result)
    is_used, values = np.array(record["is_used"]), {}
    for name, dims in (_SEGMENT_DIMS | _TEST_DIMS).items():
        variable = result.variables.get(f"segment_{name}")
        if variable is None or set(variable.dims) != set(dims):
            raise InputError(
                f"This result has lost `segment_{name}`, which holds its fitted test. Use the "
                "result as find_loci gave it, and choose its variables afterwards."
            )
        array = variable.transpose(*dims).values
        values[name] = array[..., is_used] if "study" in dims else array
    mixture = Mixture(
        Weights(**_as_arrays(record["weights"])),
        Effects(**_as_arrays(record["effects"])),
        NullFactor(**_as_arrays(record["null"])),
        record["usual_snps"],
        Reweighting(**record["reweighting"]),
    )
    segments = Segments(**{name: values.pop(name) for name in _SEGMENT_DIMS})
    return LocusTest(is_used, mixture, record["own_p"], segments, **values)


def with_candidates(result: xr.Dataset, candidates: Candidates) -> xr.Dataset:
    """Return the result with these candidates in place of any others, labelled by their leads."""
    values: dict[str, np.ndarray] = {
        "qvalue": candidates.qvalue,
        "lfdr": candidates.lfdr,
        "pp_in": candidates.pp_in,
        "measured": ~np.isnan(candidates.pp_in),
        "lead_index": candidates.lead,
        "first_index": candidates.first,
        "last_index": candidates.last,
        "pp_same_variant": candidates.pp_same_variant,
        "long_ld": candidates.long_ld,
        "signs_disagree": candidates.signs_disagree,
    }
    variables = {
        name: xr.Variable(spec.dims, values[name], {"description": spec.description})
        for name, spec in (LOCUS_VARIABLES | OPTIONAL_LOCUS_VARIABLES).items()
    }
    coords = {name: variables.pop(name) for name in values if name.endswith("_index")}
    for name, (source, index) in _PLACES.items():
        if source in result:
            taken = result.variables[source][values[index]]
            coords[name] = xr.Variable("locus", taken.data, taken.attrs)
    coords["locus"] = coords["lead_index"].copy()
    result = result.drop_dims("locus", errors="ignore").drop_vars("locus", errors="ignore")
    return with_snps_aside(result).assign(variables).assign_coords(coords)


def _as_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _as_lists(each) for name, each in value.items()}
    return np.asarray(value).tolist()


def _as_arrays(record: dict[str, Any]) -> dict[str, Any]:
    return {name: np.array(x) if isinstance(x, list) else x for name, x in record.items()}
