"""Checking the input Dataset: first its form, and then, once it has been read, its values."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import xarray as xr

from cohim_xr.api.effect_inputs import problems_of_scale, with_sound_effects
from cohim_xr.api.other_names import with_own_names
from cohim_xr.api.unused_inputs import unused_inputs
from cohim_xr.arrays import Integers
from cohim_xr.blocks.duplicate_studies import duplicates_in
from cohim_xr.blocks.genome import Genome, load_genome
from cohim_xr.blocks.source import Source
from cohim_xr.blocks.survey import Survey
from cohim_xr.duplicate_studies import duplicates_refusal
from cohim_xr.errors import BeyondHmm, InputError
from cohim_xr.execution.client import active_client
from cohim_xr.execution.waiting import wait_for_a_worker
from cohim_xr.progress import progress_bar
from cohim_xr.records.attributes import ACCOUNTING
from cohim_xr.results.studies import study_names
from cohim_xr.results.variables import array_of
from cohim_xr.schema import (
    EFFECT_VARIABLES,
    INPUT_VARIABLES,
    SNP_COORDINATES,
    chrom_names,
    source_of_signs,
    with_snp_variables,
)
from cohim_xr.stats.hmm.grid import GRID

LEAST_SNPS = 100
# Half of the null SNPs have p > 0.5. Fewer than this share means that someone has filtered them.
LEAST_LARGE_SHARE = 0.02
LEAST_HITS = 10  # So many null p-values are all below 0.5 once in 1,000 times.
_NUMERIC = ("pvalue", "mlog10p", "sign", "z", "pos")
_HOW_TO_SORT = 'Sort them with ds.sortby(["chrom", "pos"]), or read the files with cohim_xr.ingest.'


def checked(ds: xr.Dataset, *, least_studies: int = 2) -> xr.Dataset:
    """Return the input's own variables as (study, snp), or raise with every fault of form."""
    if not isinstance(ds, xr.Dataset):
        raise InputError(f"Expected an xarray Dataset, not a {type(ds).__name__}.")
    ds = with_own_names(_without_pandas_types(with_snp_variables(ds)))
    if problems := _problems_of_form(ds, least_studies):
        raise InputError(" ".join(problems))
    ds = with_sound_effects(ds).set_coords([name for name in SNP_COORDINATES if name in ds])
    ds = ds.drop_vars([name for name in ds.data_vars if name not in INPUT_VARIABLES])
    ds = ds.drop_dims([dim for dim in ds.dims if dim not in ("study", "snp")])
    for name in list(ds.data_vars):
        if ds[name].dims != ("study", "snp"):
            ds[name] = ds[name].transpose("study", "snp")
    if "study" not in ds.coords:
        ds = ds.assign_coords(study=[f"study{k + 1}" for k in range(ds.sizes["study"])])
    return ds


def checked_for_analysis(ds: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """Return `checked(ds)`, and a warning for each of its variables that will be passed over."""
    own = checked(ds)
    wait_for_a_worker(active_client())
    unused, messages = unused_inputs(with_own_names(ds))
    # The tables would otherwise show values that the fit never saw.
    return own.drop_vars(unused), messages


def _without_pandas_types(ds: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with NumPy arrays in place of pandas' own, which Dask cannot cut up."""
    ds = ds.copy()
    for name, variable in list(ds.variables.items()):
        if not isinstance(variable.dtype, np.dtype):
            ds[name] = variable.dims, np.asarray(variable.values), variable.attrs
    return ds


def _problems_of_form(ds: xr.Dataset, least_studies: int) -> list[str]:
    problems = problems_of_scale(ds)
    if "pvalue" not in ds and "mlog10p" not in ds:
        problems.append("The Dataset needs a variable `pvalue`, `mlog10p` or `z`.")
    for name, spec in INPUT_VARIABLES.items():
        if name in EFFECT_VARIABLES:
            continue
        if name in ds and set(ds[name].dims) != set(spec.dims):
            problems.append(f"`{name}` must have the dimensions {spec.dims}, not {ds[name].dims}.")
        elif name in ds and name in _NUMERIC and ds[name].dtype.kind not in "iuf":
            problems.append(f"`{name}` must hold numbers, not {ds[name].dtype}.")
    if (n_studies := ds.sizes.get("study", 2)) < least_studies:
        problems.append(f"Replication needs at least two studies, and the data have {n_studies}.")
    if ds.sizes.get("snp") == 0:
        problems.append("The data have no SNPs.")
    if "study" in ds.dims and len(set(names := study_names(ds))) < len(names):
        problems.append(f"Study names must differ: {names}.")
    return problems


def source_of(ds: xr.Dataset) -> Source:
    """Return the working blocks of a checked Dataset. Nothing is read yet."""

    def data(*names: str | None) -> Any:
        return next((array_of(ds.variables[name]) for name in names if name in ds), None)

    return Source.of(
        data("mlog10p", "pvalue"),
        logarithmic="mlog10p" in ds,
        signed=data(source_of_signs(ds)),
        chrom=data("chrom"),
        pos=data("pos"),
        signed_is_z=source_of_signs(ds) == "z",
    )


def read_genome(
    source: Source,
    memory: int | None,
    scratch: str | os.PathLike[str] | None,
    progress: bool,
    **coding: Any,
) -> Genome:
    with progress_bar("Reading", enabled=progress, total=len(source.offsets), unit="block") as bar:
        return load_genome(
            source,
            memory=memory,
            scratch=None if scratch is None else os.fspath(scratch),
            on_block=bar.update if progress else None,
            **coding,
        )


def check_values(
    ds: xr.Dataset, survey: Survey, *, for_fitting: bool, allow_gaps: bool = False
) -> None:
    """Raise if the values are invalid or, where a model is to be fitted, cannot support one.

    The locus test can `allow_gaps`: it needs no SNP that every study has, and skips an empty study.
    """
    problems = _problems_of_order(ds, survey)
    n_measured = survey.n_measured
    n_usable = int(np.sort(n_measured)[-2]) if allow_gaps else survey.n_complete
    too_few = for_fitting and n_usable < LEAST_SNPS
    # The join leaves a complete study with only the SNPs of a list of hits, which is not its fault.
    is_cut = too_few or any(_large_share(own) < LEAST_LARGE_SHARE for own in survey.histograms)
    lists = _lists_of_hits(ds) if for_fitting and is_cut else {}
    problems += [f"Study {name!r} {_hits_only(share)}" for name, share in lists.items()]
    for study, name in enumerate(study_names(ds)):
        if allow_gaps and not n_measured[study]:
            continue
        problem = _invalid_values(survey, study, "mlog10p" in ds)
        if for_fitting and not too_few and not lists:
            problem = problem or _unusable_values(survey, study)
        if problem:
            problems.append(f"Study {name!r} {problem}")
    if too_few and allow_gaps and not problems:
        problems.append(
            f"Too few SNPs to test loci: two studies must have {LEAST_SNPS} p-values each, and the "
            f"second largest has {n_usable}. Give all SNPs."
        )
    elif too_few and not problems:
        raise BeyondHmm(
            f"Too few SNPs to fit: {n_usable} have a p-value in every study, and at least "
            f"{LEAST_SNPS} are needed. Give all SNPs, or give `parameters`. If the studies have "
            "gaps, find_loci (cohim-xr loci) needs no such SNP.",
            cause=f"fewer than {LEAST_SNPS} SNPs are in every study",
        )
    if problems:
        raise InputError(" ".join(problems))


def refuse_duplicates(ds: xr.Dataset, genome: Genome) -> None:
    """Raise if two studies are tests of one sample, unless the ingest was told to allow it."""
    accounting = ACCOUNTING.get(ds)
    if accounting and accounting.get("allow_same_sample"):
        return
    if duplicates := duplicates_in(genome):
        raise InputError(duplicates_refusal(duplicates, study_names(ds)))


def _lists_of_hits(ds: xr.Dataset) -> dict[str, float]:
    """Return the share of large p-values in each list of hits that limited the join."""
    accounting = ACCOUNTING.get(ds)
    if not accounting or accounting["keep"] != "shared":
        return {}
    return {
        study["name"]: study["share_above_half"]
        for study in accounting["studies"]
        if study.get("share_above_half", 1) < LEAST_LARGE_SHARE and study["read"] >= LEAST_HITS
    }


def _invalid_values(survey: Survey, study: int, logarithmic: bool) -> str | None:
    least, greatest = survey.least[study], survey.greatest[study]
    if np.isnan(least):
        return "has no p-values: all are missing (NaN). Leave it out."
    if logarithmic and least < 0:
        return f"has a negative -log10 p ({least:g}), so p is outside [0, 1]. Is it log10 p?"
    if not logarithmic and (least < 0 or greatest > 1):
        return (
            f"has p-values outside [0, 1], from {float(least)!r} to {float(greatest)!r}. "
            "If they are -log10 p, name the variable `mlog10p`."
        )
    return None


def _unusable_values(survey: Survey, study: int) -> str | None:
    if survey.least[study] == survey.greatest[study]:
        return "is constant: all its p-values are the same. Check the column that was read."
    share = _large_share(survey.histograms[study])
    return _hits_only(share) if share < LEAST_LARGE_SHARE else None


def _large_share(histogram: Integers) -> float:
    """Return the share of p-values above 0.5. The last bin counts the missing ones."""
    measured = histogram[:-1]
    return measured[GRID.largest_p[:-1] > 0.5 + 1e-9].sum() / max(measured.sum(), 1)


def _hits_only(share: float) -> str:
    return (
        f"seems to hold hits only: {share:.1%} of its p-values are above 0.5. The model "
        "learns from the null SNPs too, so give the full summary statistics."
    )


def _problems_of_order(ds: xr.Dataset, survey: Survey) -> list[str]:
    if survey.repeat is not None:
        index, label = survey.repeat
        name = "missing" if label is None else chrom_names([label], ds["chrom"].attrs)[0]
        fault = f"chromosome {name!r} comes back at SNP {index:,}, after another"
    elif survey.first_fall is not None:
        fault = f"the position falls at SNP {survey.first_fall:,}"
        fault += "" if "chrom" in ds else ", and there is no `chrom` to start a new chromosome"
    else:
        return []
    return [f"The SNPs are not sorted in genome order: {fault}. {_HOW_TO_SORT}"]
