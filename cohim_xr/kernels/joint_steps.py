"""One step of the recursions over 2^n states, for n of 3 or more, with eight states to a vector.

A message is a run of doubles in an array, named by the array and the index of its first state.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cohim_xr.kernels.jit import inlined
from cohim_xr.kernels.lanes import WIDTH, choose, load, splat, store, total

Floats = NDArray[np.float64]
# The codes by study and SNP, and the indices at which chromosomes start.
Data = tuple[NDArray[np.uint16], NDArray[np.int64]]
# The rows of the transition matrix's factors, and the densities by study, code and association.
# The rows are: zeros, ones, the initial distribution, stay, then all of leave, then all of land.
Model = tuple[Floats, Floats]

INITIAL, STAY, LEAVE = 2, 3, 4
# The lanes in which each of the last three studies is associated.
LANE_MASKS = (0b11110000, 0b11001100, 0b10101010)


@inlined
def dot(left: Floats, left_at: int, right: Floats, right_at: int, size: int) -> float:
    sums = splat(0.0)
    for state in range(0, size, WIDTH):
        sums = sums + load(left, left_at + state) * load(right, right_at + state)
    return total(sums)


@inlined
def move(
    rows: Floats, restart: bool, forward: bool, source: Floats, at: int, target: Floats, to: int
) -> float:
    """Apply the transition matrix, or its transpose, and return the mass of the last jump.

    The start of a chromosome is a matrix of the same form: all leave, and land by the initial
    distribution.
    """
    size, rank = rows.shape[1], (rows.shape[0] - LEAVE) // 2
    kept, leave, land = STAY, LEAVE, LEAVE + rank
    if restart:
        kept, leave, land, rank = 0, 1, INITIAL, 1
    gather, spread = (leave, land) if forward else (land, leave)
    jump = dot(rows, gather * size, source, at, size)
    for state in range(0, size, WIDTH):
        stayed = load(rows, kept * size + state) * load(source, at + state)
        store(target, to + state, stayed + load(rows, spread * size + state) * splat(jump))
    for factor in range(1, rank):
        jump = dot(rows, (gather + factor) * size, source, at, size)
        for state in range(0, size, WIDTH):
            landed = load(rows, (spread + factor) * size + state) * splat(jump)
            store(target, to + state, load(target, to + state) + landed)
    return jump


@inlined
def _either(densities: Floats, study: int, code: int, mask: int) -> Any:
    return choose(mask, splat(densities[study, code, 1]), splat(densities[study, code, 0]))


@inlined
def emit(codes: NDArray[np.uint16], snp: int, densities: Floats, target: Floats, to: int) -> None:
    """Write the density of one SNP's p-values in each state."""
    last, at = codes.shape[0] - 1, np.uintp(snp)
    store(
        target,
        to,
        _either(densities, last - 2, codes[last - 2, at], LANE_MASKS[0])
        * _either(densities, last - 1, codes[last - 1, at], LANE_MASKS[1])
        * _either(densities, last, codes[last, at], LANE_MASKS[2]),
    )
    filled = WIDTH
    for study in range(last - 3, -1, -1):
        code = codes[study, at]
        null, associated = splat(densities[study, code, 0]), splat(densities[study, code, 1])
        for state in range(to, to + filled, WIDTH):
            known = load(target, state)
            store(target, state, known * null)
            store(target, state + filled, known * associated)
        filled *= 2


@inlined
def start_flags(data: Data) -> NDArray[np.bool_]:
    flags = np.zeros(data[0].shape[1], np.bool_)
    for start in data[1]:
        flags[start] = True
    return flags
