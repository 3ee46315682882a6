"""Whether the SNPs of a locus agree on each study's direction of effect.

With one causal variant, the sign of one study's effect relative to another's is the same at every
SNP that tags it. Where it is not, alleles are wrongly labelled or there are several variants.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cohim_xr.stats.loci.segments import LARGEST_Z, Segments

# A SNP speaks for a study if it has this share of the z at the best SNP, and at least the second.
_CLOSE_R, _LEAST_Z = 0.7, 2.5
# One mislabelled SNP among many does not put the direction in doubt.
_CONTRARY_SHARE = 0.2


def without_contradictions(segments: Segments) -> Segments:
    """Return the segments with `signs_disagree`, and with no signs where that is so."""
    z = np.nan_to_num(segments.own_z)
    best = np.arange(segments.size), (z.clip(max=LARGEST_Z) ** 2).sum(axis=2).argmax(axis=1)
    least = np.maximum(_CLOSE_R * z[best], _LEAST_Z)[:, None]
    speaks = (z >= least) & (z[best][:, None] >= least)
    # Which allele of each SNP goes with the best SNP's, by each study and by the others.
    votes = speaks * segments.signs * segments.signs[best][:, None]
    agreement = votes * (votes.sum(axis=2, keepdims=True) - votes)
    n_contrary, n_judged = (
        (segments.counts[..., None] * x).sum(axis=1) for x in (agreement < 0, agreement != 0)
    )
    disagree = n_contrary > _CONTRARY_SHARE * n_judged
    return replace(segments, signs=segments.signs * ~disagree[:, None], signs_disagree=disagree)
