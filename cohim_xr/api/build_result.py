"""From a fitted model and a hypothesis to the lazy result."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import cast

import xarray as xr

from cohim_xr.api import cautions
from cohim_xr.api.assess import Assessment, assess
from cohim_xr.api.given_noise import given_noise
from cohim_xr.blocks.decision import Decision, decide
from cohim_xr.blocks.e_step import relay
from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.result_arrays import lazy_variables
from cohim_xr.blocks.signs import with_direction
from cohim_xr.blocks.source import Source
from cohim_xr.errors import warn
from cohim_xr.progress import progress_bar
from cohim_xr.records import attributes
from cohim_xr.records.decision import DecisionRecord, LociRecord
from cohim_xr.records.options import FitOptions
from cohim_xr.records.warnings import WarningKind
from cohim_xr.results.model import chains_of_model
from cohim_xr.results.studies import study_names
from cohim_xr.schema import RESULT_VARIABLES, SNP_INDEX, STUDY_INDEX, snp_index, study_index
from cohim_xr.stats.decision.hypothesis import Hypothesis, Scorer
from cohim_xr.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "dask", "xarray", "zarr")


def build_result(
    ds: xr.Dataset,
    source: Source,
    genome: Genome,
    model: xr.Dataset,
    hypothesis: Hypothesis,
    options: FitOptions,
    unused_inputs: list[str],
    progress: bool,
) -> xr.Dataset:
    """Decide, diagnose and guard. `fit` and `select` both end here, and so agree to the bit."""
    names = study_names(ds)
    chains, grid = chains_of_model(model, names)
    scorers = [Scorer(chain, hypothesis.null_states(chain)) for chain in chains]
    with progress_bar("Deciding", enabled=progress, unit=" passes") as bar:
        genome = relay(replace(genome, on_pass=bar.update), chains)
        about_signs = (
            list(cautions.sign_caution(genome, names, hypothesis)) if genome.has_signs else []
        )
        if hypothesis.same_direction:
            scorers = with_direction(genome, scorers, grid)
        decision = decide(genome, scorers, hypothesis, options["q"])
        converged = model["converged"].values.tolist()
        assessment = assess(
            genome,
            decision,
            chains,
            studies=names,
            converged=converged,
            guard=options["guard"],
            given=given_noise(options["inflation"], options["noise_correlation"], names),
        )
    warnings = [
        *map(WarningKind.unused_input.warning, unused_inputs),
        *assessment.warnings,
        *cautions.form_caution(chains[0]),
        *cautions.level_caution(decision, names),
        *about_signs,
    ]

    joint = options["model"] == "joint"
    lazy = lazy_variables(
        source, genome, decision, assessment.loci, guarded=assessment.guarded, joint=joint
    )
    result = ds.assign(
        {
            name: (spec.dims, lazy[name], {"description": spec.description})
            for name, spec in RESULT_VARIABLES.items()
            if name in lazy
        }
    ).assign(model.data_vars)
    result = result.assign_coords(
        {SNP_INDEX: snp_index(ds), STUDY_INDEX: study_index(range(len(names)))}
    )
    for warning in warnings:
        warn(warning["message"])
    loci = {name: column.tolist() for name, column in vars(assessment.loci).items()}
    return result.assign_attrs(
        attributes.OPTIONS.holding(options)
        | attributes.DECISION.holding(_decision_record(genome, decision, assessment))
        | attributes.LOCI.holding(cast(LociRecord, loci))
        | attributes.LOCUS_RULE.holding(assessment.locus_rule)
        | attributes.DIAGNOSTICS.holding(assessment.diagnostics)
        | attributes.GUARD.holding(assessment.guard)
        | attributes.WARNINGS.holding(warnings)
        | attributes.VERSIONS.holding(_versions())
        | attributes.CHROMOSOME_STARTS.holding(genome.starts.tolist())
    )


def _decision_record(genome: Genome, decision: Decision, assessment: Assessment) -> DecisionRecord:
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
        "n_reject": assessment.n_reject,
        "n_loci": assessment.loci.qvalue.size,
    }


@cache
def _versions() -> dict[str, str]:
    ours = {"cohim_xr": __version__, "python": python_version()}
    return ours | {name: version(name) for name in _LIBRARIES}
