"""Running EM over the genome, in one or more stages, with a checkpoint."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from cohim_xr.blocks.checkpoint import Checkpoint, Slot
from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.messages import BlockEStep
from cohim_xr.stats.density import first_guess
from cohim_xr.stats.em import Estimate, Model, run_em
from cohim_xr.stats.grid import GRID
from cohim_xr.stats.joint_model import estimate_joint
from cohim_xr.stats.pair_model import PairModel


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
    guesses = [first_guess(histogram, GRID) for histogram in genome.survey.histograms]
    checkpoint = None if slot is None else Checkpoint(slot, genome, repr(settings))
    saved = {} if checkpoint is None else checkpoint.load()
    e_step, tolerance = BlockEStep(genome, settings.overlap), settings.tol * genome.n_snps
    done: list[Estimate] = []

    def after_round(estimates: list[Estimate | None]) -> None:
        on_round()
        if checkpoint is not None:
            checkpoint.save([*done, *estimates])

    def stage(models: Sequence[Model], tolerance: float) -> list[Estimate]:
        estimates = run_em(
            models,
            e_step,
            tolerance=tolerance,
            max_iter=settings.max_iter,
            resume=[saved.get(len(done) + at) for at in range(len(models))],
            after_round=after_round,
        )
        done.extend(estimates)
        return estimates

    pairs = list(combinations(range(genome.n_studies), 2))
    if settings.model == "joint" and len(pairs) > 1:
        # One chain stands for all the pairs, and gets their tolerances together.
        return [estimate_joint(guesses, genome.n_snps, tolerance * len(pairs), stage)]
    models = [PairModel(pair, [guesses[study] for study in pair]) for pair in pairs]
    return stage(models, tolerance)
