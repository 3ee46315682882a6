"""Isotonic regression of many rows in one call, by pooling adjacent violators."""

import numpy as np

from cohim_xr.arrays import Floats, Integers
from cohim_xr.kernels.jit import kernel, read_only

# Noise defeats the prediction of the exact algorithm's branches. Each sweep without any leaves
# it about half as many pools.
_SWEEPS = 4


def rising_ratios(weights: Floats, widths: Floats, out: Floats) -> None:
    """Write each row's weights over the widths, pooled with neighbours until they never fall.

    The weights are first scaled to a sum of 1. A row without weight is not written, and columns
    beyond the widths are neither read nor written.
    """
    pools = np.empty(widths.size), np.empty(widths.size), np.empty(widths.size, np.int64)
    _pool(read_only(weights), read_only(widths), *pools, out)


@kernel
def _pool(
    weights: Floats, widths: Floats, masses: Floats, spans: Floats, stops: Integers, out: Floats
) -> None:
    for row in range(len(weights)):
        n_pools = widths.size
        for at in range(n_pools):
            masses[at], spans[at], stops[at] = weights[row, at], widths[at], at + 1
        for _ in range(_SWEEPS):
            top, mass, span = np.uintp(0), masses[0], spans[0]
            last_mass, last_span = mass, span
            for at in range(1, n_pools):
                next_mass, next_span = masses[np.uintp(at)], spans[np.uintp(at)]
                rises = last_mass * next_span < next_mass * last_span
                top += np.uintp(rises)
                mass, span = mass * (1 - rises) + next_mass, span * (1 - rises) + next_span
                masses[top], spans[top], stops[top] = mass, span, stops[np.uintp(at)]
                last_mass, last_span = next_mass, next_span
            n_pools = int(np.int64(top)) + 1
        n_kept, total = 0, 0.0
        for at in range(n_pools):
            mass, span = masses[at], spans[at]
            total += mass
            while n_kept and masses[n_kept - 1] * span >= mass * spans[n_kept - 1]:
                n_kept -= 1
                mass, span = mass + masses[n_kept], span + spans[n_kept]
            masses[n_kept], spans[n_kept], stops[n_kept] = mass, span, stops[at]
            n_kept += 1
        first = 0
        for pool in range(n_kept if total > 0 else 0):
            ratio = masses[pool] / total / spans[pool]
            for at in range(first, stops[pool]):
                out[row, np.uintp(at)] = ratio
            first = stops[pool]
