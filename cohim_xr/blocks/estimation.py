"""Running EM over the genome, in one or more stages, with a checkpoint."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice
from typing import Any

import numpy as np

from cohim_xr.arrays import Codes
from cohim_xr.blocks.checkpoint import Checkpoint, Slot
from cohim_xr.blocks.e_step import BlockEStep
from cohim_xr.blocks.genome import Genome
from cohim_xr.execution.client import local_threads
from cohim_xr.execution.threads import map_on_threads
from cohim_xr.stats.hmm.density import first_guess
from cohim_xr.stats.hmm.em import Alone, Em, Estimate, Model, Models
from cohim_xr.stats.hmm.grid import GRID, Grid
from cohim_xr.stats.hmm.joint_model import estimate_joint
from cohim_xr.stats.hmm.pair_model import PairModels

# The chains of a stack have so many bins between them. EM holds about 200 bytes for each.
BINS_IN_A_STACK = 64 * GRID.missing
_MOST_IN_A_STACK = 512  # However few their bins, each has its messages along a block.
# A genome of one block gives Dask nothing to share out, so threads take a stack each.
# They meet after turns of this length, at which the checkpoint can be saved.
_MOST_STACKS_AT_ONCE, _TURN_SECONDS = 4, 0.25


@dataclass(frozen=True)
class Settings:
    """The options of `fit` that bear on EM."""

    model: str
    tol: float
    max_iter: int
    overlap: int


def estimate(
    genome: Genome, settings: Settings, slot: Slot | None, on_round: Callable[[], Any]
) -> list[Estimate]:
    """Return the fit of each pair of studies, or the one of the joint model."""
    histograms = genome.survey.histograms
    guesses = [first_guess(histogram, GRID) for histogram in histograms]
    pairs = list(combinations(range(genome.n_studies), 2))
    if settings.model == "joint" and len(pairs) > 1:
        stages = _Stages(genome, settings, None, slot, on_round)
        # One chain stands for all the pairs, and gets their tolerances together.
        tolerance = settings.tol * genome.n_snps * len(pairs)
        return [estimate_joint(guesses, genome.n_snps, tolerance, stages.fit_one)]

    # A fitted density does not change at a bin without a p-value, so that joins the bin before.
    is_kept = histograms.sum(axis=0) > 0
    is_kept[[0, -1]] = True
    if genome.n_blocks > 1:  # To recode so many SNPs in every step costs more than it saves.
        is_kept[:] = True
    bins, grid = (is_kept.cumsum() - 1).astype(np.uint16), Grid(GRID.edges[is_kept[:-1]])
    guesses = [(share, density[is_kept]) for share, density in guesses]
    size = int(np.clip(BINS_IN_A_STACK // grid.missing, 1, _MOST_IN_A_STACK))
    stacks = [PairModels(pairs[at : at + size], guesses, grid) for at in range(0, len(pairs), size)]
    stages = _Stages(genome, settings, None if is_kept.all() else bins, slot, on_round)
    stages.fit(stacks, settings.tol * genome.n_snps)
    estimates = stages.done
    for at, one in enumerate(estimates):  # In place, so that no pair's densities are held twice.
        densities = one.chain.densities.take(bins, axis=1)
        estimates[at] = replace(one, chain=replace(one.chain, densities=densities))
    return estimates


class _Stages:
    """Runs EM stage after stage, and keeps the checkpoint of all of them."""

    def __init__(
        self,
        genome: Genome,
        settings: Settings,
        bins: Codes | None,
        slot: Slot | None,
        on_round: Callable[[], Any],
    ) -> None:
        self._genome, self._settings = replace(genome, on_pass=on_round), settings
        self._bins = bins
        options = repr((settings, None if bins is None else bins.tolist()))
        self._checkpoint = None if slot is None else Checkpoint(slot, genome, options)
        self._saved = {} if self._checkpoint is None else self._checkpoint.load()
        self.done: list[Estimate] = []

    def fit_one(self, model: Model, tolerance: float) -> Estimate:
        self.fit([Alone(model)], tolerance)
        return self.done[-1]

    def fit(self, stacks: Sequence[Models], tolerance: float) -> None:
        """Add each model's estimate to `done`."""
        waiting, begun = self._runs(stacks, tolerance), list[Em]()
        n_at_once = min(local_threads(), _MOST_STACKS_AT_ONCE) if self._genome.n_blocks == 1 else 1

        def estimates() -> list[Estimate]:
            return [*self.done, *(one for run in begun for one in run.estimates())]

        moving: list[Em] = []
        while True:
            joining = list(islice(waiting, n_at_once - len(moving)))
            if not (moving := moving + joining):
                break
            begun += joining
            if len(moving) == 1:
                moving[0].cycle()
            else:
                list(map_on_threads(_take_a_turn, moving))
            moving = [run for run in moving if not run.is_finished]
            if self._checkpoint is not None and self._checkpoint.is_due:
                self._checkpoint.save(estimates())
        self.done = estimates()
        if self._checkpoint is not None:
            self._checkpoint.save(self.done)

    def _runs(self, stacks: Sequence[Models], tolerance: float) -> Iterator[Em]:
        first, settings = len(self.done), self._settings
        for models in stacks:
            numbers = range(first, first + len(models))
            yield Em(
                models,
                BlockEStep(self._genome, settings.overlap, self._bins),
                tolerance=tolerance,
                max_iter=settings.max_iter,
                resume=[self._saved.pop(at) for at in numbers if at in self._saved],
            )
            first += len(models)


def _take_a_turn(run: Em) -> None:
    end = time.monotonic() + _TURN_SECONDS
    run.cycle()
    while not run.is_finished and time.monotonic() < end:
        run.cycle()
