"""The passes of a screen: over the query for its windows, and twice over batches of traits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cohim_xr.api.inputs import LEAST_HITS, LEAST_LARGE_SHARE
from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.blocks.block import Block, measured_snps
from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.loci import LocusFit
from cohim_xr.duplicate_studies import DUPLICATE_CORRELATION
from cohim_xr.execution.graphs import Input, Shared, map_chunks
from cohim_xr.execution.scheduling import Scheduler
from cohim_xr.library.trait_array import chunk_length
from cohim_xr.progress import progress_bar
from cohim_xr.screening.traits import Batch, Traits
from cohim_xr.stats.loci.snps import Snps
from cohim_xr.stats.screen.evidence import Evidence, evidence_of
from cohim_xr.stats.screen.regions import Regions, thinned
from cohim_xr.stats.screen.trait_noise import TraitNoise, background_snps, measure_noise
from cohim_xr.stats.screen.windows import (
    Measures,
    QueryLoci,
    Windows,
    measures_of,
    query_loci,
    snps_in_windows,
    windows_of,
)

_MOST_TRAITS, _MOST_VALUES = 64, 2**22  # In a batch.
_MEDIAN_Z = 0.6745  # That of p = 0.5.
_THE_QUERY = np.ones(1, bool)
# A copy of the query is not counted, but must not divide by zero.
_LARGEST_CORRELATION = 0.99


@dataclass(frozen=True)
class Plan:
    """All that a worker needs to know of the query."""

    windows: Windows
    inflation: float
    # The SNPs by which noise is measured, by stretch, and the query there.
    background: Integers
    query_background: Measures


@dataclass(frozen=True)
class Tested:
    """By trait: the noise that was allowed for, why it may not count, and its evidence."""

    noise: TraitNoise
    is_query: Mask
    is_hits_only: Mask
    evidence: Evidence


@dataclass(frozen=True)
class Details:
    """By pair: the trait's effect at the compared SNP, and the SNPs around it."""

    beta: Floats
    se: Floats
    regions: Regions


def plan_of(genome: Genome, fit: LocusFit) -> Plan:
    loci = query_loci(fit.test, genome.starts)
    snps = Snps.joined(genome.map(_window_snps, loci, fit.ld_distance))
    windows = windows_of(snps, loci, fit.ld_distance)
    background = background_snps(windows, genome.n_snps, chunk_length(genome.n_snps))
    there = Snps.joined(genome.map(_snps_among, background.ravel()))
    z, signs = np.full(background.size, np.nan, np.float32), np.zeros(background.size, np.int8)
    at, measured = background.ravel().searchsorted(there.index), measures_of(there)
    z[at], signs[at] = measured.z, measured.signs
    query = Measures(z.reshape(background.shape), signs.reshape(background.shape))
    return Plan(windows, float(fit.null.inflation[0]), background, query)


def tested_traits(plan: Plan, traits: Traits, given: Floats, *, progress: bool) -> Tested:
    """`given` has each trait's inflation and correlation, or NaN for what is to be measured."""
    snps = np.union1d(plan.windows.index, plan.background)
    size = _batch_size(traits, snps)
    batches = traits.batches(size, snps, with_effects=False)
    shared = Shared((plan, snps))
    found = _run("Screening", _test, traits, progress, shared, batches, _in_groups(given, size))
    return Tested(
        TraitNoise.joined([batch.noise for batch in found]),
        np.concatenate([batch.is_query for batch in found]),
        np.concatenate([batch.is_hits_only for batch in found]),
        Evidence.joined([batch.evidence for batch in found]),
    )


def details_of(
    windows: Windows, traits: Traits, compared: Integers, is_wanted: Mask, *, progress: bool
) -> Details:
    """Read again for the wanted pairs, in the order of `np.nonzero`, by trait and locus."""
    found = []
    if (rows := np.flatnonzero(is_wanted.any(axis=1))).size:
        traits = traits.take(rows)
        snps = windows.index[_in_windows(windows, np.flatnonzero(is_wanted.any(axis=0)))]
        size = _batch_size(traits, snps)
        batches = traits.batches(size, snps, with_effects=True)
        wanted = _in_groups(np.where(is_wanted[rows], compared[rows], -1), size)
        found = _run(
            "Reading effects", _details, traits, progress, Shared(windows), batches, wanted
        )
    return _joined(found)


def _window_snps(block: Block, loci: QueryLoci, ld_distance: float) -> Snps:
    return snps_in_windows(measured_snps(block, _THE_QUERY), loci, ld_distance)


def _snps_among(block: Block, indices: Integers) -> Snps:
    snps = measured_snps(block, _THE_QUERY)
    return snps.take(np.flatnonzero(np.isin(snps.index, indices, kind="table")))


def _batch_size(traits: Traits, snps: Integers) -> int:
    for_all_threads = -(-traits.size // Scheduler().n_threads)
    return max(min(_MOST_VALUES // snps.size, _MOST_TRAITS, for_all_threads), 1)


def _in_groups(rows: Any, size: int) -> list[Any]:
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def _run(
    title: str, function: Callable[..., Any], traits: Traits, progress: bool, *inputs: Input
) -> list[Any]:
    tasks = map_chunks("screen", function, *inputs)
    is_local = traits.library is not None and traits.library.reader.library.in_this_process
    with progress_bar(title, enabled=progress, total=tasks.n_chunks, unit="batch") as bar:
        return Scheduler(threads_only=is_local).gather(tasks, bar.update)


def _test(shared: tuple[Plan, Integers], batch: Batch, given: Floats) -> Tested:
    plan, snps = shared
    traits = batch.measures(range(len(given)), snps)
    noise = measure_noise(plan.query_background, traits.at(snps.searchsorted(plan.background)))
    n_measured, n_large = (~np.isnan(traits.z)).sum(axis=1), (traits.z < _MEDIAN_Z).sum(axis=1)
    is_hits_only = (n_measured >= LEAST_HITS) & (n_large < LEAST_LARGE_SHARE * n_measured)
    is_query = np.maximum(np.abs(noise.correlation), noise.by_size) > DUPLICATE_CORRELATION
    inflation, correlation = np.where(
        np.isnan(given.T), [noise.inflation, noise.correlation], given.T
    )
    evidence = evidence_of(
        plan.windows,
        traits.at(snps.searchsorted(plan.windows.index)),
        plan.inflation,
        inflation,
        correlation.clip(-_LARGEST_CORRELATION, _LARGEST_CORRELATION),
        noise.is_signed,
    )
    noise = replace(noise, inflation=inflation, correlation=correlation)
    return Tested(noise, is_query & ~is_hits_only, is_hits_only, evidence)


def _details(windows: Windows, batch: Batch, compared: Integers) -> Details:
    found = []
    for row, own in enumerate(compared):
        loci = np.flatnonzero(own >= 0)
        places = _in_windows(windows, loci)
        z = np.full(windows.index.size, np.nan, np.float32)
        z[places] = batch.measures([row], windows.index[places]).z[0]
        beta, se = batch.effects(row, windows.index[own[loci]])
        found.append(Details(beta, se, thinned(windows, loci, z)))
    return _joined(found)


def _in_windows(windows: Windows, loci: Integers) -> Integers:
    is_inside = np.zeros(windows.index.size, bool)
    for locus in loci.tolist():
        is_inside[windows.of(locus)] = True
    return np.flatnonzero(is_inside)


def _joined(parts: Sequence[Details]) -> Details:
    return Details(
        np.concatenate([[], *(part.beta for part in parts)]),
        np.concatenate([[], *(part.se for part in parts)]),
        Regions.joined([part.regions for part in parts]),
    )
