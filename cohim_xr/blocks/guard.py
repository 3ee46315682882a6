"""The guard, in two passes: set the anchors' threshold, then follow runs across blocks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohim_xr.blocks.block import Block
from cohim_xr.blocks.decision import Decision
from cohim_xr.blocks.genome import Genome
from cohim_xr.stats import anchors
from cohim_xr.stats.anchors import Claim, Counts, WindowTests
from cohim_xr.stats.grid import GRID
from cohim_xr.stats.runs import Ends, Mask, Runs, join


@dataclass(frozen=True)
class _Windows:
    claim: Claim
    width: int

    def tests(self, block: Block) -> WindowTests:
        signs = block.signs if self.claim.same_sign else None
        return anchors.window_tests(self.claim, self.width, block.codes, signs)

    def runs(self, block: Block, rejected: Mask, code: int) -> Runs:
        tests = self.tests(block)
        anchored = anchors.anchors(tests, code, block.size)
        rejected = rejected & anchors.supported(tests, code, block.size)
        measured = block.codes.max(axis=0) < GRID.missing
        return Runs(rejected, measured, anchored, block.starts, self.width)


@dataclass(frozen=True)
class Guard:
    """All that a block needs in order to keep only its anchored runs of discoveries."""

    windows: _Windows
    code: int
    anchored_boundaries: Mask
    n_kept: int

    @property
    def anchor_pvalue(self) -> float | None:
        """The largest p-value that an anchor may have, if any can be one."""
        return None if self.code == GRID.missing else float(GRID.largest_p[self.code])

    def keep(self, block: Block, rejected: Mask) -> Mask:
        if self.n_kept == 0:
            return np.zeros(block.size, bool)
        runs = self.windows.runs(block, rejected, self.code)
        return runs.kept(*self.anchored_boundaries[block.index : block.index + 2])


def build_guard(
    genome: Genome, decision: Decision, claim: Claim, *, width: int, correlation: float
) -> Guard:
    """Return the guard at the decision's level, for noise so correlated between studies."""
    windows = _Windows(claim, width)
    code = anchors.anchor_code(
        genome.sum(_count_windows, windows),
        claim,
        decision.q,
        width=width,
        n_snps=genome.survey.n_complete,
        correlation=correlation,
    )
    if code == GRID.missing or decision.n_rejected == 0:
        return Guard(windows, code, np.zeros(genome.n_blocks + 1, bool), 0)
    return Guard(windows, code, *join(genome.map(_run_ends, windows, code, decision)))


def _count_windows(block: Block, windows: _Windows) -> Counts:
    return anchors.count_windows(windows.tests(block))


def _run_ends(block: Block, windows: _Windows, code: int, decision: Decision) -> Ends:
    return windows.runs(block, decision.rejected(block), code).ends()
