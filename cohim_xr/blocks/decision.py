"""The paper's decision, found by passes over blocks, and applied to any one of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers
from cohim_xr.blocks.block import Block
from cohim_xr.blocks.genome import Genome
from cohim_xr.stats.decision.algorithms import (
    Cut,
    count_common,
    pairwise_e_bh,
    restore_ties,
    step_up,
)
from cohim_xr.stats.decision.hypothesis import Hypothesis, Scorer
from cohim_xr.stats.decision.rlis_histogram import Tally, ValueRange
from cohim_xr.stats.diagnostics import signal
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.loci.candidates import Candidates

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Scoring:
    """How each chain turns a block into rLIS."""

    scorers: tuple[Scorer, ...]
    has_gaps: bool

    def rlis(self, block: Block, number: int) -> Floats:
        assert block.edges is not None
        scorer = self.scorers[number]
        signs = block.signs if scorer.direction else None
        return restore_ties(scorer.rlis(block.snps, block.edges[number], signs))

    def incomplete(self, block: Block) -> Integers:
        """Return the SNPs that some study did not measure, which are never discoveries."""
        if not self.has_gaps:
            return np.empty(0, np.int64)
        return np.flatnonzero(block.codes.max(axis=0) == GRID.missing)

    def of_candidates(self, block: Block, numbers: Sequence[int]) -> Iterator[Floats]:
        incomplete = self.incomplete(block)
        for number in numbers:
            rlis = self.rlis(block, number)
            rlis[incomplete] = np.inf
            yield rlis


@dataclass(frozen=True)
class Decision:
    """The paper's rule for one hypothesis at level q."""

    q: float
    hypothesis: Hypothesis
    scoring: Scoring
    cut: Cut

    @property
    def n_rejected(self) -> int:
        return self.cut.n_common if self.cut.rejects else 0

    def verdict(self, block: Block) -> tuple[Floats, Flags]:
        """Return the largest rLIS over pairs, and whether all of them pass their thresholds."""
        largest = self.scoring.rlis(block, 0)
        common = largest <= self.cut.thresholds[0]
        for number, threshold in enumerate(self.cut.thresholds[1:], start=1):
            rlis = self.scoring.rlis(block, number)
            common &= rlis <= threshold
            np.maximum(largest, rlis, out=largest)
        common[self.scoring.incomplete(block)] = False
        return largest, common

    def rejected(self, block: Block) -> Flags:
        return self.verdict(block)[1] if self.cut.rejects else np.zeros(block.size, bool)


def decide(genome: Genome, scorers: Sequence[Scorer], hypothesis: Hypothesis, q: float) -> Decision:
    """Apply Algorithm 1 to one chain or Algorithm 2 to several. The genome must carry edges."""
    scoring = Scoring(tuple(scorers), genome.survey.n_complete < genome.n_snps)
    scores = _GenomeScores(genome, scoring)
    if len(scorers) == 1:
        return Decision(q, hypothesis, scoring, step_up(scores, q))
    null_shares = np.array([scorer.null_share for scorer in scorers])
    return Decision(q, hypothesis, scoring, pairwise_e_bh(scores, null_shares, q))


def discoveries_by_locus(genome: Genome, decision: Decision, loci: Candidates) -> Integers:
    """Return how many SNPs the paper's rule rejects in each locus."""
    if loci.lead.size and decision.n_rejected:
        return genome.sum(_count_by_locus, decision, loci)
    return np.zeros(loci.lead.size, np.int64)


def _count_by_locus(block: Block, decision: Decision, loci: Candidates) -> Integers:
    numbers = loci.numbers(block.offset, block.size)
    found = numbers[decision.rejected(block)] if numbers.any() else numbers
    return np.bincount(found, minlength=loci.lead.size + 1)[1:]


def sharing_pvalue(genome: Genome, hypothesis: Hypothesis) -> float:
    """Test that more SNPs pass in enough studies than would if the hypothesis held for none."""
    claim = signal.Claim.of(hypothesis)
    return signal.sharing_pvalue(claim, genome.sum(_count_sharing, claim))


def _count_sharing(block: Block, claim: signal.Claim) -> Integers:
    return signal.count_sharing(claim, block.codes)


class _GenomeScores:
    def __init__(self, genome: Genome, scoring: Scoring) -> None:
        self._genome, self._scoring, self.n_snps = genome, scoring, genome.n_snps

    def tally(self, windows: Sequence[ValueRange | None]) -> Sequence[Tally | None]:
        return self._genome.sum(_tally, self._scoring, windows)

    def count_common(self, thresholds: Floats) -> Integers:
        return self._genome.sum(_count_common, self._scoring, thresholds)


def _tally(
    block: Block, scoring: Scoring, windows: Sequence[ValueRange | None]
) -> list[Tally | None]:
    rlis = scoring.of_candidates(block, [at for at, window in enumerate(windows) if window])
    return [Tally.of(next(rlis), window) if window else None for window in windows]


def _count_common(block: Block, scoring: Scoring, thresholds: Floats) -> Integers:
    return count_common(scoring.of_candidates(block, range(len(thresholds))), thresholds)
