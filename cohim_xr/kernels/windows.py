"""Each window's lead SNP, as seen without one of the studies."""

import numpy as np
from numpy.typing import NDArray

from cohim_xr.kernels.jit import kernel

Codes = NDArray[np.uint16]

_PLACE_BITS = 15
_LAST_PLACE = 2**_PLACE_BITS - 1


@kernel
def leads_without(own: Codes, last: Codes, last_but_one: Codes, width: int) -> NDArray[np.int64]:
    """Return for each window the first SNP where the other studies are strongest.

    `last` and `last_but_one` are each SNP's u-th and (u-1)-th largest code over all studies.
    Without the study whose codes are `own`, the (u-1)-th largest is one of these two.
    """
    leads = np.empty(own.size // width, np.int64)
    for window in range(leads.size):
        start, stop = window * width, (window + 1) * width
        mine, lower, upper = own[start:stop], last[start:stop], last_but_one[start:stop]
        best = 0
        for place in range(width):
            low, high = np.int64(lower[place]), np.int64(upper[place])
            others = low if mine[place] >= high else high
            # The place rides in the low bits, so that the loop is a plain maximum, with no branch.
            best = max(best, others << _PLACE_BITS | _LAST_PLACE - place)
        leads[window] = start + _LAST_PLACE - (best & _LAST_PLACE)
    return leads
