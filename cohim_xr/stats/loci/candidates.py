"""The fitted locus test, which gives the candidates for any hypothesis without reading a SNP."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.schema import GENOME_WIDE_P
from cohim_xr.stats.decision.hypothesis import Hypothesis
from cohim_xr.stats.loci.likelihood import Mapper
from cohim_xr.stats.loci.mixture import Mixture
from cohim_xr.stats.loci.posterior import (
    Posterior,
    has_own_evidence,
    posterior_of,
    qvalues_beside_long_ld,
)
from cohim_xr.stats.loci.secondary import is_explained
from cohim_xr.stats.loci.segments import Segments

# A signal stands for its repeats only if its lfdr is within this of theirs, or below.
_AS_LIKELY = 0.01


@dataclass(frozen=True)
class Candidates:
    """Possible loci in genome order. `first`, `last` and `lead` are indices of SNPs."""

    first: Integers
    last: Integers
    lead: Integers
    qvalue: Floats
    lfdr: Floats
    # By locus and study, and NaN where the study did not measure the signal.
    pp_in: Floats
    # The chance that one causal variant serves all the studies that the hypothesis needs.
    pp_same_variant: Floats
    # It lies in a block of LD far longer than the genome's usual, so may be several signals.
    long_ld: Mask
    # By locus and study: the study's signs contradict each other, so its direction is unknown.
    signs_disagree: Mask

    def take(self, chosen: Integers | Mask) -> Candidates:
        return Candidates(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def numbers(self, offset: int, size: int) -> NDArray[np.int32]:
        """Return the locus of each SNP of a block, counted from 1, or 0 if it is in none."""
        bounds = np.column_stack([self.first, self.last + 1]).ravel() - offset
        lengths = np.diff(bounds.clip(0, size), prepend=0, append=size)
        numbers = np.zeros(lengths.size, np.int32)
        numbers[1::2] = np.arange(1, self.first.size + 1)
        return numbers.repeat(lengths)


@dataclass(frozen=True)
class LocusTest:
    """The mixture, and the segments that may hold a signal. Both are of the studies in `is_used`.

    A study that measured nothing is not used, and so cannot change the loci.
    """

    is_used: Mask
    mixture: Mixture
    # The p that a candidate's lead must reach in each study that it needs.
    own_p: float
    segments: Segments
    # By segment: the number of the one whose locus it is part of, which is often its own.
    parent: Integers
    # By segment, as in `SecondaryPeaks`.
    long_block: Integers
    # By segment, as from `joined_spans`.
    span_first: Integers
    span_last: Integers

    @property
    def is_primary(self) -> Mask:
        return self.parent == self.segments.number

    @property
    def is_significant(self) -> Mask:
        """By segment and study: whether it is no secondary peak, and has p < 5e-8 at some SNP."""
        passes = self.segments.best_z > -ndtri(GENOME_WIDE_P / 2)
        return self.for_all_studies(passes & self.is_primary[:, None], False)

    def posterior(self, hypothesis: Hypothesis, rows: Integers, each: Mapper = map) -> Posterior:
        """Return the answers of these segments, with `pp_in` for all studies."""
        segments, among_used = self.segments.take(rows), hypothesis.among(self.is_used)
        with threadpool_limits(1, "blas"):
            found = posterior_of(segments, self.mixture, among_used, self.own_p, each)
        return replace(found, pp_in=self.for_all_studies(found.pp_in, np.nan))

    def has_own_evidence(self, hypothesis: Hypothesis) -> Mask:
        among_used = hypothesis.among(self.is_used)
        return has_own_evidence(self.segments, self.mixture.null, among_used, self.own_p)

    def candidates(self, hypothesis: Hypothesis, each: Mapper = map) -> Candidates:
        """Return the segments that have evidence of their own, and repeat no stronger signal."""
        rows, posterior, same_as = self._tested(hypothesis, each)
        first = np.minimum(self.span_first[rows], posterior.lead)
        last = np.maximum(self.span_last[rows], posterior.lead)
        is_kept = same_as == np.arange(rows.size)
        kept, repeats = np.flatnonzero(is_kept), np.flatnonzero(~is_kept)
        # A locus takes in the spans of its repeats, as far as no other locus lies between.
        places, own = kept.searchsorted(repeats), kept.searchsorted(same_as[repeats])
        before, after = repeats[places == own], repeats[places == own + 1]
        np.minimum.at(first, same_as[before], first[before])
        np.maximum.at(last, same_as[after], last[after])

        lfdr, long_ld = posterior.lfdr[kept], self.long_block[rows[kept]] >= 0
        # One study has no other to share a variant with.
        pp_same = np.where(hypothesis.at_least > 1, posterior.pp_same_variant[kept], np.nan)
        return Candidates(
            first=first[kept],
            last=last[kept],
            lead=posterior.lead[kept],
            qvalue=qvalues_beside_long_ld(lfdr, long_ld),
            lfdr=lfdr,
            pp_in=posterior.pp_in[kept],
            pp_same_variant=pp_same,
            long_ld=long_ld,
            signs_disagree=self.for_all_studies(self.segments.signs_disagree[rows[kept]], False),
        )

    def parent_for(self, hypothesis: Hypothesis) -> Integers:
        """Return `parent`, in which a segment that repeats a stronger one's lead belongs to it."""
        rows, _, same_as = self._tested(hypothesis)
        repeated = dict(zip(*self.segments.number[[rows, rows[same_as]]].tolist(), strict=True))
        return np.array([repeated.get(number, number) for number in self.parent.tolist()], int)

    def _tested(
        self, hypothesis: Hypothesis, each: Mapper = map
    ) -> tuple[Integers, Posterior, Integers]:
        """Return the segments to test, their answers, and the one of these that each repeats.

        The peaks of a block of LD may differ, and yet have one lead's signal under them all.
        """
        rows = np.flatnonzero(self.has_own_evidence(hypothesis) & self.is_primary)
        posterior = self.posterior(hypothesis, rows, each)
        at_lead = (self.segments.index[rows] == posterior.lead[:, None]).argmax(axis=1)
        z, block, lfdr = self.segments.z[rows, at_lead], self.long_block[rows], posterior.lfdr
        same_as, kept = np.arange(rows.size), defaultdict[int, list[int]](list)
        crowded = np.flatnonzero(block >= 0)
        for row in crowded[np.argsort(-np.nansum(z[crowded] ** 2, axis=1), kind="stable")].tolist():
            stronger = np.array(kept[block[row]], int)
            covers = is_explained(z[row], z[stronger]) & (lfdr[stronger] <= lfdr[row] + _AS_LIKELY)
            if covers.any():
                same_as[row] = stronger[covers.argmax()]
            else:
                kept[block[row]].append(row)
        return rows, posterior, same_as

    def with_disagreeing_signs(
        self, hypothesis: Hypothesis, reported: Candidates, q: float
    ) -> Mask:
        """Return `signs_disagree` of the loci that have it, or that are not reported for it."""
        if hypothesis.same_direction and self.segments.signs_disagree.any():
            anyhow = self.candidates(replace(hypothesis, same_direction=False))
            reported = anyhow.take(anyhow.qvalue <= q)
        return reported.signs_disagree[reported.signs_disagree.any(axis=1)]

    def hidden_by_gaps(self, hypothesis: Hypothesis) -> Integers:
        """Count the measuring studies of each region with too few that is significant in two."""
        is_region = self.is_significant.sum(axis=1) > 1
        is_complete = self.for_all_studies(~np.isnan(self.segments.z.sum(axis=1)), False)
        rows = np.flatnonzero(is_region & ~hypothesis.can_be_tested(is_complete))
        is_measured = ~np.isnan(self.posterior(hypothesis, rows).pp_in)
        return is_measured[~hypothesis.can_be_tested(is_measured)].sum(axis=1)

    def n_hidden_by_unnamed_studies(self, hypothesis: Hypothesis, reported: Candidates) -> int:
        """Count the regions that are significant as `where` asks, but have another study's peak."""
        if hypothesis.at_least > len(hypothesis.present):
            return 0
        segments, named = self.segments, hypothesis.present + hypothesis.absent
        strongest = np.flatnonzero(self.is_used)[np.nan_to_num(segments.z[:, 0]).argmax(axis=1)]
        is_hidden = hypothesis.is_met(self.is_significant) & ~np.isin(strongest, named)
        is_hidden[segments.last.searchsorted(reported.lead)] = False
        pp_in = self.posterior(hypothesis, np.flatnonzero(is_hidden)).pp_in
        return int((pp_in[:, list(hypothesis.present)] < 0.5).any(axis=1).sum())

    def for_all_studies(self, values: NDArray, fill: float) -> NDArray:
        """Return an array whose last axis is the used studies with a place for each study."""
        padded = np.full((*values.shape[:-1], self.is_used.size), fill, values.dtype)
        padded[..., self.is_used] = values
        return padded
