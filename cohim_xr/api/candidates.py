"""What the results of `fit` and of `find_loci` keep of the locus test's candidates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cohim_xr.arrays import Integers
from cohim_xr.stats.decision.hypothesis import Hypothesis
from cohim_xr.stats.loci.candidates import Candidates, LocusTest


def candidates_of(test: LocusTest, hypothesis: Hypothesis) -> Candidates:
    candidates = test.candidates(hypothesis)
    if hypothesis.at_least > 1:
        return candidates
    # One study has no other to share a variant with.
    return replace(candidates, pp_same_variant=np.full(candidates.lead.size, np.nan))


def clear_range(test: LocusTest, loci: Candidates, n_snps: int) -> tuple[Integers, Integers]:
    """Return the first and last SNP around each locus that lie before another signal's span.

    Any signal counts, whether or not it is reported, and even if only one study has it.
    """
    has_span = test.span_first <= test.span_last
    ends = np.sort(np.append(test.span_last[has_span], -1))
    starts = np.sort(np.append(test.span_first[has_span], n_snps))
    before, after = ends.searchsorted(loci.first) - 1, starts.searchsorted(loci.last, "right")
    return ends[before] + 1, starts[after] - 1
