"""Histograms of rLIS that can be refined until they answer exactly as a full sort would."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cohim_xr.arrays import Floats, Integers
from cohim_xr.kernels.binning import tally_by_bits

_BUCKET_BITS = 12
# The first pass splits each halving into 64 buckets, and lumps together all below this.
_FIRST_SHIFT, _FIRST_FLOOR = 46, 2.0**-40


def _bits(value: float) -> int:
    return int(np.float64(value).view(np.int64))


@dataclass(frozen=True)
class ValueRange:
    """A range of values, and how finely to split it. A shift of 0 keeps every value apart."""

    low: float
    high: float
    shift: int
    base: int = 0

    @classmethod
    def everything(cls, *, exact: bool) -> ValueRange:
        if exact:
            return cls(0.0, 1.0, 0)
        return cls(0.0, 1.0, _FIRST_SHIFT, _bits(_FIRST_FLOOR) >> _FIRST_SHIFT)

    @classmethod
    def between(cls, low: float, high: float, *, exact: bool) -> ValueRange:
        shift = 0 if exact else max((_bits(high) - _bits(low)).bit_length() - _BUCKET_BITS, 1)
        tiny = _bits(high) - _bits(low) < 2**_BUCKET_BITS
        return cls(low, high, 0 if tiny else shift, _bits(low) >> shift)


@dataclass(frozen=True)
class Rejections:
    """The values at or below a threshold, for each of some levels. With none, it is -1."""

    threshold: Floats
    count: Floats
    total: Floats


@dataclass(frozen=True)
class Tally:
    """Buckets in rising order, each with the count, sum, least and greatest of its values."""

    keys: Integers
    buckets: Floats

    @classmethod
    def of(cls, values: Floats, value_range: ValueRange) -> Tally:
        """Return the tally of the values in the range."""
        if value_range.shift == 0:
            inside = values[(values >= value_range.low) & (values <= value_range.high)]
            distinct, counts = np.unique(inside, return_counts=True)
            buckets = np.column_stack([counts, counts * distinct, distinct, distinct])
            return cls(distinct.view(np.int64), buckets)
        buckets = tally_by_bits(
            values, value_range.low, value_range.high, value_range.base, value_range.shift
        )
        keys = np.flatnonzero(buckets[:, 0])
        return cls(keys, buckets[keys])

    def __add__(self, other: Tally) -> Tally:
        keys = np.union1d(self.keys, other.keys)
        buckets = np.tile([0.0, 0.0, np.inf, 0.0], (keys.size, 1))
        buckets[np.searchsorted(keys, self.keys)] = self.buckets
        at = np.searchsorted(keys, other.keys)
        buckets[at, :2] += other.buckets[:, :2]
        buckets[at, 2] = np.minimum(buckets[at, 2], other.buckets[:, 2])
        buckets[at, 3] = np.maximum(buckets[at, 3], other.buckets[:, 3])
        return Tally(keys, buckets)


class StepUp:
    """What is known so far of the step-up rule on one set of rLIS, at every level.

    Tied values enter as one, at the mean of all of them and all smaller values. So the mean of
    what is rejected never exceeds the level.
    """

    def __init__(self, buckets: Floats) -> None:
        self._buckets = buckets
        count, total, least, greatest = buckets.T
        self._counts, self._totals = np.append(0, count.cumsum()), np.append(0, total.cumsum())
        self._thresholds = np.append(-1.0, greatest)
        self._mixed = least < greatest
        self._means = self._totals[1:] / self._counts[1:]
        # A mixed bucket does not say how often its least value occurs. Once is the lowest bound.
        with_least = (self._totals[:-1] + least) / (self._counts[:-1] + 1)
        # The levels below which nothing of each bucket enters.
        self.entries = np.maximum.accumulate(np.where(self._mixed, with_least, self._means))

    @cached_property
    def _completions(self) -> Floats:
        """Levels by which each bucket has entered whole."""
        return np.maximum.accumulate(np.maximum(self._means, self.entries))

    def surely(self, levels: Floats) -> Rejections:
        return self._first(np.searchsorted(self._completions, levels, side="right"))

    def possibly(self, levels: Floats) -> Rejections:
        return self._first(np.searchsorted(self.entries, levels, side="right"))

    def doubt(self, low: float, high: float, max_exact: int) -> ValueRange | None:
        """Return the range to look into, to know the rule better between two levels."""
        first = np.searchsorted(self._completions, low, side="right")
        last = np.searchsorted(self.entries, high, side="right")
        mixed = first + np.flatnonzero(self._mixed[first:last])
        if mixed.size == 0:
            return None
        inside = self._buckets[mixed[0] : mixed[-1] + 1]
        return ValueRange.between(
            inside[0, 2], inside[-1, 3], exact=inside[:, 0].sum() <= max_exact
        )

    def refined(self, value_range: ValueRange, tally: Tally) -> StepUp:
        least = self._buckets[:, 2]
        below, above = (
            self._buckets[least < value_range.low],
            self._buckets[least > value_range.high],
        )
        return StepUp(np.concatenate([below, tally.buckets, above]))

    def _first(self, n_buckets: Integers) -> Rejections:
        return Rejections(
            self._thresholds[n_buckets], self._counts[n_buckets], self._totals[n_buckets]
        )
