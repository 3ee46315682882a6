"""Forward-backward for the joint model.

Alpha for a whole block would not fit in memory, so a first pass keeps it only at the start of
each segment, and each segment's forward pass is run again just before its backward pass.
"""

import numpy as np
from numpy.typing import NDArray

from cohim_xr.kernels.jit import inlined, kernel
from cohim_xr.kernels.joint_steps import (
    LANE_MASKS,
    LEAVE,
    STAY,
    Data,
    Floats,
    Model,
    dot,
    emit,
    move,
    start_flags,
)
from cohim_xr.kernels.lanes import WIDTH, binary_scale, choose, load, splat, store, total
from cohim_xr.kernels.pair import aligned_empty

Flags = NDArray[np.bool_]

# A segment's trail has a record for each step: alpha before it, then its scaled emission.
_TRAIL_STATES, _SHORTEST_SEGMENT = 2**14, 64
_FORGOTTEN, _NEGLIGIBLE, _CHECK_EVERY = 1e-10, 1e-150, 8


@inlined
def _copy(source: Floats, at: int, target: Floats, to: int, size: int, factor: float) -> None:
    for state in range(0, size, WIDTH):
        store(target, to + state, load(source, at + state) * splat(factor))


@kernel
def _forward(
    data: Data, model: Model, flags: Flags, first: int, length: int, trail: Floats, jumps: Floats
) -> float:
    """Fill the trail from the alpha at its head, and return how often alpha was halved."""
    codes, (rows, densities) = data[0], model
    size, halvings = rows.shape[1], splat(0.0)
    for step in range(length):
        before, emission, after = 2 * step * size, (2 * step + 1) * size, (2 * step + 2) * size
        scale, exponent = binary_scale(splat(dot(rows, size, trail, before, size)))
        halvings = halvings + exponent
        emit(codes, first + step, densities, trail, emission)
        jumps[step] = move(rows, flags[first + step], True, trail, before, trail, after)
        for state in range(0, size, WIDTH):
            density = load(trail, emission + state) * scale
            store(trail, emission + state, density)
            store(trail, after + state, load(trail, after + state) * density)
    return total(halvings) / WIDTH


@inlined
def _add_to_bins(codes: NDArray[np.uint16], snp: int, gamma: Floats, bins: Floats) -> None:
    """Add each study's posterior of association, by folding `gamma` in half again and again."""
    half, at, last = gamma.size // 2, np.uintp(snp), codes.shape[0] - 3
    for study in range(last):
        associated = splat(0.0)
        for state in range(0, half, WIDTH):
            upper = load(gamma, half + state)
            associated = associated + upper
            store(gamma, state, load(gamma, state) + upper)
        bins[study, codes[study, at]] += total(associated)
        half //= 2
    for bit in range(3):
        associated = choose(LANE_MASKS[bit], load(gamma, 0), splat(0.0))
        bins[last + bit, codes[last + bit, at]] += total(associated)


@inlined
def _add_scaled(sums: Floats, to: int, source: Floats, at: int, size: int, factor: float) -> None:
    for state in range(0, size, WIDTH):
        store(sums, to + state, load(sums, to + state) + load(source, at + state) * splat(factor))


@kernel
def sweep(
    data: Data, model: Model, edges: Floats, states: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """Run forward-backward, given alpha before the SNPs and beta at their end.

    Returns the log-likelihood, the counts of moves, each study's weight by code, and the posterior
    of the states marked in `states`. If `states` is empty it gives the counts, which need a matrix
    of rank one off the diagonal, and otherwise the posterior.
    """
    codes, rows = data[0], model[0]
    n_snps, size, counting = codes.shape[1], rows.shape[1], states.size == 0
    segment = max(_TRAIL_STATES // size, _SHORTEST_SEGMENT)
    n_segments, flags = -(-n_snps // segment), start_flags(data)
    heads, trail = np.empty((n_segments + 1) * size), aligned_empty((2 * segment + 1) * size)
    jumps, halvings = np.empty(segment), 0.0
    _copy(edges, 0, heads, 0, size, 1.0)
    for index in range(n_segments):
        length = min(segment, n_snps - index * segment)
        _copy(heads, index * size, trail, 0, size, 1.0)
        halvings += _forward(data, model, flags, index * segment, length, trail, jumps)
        _copy(trail, 2 * length * size, heads, (index + 1) * size, size, 1.0)
    log_likelihood = np.log(dot(rows, size, heads, n_segments * size, size)) + np.log(2) * halvings

    beta, ahead, gamma = aligned_empty(size), aligned_empty(size), aligned_empty(size)
    _copy(edges, size, beta, 0, size, 1 / dot(edges, size, heads, n_segments * size, size))
    sums, bins = np.zeros((4, size)), np.zeros((codes.shape[0], model[1].shape[1]))
    posterior = np.empty(0 if counting else n_snps)
    for index in range(n_segments - 1, -1, -1):
        first, length = index * segment, min(segment, n_snps - index * segment)
        _copy(heads, index * size, trail, 0, size, 1.0)
        _forward(data, model, flags, first, length, trail, jumps)
        for step in range(length - 1, -1, -1):
            snp, before = first + step, 2 * step * size
            for state in range(0, size, WIDTH):
                store(gamma, state, load(beta, state) * load(trail, before + 2 * size + state))
                store(ahead, state, load(beta, state) * load(trail, before + size + state))
            landed = move(rows, flags[snp], False, ahead, 0, beta, 0)
            if not counting:
                share = dot(states, 0, gamma, 0, size) / dot(rows, size, gamma, 0, size)
                posterior[snp] = min(share, 1.0)
                continue
            if flags[snp]:
                _add_scaled(sums, 3 * size, gamma, 0, size, 1.0)
            else:
                for state in range(0, size, WIDTH):
                    stayed = load(trail, before + state) * load(ahead, state)
                    store(sums, state, load(sums, state) + stayed)
                _add_scaled(sums, size, trail, before, size, landed)
                _add_scaled(sums, 2 * size, ahead, 0, size, jumps[step])
            _add_to_bins(codes, snp, gamma, bins)
    for state in range(size):
        sums[0, state] *= rows[STAY, state]
        sums[1, state] *= rows[LEAVE, state]
        sums[2, state] *= rows[LEAVE + 1, state]
    return log_likelihood, sums, bins, posterior


@kernel
def _has_forgotten(matrix: Floats) -> bool:
    """Tell whether all rows that matter agree, up to scale, in every state."""
    top = 0
    for row in range(len(matrix)):
        if matrix[row, 0] > matrix[top, 0]:
            top = row
    for row in range(len(matrix)):
        ratio = matrix[row, 0] / matrix[top, 0]
        if ratio > _NEGLIGIBLE:
            for state in range(len(matrix)):
                if not abs(matrix[row, state] / (ratio * matrix[top, state]) - 1) < _FORGOTTEN:
                    return False
    return True


@kernel
def end_transfer(data: Data, model: Model, from_end: bool) -> tuple[Floats, bool]:
    """Multiply up the transfer matrix from one end, until the chain forgets where it started.

    From the start it gives the matrix, and from the end its transpose; and whether it forgot.
    """
    codes, (rows, densities) = data[0], model
    n_snps, size, flags = codes.shape[1], rows.shape[1], start_flags(data)
    matrix, emission, row = np.eye(size), np.empty(size), np.empty(size)
    scale = 1.0
    for done in range(1, n_snps + 1):
        snp = n_snps - done if from_end else done - 1
        # From the start, each SNP's emission is applied just before the next SNP's move.
        if from_end or snp > 0:
            emit(codes, snp if from_end else snp - 1, densities, emission, 0)
        else:
            emission[:] = 1.0
        mass = 0.0
        for at in range(0, size * size, size):
            for state in range(0, size, WIDTH):
                store(row, state, load(matrix, at + state) * load(emission, state) * splat(scale))
            mass += move(rows, flags[snp], not from_end, row, 0, matrix, at)
        scale = 1 / mass
        if (done % _CHECK_EVERY == 0 or done == n_snps) and _has_forgotten(matrix):
            return matrix, True
    if not from_end:
        emit(codes, n_snps - 1, densities, emission, 0)
        for index, state in np.ndindex(size, size):
            matrix[index, state] *= emission[state]
    return matrix, False
