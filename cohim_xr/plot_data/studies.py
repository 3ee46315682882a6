"""What a plot needs to know about the Dataset that it is asked to draw."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from cohim_xr.api.inputs import checked
from cohim_xr.errors import InputError
from cohim_xr.plot_data.drawable import Captions, Chromosomes, Outline
from cohim_xr.records.attributes import DECISION
from cohim_xr.results.parts import has_hmm, is_result, part_of, require_chromosomes
from cohim_xr.results.studies import study_names
from cohim_xr.schema import chrom_names

# A study's name, or its index along `study`.
Study = str | int

DECISIONS = ("reject", "reject_hmm")


def names_of(ds: xr.Dataset) -> list[str]:
    """Return the studies' names, or raise if `ds` is neither summary statistics nor a result."""
    return study_names(checked(ds))


def captions_of(ds: xr.Dataset, outline: Outline) -> Captions:
    names = chromosome_names(ds, outline.chromosomes)
    return Captions(names_of(ds), names, "pos" in ds, DECISION.get(ds))


def chromosome_names(ds: xr.Dataset, chromosomes: Chromosomes) -> list[str] | None:
    require_chromosomes(ds)
    if "chrom" not in ds:
        return None
    names = chrom_names(chromosomes.label, ds["chrom"].attrs).tolist()
    if len(set(names)) < len(names):
        raise InputError("The SNPs are not in genome order. Plot them as fit gave them.")
    return names


def require_result(ds: xr.Dataset) -> None:
    needed = ("rlis", *DECISIONS) if has_hmm(ds) else ()
    if not DECISION.is_in(ds) or not all(name in ds for name in needed):
        raise InputError("This needs a result of fit. Call ds.cohim.fit() first.")
    names_of(ds)


def held_result(ds: xr.Dataset) -> xr.Dataset:
    """Return the SNPs that a result or a part of one holds, in the order of the fit."""
    result = part_of(ds).dataset
    require_result(result)
    return result


def held_snps(ds: xr.Dataset) -> xr.Dataset:
    """As `held_result`, for the plots that also take summary statistics."""
    return part_of(ds).dataset if is_result(ds) else ds


def indices_of(ds: xr.Dataset, studies: Study | Sequence[Study] | None) -> list[int]:
    """Return where the chosen studies are along `study`. None chooses all."""
    names = names_of(ds)
    if studies is None:
        return list(range(len(names)))
    chosen = [studies] if isinstance(studies, str | int | np.integer) else list(studies)
    if not chosen:
        raise InputError(f"Choose at least one of the studies {names}.")
    return [_index(study, names) for study in chosen]


def chain_of(result: xr.Dataset, model: xr.Dataset, pair: int | Sequence[Study]) -> int:
    """Return the index along `pair` of a chain, which is given by that or by its studies."""
    chains = model["pair_study"].values.tolist()
    if isinstance(pair, int | np.integer):
        if -len(chains) <= pair < len(chains):
            return int(pair) % len(chains)
    else:
        names = names_of(result)
        wanted = {names[at] for at in indices_of(result, pair)}
        if found := [at for at, members in enumerate(chains) if set(members) == wanted]:
            return found[0]
    raise InputError(f"There is no chain {pair!r}. The model's are, from 0: {chains}.")


def _index(study: Study, names: list[str]) -> int:
    if isinstance(study, int | np.integer) and -len(names) <= study < len(names):
        return int(study) % len(names)
    if isinstance(study, str) and study in names:
        return names.index(study)
    raise InputError(f"There is no study {study!r}. The studies are {names}.")
