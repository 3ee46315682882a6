"""Forward-backward for the joint model.

Alpha for a whole block would not fit in memory, so a first pass keeps it only at the start of
each stretch, and each stretch's forward pass is run again just before its backward pass.
"""

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Mask
from cohim_xr.kernels.jit import allocating_kernel, inlined, subroutine
from cohim_xr.kernels.joint_steps import (
    LANE_MASKS,
    LEAVE,
    MOST_JUMPS,
    Data,
    JointArrays,
    add_product,
    add_scaled,
    dot,
    emit,
    move,
    pick,
    start_flags,
    work_for,
)
from cohim_xr.kernels.lanes import (
    WIDTH,
    aligned_empty,
    binary_scale,
    choose,
    load,
    splat,
    store,
    total,
)

# A stretch's trail has a record for each step: alpha before it, then its scaled emission.
_TRAIL_STATES, _SHORTEST_STRETCH = 2**11, 64
_FORGOTTEN, _NEGLIGIBLE, _CHECK_EVERY = 1e-10, 1e-150, 8


@inlined
def _copy(source: Floats, at: int, target: Floats, to: int, size: int, factor: float) -> None:
    for state in range(0, size, WIDTH):
        store(target, to + state, load(source, at + state) * splat(factor))


@subroutine
def _forward(
    data: Data,
    model: JointArrays,
    flags: Mask,
    first: int,
    length: int,
    trail: Floats,
    jumps: Floats,
) -> float:
    """Fill the trail from the alpha at its head, and return how often alpha was halved."""
    codes, rows, densities, work = data[0], model.rows, model.densities, work_for(model)
    size, halvings = rows.shape[1], splat(0.0)
    for step in range(length):
        before, emission, after = 2 * step * size, (2 * step + 1) * size, (2 * step + 2) * size
        scale, exponent = binary_scale(splat(dot(rows, size, trail, before, size)))
        halvings = halvings + exponent
        emit(codes, first + step, densities, trail, emission)
        move(model, flags[first + step], True, trail, before, trail, after, work)
        jumps[step, 0], jumps[step, 1] = work[0], work[1]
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
def _stretch_length(size: int) -> int:
    return max(_TRAIL_STATES // size, _SHORTEST_STRETCH)


@subroutine
def _stretch_heads(
    data: Data, model: JointArrays, flags: Mask, alpha: Floats
) -> tuple[float, Floats]:
    """Return the log-likelihood, and alpha before each stretch and after the last."""
    n_snps, size = flags.size, alpha.size
    stretch = _stretch_length(size)
    heads, trail = np.empty((-(-n_snps // stretch) + 1, size)), _new_trail(size)
    jumps, halvings = np.empty((stretch, MOST_JUMPS)), 0.0
    for state in range(size):  # Assigning a whole row takes seconds to compile.
        heads[0, state] = alpha[state]
    for index in range(len(heads) - 1):
        length = min(stretch, n_snps - index * stretch)
        _copy(heads, index * size, trail, 0, size, 1.0)
        halvings += _forward(data, model, flags, index * stretch, length, trail, jumps)
        _copy(trail, 2 * length * size, heads, (index + 1) * size, size, 1.0)
    return np.log(heads[-1].sum()) + np.log(2) * halvings, heads


@subroutine
def _new_trail(size: int) -> Floats:
    return aligned_empty((2 * _stretch_length(size) + 1) * size)


@allocating_kernel
def sweep(
    data: Data, model: JointArrays, edges: Floats, states: Floats
) -> tuple[float, Floats, Floats, Floats, Floats]:
    """Run forward-backward, given alpha before the SNPs and beta at their end.

    If `states` is empty it gives the log-likelihood; the moves among free states and the other
    moves, each still to be multiplied by its chance, and the starts; and each study's weight by
    code. Otherwise it gives, last, the posterior of the states marked in `states`.
    """
    codes, rows, free, flags = data[0], model.rows, model.free, start_flags(data)
    n_snps, size, counting = flags.size, rows.shape[1], states.size == 0
    stretch, rank, n_free = _stretch_length(size), (len(rows) - LEAVE) // 2, free.size
    log_likelihood, heads = _stretch_heads(data, model, flags, edges[0])
    trail, jumps, work = _new_trail(size), np.empty((stretch, MOST_JUMPS)), work_for(model)
    beta, ahead, gamma = aligned_empty(size), aligned_empty(size), aligned_empty(size)
    _copy(edges, size, beta, 0, size, 1 / dot(edges, size, heads, heads.size - size, size))
    origins, targets = aligned_empty(stretch * n_free), aligned_empty(stretch * n_free)
    within, sums = np.zeros((n_free, n_free)), np.zeros((2 + 2 * rank, size))
    bins = np.zeros((codes.shape[0], model.densities.shape[1]))
    posterior = np.empty(0 if counting else n_snps)
    for index in range(len(heads) - 2, -1, -1):
        first, length, n_moves = index * stretch, min(stretch, n_snps - index * stretch), 0
        _copy(heads, index * size, trail, 0, size, 1.0)
        _forward(data, model, flags, first, length, trail, jumps)
        for step in range(length - 1, -1, -1):
            snp, before = first + step, 2 * step * size
            for state in range(0, size, WIDTH):
                store(gamma, state, load(beta, state) * load(trail, before + 2 * size + state))
                store(ahead, state, load(beta, state) * load(trail, before + size + state))
            move(model, flags[snp], False, ahead, 0, beta, 0, work)
            if not counting:
                share = dot(states, 0, gamma, 0, size) / dot(rows, size, gamma, 0, size)
                posterior[snp] = min(share, 1.0)
                continue
            if flags[snp]:
                add_scaled(sums, sums.size - size, gamma, 0, size, 1.0)
            else:
                for state in range(0, size if n_free < size else 0, WIDTH):
                    stayed = load(trail, before + state) * load(ahead, state)
                    store(sums, state, load(sums, state) + stayed)
                for jump in range(rank):
                    add_scaled(sums, (1 + jump) * size, trail, before, size, work[jump])
                    add_scaled(sums, (1 + rank + jump) * size, ahead, 0, size, jumps[step, jump])
                pick(trail, before, free, size, origins, n_moves * n_free)
                pick(ahead, 0, free, size, targets, n_moves * n_free)
                n_moves += 1
            _add_to_bins(codes, snp, gamma, bins)
        for origin in range(n_free):
            add_product(origins, origin, n_free, targets, n_moves, n_free, within, origin * n_free)
    return log_likelihood, within, sums, bins, posterior


@subroutine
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


@allocating_kernel
def end_transfer(data: Data, model: JointArrays, from_end: bool) -> tuple[Floats, bool]:
    """Multiply up the transfer matrix from one end, until the chain forgets where it started.

    From the start it gives the matrix, and from the end its transpose; and whether it forgot.
    """
    codes, rows, densities, work = data[0], model.rows, model.densities, work_for(model)
    n_snps, size, flags = codes.shape[1], rows.shape[1], start_flags(data)
    matrix, emission, row = np.eye(size), np.empty(size), np.empty(size)
    flat, scale = matrix.reshape(-1), 1.0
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
                store(row, state, load(flat, at + state) * load(emission, state) * splat(scale))
            move(model, flags[snp], not from_end, row, 0, flat, at, work)
            mass += dot(rows, size, flat, at, size)
        scale = 1 / mass
        if (done % _CHECK_EVERY == 0 or done == n_snps) and _has_forgotten(matrix):
            return matrix, True
    if not from_end:
        emit(codes, n_snps - 1, densities, emission, 0)
        for index, state in np.ndindex(size, size):
            matrix[index, state] *= emission[state]
    return matrix, False
