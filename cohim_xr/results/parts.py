"""What is left of a result after xarray has cut, masked, sorted or joined it.

Every method of a result starts here, with `part_of` if a part will do, and otherwise `whole`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cohim_xr.arrays import Integers
from cohim_xr.blocks.source import in_blocks
from cohim_xr.errors import InputError, warn
from cohim_xr.execution.graphs import chunk_offsets, map_chunks
from cohim_xr.records.attributes import (
    CHROMOSOME_STARTS,
    DECISION,
    DIAGNOSTICS,
    LOCI,
    MIXTURE,
    NOT_A_RESULT,
    SCREEN,
)
from cohim_xr.results.studies import study_names
from cohim_xr.results.variables import array_of
from cohim_xr.schema import (
    EFFECT_VARIABLES,
    INPUT_VARIABLES,
    LOCUS_VARIABLES,
    MODEL_VARIABLES,
    OPTIONAL_LOCUS_VARIABLES,
    RESULT_VARIABLES,
    SNP_INDEX,
    counts_from_zero,
    snp_index,
    with_snp_variables,
    with_snps_aside,
)

_NEEDED = ("rlis", "evalue", "reject")
_HOW_TO_CUT = "Take a part along `snp` alone, as in result.isel(snp=(result.chrom == 1).values)."


@dataclass(frozen=True)
class Part:
    """The SNPs of a fit that a Dataset holds: those from each of `starts` up to its `stops`.

    `dataset` has just those SNPs, in the order of the fit. Unless `is_indexed`, their indices in
    the fit are unknown, and their offsets in the Dataset stand in.
    """

    dataset: xr.Dataset
    starts: Integers
    stops: Integers
    n_fitted: int
    is_indexed: bool = True

    @property
    def is_whole(self) -> bool:
        return self.dataset.sizes["snp"] == self.n_fitted

    def holds(self, indices: NDArray[Any]) -> NDArray[np.bool_]:
        """Tell which of these SNPs of the fit are in the part."""
        n_begun = self.starts.searchsorted(indices, "right")
        n_ended = self.stops.searchsorted(indices, "right")
        return n_begun > n_ended

    def held_between(self, first: Integers, last: Integers) -> tuple[Integers, Integers]:
        """Return the first and last SNP that the part holds of each range. It must hold one."""
        following = self.starts[self.stops.searchsorted(first, "right")]
        preceding = self.stops[self.starts.searchsorted(last, "right") - 1] - 1
        return np.maximum(first, following), np.minimum(last, preceding)

    def offsets_of(self, indices: Integers) -> Integers:
        """Return where these SNPs of the fit, which it must hold, are in `dataset`."""
        lengths = self.stops - self.starts
        span_offsets = lengths.cumsum() - lengths
        span = self.starts.searchsorted(indices, "right") - 1
        return span_offsets[span] + (indices - self.starts[span])


def has_hmm(result: xr.Dataset) -> bool:
    """Tell a result of `fit` from one of `find_loci`, which tests no single SNP."""
    return not MIXTURE.is_in(result)


def require_hmm(result: xr.Dataset, what: str) -> None:
    if not has_hmm(result):
        raise InputError(
            f"{what} needs the hidden Markov model's SNPs, and find_loci tests only loci. Call "
            "ds.cohim.fit() for them."
        )


def is_result(ds: xr.Dataset) -> bool:
    return DECISION.is_in(ds) and all(name in ds for name in _needed(ds))


def part_of(result: xr.Dataset) -> Part:
    """Return what the Dataset holds of its fit, or raise if it can no longer be read as one."""
    _check_form(result)
    result = with_snp_variables(result)
    n_fitted, size = DECISION.read(result)["n_snps"], result.sizes["snp"]
    is_indexed = SNP_INDEX in result or size == n_fitted
    if not is_indexed:
        warn(
            f"This part of a result has no `{SNP_INDEX}`, so its SNPs are numbered from 0, and not "
            "as in the whole. Open the whole with cohim_xr.open_result, and take the part again."
        )
    offsets, starts, lengths = _spans(result, _may_be_masked(result)).T
    order = np.argsort(starts, kind="stable")
    offsets, starts, lengths = offsets[order], starts[order], lengths[order]
    stops = starts + lengths
    if (starts[1:] < stops[:-1]).any() or stops.max(initial=0) > n_fitted:
        raise InputError(
            "This Dataset holds a SNP twice, or SNPs of several fits. Join only parts of one "
            "result that do not overlap, or call the method on each result and join the tables."
        )
    dataset = _taken(result.drop_vars(spread_variables(result)), offsets, lengths)
    for name in ("reject", "reject_hmm"):
        if name in dataset and dataset[name].dtype != bool:
            dataset = dataset.assign({name: dataset.variables[name].astype(bool)})
    untouched = SNP_INDEX not in result or counts_from_zero(result.variables[SNP_INDEX])
    if not untouched and dataset.sizes["snp"] == n_fitted:
        if has_hmm(dataset):
            _require_one_fit(dataset)
        # With an index that is known to count from 0, the next method need not read it again.
        _, counting, _ = snp_index(dataset)
        dataset = dataset.assign_coords({SNP_INDEX: ("snp", counting, dataset[SNP_INDEX].attrs)})
    apart = starts[1:] != stops[:-1]
    starts, stops = (
        np.append(starts[:1], starts[1:][apart]),
        np.append(stops[:-1][apart], stops[-1:]),
    )
    return Part(dataset, starts, stops, n_fitted, is_indexed)


def whole(result: xr.Dataset, method: str) -> xr.Dataset:
    """Return the result in the order of its fit, or raise if it lacks a SNP or a study."""
    _check_form(result)
    n_studies = len(DIAGNOSTICS.read(result)["studies"])
    if result.sizes["study"] != n_studies or not (part := part_of(result)).is_whole:
        raise InputError(
            f"This is only a part of a result, and {method} is about all SNPs and studies of the "
            f"fit. Call {method} on the whole result, and take the part afterwards."
        )
    require_unspread(result)
    return part.dataset


def storable(result: xr.Dataset) -> xr.Dataset:
    """Return what to save. Of a masked result, that is its SNPs without the copies of the model."""
    if SCREEN.is_in(result):
        return result
    if not has_hmm(result):
        return with_snps_aside(result)
    return part_of(result).dataset if is_result(result) and spread_variables(result) else result


def had_chromosomes(result: xr.Dataset) -> bool:
    return SNP_INDEX in result and bool(result[SNP_INDEX].attrs.get("fit_had_chrom"))


def require_chromosomes(result: xr.Dataset) -> None:
    if "pos" in result and "chrom" not in result and had_chromosomes(result):
        raise InputError("This result has lost `chrom`, and `pos` needs it. Keep them both.")


def spread_variables(result: xr.Dataset) -> list[str]:
    """Return the model's variables that `where` or `concat` has repeated for every SNP."""
    return [name for name in MODEL_VARIABLES if name in result and "snp" in result[name].dims]


def require_unspread(result: xr.Dataset) -> None:
    if spread_variables(result):
        raise InputError(
            "`where` or `concat` has repeated the model for every SNP. Use the whole result. To "
            'keep the model, take parts with isel, and join them with data_vars="minimal".'
        )


def _needed(result: xr.Dataset) -> tuple[str, ...]:
    return _NEEDED if has_hmm(result) else tuple(LOCUS_VARIABLES)


def _check_form(result: xr.Dataset) -> None:
    if isinstance(result, xr.Dataset) and SCREEN.is_in(result):
        raise InputError(
            "This is for a result of fit or of find_loci, and this one is a screen's. Its tables "
            "are .cohim.hits(), .cohim.loci() and .cohim.traits()."
        )
    if not isinstance(result, xr.Dataset) or not DECISION.is_in(result):
        raise InputError(NOT_A_RESULT)
    lacking = [name for name in _needed(result) if name not in result]
    if "pvalue" not in result and "mlog10p" not in result:
        lacking.append("pvalue or mlog10p")
    if "study" not in result.coords:
        lacking.append("study")
    if SNP_INDEX not in result and CHROMOSOME_STARTS.is_in(result):
        lacking.append(SNP_INDEX)
    if "locus" not in result and LOCI.is_in(result):
        lacking.append("locus")
    if lacking:
        maker = "fit" if has_hmm(result) else "find_loci"
        raise InputError(
            f"This result of {maker} has lost {lacking}. Keep them when you drop others."
        )
    own = RESULT_VARIABLES if has_hmm(result) else LOCUS_VARIABLES | OPTIONAL_LOCUS_VARIABLES
    for name, spec in (INPUT_VARIABLES | own).items():
        # A choice of pairs does no harm, and a user's own coordinate may be called `n`.
        if name == "pair_rlis" or name in EFFECT_VARIABLES:
            continue
        if name in result and set(result[name].dims) != set(spec.dims):
            raise InputError(
                f"`{name}` has the dimensions {result[name].dims}, and a result's has {spec.dims}. "
                f"{_HOW_TO_CUT} Choose one SNP, locus or study with a list, as in isel(snp=[0])."
            )
    if has_hmm(result) and result["rlis"].dtype.kind != "f":
        raise InputError(
            f"`rlis` was converted to {result['rlis'].dtype}, which lost its values. Use the "
            "result as it was, and convert the table afterwards."
        )
    if len(set(names := study_names(result))) < len(names):
        raise InputError(f"Study names must differ: {names}. Choose or name each study once.")


def _require_one_fit(result: xr.Dataset) -> None:
    """Joined parts keep the first one's records, which then must count the discoveries of all."""
    if int(result["reject"].sum()) != DECISION.read(result)["n_reject"]:
        raise InputError(
            "This Dataset joins parts of several fits, or of one at several levels. Call the "
            "method on each result, and join the tables."
        )


def _may_be_masked(result: xr.Dataset) -> bool:
    """Tell without reading. A mask along `snp` leaves its mark on `reject` or on the model."""
    return has_hmm(result) and (
        result["reject"].dtype != bool
        or "transition" not in result
        or bool(spread_variables(result))
    )


def _spans(result: xr.Dataset, masked: bool) -> Integers:
    """Return a row for each span of the fit's consecutive SNPs: offset, first index and length."""
    size = result.sizes["snp"]
    if size == 0:
        return np.empty((0, 3), np.int64)
    indexed = SNP_INDEX in result and not counts_from_zero(result.variables[SNP_INDEX])
    names = [SNP_INDEX] if indexed else []
    if masked:
        names += [*_NEEDED, "mlog10p" if "mlog10p" in result else "pvalue"]
    if not names:
        return np.array([[0, 0, size]])
    arrays = [in_blocks(array_of(result.variables[name])) for name in names]
    tasks = map_chunks("part", partial(_spans_in_block, names), chunk_offsets(arrays[0]), *arrays)
    return np.concatenate(dask.compute(*tasks.delayed()))


def _spans_in_block(names: list[str], offset: int, *chunks: NDArray[Any]) -> Integers:
    block = dict(zip(names, chunks, strict=True))
    size = next(iter(block.values())).shape[-1]
    index = block[SNP_INDEX] if SNP_INDEX in block else np.arange(offset, offset + size)
    held = ~np.isnan(index)
    if "rlis" in block:
        held &= ~_is_blank(block)
    follows = held[1:] & held[:-1] & (np.diff(index) == 1)
    firsts = np.flatnonzero(held & np.append(True, ~follows))
    lasts = np.flatnonzero(held & np.append(~follows, True))
    return np.column_stack([offset + firsts, index[firsts].astype(np.int64), lasts - firsts + 1])


def _is_blank(block: dict[str, NDArray[Any]]) -> NDArray[np.bool_]:
    """Return the SNPs that were masked: NaN, or one fill value in every variable."""
    rlis, evidence = block["rlis"], block["mlog10p" if "mlog10p" in block else "pvalue"]
    filled = (rlis == block["evalue"]) & (rlis == block["reject"]) & (rlis == evidence).all(axis=0)
    return filled | np.isnan(rlis) | np.isnan(block["reject"].astype(float))


def _taken(result: xr.Dataset, offsets: Integers, lengths: Integers) -> xr.Dataset:
    """Return these spans of SNPs, as a slice where they follow each other."""
    size = int(lengths.sum())
    if (offsets[1:] == (offsets + lengths)[:-1]).all():
        first = int(offsets[0]) if size else 0
        return (
            result if size == result.sizes["snp"] else result.isel(snp=slice(first, first + size))
        )
    shifts = offsets - (lengths.cumsum() - lengths)
    return result.isel(snp=np.arange(size) + shifts.repeat(lengths))
