"""The per-SNP results as Dask arrays.

With the edge messages known, a chunk depends on its own chunk of the input alone. The graph holds
no future, so a result outlives the cluster that fitted it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats
from cohim_xr.blocks.block import Block, pack_signs
from cohim_xr.blocks.decision import Decision, Flags
from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.source import Source, code
from cohim_xr.execution.graphs import ChunkTasks, Shared, map_chunks
from cohim_xr.stats.hmm.chain import state_bits
from cohim_xr.stats.hmm.grid import GRID, Grid
from cohim_xr.stats.hmm.recursions import posterior
from cohim_xr.stats.loci.candidates import Candidates


@dataclass(frozen=True)
class _Plan:
    """All that a chunk needs besides its input and its edge messages."""

    decision: Decision
    loci: Candidates
    guarded: bool
    grid: Grid
    logarithmic: bool
    n_snps: int
    starts: NDArray[np.int64]


def lazy_variables(
    source: Source,
    genome: Genome,
    decision: Decision,
    loci: Candidates,
    *,
    guarded: bool,
    joint: bool,
) -> dict[str, da.Array]:
    """Return the result's per-SNP variables by name."""
    assert genome.edges is not None
    coding = genome.grid, source.logarithmic
    plan = Shared(_Plan(decision, loci, guarded, *coding, genome.n_snps, genome.starts))
    signed = source.signed if decision.hypothesis.same_direction else None
    by_block = range(genome.n_blocks), source.offsets, list(genome.edges)
    blocks = map_chunks("coded", _block, plan, *by_block, source.values, signed)
    verdicts = map_chunks("verdict", _verdict, plan, blocks)

    def array(
        label: str, dtype: type, function: Callable[..., Any], parent: ChunkTasks, rows: int = 0
    ) -> da.Array:
        """Return `function(plan, parent's chunk[, row])` for each block, and each row if any."""
        along_snp = source.values.chunks[-1]
        if not rows:
            return map_chunks(label, function, plan, parent).array((along_snp,), dtype)
        tasks = map_chunks(label, function, plan, parent, leading=list(np.ndindex(rows)))
        return tasks.array(((1,) * rows, along_snp), dtype)

    variables = {
        "rlis": array("rlis", np.float64, _rlis, verdicts),
        "evalue": array("evalue", np.float64, _evalue, verdicts),
        "reject_hmm": array("reject_hmm", np.bool_, _reject_hmm, verdicts),
        "reject": array("reject", np.bool_, _reject, verdicts),
        "locus": array("locus", np.int32, _locus, blocks),
    }
    n_pairs = len(decision.scoring.scorers)
    if joint:
        variables["posterior"] = array("posterior", np.float64, _study, blocks, genome.n_studies)
    elif n_pairs == 1:
        variables["pair_rlis"] = variables["rlis"][None]
    else:
        variables["pair_rlis"] = array("pair_rlis", np.float64, _pair_rlis, blocks, n_pairs)
    return variables


def _block(plan: _Plan, at: int, offset: int, edges: Floats, values: NDArray, signed: Any) -> Block:
    codes = code(values, plan.logarithmic, GRID)
    own = None if plan.grid is GRID else code(values, plan.logarithmic, plan.grid)
    bits, none = None if signed is None else pack_signs(signed), codes[:, :0]
    return Block(at, offset, codes, none, none, bits, plan.n_snps, plan.starts, edges, own)


def _verdict(plan: _Plan, block: Block) -> tuple[Floats, Flags, Flags]:
    rlis, common = plan.decision.verdict(block)
    kept = common & plan.decision.cut.rejects
    return rlis, common, kept & (_locus(plan, block) > 0) if plan.guarded else kept


def _locus(plan: _Plan, block: Block) -> NDArray[np.int32]:
    return plan.loci.numbers(block.offset, block.size)


def _rlis(_: _Plan, verdict: tuple[Floats, Flags, Flags]) -> Floats:
    return verdict[0]


def _evalue(plan: _Plan, verdict: tuple[Floats, Flags, Flags]) -> Floats:
    return np.where(verdict[1], plan.decision.cut.evalue, 0.0)


def _reject_hmm(plan: _Plan, verdict: tuple[Floats, Flags, Flags]) -> Flags:
    return verdict[1] & plan.decision.cut.rejects


def _reject(_: _Plan, verdict: tuple[Floats, Flags, Flags]) -> Flags:
    return verdict[2]


def _pair_rlis(plan: _Plan, block: Block, pair: int) -> Floats:
    return plan.decision.scoring.rlis(block, pair)[None]


def _study(plan: _Plan, block: Block, study: int) -> Floats:
    assert block.edges is not None
    chain = plan.decision.scoring.scorers[0].chain
    states = state_bits(len(chain.members))[:, study]
    return posterior(block.snps, chain, block.edges[0], states)[None]
