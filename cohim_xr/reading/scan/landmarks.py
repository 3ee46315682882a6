"""A sample of a file's IDs with their positions, by which genome builds are compared."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from cohim_xr.arrays import Integers, Mask
from cohim_xr.reading.arrow_strings import hash_strings
from cohim_xr.reading.position_keys import NO_KEY
from cohim_xr.reading.sort.argsort import group_starts

N_LANDMARKS = 1000


class Landmarks:
    """The IDs with the smallest hashes, which every study that has them also picks, in order."""

    def __init__(self) -> None:
        self.hashes: Integers = np.empty(0, np.int64)
        self.keys: Integers = np.empty(0, np.int64)  # Of their positions.
        self.ids = pa.array([], pa.string())

    def add(self, ids: pa.StringArray, keys: Integers, usable: Mask) -> None:
        hashes = hash_strings(ids)
        is_full = self.hashes.size == N_LANDMARKS
        rows = np.flatnonzero(usable & (hashes <= self.hashes[-1]) if is_full else usable)
        if rows.size > N_LANDMARKS:
            rows = rows[np.argpartition(hashes[rows], N_LANDMARKS)[:N_LANDMARKS]]
        if not rows.size:
            return
        hashes, keys = np.append(self.hashes, hashes[rows]), np.append(self.keys, keys[rows])
        order = np.argsort(hashes)
        starts = np.flatnonzero(group_starts(hashes[order]))
        lowest, highest = (x.reduceat(keys[order], starts) for x in (np.minimum, np.maximum))
        kept = order[starts[:N_LANDMARKS]]
        self.hashes = hashes[kept]
        # An ID at several positions is a placeholder, such as "-".
        self.keys = np.where(lowest == highest, lowest, NO_KEY)[:N_LANDMARKS]
        self.ids = pa.concat_arrays([self.ids, ids.take(rows)]).take(kept)
