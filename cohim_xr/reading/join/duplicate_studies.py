"""The check for duplicate studies, on a sample of the joined SNPs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats
from cohim_xr.duplicate_studies import describe_duplicates, duplicates_refusal, find_duplicates
from cohim_xr.errors import InputError
from cohim_xr.reading.choose.agreement import z_of_mlog10p


@dataclass(frozen=True)
class SampledSnps:
    """Evenly spaced SNPs of one partition, by SNP and study."""

    mlog10p: Floats
    sign: NDArray[np.int8]
    eaf: Floats  # NaN where it is unknown.

    @classmethod
    def of(
        cls, mlog10p: Floats, sign: NDArray[np.int8], eaf: Floats | None, most: int
    ) -> SampledSnps:
        step = -(-len(mlog10p) // most)
        known = np.full(sign[::step].shape, np.nan) if eaf is None else eaf[::step].astype(float)
        return cls(mlog10p[::step].copy(), sign[::step].copy(), known)


def check_duplicates(
    names: Sequence[str], samples: Sequence[SampledSnps], *, allowed: bool
) -> list[str]:
    """Refuse duplicate studies, or warn of them if the user insists."""
    sizes = z_of_mlog10p(np.concatenate([sample.mlog10p for sample in samples]).T)
    duplicates = find_duplicates(sizes, np.concatenate([sample.sign for sample in samples]).T)
    if duplicates and not allowed:
        raise InputError(duplicates_refusal(duplicates, names))
    return [describe_duplicates(duplicates, names)] if duplicates else []
