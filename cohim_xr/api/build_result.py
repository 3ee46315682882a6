"""From a fitted hidden Markov model and a hypothesis to the lazy result: decide, test, guard."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, cast

import numpy as np
import xarray as xr

from cohim_xr.api import cautions
from cohim_xr.api.given_null import given_null
from cohim_xr.api.records import diagnostics_record, with_provenance
from cohim_xr.arrays import Integers
from cohim_xr.blocks.decision import Decision, decide, discoveries_by_locus, sharing_pvalue
from cohim_xr.blocks.e_step import relay
from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.loci import LocusFit, fit_locus_test
from cohim_xr.blocks.result_arrays import lazy_variables
from cohim_xr.blocks.signs import with_direction
from cohim_xr.blocks.source import Source
from cohim_xr.errors import warn
from cohim_xr.execution.threads import map_on_threads
from cohim_xr.progress import progress_bar
from cohim_xr.records import attributes
from cohim_xr.records.assessment import GuardRecord
from cohim_xr.records.decision import DecisionRecord, LociRecord
from cohim_xr.records.options import Options
from cohim_xr.records.warnings import WarningKind
from cohim_xr.results.model import chains_of_model
from cohim_xr.results.studies import study_names
from cohim_xr.schema import RESULT_VARIABLES
from cohim_xr.stats.decision.hypothesis import Hypothesis, Scorer
from cohim_xr.stats.diagnostics.signal import unevenness
from cohim_xr.stats.loci.candidates import Candidates


def build_result(
    ds: xr.Dataset,
    source: Source,
    genome: Genome,
    model: xr.Dataset,
    hypothesis: Hypothesis,
    options: Options,
    unused_inputs: list[str],
    progress: bool,
) -> xr.Dataset:
    """Return the result. `fit` and `select` both end here, and so agree to the bit."""
    names = study_names(ds)
    chains, grid = chains_of_model(model, names)
    scorers = [Scorer(chain, hypothesis.null_states(chain)) for chain in chains]
    given = given_null(options["inflation"], options["noise_correlation"], names)
    with progress_bar("Deciding", enabled=progress, unit=" passes") as bar:
        genome = relay(replace(genome, on_pass=bar.update), chains)
        about_signs = list(cautions.sign_caution(genome, names, hypothesis))
        if hypothesis.same_direction:
            scorers = with_direction(genome, scorers, grid)
        decision = decide(genome, scorers, hypothesis, options["q"])
        fit = fit_locus_test(genome, given)
        candidates = fit.test.candidates(hypothesis, map_on_threads)
        loci = candidates.take(candidates.qvalue <= options["q"])
        n_discoveries = discoveries_by_locus(genome, decision, loci)
        sharing = sharing_pvalue(genome, hypothesis)

    densities = (density for chain in chains for density in chain.densities[:, :-1])
    uneven = float(np.mean([unevenness(density, grid) for density in densities]))
    causes = fit.diagnosis.guard_causes(uneven, sharing)
    if (given.inflation > 1).any() or np.triu(np.nan_to_num(given.correlation), 1).any():
        causes.append(WarningKind.given_noise.name)
    guard = _guard_record(options["guard"], causes, fit, decision, n_discoveries)
    members = ([names[member] for member in chain.members] for chain in chains)
    unconverged = list(compress(members, ~model["converged"].values))
    warnings = [
        *map(WarningKind.unused_input.warning, unused_inputs),
        *cautions.data_cautions(fit, names, causes, guarded=guard["applied"]),
        *cautions.given_noise_caution(given, fit, names),
        *cautions.tied_positions_caution(genome),
        *cautions.hypothesis_cautions(fit.test, hypothesis, loci, options["q"], names),
        *cautions.convergence_caution(unconverged),
        *cautions.form_caution(chains[0]),
        *cautions.level_caution(decision, names),
        *about_signs,
    ]
    for warning in warnings:
        warn(warning["message"])

    joint = options["model"] == "joint"
    lazy = lazy_variables(source, genome, decision, loci, guarded=guard["applied"], joint=joint)
    result = ds.assign(
        {
            name: (spec.dims, lazy[name], {"description": spec.description})
            for name, spec in RESULT_VARIABLES.items()
            if name in lazy
        }
    ).assign(model.data_vars)
    diagnostics = diagnostics_record(fit.diagnosis, names)
    diagnostics |= {"unevenness": uneven, "sharing_pvalue": sharing, "converged": not unconverged}
    return with_provenance(result, genome, fit, given).assign_attrs(
        attributes.OPTIONS.holding(options)
        | attributes.DECISION.holding(_decision_record(genome, decision, guard, loci))
        | attributes.LOCI.holding(_loci_record(ds, loci, n_discoveries))
        | attributes.DIAGNOSTICS.holding(diagnostics)
        | attributes.GUARD.holding(guard)
        | attributes.WARNINGS.holding(warnings)
    )


def _guard_record(
    mode: str, causes: list[str], fit: LocusFit, decision: Decision, n_discoveries: Integers
) -> GuardRecord:
    """The guard keeps `reject` within the loci, if it is "on", or "auto" and there is cause."""
    reasons = [str(WarningKind[cause].value.cause) for cause in causes]
    if decision.hypothesis.same_variant:
        reasons.append("only the loci are tested for one causal variant")
    is_applied = mode == "on" or (mode == "auto" and bool(reasons))
    largest = float(np.abs(np.triu(fit.null.correlation, 1)).max())
    return {
        "mode": mode,
        "applied": is_applied,
        "reason": _guard_reason(mode, reasons),
        "causes": causes,
        "n_removed": int(decision.n_rejected - n_discoveries.sum()) if is_applied else 0,
        "noise_correlation": largest if is_applied else None,
        # Programs may read these three, which no longer have anything to say.
        "cannot_vouch": [],
        "anchor_pvalue": None,
        "window_snps": fit.diagnosis.window_snps if is_applied else None,
    }


def _guard_reason(mode: str, reasons: Sequence[str]) -> str:
    because = ", and ".join(reasons)
    if mode == "off":
        return "turned off" + (f", although {because}" if reasons else "")
    if not (reasons or mode == "on"):
        return "the data show no departure from the model that calls for it"
    return because or "turned on"


def _decision_record(
    genome: Genome, decision: Decision, guard: GuardRecord, loci: Candidates
) -> DecisionRecord:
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
        "n_reject": decision.n_rejected - guard["n_removed"],
        "n_loci": loci.lead.size,
    }


def _loci_record(ds: xr.Dataset, loci: Candidates, n_discoveries: Integers) -> LociRecord:
    ends = np.append(loci.first, loci.last)
    start, end = np.split(ds.variables["pos"][ends].values if "pos" in ds else ends, 2)
    return {
        "first": loci.first.tolist(),
        "last": loci.last.tolist(),
        "peak": loci.lead.tolist(),
        "qvalue": loci.qvalue.tolist(),
        "n_snps": n_discoveries.tolist(),
        "start": _for_json(start),
        "end": _for_json(end),
        "lfdr": loci.lfdr.tolist(),
        "pp_in": _for_json(loci.pp_in),
        "pp_same_variant": _for_json(loci.pp_same_variant),
        "long_ld": loci.long_ld.tolist(),
        "signs_disagree": loci.signs_disagree.tolist(),
    }


def _for_json(values: np.ndarray) -> list[Any]:
    return np.where(np.isfinite(values), values, cast(Any, None)).tolist()
