"""One plain warning for each problem that the diagnostics found."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from cohim_xr.stats.anchors import Claim
from cohim_xr.stats.diagnosis import Diagnosis
from cohim_xr.stats.question import Question
from cohim_xr.text import printable

Caution = tuple[str, str]

_MOST_LISTED = 6
_GUARDED = "The guard is on: rely on `reject`, not on `reject_hmm`."
_UNGUARDED = "The guard is off, so the false discovery rate may be far above q."


def data_cautions(
    diagnosis: Diagnosis, names: Sequence[str], *, guarded: bool
) -> Iterator[Caution]:
    """Yield the kind and the message of each warning about the data."""
    outcome = _GUARDED if guarded else _UNGUARDED
    studies = list(zip(map(printable, names), diagnosis.studies, strict=True))
    silent = [name for name, study in studies if not study.has_signal]
    if diagnosis.linked:
        measured = max(study.neighbour_correlation for study in diagnosis.studies)
        yield (
            "linkage",
            f"The noise of neighbouring SNPs is correlated (up to {measured:.2f}), as linkage "
            f"disequilibrium makes it, and the model reads chance runs as signal. {outcome}",
        )
    if "uneven_signal" in diagnosis.causes:
        yield (
            "uneven_signal",
            "Signals range from very weak to very strong, as they do under linkage disequilibrium, "
            f"and the model may then spread a signal to unrelated neighbours. {outcome}",
        )
    if shared := [pair for pair in diagnosis.pairs if pair.shared_samples]:
        shared.sort(key=lambda pair: -abs(pair.noise_correlation))
        pairs = [
            " and ".join(studies[at][0] for at in pair.studies)
            + f" ({'up to ' * (pair.basis == 'upper bound')}{pair.noise_correlation:.2f})"
            for pair in shared
        ]
        yield (
            "shared_samples",
            f"Noise is correlated between {_listed(pairs)}. Shared samples do that, and so can "
            "very many small shared effects. Chance hits then tend to coincide, and agreement is "
            f"not independent replication. {outcome}",
        )
    if silent:
        yield (
            "no_signal",
            f"There is no detectable signal in {_listed(silent)}. The model cannot then tell "
            f"signal from noise there, and rLIS is not a reliable probability. {outcome}",
        )
    if "no_shared_signal" in diagnosis.causes:
        yield (
            "no_shared_signal",
            "Small p-values coincide between the studies hardly more often than they would if no "
            f"SNP replicated, so the model's discoveries may be overfitting. {outcome}",
        )
    if inflated := [f"{name} ({study.inflation:.2f})" for name, study in studies if study.inflated]:
        yield (
            "inflation",
            f"The genomic inflation factor is high in {_listed(inflated)}. Widespread true signal "
            "does that, and is harmless. If the cause is population structure or relatedness, the "
            "p-values are too small and findings may be false, with or without the guard.",
        )


def convergence_caution(unconverged: Sequence[Sequence[str]]) -> Iterator[Caution]:
    """Yield a warning if any fit, given by its studies' names, stopped at the iteration limit."""
    if unconverged:
        fits = _listed([" with ".join(map(printable, names)) for names in unconverged])
        yield (
            "not_converged",
            f"EM reached its iteration limit before it converged, for {fits}. rLIS and the "
            "discoveries may change with more iterations: raise max_iter.",
        )


def beyond_guard(question: Question, claim: Claim, names: Sequence[str]) -> list[str]:
    """Return the parts of the question for which anchors are no evidence."""
    parts = []
    if absent := [printable(names[at]) for at in question.absent]:
        parts.append(f"that a SNP is not associated in {_listed(absent)}")
    if claim.n_null > 1 and question.present:
        present = _listed([printable(names[at]) for at in question.present])
        parts.append(f"that the associated studies include {present}")
    return parts


def guard_caution(parts: Sequence[str]) -> Iterator[Caution]:
    """Yield a warning if the guard was needed, and cannot vouch for these parts."""
    if parts:
        yield (
            "guard_cannot_vouch",
            f"The guard cannot vouch {', nor '.join(parts)}. That rests on the model alone, so the "
            "false discovery rate for this question may be above q.",
        )


def _listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
