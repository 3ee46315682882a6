"""From a fitted model and a question to the lazy result."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np
import xarray as xr

from cohim_xr.api.assess import assess
from cohim_xr.api.inputs import study_names
from cohim_xr.api.model import chains_of_model
from cohim_xr.blocks.decision import Decision, decide
from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.lazy import lazy_variables
from cohim_xr.blocks.messages import relay
from cohim_xr.blocks.signs import STRONG_P, strong_hits, with_direction
from cohim_xr.blocks.source import Source
from cohim_xr.errors import InputError, warn
from cohim_xr.progress import progress_bar
from cohim_xr.schema import RESULT_VARIABLES
from cohim_xr.stats.chain import Chain
from cohim_xr.stats.question import Question, Scorer
from cohim_xr.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "dask", "xarray", "zarr")
_LEAST_STRONG_HITS = 10

Warnings = list[dict[str, str]]


def build_result(
    ds: xr.Dataset,
    source: Source,
    genome: Genome,
    model: xr.Dataset,
    question: Question,
    options: dict[str, Any],
    progress: bool,
) -> xr.Dataset:
    """Decide, diagnose and guard. `fit` and `select` both end here, and so agree to the bit."""
    names = study_names(ds)
    chains, grid = chains_of_model(model, names)
    scorers = [Scorer(chain, question.null_states(chain)) for chain in chains]
    with progress_bar("Deciding", enabled=progress, unit=" passes") as bar:
        genome = relay(replace(genome, on_pass=bar.update), chains)
        found = _sign_warnings(genome, names, question) if genome.has_signs else []
        if question.same_direction:
            scorers = with_direction(genome, scorers, grid)
        decision = decide(genome, scorers, question, options["q"])
        converged = model["converged"].values.tolist()
        assessment = assess(
            genome, decision, chains, studies=names, converged=converged, guard=options["guard"]
        )
    found = (
        assessment.warnings + _form_warnings(chains[0]) + _level_warnings(decision, names) + found
    )

    joint = options["model"] == "joint"
    lazy = lazy_variables(source, genome, decision, assessment.keeper, joint)
    result = ds.assign(
        {
            name: (spec.dims, lazy[name], {"description": spec.description})
            for name, spec in RESULT_VARIABLES.items()
            if name in lazy
        }
    ).assign(model.data_vars)
    records = {
        "options": options,
        "decision": _decision_record(genome, decision, assessment.n_reject),
        "diagnostics": assessment.diagnostics,
        "guard": assessment.guard,
        "warnings": found,
        "versions": _versions(),
    }
    for warning in found:
        warn(warning["message"])
    return result.assign_attrs({name: json.dumps(value) for name, value in records.items()})


def _decision_record(genome: Genome, decision: Decision, n_reject: int) -> dict[str, Any]:
    cut = decision.cut
    thresholds = [float(value) if value >= 0 else None for value in cut.thresholds]
    directions = [scorer.direction for scorer in decision.scoring.scorers]
    return {
        "q": decision.q,
        "level": cut.level,
        "level_qualifies": cut.qualifies,
        "threshold": float(cut.thresholds.max()) if decision.n_rejected else None,
        "pair_thresholds": thresholds,
        "pair_counts": cut.pair_counts.tolist(),
        "concordance": [direction.concordance for direction in directions if direction] or None,
        "n_snps": genome.n_snps,
        "n_complete": genome.survey.n_complete,
        "n_reject_hmm": decision.n_rejected,
        "n_reject": int(n_reject),
    }


def _form_warnings(chain: Chain) -> Warnings:
    if not 0 < chain.free.size < chain.n_states:
        return []
    message = (
        f"The studies change state too independently for the joint model to follow: it can free "
        f"the transitions of only {chain.free.size} of its {chain.n_states:,} states. The false "
        "discovery rate may be several times q. Use the pairwise model, or at most seven studies."
    )
    return [{"kind": "stiff_transitions", "message": message}]


def _level_warnings(decision: Decision, names: list[str]) -> Warnings:
    cut = decision.cut
    if cut.qualifies or cut.rejects or cut.n_common == 0:
        return []
    widest = int(np.argmax(cut.pair_counts))
    first, second = (names[at] for at in decision.scoring.scorers[widest].chain.members)
    message = (
        f"No pairwise level qualifies, so the pairwise model finds nothing: {first!r} and "
        f"{second!r} share {cut.pair_counts[widest]:,} SNPs, far more than the {cut.n_common:,} "
        'that all pairs share. The joint model has no such limit: model="joint", or --model joint.'
    )
    return [{"kind": "no_level", "message": message}]


def _sign_warnings(genome: Genome, names: list[str], question: Question) -> Warnings:
    n_signed, shared, opposed = strong_hits(genome)
    if question.same_direction and not n_signed.all():
        lacking = [name for name, count in zip(names, n_signed, strict=True) if not count]
        raise InputError(f'direction="same" needs directions of effect, and {lacking} give none.')
    suspects = np.argwhere(np.triu((shared >= _LEAST_STRONG_HITS) & (opposed > shared / 2)))
    if suspects.size == 0:
        return []
    pairs = "; ".join(
        f"{names[i]!r} and {names[j]!r} at {opposed[i, j]:,.0f} of {shared[i, j]:,.0f}"
        for i, j in suspects
    )
    message = (
        f"Strong shared hits (p < {STRONG_P:g}) mostly disagree in sign: {pairs}. Unless the "
        "traits are opposed, a study's allele columns may be swapped. This bears on directions "
        "of effect alone."
    )
    return [{"kind": "opposite_signs", "message": message}]


@cache
def _versions() -> dict[str, str]:
    ours = {"cohim_xr": __version__, "python": python_version()}
    return ours | {name: version(name) for name in _LIBRARIES}
