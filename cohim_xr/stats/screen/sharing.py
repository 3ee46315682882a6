"""Each pair's posterior, with priors that are learnt across the traits.

A trait has a share of the query's causal variants, and a rate at which a window holds a variant of
its own. Both lie on a grid, whose weights EM fits. So a related trait's weak signal counts, and
the same signal in a stranger does not. Its shared effects are normal, or else all strong: normal
ones would predict weak effects wherever there are strong ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.stats.loci.likelihood import Mapper
from cohim_xr.stats.screen.evidence import Evidence

# Neither grid needs to go below so many signals in all the query's loci, or else these shares.
_LEAST_SIGNALS, _LEAST_SHARE, _LEAST_OWN_RATE = 0.3, 0.03, 0.003
# From one node's odds to the next.
_SHARE_STEP, _OWN_STEP, _LARGEST_ODDS = 2.5, 4.0, 9.0
# Traits that are taken to be there besides: that share nothing, that share something, and that
# have any rate of their own. Doubt then counts against sharing.
_STRANGERS, _RELATED, _ANY_OWN_RATE = 10.0, 1.0, 5.0
# A trait that is correlated with the query in one sample may be far likelier to share its variants
# than the rest. So the shares are learnt apart in bands of the noise's correlation, this wide.
_BAND = 0.25
_STEPS = 200
_PAIRS_AT_ONCE = 2**11  # Their terms at all nodes stay in cache.


@dataclass(frozen=True)
class PairPosteriors:
    """By trait and locus. `lfdr` is 1 - `same`, with the digits that it has when it is small."""

    lfdr: Floats
    same: Floats
    other: Floats


def pair_posteriors(
    evidence: Evidence, query_lfdr: Floats, correlation: Floats, has_say: Mask, each: Mapper = map
) -> PairPosteriors:
    """Return the posteriors. Only the pairs that have a say teach the priors."""
    n_traits, n_loci = has_say.shape
    least = _LEAST_SIGNALS / max((1 - query_lfdr).sum(), 1)
    own_rates = _grid(min(least, _LEAST_OWN_RATE), _OWN_STEP)
    related = _grid(min(least, _LEAST_SHARE), _SHARE_STEP)
    shares, is_strong = np.r_[0, related, related], np.arange(1 + 2 * related.size) > related.size
    step = max(_PAIRS_AT_ONCE // max(n_loci, 1), 1)
    batches = [slice(first, first + step) for first in range(0, n_traits, step)]

    def terms(rows: slice) -> tuple[Floats, Floats, Floats]:
        """By trait, share, own rate and locus: the same variant, another, and no signal."""
        same, if_strong, other, none_if_noise, other_if_noise = (
            x[rows, None, None].astype(float) for x in evidence.factors
        )
        shared, own = (1 - query_lfdr) * shares[:, None, None], own_rates[:, None]
        unshared = 1 - query_lfdr - shared
        return (
            shared * np.where(is_strong[:, None, None], if_strong, same),
            own * (unshared * other + query_lfdr * other_if_noise),
            (1 - own) * (unshared + query_lfdr * none_if_noise),
        )

    def log_likelihoods(rows: slice) -> Floats:
        same, other, quiet = terms(rows)
        return (np.log(same + other + quiet) * has_say[rows, None, None]).sum(axis=-1)

    bands = (np.abs(correlation) / _BAND).astype(np.int64)
    logs = np.concatenate(list(each(log_likelihoods, batches)))
    by_node = _node_posteriors(logs, bands, has_say.sum(axis=1) > 0)
    lfdr, pp_same, pp_other = np.empty((3, n_traits, n_loci))

    def fill(rows: slice) -> None:
        same, other, quiet = terms(rows)
        weights = by_node[rows, ..., None] / (same + other + quiet)
        pp_same[rows], pp_other[rows], pp_quiet = (
            np.einsum("tsol,tsol->tl", weights, x) for x in (same, other, quiet)
        )
        lfdr[rows] = pp_other[rows] + pp_quiet

    list(each(fill, batches))
    return PairPosteriors(lfdr.clip(0, 1), pp_same.clip(0, 1), pp_other.clip(0, 1))


def _grid(least: float, step: float) -> Floats:
    """Return chances from `least` on, whose odds are evenly spaced in their logs."""
    n_nodes = 1 + round(np.log(_LARGEST_ODDS / least) / np.log(step))
    odds = np.geomspace(least, _LARGEST_ODDS, n_nodes)
    return odds / (1 + odds)


def _node_posteriors(log_likelihoods: Floats, bands: Integers, has_say: Mask) -> Floats:
    """Return each trait's posterior by share and own rate, which are independent beforehand."""
    likelihoods = softmax(log_likelihoods, axis=(1, 2)).clip(1e-200)
    n_traits, n_shares, n_rates = likelihoods.shape
    pseudo_shares = np.append(_STRANGERS, np.full(n_shares - 1, _RELATED / (n_shares - 1)))
    pseudo_rates = np.full(n_rates, _ANY_OWN_RATE / n_rates)

    def posteriors(by_share: Floats, by_rate: Floats) -> Floats:
        joint = likelihoods * by_share[..., None] * by_rate
        return joint / joint.sum(axis=(1, 2), keepdims=True)

    by_share, by_rate = np.tile(pseudo_shares, (n_traits, 1)), pseudo_rates
    for _ in range(_STEPS):
        by_node = posteriors(by_share, by_rate) * has_say[:, None, None]
        of_trait, of_band = by_node.sum(axis=2), np.zeros((bands.max() + 1, n_shares))
        np.add.at(of_band, bands, of_trait)
        by_share, by_rate = of_band[bands] + pseudo_shares, by_node.sum(axis=(0, 1)) + pseudo_rates
    # No trait is its own evidence that traits like it are common.
    return posteriors(by_share - of_trait, by_rate)
