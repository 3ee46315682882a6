"""Whether the studies put the same IDs at the same positions, judged on a sample of IDs."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from cohim_xr.errors import InputError
from cohim_xr.reading.genome import Genome
from cohim_xr.reading.plan import Reading
from cohim_xr.reading.rows import NO_PLACE, POSITION_MASK, are_close
from cohim_xr.reading.variants import POSITION_BITS

JOIN_ON_ID = (
    "Lift one over, or join on IDs with --join id (join='id'), which takes the positions of the "
    "first study that has any."
)

# Two builds agree on a few positions, and two releases of one build disagree on a few.
_SHARE_TO_REFUSE = 0.25
_SHARE_TO_WARN = 0.02


def compare_builds(readings: Sequence[Reading], genome: Genome) -> tuple[list[str], bool]:
    """Refuse different builds. Return warnings, and whether positions are slightly off."""
    samples = [_sample(*study) for study in zip(readings, genome.ranks, strict=True)]
    warnings, slightly_off = [], False
    for (one, first), (two, second) in combinations(zip(readings, samples, strict=True), 2):
        ids = sorted(first.keys() & second.keys())
        here, there = (np.array([own[name] for name in ids], np.int64) for own in (first, second))
        close = are_close(here, there)
        for is_far, rows in enumerate(map(np.flatnonzero, (close & (here != there), ~close))):
            if rows.size < min(3, len(ids)) or rows.size <= _SHARE_TO_WARN * len(ids):
                continue
            finding = (
                f"{rows.size:,} of {len(ids):,} sampled IDs that {one.name} and {two.name} share "
                f"are at {'' if is_far else 'slightly '}different positions, such as "
                f"{ids[rows[0]]!r} at {_spelled(here[rows[0]], genome)} and at "
                f"{_spelled(there[rows[0]], genome)}"
            )
            if not is_far:
                slightly_off = True
                warnings.append(
                    f"{finding}, as when positions count from 0 or were rounded to single "
                    "precision. Such rows are matched by ID, and take the earlier study's position."
                )
            elif rows.size > max(_SHARE_TO_REFUSE * len(ids), 1):
                raise InputError(
                    f"{one.sources[0].label} and {two.sources[0].label} seem to be on different "
                    f"genome builds: {finding}. {JOIN_ON_ID}"
                )
            else:
                warnings.append(f"{finding}. Those do not match; --join id would match them.")
    return warnings, slightly_off


def _sample(reading: Reading, ranks_by_file: Sequence[np.ndarray]) -> dict[str, int]:
    return {
        name: int(ranks[place >> POSITION_BITS]) << POSITION_BITS | place & POSITION_MASK
        for scan, ranks in zip(reading.scans, ranks_by_file, strict=True)
        for (_, name), place in scan.landmarks.items()
        if place != NO_PLACE and not name.isdigit()  # Row numbers name nothing outside their file.
    }


def _spelled(place: int, genome: Genome) -> str:
    return f"{genome.names[place >> POSITION_BITS]}:{place & POSITION_MASK}"
