"""The per-SNP results as Dask arrays.

With the edge messages known, a chunk depends on its own chunk of the input alone. The graph holds
no future, so a result outlives the cluster that fitted it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef
from numpy.typing import NDArray

from cohim_xr.blocks.block import Block, pack_signs
from cohim_xr.blocks.decision import Decision, Flags
from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.guard import Guard
from cohim_xr.blocks.source import Source, code
from cohim_xr.stats.chain import Floats, state_bits
from cohim_xr.stats.grid import GRID, Grid
from cohim_xr.stats.recursions import posterior


@dataclass(frozen=True)
class _Plan:
    """All that a chunk needs besides its input and its edge messages."""

    decision: Decision
    guard: Guard | None
    grid: Grid
    logarithmic: bool
    n_snps: int
    starts: NDArray[np.int64]


def lazy_variables(
    source: Source, genome: Genome, decision: Decision, guard: Guard | None, joint: bool
) -> dict[str, da.Array]:
    """Return the result's per-SNP variables by name."""
    assert genome.edges is not None
    token = uuid4().hex
    plan = _Plan(decision, guard, genome.grid, source.logarithmic, genome.n_snps, genome.starts)
    plan_key, blocks, verdicts = f"plan-{token}", f"coded-{token}", f"verdict-{token}"
    signed = source.signed if decision.question.same_direction else None
    layer: dict[Any, Any] = {plan_key: DataNode(plan_key, plan)}
    for at, offset in enumerate(source.offsets):
        chunks = [None if x is None else TaskRef((x.name, 0, at)) for x in (source.values, signed)]
        arguments = TaskRef(plan_key), at, offset, genome.edges[at], *chunks
        layer[blocks, at] = Task((blocks, at), _block, *arguments)
        layer[verdicts, at] = Task(
            (verdicts, at), _verdict, TaskRef(plan_key), TaskRef((blocks, at))
        )
    inputs: list[Any] = [source.values] if signed is None else [source.values, signed]
    shared = HighLevelGraph.from_collections(blocks, layer, dependencies=inputs)

    def array(
        label: str, dtype: type, function: Callable[..., Any], parent: str, rows: int | None = None
    ) -> da.Array:
        """Return `function(plan, parent's chunk[, row])` for each block and row."""
        name = f"{label}-{token}"
        leads: list[tuple[int, ...]] = [()] if rows is None else [(row,) for row in range(rows)]
        tasks = [
            Task((name, *lead, at), function, TaskRef(plan_key), TaskRef((parent, at)), *lead)
            for at in range(genome.n_blocks)
            for lead in leads
        ]
        graph = HighLevelGraph(
            {**shared.layers, name: {task.key: task for task in tasks}},
            {**shared.dependencies, name: {blocks}},
        )
        chunks = source.values.chunks[1:]
        chunks = chunks if rows is None else ((1,) * rows, *chunks)
        return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))

    variables = {
        "rlis": array("rlis", np.float64, _rlis, verdicts),
        "evalue": array("evalue", np.float64, _evalue, verdicts),
        "reject_hmm": array("reject_hmm", np.bool_, _reject_hmm, verdicts),
        "reject": array("reject", np.bool_, _reject, verdicts),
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
    return rlis, common, kept if plan.guard is None else plan.guard.keep(block, kept)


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
    return posterior(block.run, chain, block.edges[0], states)[None]
