"""Check the model's assumptions, and guard the decision where they fail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from cohim_xr.api import cautions
from cohim_xr.blocks.decision import Decision
from cohim_xr.blocks.diagnostics import diagnose_genome
from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.guard import Guard, build_guard
from cohim_xr.stats.anchors import Claim
from cohim_xr.stats.chain import Chain
from cohim_xr.stats.diagnosis import Diagnosis

_CAUSES = {
    "linkage": "the noise of neighbouring SNPs is correlated",
    "uneven_signal": "signals are as uneven as under linkage disequilibrium",
    "shared_samples": "noise is correlated between studies",
    "no_signal": "a study has no detectable signal",
    "no_shared_signal": "small p-values hardly coincide between the studies",
}


@dataclass(frozen=True)
class Assessment:
    """The JSON-ready findings, and the guard, which is None if `reject` is `reject_hmm`."""

    diagnostics: dict[str, Any]
    guard: dict[str, Any]
    warnings: list[dict[str, str]]
    n_reject: int
    keeper: Guard | None


def assess(
    genome: Genome,
    decision: Decision,
    chains: Sequence[Chain],
    *,
    studies: Sequence[str],
    converged: Sequence[bool],
    guard: str,
) -> Assessment:
    """Diagnose the fit, and apply the guard if `guard` is "on", or "auto" and there is cause."""
    claim = Claim.of(decision.question)
    diagnosis = diagnose_genome(genome, chains, claim)
    causes = diagnosis.causes
    wanted = guard == "on" or (guard == "auto" and bool(causes))
    keeper, correlation = None, None
    if wanted:
        correlation = diagnosis.correlation_among(claim.studies)
        width = diagnosis.window_snps
        keeper = build_guard(genome, decision, claim, width=width, correlation=correlation)
    n_reject = decision.n_rejected if keeper is None else keeper.n_kept
    unvouched = cautions.beyond_guard(decision.question, claim, studies) if wanted else []
    unconverged = [
        [studies[member] for member in chain.members]
        for chain, done in zip(chains, converged, strict=True)
        if not done
    ]
    found = [
        *cautions.data_cautions(diagnosis, studies, guarded=keeper is not None),
        *cautions.guard_caution(unvouched),
        *cautions.convergence_caution(unconverged),
    ]
    return Assessment(
        diagnostics=_report(diagnosis, studies) | {"converged": not unconverged},
        guard={
            "mode": guard,
            "applied": keeper is not None,
            "reason": _reason(guard, causes),
            "causes": causes,
            "cannot_vouch": unvouched,
            "n_removed": int(decision.n_rejected - n_reject),
            "anchor_pvalue": keeper and keeper.anchor_pvalue,
            "window_snps": keeper and diagnosis.window_snps,
            "noise_correlation": correlation,
        },
        warnings=[{"kind": kind, "message": message} for kind, message in found],
        n_reject=int(n_reject),
        keeper=keeper,
    )


def _reason(mode: str, causes: Sequence[str]) -> str:
    because = ", and ".join(_CAUSES[cause] for cause in causes)
    if mode == "off":
        return "turned off" + (f", although {because}" if causes else "")
    if not (causes or mode == "on"):
        return "the data show no departure from the model that calls for it"
    return because or "turned on"


def _report(diagnosis: Diagnosis, names: Sequence[str]) -> dict[str, Any]:
    studies = zip(names, diagnosis.studies, strict=True)
    return {
        "neighbour_correlation": diagnosis.neighbour_correlation,
        "linked": diagnosis.linked,
        "window_snps": diagnosis.window_snps,
        "unevenness": diagnosis.unevenness,
        "sharing_pvalue": diagnosis.sharing_pvalue,
        "studies": [{"name": name} | asdict(study) for name, study in studies],
        "pairs": [
            asdict(pair) | {"studies": [names[at] for at in pair.studies]}
            for pair in diagnosis.pairs
        ],
    }
