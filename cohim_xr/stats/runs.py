"""Runs of neighbouring discoveries, and which of them hold an anchor, across blocks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Ends:
    """What a block tells its neighbours. Its first and last runs may be empty."""

    sizes: tuple[int, int]
    anchored: tuple[bool, bool]
    unbroken: bool
    n_kept_inside: int


class Runs:
    """A block's runs. One ends with its chromosome, or at a window with no discovery.

    A window in which nothing was measured ends none. Blocks must start where windows do.
    Run 0 goes on from the block before, and the last run goes on into the block after.
    """

    def __init__(
        self, rejected: Mask, measured: Mask, anchors: Mask, starts: NDArray, width: int
    ) -> None:
        self._n_snps = rejected.size
        self._snps = np.flatnonzero(rejected)
        firsts = np.arange(0, rejected.size, width)
        gaps = np.ones(firsts.size, bool)
        if not measured.all():
            gaps = np.logical_or.reduceat(measured, firsts)
        gaps[self._snps // width] = False
        # Of several gaps in a row the first is enough, and there are far fewer of those.
        gaps[1:] &= ~gaps[:-1]
        breaks = np.sort(np.append(firsts[gaps], starts))
        self._sizes = np.diff(self._snps.searchsorted(breaks), prepend=0, append=self._snps.size)
        self._anchored = np.zeros(self._sizes.size, bool)
        self._anchored[breaks.searchsorted(np.flatnonzero(anchors & rejected), "right")] = True

    def ends(self) -> Ends:
        """Return the little that `join` needs of this block."""
        sizes, anchored = self._sizes, self._anchored
        return Ends(
            sizes=(int(sizes[0]), int(sizes[-1])),
            anchored=(bool(anchored[0]), bool(anchored[-1])),
            unbroken=sizes.size == 1,
            n_kept_inside=int(sizes[1:-1] @ anchored[1:-1]),
        )

    def kept(self, first_anchored: bool, last_anchored: bool) -> Mask:
        """Return the SNPs of anchored runs, given what `join` found for the two outer ones."""
        anchored = self._anchored.copy()
        anchored[0], anchored[-1] = first_anchored, last_anchored
        kept = np.zeros(self._n_snps, bool)
        kept[self._snps] = anchored.repeat(self._sizes)
        return kept


def join(blocks: Sequence[Ends]) -> tuple[Mask, int]:
    """Return whether the run across each block boundary is anchored, and the SNPs kept in all.

    Block i lies between boundaries i and i + 1.
    """
    run_at = np.cumsum([0, *(not block.unbroken for block in blocks)])
    anchored, sizes = np.zeros(run_at[-1] + 1, bool), np.zeros(run_at[-1] + 1, np.int64)
    for block, run in zip(blocks, run_at, strict=False):
        for end in range(1 if block.unbroken else 2):
            anchored[run + end] |= block.anchored[end]
            sizes[run + end] += block.sizes[end]
    return anchored[run_at], int(sizes @ anchored) + sum(block.n_kept_inside for block in blocks)
