"""The paragraph to paste into a paper. It states only what this result's records show."""

from __future__ import annotations

from cohim_xr.report import words
from cohim_xr.report.words import Summary
from cohim_xr.text import counted

REFERENCE = (
    "Lyu P, Zhang X, Cao H. Testing composite null hypotheses with high-dimensional dependent "
    "data: a computationally scalable FDR-controlling procedure."
)


def paragraph(summary: Summary, n_loci: int) -> str:
    sentences = [_data, _model, _rule, _guard]
    return " ".join([*(sentence(summary) for sentence in sentences), _outcome(summary, n_loci)])


def _data(summary: Summary) -> str:
    studies = summary["studies"]
    text = (
        f"We searched for SNPs {words.question(summary)} (summary statistics: "
        f"{words.listed(studies, len(studies))}) with CoHiM (Lyu, Zhang and Cao), as implemented "
        f"in cohim-xr {summary['versions']['cohim_xr']}. The analysis covered "
        f"{counted(summary['n_snps'], 'SNP')}"
    )
    if excluded := (summary["accounting"] or {}).get("exclude"):
        text += f", after excluding {words.listed(excluded, len(excluded))}"
    if summary["n_complete"] < summary["n_snps"]:
        text += f"; only the {summary['n_complete']:,} measured in every study could be discoveries"
    extended = not words.asks_for_all(summary) or summary["options"]["direction"] == "same"
    return f"{text}." + " This question is the software's extension of the method." * extended


def _model(summary: Summary) -> str:
    chains = summary["chains"]
    subject = f"A {2 ** len(chains[0]['studies']):,}-state hidden Markov model of the p-values"
    scope = f" each of the {len(chains)} pairs of studies" if len(chains) > 1 else " all studies"
    if not summary["options"]["fitted"]:
        return f"{subject}, with parameters given in advance, was applied to{scope}."
    text = (
        f"{subject}, with uniform null and non-increasing non-null densities, was fitted "
        f"{'to' + scope + ' ' if len(summary['studies']) > 2 else ''}by expectation-maximisation"
    )
    done = all(chain["converged"] for chain in chains)
    return f"{text}{'' if done else ', which reached its iteration limit before converging'}."


def _rule(summary: Summary) -> str:
    level = f"at a nominal false discovery rate of {summary['q']:g}"
    if len(summary["chains"]) > 1:
        return (
            "Each pair's posterior probabilities of non-replication (rLIS) were turned into "
            "e-values, and SNPs were selected by the e-BH procedure on their smallest e-value, "
            f"{level}."
        )
    return (
        "SNPs were ranked by the posterior probability of not being so associated (rLIS), and "
        f"selected by the step-up rule on its running mean, {level}."
    )


def _guard(summary: Summary) -> str:
    guard = summary["guard"]
    if not guard["applied"]:
        if guard["mode"] == "off":
            return f"The software's guard against correlated noise was {guard['reason']}."
        return "Diagnostics of the noise showed no departure from the model that needed correction."
    opening = f"Because {guard['reason']}, we" if guard["causes"] else "We"
    text = (
        f"{opening} applied the software's guard, which is not part of the published method. It "
        f"tests the marginal p-values in windows of {guard['window_snps']:,} SNPs, and keeps a run "
        "of selected SNPs only if one of them passes that test, and only as far as the run's "
        "windows have some evidence of their own. It removed "
        f"{guard['n_removed']:,} of {counted(summary['n_reject_hmm'], 'SNP')}."
    )
    if parts := guard["cannot_vouch"]:
        text += f" That test gives no evidence {', nor '.join(parts)}."
    return text


def _outcome(summary: Summary, n_loci: int) -> str:
    if not summary["n_reject"]:
        return "No SNP was reported."
    loci = counted(n_loci, "locus", "loci")
    return f"We report {counted(summary['n_reject'], 'SNP')} in {loci}."
