"""Forward-backward for a pair of studies, eight stretches at a time.

Each forward step is scaled by a power of two, and the backward step by the same one. The sum of
alpha times beta then stays at 1 along a stretch, so posteriors need no division.
"""

import math

import numpy as np

from cohim_xr.arrays import Codes, Floats
from cohim_xr.kernels.jit import inlined, kernel, read_only, subroutine
from cohim_xr.kernels.lanes import (
    WIDTH,
    aligned_empty,
    binary_scale,
    look_up,
    prefetch,
    splat,
    store,
    total,
)
from cohim_xr.kernels.pair_edges import (
    STRETCH,
    Data,
    Group,
    Masks,
    Model,
    Pairs,
    Run,
    group_at,
    mark_starts,
    pair_at,
    stretch_messages,
)
from cohim_xr.kernels.pair_steps import (
    MESSAGE_SIZE,
    Message,
    chosen,
    dot,
    emission,
    load_message,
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

# The trail of a forward pass has a record for each step: alpha before it, then its emission.
_RECORD = 2 * MESSAGE_SIZE
_LOG_2 = math.log(2)


@subroutine
def _forward(
    data: Data, model: Model, group: Group, masks: Masks, start: Floats, trail: Floats
) -> float:
    """Fill the trail from alpha before each stretch, and return the log-likelihood."""
    origin, stride, length, lanes = group
    transition, initial = matrix_of(model[0]), message_of(model[1])
    alpha = load_message(start, 0)
    halvings = splat(0.0)
    for step in range(length):
        scale, exponent = binary_scale(mass(alpha))
        halvings = halvings + exponent
        density = emission(
            look_up(model[2], data[0], origin + step, stride),
            look_up(model[3], data[1], origin + step, stride),
            scale,
        )
        store_message(trail, step * _RECORD, alpha)
        store_message(trail, step * _RECORD + MESSAGE_SIZE, density)
        alpha = times(step_forward(alpha, transition, initial, masks[step]), density)
        # Sixteen short streams defeat the hardware's prefetcher.
        prefetch(data[0], origin + WIDTH * (length + step))
        prefetch(data[1], origin + WIDTH * (length + step))
    end = length * _RECORD
    store_message(trail, end, alpha)
    store(trail, end + MESSAGE_SIZE, mass(alpha))
    store(trail, end + MESSAGE_SIZE + WIDTH, halvings)
    log_likelihood = 0.0
    for at in range(end + MESSAGE_SIZE, end + MESSAGE_SIZE + lanes):
        log_likelihood += math.log(trail[at]) + _LOG_2 * trail[at + WIDTH]
    return log_likelihood


@inlined
def _last_beta(end: Floats, alpha: Message) -> Message:
    beta = load_message(end, 0)
    # The tiny term keeps the lanes not in use at zero.
    return scaled(beta, splat(1.0) / (dot(alpha, beta) + splat(1e-300)))


@inlined
def _add_totals(sums: Floats, message: Message) -> None:
    sums[0] += total(message[0])
    sums[1] += total(message[1])
    sums[2] += total(message[2])
    sums[3] += total(message[3])


@subroutine
def _backward_counts(
    model: Model,
    length: int,
    masks: Masks,
    end: Floats,
    trail: Floats,
    signal: Floats,
    sums: Floats,
) -> None:
    """Add to `sums`, and leave in `signal` each study's posterior of association by step."""
    transition, initial = matrix_of(model[0]), message_of(model[1])
    zero = (splat(0.0), splat(0.0), splat(0.0), splat(0.0))
    from0 = from1 = from2 = from3 = zero
    alpha = load_message(trail, length * _RECORD)
    beta = _last_beta(end, alpha)
    for step in range(length - 1, -1, -1):
        both = alpha[3] * beta[3]
        store(signal, 2 * step * WIDTH, alpha[2] * beta[2] + both)
        store(signal, (2 * step + 1) * WIDTH, alpha[1] * beta[1] + both)
        ahead = times(beta, load_message(trail, step * _RECORD + MESSAGE_SIZE))
        mask = masks[step]
        if mask:
            _add_totals(sums[4], chosen(mask, times(alpha, beta), zero))
            beta = step_backward(ahead, transition, initial, mask)
            ahead = chosen(mask, zero, ahead)
        else:
            beta = step_backward(ahead, transition, initial, np.uint8(0))
        alpha = load_message(trail, step * _RECORD)
        from0 = plus_scaled(from0, ahead, alpha[0])
        from1 = plus_scaled(from1, ahead, alpha[1])
        from2 = plus_scaled(from2, ahead, alpha[2])
        from3 = plus_scaled(from3, ahead, alpha[3])
    _add_totals(sums[0], times(from0, transition[0]))
    _add_totals(sums[1], times(from1, transition[1]))
    _add_totals(sums[2], times(from2, transition[2]))
    _add_totals(sums[3], times(from3, transition[3]))


@subroutine
def _add_to_bins(first: Codes, second: Codes, group: Group, signal: Floats, bins: Floats) -> None:
    origin, stride, length, _ = group
    first_bins, second_bins = bins[0], bins[1]
    for step in range(length):
        for lane in range(WIDTH):
            snp, at = np.uintp(origin + step + lane * stride), np.uintp(2 * step * WIDTH + lane)
            first_bins[first[snp]] += signal[at]
            second_bins[second[snp]] += signal[at + np.uintp(WIDTH)]


def expected_counts(run: Run, pairs: Pairs, edges: Floats) -> tuple[Floats, Floats, Floats]:
    """Run the E-step on a run of SNPs, given alpha before it and beta at its end.

    Returns, by pair: the log-likelihood; the transition counts, with the counts of chromosomes'
    first states as a fifth row; and each study's posterior weight of association by code.
    """
    counts = np.zeros(len(edges)), np.zeros((len(edges), 5, 4)), np.zeros(pairs[3].shape)
    _add_counts(run, pairs, *stretch_messages(run, pairs, edges), *_workspace(), *counts)
    return counts


def posterior(run: Run, pairs: Pairs, edges: Floats, states: Floats) -> Floats:
    """Return, by pair and SNP, the posterior probability of the states marked 1 in `states`."""
    out, messages = np.empty((len(edges), run[0].shape[1])), stretch_messages(run, pairs, edges)
    _write_posterior(run, pairs, *messages, *_workspace(), read_only(states), out)
    return out


def _workspace() -> tuple[Masks, Floats, Floats]:
    """Return room for a group's masks, for its trail, and for two values of each of its SNPs."""
    trail, by_step = aligned_empty((STRETCH + 1) * _RECORD), aligned_empty(2 * STRETCH * WIDTH)
    return np.empty(STRETCH, np.uint8), trail, by_step


@kernel
def _add_counts(
    run: Run,
    pairs: Pairs,
    alphas: Floats,
    betas: Floats,
    masks: Masks,
    trail: Floats,
    signal: Floats,
    log_likelihood: Floats,
    sums: Floats,
    bins: Floats,
) -> None:
    for pair in range(len(alphas)):
        data, model = pair_at(run, pairs, pair)
        for index in range(len(run[2])):
            group = group_at(run[2], index)
            mark_starts(masks, data[2], group)
            log_likelihood[pair] += _forward(data, model, group, masks, alphas[pair, index], trail)
            _backward_counts(model, group[2], masks, betas[pair, index], trail, signal, sums[pair])
            _add_to_bins(data[0], data[1], group, signal, bins[pair])


@kernel
def _write_posterior(
    run: Run,
    pairs: Pairs,
    alphas: Floats,
    betas: Floats,
    masks: Masks,
    trail: Floats,
    by_step: Floats,
    states: Floats,
    out: Floats,
) -> None:
    for pair in range(len(alphas)):
        data, model = pair_at(run, pairs, pair)
        transition, initial, wanted = matrix_of(model[0]), message_of(model[1]), message_of(states)
        for index in range(len(run[2])):
            origin, stride, length, lanes = group = group_at(run[2], index)
            mark_starts(masks, data[2], group)
            _forward(data, model, group, masks, alphas[pair, index], trail)
            beta = _last_beta(betas[pair, index], load_message(trail, length * _RECORD))
            for step in range(length - 1, -1, -1):
                gamma = times(load_message(trail, (step + 1) * _RECORD), beta)
                # Dividing keeps rounding from carrying a probability above 1.
                store(by_step, step * WIDTH, mass(times(gamma, wanted)) / mass(gamma))
                ahead = times(beta, load_message(trail, step * _RECORD + MESSAGE_SIZE))
                beta = step_backward(ahead, transition, initial, masks[step])
            for lane in range(lanes):
                for step in range(length):
                    value = by_step[np.uintp(step * WIDTH + lane)]
                    out[pair, np.uintp(origin + lane * stride + step)] = min(value, 1.0)
