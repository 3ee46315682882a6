"""Check the model's assumptions, find the loci by a rule that suits the data, and guard."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import cast

import numpy as np

from cohim_xr.api import cautions
from cohim_xr.blocks.decision import Decision
from cohim_xr.blocks.diagnostics import diagnose_genome
from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.loci import Loci, MixtureFindings, loci_of_clumps, loci_of_segments
from cohim_xr.records.assessment import Diagnostics, GuardRecord, LocusRule
from cohim_xr.records.warnings import FitWarning, WarningKind
from cohim_xr.stats.diagnostics.diagnosis import Diagnosis
from cohim_xr.stats.diagnostics.signal import Claim
from cohim_xr.stats.hmm.chain import Chain
from cohim_xr.stats.loci.noise import Noise


@dataclass(frozen=True)
class Assessment:
    """The loci, whether `reject` is kept within them, and the records."""

    loci: Loci
    guarded: bool
    n_reject: int
    diagnostics: Diagnostics
    guard: GuardRecord
    locus_rule: LocusRule
    warnings: list[FitWarning]


def assess(
    genome: Genome,
    decision: Decision,
    chains: Sequence[Chain],
    *,
    studies: Sequence[str],
    converged: Sequence[bool],
    guard: str,
    given: Noise,
) -> Assessment:
    """Diagnose the fit, and apply the guard if `guard` is "on", or "auto" and there is cause."""
    diagnosis = diagnose_genome(genome, chains, Claim.of(decision.hypothesis))
    causes = diagnosis.causes
    if (given.inflation > 1).any() or np.triu(np.nan_to_num(given.correlation), 1).any():
        causes.append(WarningKind.given_noise.name)
    # Turning the guard off frees the SNPs. The loci keep the rule that their data call for.
    findings = None
    if causes or guard == "on":
        known = given if diagnosis.may_be_linked else _cleared_by(diagnosis, given)
        findings = loci_of_segments(genome, decision, chains, known, diagnosis)
    loci = loci_of_clumps(genome, decision) if findings is None else findings.loci
    guarded = findings is not None and guard != "off"
    n_reject = int(loci.n_snps.sum()) if guarded else decision.n_rejected

    rule = _locus_rule(findings, given, studies, genome.has_positions)
    correlations = [abs(pair["noise_correlation"]) for pair in rule["pairs"]]
    unconverged = [
        [studies[member] for member in chain.members]
        for chain, done in zip(chains, converged, strict=True)
        if not done
    ]
    found = [
        *cautions.data_cautions(diagnosis, studies, findings, guarded=guarded),
        *cautions.given_noise_caution(given, findings, studies),
        *cautions.tied_positions_caution(genome),
        *cautions.convergence_caution(unconverged),
    ]
    return Assessment(
        loci=loci,
        guarded=guarded,
        n_reject=n_reject,
        diagnostics=_diagnostics(diagnosis, studies, converged=not unconverged),
        guard={
            "mode": guard,
            "applied": guarded,
            "reason": _reason(guard, causes),
            "causes": causes,
            "n_removed": int(decision.n_rejected - n_reject),
            "noise_correlation": max(correlations) if guarded else None,
            # Programs may read these three, which no longer have anything to say.
            "cannot_vouch": [],
            "anchor_pvalue": None,
            "window_snps": diagnosis.window_snps if guarded else None,
        },
        locus_rule=rule,
        warnings=found,
    )


def _cleared_by(diagnosis: Diagnosis, given: Noise) -> Noise:
    """Return `given`, and plain noise wherever the diagnostics saw no fault.

    Without LD they can tell runs of weak signals from inflation, which the mixture cannot.
    """
    inflation, correlation = given.inflation.copy(), given.correlation.copy()
    inflation[np.isnan(inflation) & [not study.inflated for study in diagnosis.studies]] = 1
    for pair in diagnosis.pairs:
        if np.isnan(correlation[pair.studies]) and not pair.shared_samples:
            correlation[pair.studies] = correlation[pair.studies[::-1]] = 0
    return Noise(inflation, correlation)


def _locus_rule(
    findings: MixtureFindings | None, given: Noise, names: Sequence[str], has_positions: bool
) -> LocusRule:
    """Return the rule by which the loci were found, and the values that it used."""
    noise = findings.noise if findings else Noise.plain(len(names))
    return {
        "method": "segments" if findings else "runs",
        "reach": findings.reach if findings else None,
        "unit": "bp" if has_positions else "SNPs",
        "n_segments": findings.n_segments if findings else None,
        "studies": [
            {"name": name, "inflation": float(used), "given": bool(np.isfinite(own))}
            for name, used, own in zip(names, noise.inflation, given.inflation, strict=True)
        ],
        "pairs": [
            {
                "studies": [names[first], names[second]],
                "noise_correlation": float(noise.correlation[first, second]),
                "given": bool(np.isfinite(given.correlation[first, second])),
            }
            for first, second in combinations(range(len(names)), 2)
        ],
    }


def _reason(mode: str, causes: Sequence[str]) -> str:
    because = ", and ".join(str(WarningKind[cause].value.cause) for cause in causes)
    if mode == "off":
        return "turned off" + (f", although {because}" if causes else "")
    if not (causes or mode == "on"):
        return "the data show no departure from the model that calls for it"
    return because or "turned on"


def _diagnostics(diagnosis: Diagnosis, names: Sequence[str], *, converged: bool) -> Diagnostics:
    """Return every field of the diagnosis, so that a new measure needs no line here."""
    measures = asdict(diagnosis)
    studies, pairs = measures.pop("studies"), measures.pop("pairs")
    by_name = {
        "studies": [{"name": name} | study for name, study in zip(names, studies, strict=True)],
        "pairs": [pair | {"studies": [names[at] for at in pair["studies"]]} for pair in pairs],
    }
    return cast(Diagnostics, measures | by_name | {"converged": converged})
