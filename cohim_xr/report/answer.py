"""The top of the page: what was found, what makes it doubtful, and why nothing was."""

from __future__ import annotations

from dataclasses import dataclass

from cohim_xr.report import words
from cohim_xr.report.words import Summary
from cohim_xr.text import counted

_TITLES = {
    "linkage": "Linkage disequilibrium",
    "uneven_signal": "Uneven signals",
    "shared_samples": "Shared samples",
    "no_signal": "A study without signal",
    "no_shared_signal": "Little shared signal",
    "inflation": "Genomic inflation",
    "not_converged": "Not converged",
    "guard_cannot_vouch": "Beyond the guard",
    "stiff_transitions": "A simplified model",
    "no_level": "Unequal pairs",
    "opposite_signs": "Opposite signs",
}
# The guard allows for shared samples too, but agreement is then still no independent replication.
_SETTLED_BY_THE_GUARD = {"linkage", "uneven_signal", "no_signal", "no_shared_signal"}


@dataclass(frozen=True)
class Caution:
    """A warning, and whether the guard has dealt with its cause."""

    title: str
    message: str
    settled: bool


def headline(summary: Summary, n_loci: int) -> str:
    n_found = summary["n_reject"]
    found = f"{counted(n_found, 'SNP')} in {counted(n_loci, 'locus', 'loci')}"
    if words.asks_for_all(summary):
        claim = "replicates" if n_found == 1 else "replicate"
        claim += " with the same sign" if summary["options"]["direction"] == "same" else ""
    else:
        claim = f"{'is' if n_found == 1 else 'are'} {words.question(summary)},"
    return f"{found if n_found else 'No SNPs'} {claim} at q = {summary['q']:g}"


def cautions(summary: Summary) -> list[Caution]:
    """Return the warnings about the input files, and then those about the fit."""
    about_files = (summary["accounting"] or {}).get("warnings", [])
    return [Caution("Input files", message, False) for message in about_files] + [
        Caution(
            _TITLES.get(warning["kind"]) or warning["kind"].replace("_", " ").capitalize(),
            warning["message"],
            summary["guard"]["applied"] and warning["kind"] in _SETTLED_BY_THE_GUARD,
        )
        for warning in summary["warnings"]
    ]


def why_none(summary: Summary, least_rlis: float) -> list[str]:
    """Return the reasons for finding nothing, from the data's to the decision rule's."""
    if summary["n_reject"]:
        return []
    kinds = {warning["kind"] for warning in summary["warnings"]}
    studies = summary["diagnostics"]["studies"]
    reasons = []
    if silent := [study["name"] for study in studies if not study["has_signal"]]:
        reasons.append(
            f"There is no detectable signal in {words.listed(silent)}: small p-values are hardly "
            "more common there than chance makes them. Such a study can confirm little or nothing."
        )
    if "no_shared_signal" in kinds:
        reasons.append("The studies have signals, but not detectably at the same SNPs.")
    reasons.append(_where_the_rule_stopped(summary, least_rlis, kinds))
    if summary["options"]["direction"] == "same" and "opposite_signs" in kinds:
        reasons.append("Effects of one sign were asked for, and the strong shared hits disagree.")
    if "not_converged" in kinds:
        reasons.append("The fit did not converge, so more iterations may change the answer.")
    return reasons


def _where_the_rule_stopped(summary: Summary, least_rlis: float, kinds: set[str]) -> str:
    if n_model := summary["n_reject_hmm"]:
        return (
            f"The model alone would report {counted(n_model, 'SNP')}, and the guard kept "
            "none: no run of them holds a SNP whose own p-values show replication. The guard was "
            f"used because {_guard_reason(summary)}."
        )
    if "no_level" in kinds:
        return (
            "Some SNPs pass in every pair of studies, but too few beside what one pair shares, "
            "and the pairwise rule then reports nothing. Try the joint model: --model joint."
        )
    if summary["n_complete"] == 0:
        return "No SNP was measured in every study."
    if least_rlis > summary["q"]:
        return (
            "No SNP is convincing enough. The smallest rLIS, a SNP's probability of being a false "
            f"discovery, is {words.probability(least_rlis)}, which is above q = {summary['q']:g}."
        )
    if len(summary["chains"]) > 1:
        return (
            "Too few SNPs pass in every pair of studies at once. The joint model weighs all "
            "studies together, and can ask for fewer than all: --model joint, --at-least."
        )
    return "The only SNPs with a small rLIS were not measured in every study, and do not count."


def _guard_reason(summary: Summary) -> str:
    return summary["guard"]["reason"] if summary["guard"]["causes"] else "it was asked for"
