"""Putting values into bins in one pass."""

import numpy as np

from cohim_xr.arrays import Codes, Floats, Integers
from cohim_xr.kernels.jit import kernel, read_only


@kernel
def code_evenly(
    values: Floats, scale: float, n_fine: int, coarseness: int, last: int, out: Codes
) -> None:
    """Write the bin of each value times `scale`.

    The first `n_fine` bins have width 1, and the rest, up to `last`, width `coarseness`.
    NaN gets `last + 1`.
    """
    shrink = 1.0 / coarseness
    for index in range(values.size):
        # The slack puts a value on an edge, such as p = 0.5, in one bin however it was rounded.
        fine = values[index] * scale + 1e-9
        code = min(fine, n_fine + (fine - n_fine) * shrink)
        code = max(min(code, float(last)), 0.0)
        out[index] = np.int32(code if fine == fine else last + 1.0)


def recode(codes: Codes, table: Codes) -> Codes:
    """Return `table[codes]`, without NumPy's widened copy of the codes."""
    recoded = np.empty(codes.shape, np.uint16)
    _recode(read_only(codes).ravel(), read_only(table), recoded.ravel())
    return recoded


@kernel
def _recode(codes: Codes, table: Codes, recoded: Codes) -> None:
    for at in range(codes.size):
        recoded[at] = table[codes[at]]


def count_codes(codes: Codes, n_codes: int) -> Integers:
    """Return how often each code occurs, without `np.bincount`'s widened copy."""
    counts = np.zeros(n_codes, np.int64)
    _count_codes(read_only(codes), counts)
    return counts


@kernel
def _count_codes(codes: Codes, counts: Integers) -> None:
    for code in codes:
        counts[code] += 1


def tally_by_bits(values: Floats, low: float, high: float, base: int, shift: int) -> Floats:
    """Return the count, sum, least and greatest value of each bucket between `low` and `high`.

    Doubles that are not negative sort as their bits do, so a value's bucket is its leading bits,
    less `base`. Buckets below `base` join the first.
    """
    top = int(np.float64(high).view(np.int64)) >> shift
    buckets = np.zeros((max(top - base, 0) + 1, 4))
    buckets[:, 2] = np.inf
    _tally(read_only(values), low, high, base, shift, buckets)
    return buckets


@kernel
def _tally(values: Floats, low: float, high: float, base: int, shift: int, buckets: Floats) -> None:
    for index in range(values.size):
        value = values[index]
        if low <= value <= high:
            bucket = np.uintp(max((int(np.float64(value).view(np.int64)) >> shift) - base, 0))
            buckets[bucket, 0] += 1.0
            buckets[bucket, 1] += value
            if value < buckets[bucket, 2]:
                buckets[bucket, 2] = value
            if value > buckets[bucket, 3]:
                buckets[bucket, 3] = value
