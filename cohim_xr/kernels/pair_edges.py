"""Cutting consecutive SNPs into stretches, and finding the exact messages between them.

A stretch's transfer matrix is multiplied up from one end only until the chain has forgotten where
it started. From there on, the SNPs further away cannot change the message at that end.
"""

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Codes, Floats, Integers
from cohim_xr.kernels.jit import all_read_only, inlined, kernel, read_only, subroutine
from cohim_xr.kernels.lanes import WIDTH, binary_scale, load, look_up, splat, store, total
from cohim_xr.kernels.pair_steps import (
    MESSAGE_SIZE,
    Matrix,
    Message,
    dot,
    emission,
    mass,
    matrix_of,
    message_of,
    plus_scaled,
    scaled,
    step_backward,
    step_forward,
    store_message,
    times,
)

# Each study's codes, and the indices at which chromosomes start.
Data = tuple[Codes, Codes, Integers]
# The transition matrix, the initial distribution, and each study's non-null density by code.
Model = tuple[Floats, Floats, Floats, Floats]
# The first SNP, the distance between lanes, the SNPs per lane, and the lanes in use.
Group = tuple[int, int, int, int]
# The codes by study and SNP, the indices at which chromosomes start, and a row for each `Group`.
Run = tuple[Codes, Integers, Integers]
# By pair of studies: its two rows of the codes, transition matrix, initial distribution, densities.
Pairs = tuple[Integers, Floats, Floats, Floats]
Masks = NDArray[np.uint8]
# The message of a single lane.
OneMessage = tuple[float, float, float, float]

# Eight stretches of this length keep a sweep's working set in the second-level cache.
STRETCH = 1024
FORGOTTEN = 1e-10
_CHECK_EVERY = 8


def cut_into_groups(n_snps: int) -> Integers:
    """Return groups of up to eight stretches of equal length, which cover the SNPs in order."""
    groups = []
    origin = 0
    while n_snps - origin >= WIDTH:
        length = min(STRETCH, (n_snps - origin) // WIDTH)
        groups.append((origin, length, length, WIDTH))
        origin += WIDTH * length
    if origin < n_snps:
        groups.append((origin, 0, n_snps - origin, 1))
    return np.array(groups, np.int64).reshape(-1, 4)


@inlined
def group_at(groups: Integers, index: int) -> Group:
    return groups[index, 0], groups[index, 1], groups[index, 2], groups[index, 3]


@inlined
def pair_at(run: Run, pairs: Pairs, pair: int) -> tuple[Data, Model]:
    members, transitions, initials, densities = pairs
    data = run[0][members[pair, 0]], run[0][members[pair, 1]], run[1]
    return data, (transitions[pair], initials[pair], densities[pair, 0], densities[pair, 1])


@subroutine
def mark_starts(masks: Masks, starts: Integers, group: Group) -> None:
    """Set, for each step, the bits of the lanes in which a chromosome starts."""
    origin, stride, length, lanes = group
    for step in range(length):
        masks[step] = 0
    # By hand, since `np.searchsorted` is slow to compile.
    index, beyond = 0, starts.size
    while index < beyond:
        middle = (index + beyond) // 2
        if starts[middle] < origin:
            index = middle + 1
        else:
            beyond = middle
    while index < starts.size and starts[index] < origin + lanes * length:
        lane, step = (starts[index] - origin) // length, (starts[index] - origin) % length
        masks[step] |= 1 << lane if stride else 0xFF
        index += 1


@inlined
def _disagreement(message: Message, inverse: Message) -> object:
    relative = times(message, inverse)
    minus_one = (splat(-1.0), splat(-1.0), splat(-1.0), splat(-1.0))
    excess = plus_scaled(minus_one, relative, splat(1.0) / relative[0])
    return dot(excess, excess)


@inlined
def _has_forgotten(matrix: Matrix) -> bool:
    """Tell whether, in every lane, all four messages agree up to scale in every state."""
    one, first = splat(1.0), matrix[0]
    inverse = one / first[0], one / first[1], one / first[2], one / first[3]
    squares = total(_disagreement(matrix[1], inverse))
    squares += total(_disagreement(matrix[2], inverse))
    squares += total(_disagreement(matrix[3], inverse))
    return squares < FORGOTTEN**2


@subroutine
def transfer(
    data: Data, model: Model, group: Group, masks: Masks, from_end: bool, out: Floats
) -> bool:
    """Multiply up each stretch's transfer matrix from one end; tell whether that sufficed.

    `out` is (4, 4, lane). From the start it holds the matrix, and from the end its transpose.
    """
    origin, stride, length, _ = group
    transition, initial = matrix_of(model[0]), message_of(model[1])
    one, zero = splat(1.0), splat(0.0)
    m0, m1 = (one, zero, zero, zero), (zero, one, zero, zero)
    m2, m3 = (zero, zero, one, zero), (zero, zero, zero, one)
    forgotten = False
    for done in range(1, length + 1):
        step = length - done if from_end else done - 1
        mask = masks[step]
        density = emission(
            look_up(model[2], data[0], origin + step, stride),
            look_up(model[3], data[1], origin + step, stride),
            one,
        )
        if from_end:
            m0 = step_backward(times(m0, density), transition, initial, mask)
            m1 = step_backward(times(m1, density), transition, initial, mask)
            m2 = step_backward(times(m2, density), transition, initial, mask)
            m3 = step_backward(times(m3, density), transition, initial, mask)
        else:
            m0 = times(step_forward(m0, transition, initial, mask), density)
            m1 = times(step_forward(m1, transition, initial, mask), density)
            m2 = times(step_forward(m2, transition, initial, mask), density)
            m3 = times(step_forward(m3, transition, initial, mask), density)
        scale, _ = binary_scale(mass((mass(m0), mass(m1), mass(m2), mass(m3))))
        m0, m1, m2, m3 = scaled(m0, scale), scaled(m1, scale), scaled(m2, scale), scaled(m3, scale)
        if (done % _CHECK_EVERY == 0 or done == length) and _has_forgotten((m0, m1, m2, m3)):
            forgotten = True
            break
    # A literal index would have `store_message` compiled for that value alone.
    store_message(out, np.intp(0), m0)
    store_message(out, np.intp(MESSAGE_SIZE), m1)
    store_message(out, 2 * MESSAGE_SIZE, m2)
    store_message(out, 3 * MESSAGE_SIZE, m3)
    return forgotten


def end_transfer(data: Data, model: Model, from_end: bool) -> tuple[Floats, bool]:
    """Return `transfer`'s matrix and verdict for all the SNPs as one stretch."""
    masks, out = np.empty(data[0].size, np.uint8), np.empty((4, 4, WIDTH))
    forgotten = _end_transfer(all_read_only(*data), all_read_only(*model), masks, from_end, out)
    return out[:, :, 0], forgotten


@kernel
def _end_transfer(data: Data, model: Model, masks: Masks, from_end: bool, out: Floats) -> bool:
    group = (0, 0, masks.size, 1)
    mark_starts(masks, data[2], group)
    return transfer(data, model, group, masks, from_end, out)


@inlined
def _carry(matrices: Floats, lane: int, message: OneMessage) -> OneMessage:
    """Return the normalised product of one lane's matrix and a message."""
    m0, m1, m2, m3 = message
    rows = matrices[:, :, lane]
    r0 = rows[0, 0] * m0 + rows[0, 1] * m1 + rows[0, 2] * m2 + rows[0, 3] * m3
    r1 = rows[1, 0] * m0 + rows[1, 1] * m1 + rows[1, 2] * m2 + rows[1, 3] * m3
    r2 = rows[2, 0] * m0 + rows[2, 1] * m1 + rows[2, 2] * m2 + rows[2, 3] * m3
    r3 = rows[3, 0] * m0 + rows[3, 1] * m1 + rows[3, 2] * m2 + rows[3, 3] * m3
    mass = r0 + r1 + r2 + r3
    return r0 / mass, r1 / mass, r2 / mass, r3 / mass


def stretch_messages(run: Run, pairs: Pairs, edges: Floats) -> tuple[Floats, Floats]:
    """Return alpha before and beta at the end of each stretch, as (pair, group, state, lane).

    `edges` holds the same two for the whole run, by pair. Lanes not in use have a beta of zero.
    """
    n_groups = len(run[2])
    alphas = np.ones((len(edges), n_groups, 4, WIDTH))
    betas = np.zeros_like(alphas)
    work = np.empty(STRETCH, np.uint8), np.empty((4, 4, WIDTH)), np.empty((n_groups, 4, 4, WIDTH))
    _pass_messages(run, pairs, read_only(edges), *work, alphas, betas)
    return alphas, betas


@kernel
def _pass_messages(
    run: Run,
    pairs: Pairs,
    edges: Floats,
    masks: Masks,
    tails: Floats,
    heads: Floats,
    alphas: Floats,
    betas: Floats,
) -> None:
    groups = run[2]
    for pair in range(len(edges)):
        data, model = pair_at(run, pairs, pair)
        message = edges[pair, 0, 0], edges[pair, 0, 1], edges[pair, 0, 2], edges[pair, 0, 3]
        for index in range(len(groups)):
            group = group_at(groups, index)
            mark_starts(masks, data[2], group)
            if transfer(data, model, group, masks, np.bool_(True), tails):
                transfer(data, model, group, masks, np.bool_(False), heads[index])
            else:  # The product ran over whole stretches, so it serves both ends.
                for row in range(4):
                    for column in range(4):
                        vector = load(tails, (4 * column + row) * WIDTH)
                        store(heads[index], (4 * row + column) * WIDTH, vector)
            for lane in range(group[3]):
                for state in range(4):
                    alphas[pair, index, state, lane] = message[state]
                message = _carry(tails, lane, message)
        message = edges[pair, 1, 0], edges[pair, 1, 1], edges[pair, 1, 2], edges[pair, 1, 3]
        for index in range(len(groups) - 1, -1, -1):
            for lane in range(groups[index, 3] - 1, -1, -1):
                for state in range(4):
                    betas[pair, index, state, lane] = message[state]
                message = _carry(heads[index], lane, message)
