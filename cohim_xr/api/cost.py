"""What a job would take, so that one that is too large is refused before any work is done."""

from __future__ import annotations

from math import comb

import psutil

from cohim_xr.blocks.source import BLOCK_SNPS
from cohim_xr.errors import BeyondHmm, InputError, warn
from cohim_xr.execution.scheduling import Scheduler
from cohim_xr.stats.hmm.joint_flexible import MOST_FREE

MOST_JOINT_STUDIES = 10
# With more, it may not keep its error rate, so the commands do not choose it unasked.
MOST_CHOSEN_JOINT = 7
# A joint E-step's rough cost on one thread for each SNP: by state, and by move among free states.
_STATE_SECONDS, _MOVE_SECONDS = 5e-9, 3e-10
_USUAL_E_STEPS = 80
_MOST_HOURS = 2

# Python and its libraries. benchmarks/many_studies.py sets these figures beside measured peaks.
_BASE_BYTES = 400 * 2**20
# For each pair: its densities and its tally of rLIS, a tally for each block that is being summed,
# and for every block its edge messages and the tasks of its chunk of `pair_rlis`.
_PAIR_BYTES, _TALLY_BYTES, _PAIR_BLOCK_BYTES = 200_000, 100_000, 3_000
# For each p-value of a block that a thread works on: its value, its code and their copies.
_WORKING_BYTES = 20
# With fewer studies, what grows with their number is small beside Python itself.
MANY_STUDIES = 30


def check_cost(
    model: str, n_studies: int, n_snps: int, *, runs_em: bool, budget: int | None = None
) -> None:
    """Refuse a job that is too large. `budget` is the option `memory`, in bytes."""
    if model == "pairwise":
        _check_pairwise_memory(n_studies, n_snps, budget)
    elif n_studies > MOST_JOINT_STUDIES:
        raise BeyondHmm(
            f"The joint model serves up to {MOST_JOINT_STUDIES} studies, and the data have "
            f'{n_studies}. Use model="pairwise", fewer studies, or find_loci for the loci.',
            cause=f"the joint model serves up to {MOST_JOINT_STUDIES} studies",
        )
    elif runs_em:
        _check_joint_time(n_studies, n_snps)


def pairwise_bytes(n_studies: int, n_snps: int, n_threads: int) -> int:
    """Return about the memory that a pairwise job takes, besides the coded genome."""
    n_blocks = -(-n_snps // BLOCK_SNPS)
    # Sums are taken in pairs, so a thread holds a tally for each level of that tree.
    n_tallies = min(n_blocks, n_threads * n_blocks.bit_length())
    per_pair = _PAIR_BYTES + n_tallies * _TALLY_BYTES + n_blocks * _PAIR_BLOCK_BYTES
    working = _WORKING_BYTES * n_studies * min(n_snps, n_threads * BLOCK_SNPS)
    return _BASE_BYTES + comb(n_studies, 2) * per_pair + working


def machine_bytes() -> int:
    """Return the memory that is to be had: what is free, within a container's or job's limit."""
    from distributed.system import memory_limit

    ours = psutil.Process().memory_info().rss
    return min(memory_limit(), ours + psutil.virtual_memory().available)


def _check_pairwise_memory(n_studies: int, n_snps: int, budget: int | None) -> None:
    if n_studies < MANY_STUDIES:
        return
    scheduler, limit = Scheduler(), machine_bytes()
    # A cluster's threads work in the memory of its workers.
    threads = scheduler.n_threads if scheduler.client is None else 1
    needed = pairwise_bytes(n_studies, n_snps, threads)
    estimate = (
        f"The pairwise model of {n_studies:,} studies ({comb(n_studies, 2):,} pairs) by "
        f"{n_snps:,} SNPs may take about {_gib(needed)} of memory"
    )
    if needed > limit:
        fitting = (
            n for n in range(n_studies, 2, -1) if pairwise_bytes(n, n_snps, threads) <= limit
        )
        raise InputError(
            f"{estimate}, and this machine has {_gib(limit)} free. Use at most "
            f"{next(fitting, 2):,} studies, or a machine with more memory. The loci alone need "
            "little: find_loci (cohim-xr loci)."
        )
    if budget is not None and needed > budget:
        warn(f"{estimate}. The budget `memory` (--memory) bounds only the coded p-values.")


def _check_joint_time(n_studies: int, n_snps: int) -> None:
    scheduler = Scheduler()
    threads = scheduler.n_threads
    seconds = _STATE_SECONDS * 2**n_studies + _MOVE_SECONDS * min(2**n_studies, MOST_FREE) ** 2
    hours = _USUAL_E_STEPS * seconds * n_snps / threads / 3600
    if hours <= _MOST_HOURS:
        return
    estimate = (
        f"The joint model of {n_studies} studies by {n_snps:,} SNPs would take about "
        f"{hours:,.0f} hours on {threads} threads."
    )
    if not scheduler.is_growing:
        raise BeyondHmm(
            f'{estimate} Use model="pairwise", fewer studies, or a larger cluster.',
            cause=f"the joint model would take about {hours:,.0f} hours",
        )
    warn(f"{estimate} It takes less if the cluster grows.")


def _gib(size: int) -> str:
    return f"{size / 2**30:,.1f} GiB"
