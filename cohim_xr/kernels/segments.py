"""Loops over SNPs for the locus test: LD by distance, peaks, and each segment's representatives."""

import numpy as np

from cohim_xr.arrays import Codes, Floats, Integers
from cohim_xr.kernels.jit import all_read_only, kernel


def products_by_distance(
    codes: Codes, scores: Floats, chrom: Integers, pos: Floats, firsts: Integers, lags: Integers
) -> Floats:
    """Return the count, summed distance and summed product of pairs, by the distance's log2.

    A pair is one study's `scores` at a SNP in `firsts` and a lag later. NaN takes no part.
    """
    sums = np.zeros((3, 64))
    _add_products(*all_read_only(codes, scores, chrom, pos, firsts, lags), sums)
    return sums


@kernel
def _add_products(
    codes: Codes,
    scores: Floats,
    chrom: Integers,
    pos: Floats,
    firsts: Integers,
    lags: Integers,
    sums: Floats,
) -> None:
    for signed_first in firsts:
        first = np.uintp(signed_first)  # Unsigned, so that no index counts from the end.
        for lag in lags:
            second = first + np.uintp(lag)
            if second >= np.uintp(pos.size) or chrom[second] != chrom[first]:
                break
            count, total = 0.0, 0.0
            for study in range(len(codes)):
                product = scores[study, codes[study, first]] * scores[study, codes[study, second]]
                count += product == product
                total += product if product == product else 0.0
            distance = np.float64(pos[second] - pos[first])
            if distance > 0:
                # The exponent of the double, shifted so that distances below 1 have bins too.
                exponent = (int(distance.view(np.int64)) >> 52) - 1023 + 24
                doubling = np.uintp(min(max(exponent, 0), 63))
                sums[0, doubling] += count
                sums[1, doubling] += count * distance
                sums[2, doubling] += total


def summed_over_studies(codes: Codes, by_code: Integers) -> Integers:
    """Return each SNP's sum of `by_code`. The codes are by study and SNP."""
    total = np.zeros(codes.shape[1], np.int64)
    _add_by_code(*all_read_only(codes, by_code), total)
    return total


@kernel
def _add_by_code(codes: Codes, by_code: Integers, total: Integers) -> None:
    for study in range(len(codes)):
        for snp in range(total.size):
            total[snp] += by_code[codes[study, snp]]


def nearest_stronger(strength: Integers, chrom: Integers, pos: Floats) -> Floats:
    """Return each SNP's distance to the nearest stronger one before it, and after it.

    Of equal SNPs the first is the stronger. With none on its chromosome the distance is infinite.
    """
    distances = np.full((2, strength.size), np.inf)
    waiting = np.empty(strength.size, np.int64)
    _find_stronger(*all_read_only(strength, chrom, pos), waiting, distances)
    return distances


@kernel
def _find_stronger(
    strength: Integers, chrom: Integers, pos: Floats, waiting: Integers, distances: Floats
) -> None:
    n_waiting = 0
    for snp in range(strength.size):
        if snp and chrom[snp] != chrom[snp - 1]:
            n_waiting = 0
        while n_waiting and strength[waiting[n_waiting - 1]] < strength[snp]:
            n_waiting -= 1
            distances[1, waiting[n_waiting]] = pos[snp] - pos[waiting[n_waiting]]
        if n_waiting:
            distances[0, snp] = pos[snp] - pos[waiting[n_waiting - 1]]
        waiting[n_waiting] = snp
        n_waiting += 1


def ridges_to_sources(summits: Floats, starts: Floats, hops: Floats) -> tuple[Floats, Integers]:
    """Return the ridge from each start to its nearest source, before and after it, and that source.

    The rows of `summits` are their place, SNP index, height, and height as a source. Those of
    `starts` are their place, SNP index, and the height that a source must exceed. A ridge is the
    greatest height that a path over the summits can keep, or 0 with no path. `hops` bounds its
    steps: to a share of the whole distance but at least a shortest, or else to so many SNPs, and
    always to a longest.
    """
    ridges, sources = np.zeros((2, starts.shape[1])), np.zeros((2, starts.shape[1]), np.int64)
    following, kept = summits[0].searchsorted(starts[0]), np.zeros(summits.shape[1])
    _walk_ridges(*all_read_only(summits, starts, hops), following, kept, ridges, sources)
    return ridges, sources


@kernel
def _walk_ridges(
    summits: Floats,
    starts: Floats,
    hops: Floats,
    following: Integers,
    kept: Floats,
    ridges: Floats,
    sources: Integers,
) -> None:
    places, snps, heights, as_source = summits[0], summits[1], summits[2], summits[3]
    share, shortest, few_snps, longest = hops[0], hops[1], hops[2], hops[3]
    for start in range(starts.shape[1]):
        place, snp, least = starts[0, start], starts[1, start], starts[2, start]
        for side in range(2):
            step = 2 * side - 1
            first = following[start] + side - 1
            source, reached, is_found = first - step, place, False
            while not is_found and 0 <= source + step < places.size:
                source += step
                if abs(places[source] - reached) > longest:
                    break
                reached, is_found = places[source], as_source[source] > least
            if not is_found:
                continue
            hop = min(max(share * abs(reached - place), shortest), longest)
            for summit in range(first, source + step, step):
                ridge = 0.0
                for passed in range(summit - step, first - 2 * step, -step):
                    is_start = passed == first - step
                    apart = abs(places[summit] - (place if is_start else places[passed]))
                    n_between = abs(snps[summit] - (snp if is_start else snps[passed]))
                    if apart > (longest if n_between <= few_snps else hop):
                        break
                    ridge = np.inf if is_start else max(ridge, kept[passed])
                kept[summit] = min(ridge, heights[summit])
            ridges[side, start], sources[side, start] = kept[source], source


def representatives(
    strength: Integers,
    clipped: Integers,
    cuts: Integers,
    wanted: Integers,
    n_kept: int,
    decay: Floats,
) -> tuple[Integers, Floats]:
    """Return `n_kept` SNPs of each wanted segment, and how many of its SNPs each stands for.

    Half stand for themselves: in turn the best by `strength` and by `clipped`. The others are
    spread evenly over the summed weight of the rest. A SNP's weight is `decay` at its `clipped`
    below the rest's best.
    """
    snps, counts = np.zeros((wanted.size, n_kept), np.int64), np.zeros((wanted.size, n_kept))
    arrays = all_read_only(strength, clipped, cuts, wanted, decay)
    _choose_representatives(*arrays, np.ones(strength.size), snps, counts)
    return snps, counts


@kernel
def _choose_representatives(
    strength: Integers,
    clipped: Integers,
    cuts: Integers,
    wanted: Integers,
    decay: Floats,
    weights: Floats,
    snps: Integers,
    counts: Floats,
) -> None:
    n_kept = snps.shape[1]
    n_top = n_kept // 2
    for segment in range(wanted.size):
        first, stop = cuts[wanted[segment]], cuts[wanted[segment] + 1]
        if stop - first <= n_kept:
            for slot in range(n_kept):
                snps[segment, slot] = min(first + slot, stop - 1)
                counts[segment, slot] = first + slot < stop
            continue
        best = first
        for slot in range(n_top + 1):
            key = strength if slot % 2 == 0 and slot < n_top else clipped
            highest = -(2**62)
            for snp in range(first, stop):
                if key[snp] > highest and weights[snp]:
                    best, highest = snp, key[snp]
            if slot < n_top:
                snps[segment, slot], counts[segment, slot], weights[best] = best, 1.0, 0.0
        step = 0.0
        for snp in range(first, stop):
            weights[snp] *= decay[min(max(clipped[best] - clipped[snp], 0), decay.size - 1)]
            step += weights[snp] / (n_kept - n_top)
        slot, reached = n_top, step / 2
        for snp in range(first, stop):
            reached += weights[snp]
            while reached > step and slot < n_kept:
                snps[segment, slot], counts[segment, slot] = snp, step / weights[snp]
                slot, reached = slot + 1, reached - step
