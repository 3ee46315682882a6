"""What a plot needs to know about the Dataset that it is asked to draw."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from cohim_xr.api.inputs import checked, study_names
from cohim_xr.errors import InputError

# A study's name, or its place along `study`.
Study = str | int

DECISIONS = ("reject", "reject_hmm")


def names_of(ds: xr.Dataset) -> list[str]:
    """Return the studies' names, or raise if `ds` is neither summary statistics nor a result."""
    return study_names(checked(ds))


def require_result(ds: xr.Dataset) -> None:
    if "decision" not in ds.attrs or not all(name in ds for name in ("rlis", *DECISIONS)):
        raise InputError("This needs a result of fit. Call ds.cohim.fit() first.")
    names_of(ds)


def places_of(ds: xr.Dataset, studies: Study | Sequence[Study] | None) -> list[int]:
    """Return where the chosen studies are along `study`. None chooses all."""
    names = names_of(ds)
    if studies is None:
        return list(range(len(names)))
    chosen = [studies] if isinstance(studies, str | int | np.integer) else list(studies)
    if not chosen:
        raise InputError(f"Choose at least one of the studies {names}.")
    return [_place(study, names) for study in chosen]


def _place(study: Study, names: list[str]) -> int:
    if isinstance(study, int | np.integer) and -len(names) <= study < len(names):
        return int(study) % len(names)
    if isinstance(study, str) and study in names:
        return names.index(study)
    raise InputError(f"There is no study {study!r}. The studies are {names}.")
