"""From a function that draws one chunk to a Dataset, in memory or lazy."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Integral
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from cohim_xr.errors import InputError
from cohim_xr.schema import CHUNK_SNPS, INPUT_VARIABLES, TEXT

# Given the indices of a chunk's SNPs, returns its z and its effects as (2, study, snp).
Draw = Callable[[NDArray[np.int64]], NDArray[np.float64]]

_SPACING_BP = 500
_DESCRIPTIONS = {name: spec.description for name, spec in INPUT_VARIABLES.items()} | {
    "effect": "Truth: the mean of z",
    "associated": "Truth: the study has a signal here",
    "replicable": "Truth: every study has a signal here",
    "region": "Index of the SNP's region of linkage disequilibrium",
    "causal_effect": "Truth: the variant's own effect in units of z, or 0 if it is not causal",
    "tagged_variant": "Truth: index of the study's causal variant that the SNP tags, or -1",
    "shared_variant": "Truth: index of a tagged variant that is causal in several studies, or -1",
    "query_variant": "Truth: index of a tagged variant, causal in the study and the query, or -1",
    "related": "Truth: the trait's category shares variants with the query",
}


def snp_indices(n_snps: int, lazy: bool | None) -> Any:
    """Return 0, 1, ..., lazily if asked, and by default if they fill more than a chunk."""
    if n_snps > CHUNK_SNPS if lazy is None else lazy:
        return da.arange(n_snps, chunks=CHUNK_SNPS, dtype=np.int64)
    return np.arange(n_snps, dtype=np.int64)


def per_chunk(function: Callable[..., Any], index: Any, dtype: Any, lead: tuple = ()) -> Any:
    """Apply `function` to each chunk of `index`; its results have `lead` as their first axes."""
    if isinstance(index, np.ndarray):
        chunks = np.split(index, range(CHUNK_SNPS, index.size, CHUNK_SNPS))
        return np.concatenate([function(chunk) for chunk in chunks], axis=-1)
    return index.map_blocks(
        function,
        new_axis=range(len(lead)),
        chunks=(*lead, *index.chunks),
        meta=np.empty((0,) * (len(lead) + 1), dtype),
    )


def chunk_generator(seed: int, index: NDArray[np.int64], *stream: int) -> np.random.Generator:
    """Return a generator of the chunk's own, so that no chunk depends on another."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(index[0]), *stream)))


def assemble(
    draw: Draw, index: Any, n_studies: int, *, chrom_snps: int, two_sided: bool
) -> xr.Dataset:
    """Return the Dataset of the SNPs in `index`, on chromosomes of `chrom_snps` SNPs each."""
    z, effect = per_chunk(draw, index, np.float64, (2, n_studies))
    return from_arrays(
        z=z,
        effect=effect,
        associated=effect != 0,
        chrom=index // chrom_snps + 1,
        pos=(index % chrom_snps + 1) * _SPACING_BP,
        index=index,
        two_sided=two_sided,
    )


def from_arrays(
    *, z: Any, effect: Any, associated: Any, chrom: Any, pos: Any, index: Any, two_sided: bool
) -> xr.Dataset:
    """Return the variables that every simulator gives, from NumPy or Dask arrays."""
    pvalue = 2 * ndtr(-abs(z)) if two_sided else ndtr(-z)
    by_study = {"pvalue": pvalue, "z": z, "effect": effect, "associated": associated}
    ds = xr.Dataset(
        {name: (("study", "snp"), values) for name, values in by_study.items()},
        coords={
            "study": [f"study{number + 1}" for number in range(len(z))],
            "chrom": ("snp", chrom.astype(np.int32)),
            "pos": ("snp", pos),
            "snp_id": ("snp", per_chunk(_names, index, TEXT)),
        },
    )
    return describe(ds.assign(replicable=("snp", associated.all(axis=0))))


def describe(ds: xr.Dataset) -> xr.Dataset:
    """Give each variable its description."""
    for name in _DESCRIPTIONS.keys() & ds.variables.keys():
        ds.variables[name].attrs["description"] = _DESCRIPTIONS[name]
    return ds


def _names(index: NDArray[np.int64]) -> NDArray[Any]:
    return np.strings.add("snp", (index + 1).astype(TEXT))


def check_counts(*, at_least: int = 1, **counts: int) -> None:
    """Refuse any of the named values that is not a whole number of at least `at_least`."""
    for name, value in counts.items():
        if not isinstance(value, Integral) or value < at_least:
            raise InputError(
                f"{name} must be a whole number of at least {at_least}, not {value!r}."
            )


def check_shares(**shares: float) -> None:
    """Refuse any of the named values that is outside [0, 1]."""
    for name, value in shares.items():
        if not 0 <= value <= 1:
            raise InputError(f"{name} must be between 0 and 1, not {value!r}.")


def per_study(name: str, value: ArrayLike, n_studies: int) -> NDArray[np.float64]:
    """Return one finite number for each study, from one for all or one for each."""
    values = np.asarray(value, dtype=float)
    if values.shape not in ((), (n_studies,)) or not np.isfinite(values).all():
        raise InputError(
            f"{name} must be one finite number, or one for each of the {n_studies} studies, "
            f"not {value!r}."
        )
    return np.broadcast_to(values, n_studies).copy()


def run_signs(
    rng: np.random.Generator, associated: NDArray[np.bool_], opposite: float
) -> NDArray[np.float64]:
    """Return +1 for each (study, run), but -1 in one study of a share of the shared runs."""
    n_studies, n_runs = associated.shape
    signs = np.ones(associated.shape)
    flipped = np.flatnonzero(associated.all(axis=0) & (rng.random(n_runs) < opposite))
    signs[rng.integers(n_studies, size=flipped.size), flipped] = -1
    return signs
