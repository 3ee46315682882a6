"""When a fit warns, and in which words. records/warnings.py has the table of kinds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from cohim_xr.api.input_cautions import input_cautions
from cohim_xr.arrays import Integers, Mask
from cohim_xr.blocks.decision import Decision
from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.loci import LocusFit
from cohim_xr.blocks.signs import STRONG_P, strong_hits
from cohim_xr.errors import InputError
from cohim_xr.records.warnings import FitWarning, WarningKind
from cohim_xr.schema import GENOME_WIDE_P
from cohim_xr.stats.decision.hypothesis import Hypothesis
from cohim_xr.stats.hmm.chain import Chain
from cohim_xr.stats.loci.candidates import Candidates, LocusTest
from cohim_xr.stats.loci.null_covariance import NullCovariance
from cohim_xr.text import counted, listed, printable

_MOST_LISTED = 6
_LEAST_STRONG_HITS = 10
# Several standard errors of a measured correlation, in all but the smallest studies.
_FAR_CORRELATION = 0.2
# A study with less than this share of another's significant regions may be too weak to rule out.
_WEAK_SHARE = 0.5
HYPOTHESIS_KINDS = (
    WarningKind.gaps,
    WarningKind.hidden_by_peaks,
    WarningKind.weak_absent_study,
    WarningKind.contradictory_signs,
)
_UNGUARDED = " The guard is off, so far more than a share q of the listed SNPs may be false."


def data_cautions(
    fit: LocusFit, names: Sequence[str], causes: Sequence[str] = (), *, guarded: bool = True
) -> Iterator[FitWarning]:
    """Yield a warning for each finding, and each of the guard's `causes`, that is worth one."""
    diagnosis, allowed, measured = fit.diagnosis, fit.null, fit.measured.correlation
    outcome = "" if guarded else _UNGUARDED
    names = list(map(printable, names))
    yield from input_cautions(fit, names)
    # LD is in every real study, and worth a warning only if nothing is done about it.
    if diagnosis.linked and not guarded:
        yield WarningKind.linkage.warning(
            "Neighbouring SNPs are in linkage disequilibrium, and the hidden Markov model reads "
            f"their chance runs as signal. The loci allow for that.{outcome}"
        )
    if WarningKind.uneven_signal.name in causes and not guarded:
        yield WarningKind.uneven_signal.warning(
            "Signals range from very weak to very strong, as they do under linkage disequilibrium, "
            f"and the hidden Markov model may spread them to unrelated neighbours.{outcome}"
        )
    if shared := [pair.studies for pair in diagnosis.pairs if pair.shared_samples]:
        shared.sort(key=lambda pair: -abs(measured[pair]))
        pairs = [f"{names[a]} with {names[b]} ({measured[a, b]:.2f})" for a, b in shared]
        yield WarningKind.shared_samples.warning(
            f"The studies seem to share samples: {_listed(pairs)}. The loci allow for that "
            f"correlation of the noise, but agreement is not independent replication.{outcome}"
        )
    studies = list(zip(names, diagnosis.studies, allowed.inflation, strict=True))
    studies = list(compress(studies, fit.test.is_used))
    # Where rounding hides a study's signal, its own warning names the cause.
    if silent := [name for name, study, _ in studies if not (study.has_signal or study.decimals)]:
        yield WarningKind.no_signal.warning(
            f"There is no detectable signal in {_listed(silent)}: small p-values are hardly more "
            f"common there than chance makes them, and such a study can confirm little.{outcome}"
        )
    if WarningKind.no_shared_signal.name in causes:
        yield WarningKind.no_shared_signal.warning(
            "Small p-values coincide between the studies hardly more often than they would if no "
            f"SNP replicated.{outcome}"
        )
    inflated = [
        f"{name} ({study.inflation:.2f}, allowed for as {used:.2f})"
        for name, study, used in studies
        if study.inflated
    ]
    if inflated:
        yield WarningKind.inflation.warning(
            f"The genomic inflation factor is high in {_listed(inflated)}. The loci allow for "
            "inflation that is even along the genome, but not for population structure at single "
            f"loci. LDSC intercepts can be given with --inflation or inflation=.{outcome}"
        )


def given_noise_caution(
    given: NullCovariance, fit: LocusFit, names: Sequence[str]
) -> Iterator[FitWarning]:
    """Yield a warning if a given correlation is far from the data's, on either side."""
    if fit.extent.lacks_null:
        return
    measured = np.where(
        np.outer(fit.test.is_used, fit.test.is_used), fit.measured.correlation, np.nan
    )
    expected = np.where(fit.measured.is_signed, given.correlation, np.abs(given.correlation))
    pairs = [
        f"{printable(names[a])} with {printable(names[b])} "
        f"({given.correlation[a, b]:.2f} given, {measured[a, b]:.2f} measured)"
        for a, b in np.argwhere(np.triu(np.abs(expected - measured) > _FAR_CORRELATION))
    ]
    if pairs:
        yield WarningKind.given_noise.warning(
            f"The given correlation of the noise is far from the data's: {_listed(pairs)}. It was "
            "used, and if it is wrong, either way, many loci may be false. Check its sign too."
        )


def hypothesis_cautions(
    test: LocusTest, hypothesis: Hypothesis, reported: Candidates, q: float, names: Sequence[str]
) -> Iterator[FitWarning]:
    """Yield the warnings of `HYPOTHESIS_KINDS`: what the loci cannot say of this hypothesis."""
    yield from _gaps_caution(test.hidden_by_gaps(hypothesis), hypothesis)
    if n_hidden := test.n_hidden_by_unnamed_studies(hypothesis, reported):
        yield WarningKind.hidden_by_peaks.warning(
            f"Other studies' peaks hide {counted(n_hidden, 'region')} with p < {GENOME_WIDE_P:g} "
            "in all that must be associated: the test follows only a region's strongest variant. "
            "To test them, analyse the named studies alone: --studies (ds.sel(study=...))."
        )
    if len(disagree := test.with_disagreeing_signs(hypothesis, reported, q)):
        studies = _listed(
            [printable(name) for name in compress(names, np.any(disagree, 0).tolist())]
        )
        outcome = "does not count as the same" if hypothesis.same_direction else 'is shown as "?"'
        yield WarningKind.contradictory_signs.warning(
            f"At {counted(len(disagree), 'locus', 'loci')}, the strongest SNPs contradict each "
            f"other on the direction of effect in {studies}, which is thus unknown and {outcome}. "
            "A locus may hold several variants, but if this is common, a study's effect alleles "
            "are probably mislabelled."
        )
    n_regions = test.is_significant.sum(axis=0)
    strongest = int(n_regions.argmax())
    weak = [
        f"{printable(names[study])} ({n_regions[study]:,})"
        for study in hypothesis.absent
        if n_regions[study] < _WEAK_SHARE * n_regions[strongest]
    ]
    if weak:
        yield WarningKind.weak_absent_study.warning(
            f"There are far fewer regions with p < {GENOME_WIDE_P:g} in {_listed(weak)} than in "
            f"{printable(names[strongest])} ({n_regions[strongest]:,}). If that is for want of "
            'power, "not associated" there means only "not seen": any or all of these loci may '
            "have an effect there too, whatever their q-values."
        )


def _gaps_caution(n_measuring: Integers, hypothesis: Hypothesis) -> Iterator[FitWarning]:
    """Yield a warning if gaps hide regions, given how many studies measured each of those."""
    if n_measuring.size == 0:
        return
    enough = int(n_measuring[n_measuring > 1].min(initial=hypothesis.n_studies))
    if (n_measuring < 2).all():
        remedy = "The studies have too few SNPs in common there: impute them to one panel."
    elif hypothesis.present or hypothesis.absent:
        remedy = "To test them, name fewer studies with --where (where=), or use --at-least alone."
    else:
        remedy = f"To test them, ask for fewer studies: --at-least {enough} (at_least={enough})."
    yield WarningKind.gaps.warning(
        f"Gaps hide {counted(n_measuring.size, 'region')} with p < {GENOME_WIDE_P:g} in two or "
        f"more studies: a study that the hypothesis needs did not measure the signal. {remedy}"
    )


def empty_studies_caution(empty: Sequence[str]) -> Iterator[FitWarning]:
    if empty:
        yield WarningKind.unused_input.warning(
            f"There are no p-values in {_listed(list(map(printable, empty)))}, which the loci and "
            "the hypothesis therefore leave out."
        )


def tied_positions_caution(genome: Genome) -> Iterator[FitWarning]:
    """Yield a warning if positions are too coarse to tell neighbouring signals apart."""
    if n_piled := genome.survey.n_piled:
        outcome = "signals among them are merged"
        if not genome.has_positions:
            outcome = "the loci measure distance by counting SNPs"
        yield WarningKind.tied_positions.warning(
            f"At least {n_piled:,} SNPs share their position with many others, so {outcome}. "
            "Give positions in base pairs."
        )


def convergence_caution(unconverged: Sequence[Sequence[str]]) -> Iterator[FitWarning]:
    """Yield a warning if any fit, given by its studies' names, stopped at the iteration limit."""
    if unconverged:
        fits = _listed([" with ".join(map(printable, names)) for names in unconverged])
        yield WarningKind.not_converged.warning(
            f"EM reached its iteration limit before it converged, for {fits}. rLIS and the "
            "discoveries may change with more iterations: raise max_iter."
        )


def form_caution(chain: Chain) -> Iterator[FitWarning]:
    """Yield a warning if the joint model could not free all its transitions."""
    if not 0 < chain.free.size < chain.n_states:
        return
    message = (
        f"The studies change state too independently for the joint model to follow: it can free "
        f"the transitions of only {chain.free.size} of its {chain.n_states:,} states. The false "
        "discovery rate may be several times q. Use the pairwise model, or at most seven studies."
    )
    yield WarningKind.stiff_transitions.warning(message)


def level_caution(decision: Decision, names: list[str]) -> Iterator[FitWarning]:
    """Yield a warning if unequal pairs leave the pairwise rule with nothing."""
    cut = decision.cut
    if cut.qualifies or cut.rejects or cut.n_common == 0:
        return
    widest = int(np.argmax(cut.pair_counts))
    first, second = (names[at] for at in decision.scoring.scorers[widest].chain.members)
    message = (
        f"No pairwise level qualifies, so the pairwise model lists no SNP: {first!r} and "
        f"{second!r} share {cut.pair_counts[widest]:,} SNPs, far more than the {cut.n_common:,} "
        "that all pairs share. The loci do not depend on this. For the SNPs in them, the joint "
        'model has no such limit: model="joint", or --model joint.'
    )
    yield WarningKind.no_level.warning(message)


def require_signs(names: Sequence[str], has_signs: Mask) -> None:
    if lacking := list(compress(names, ~has_signs)):
        raise InputError(
            f'direction="same" needs directions of effect, and {lacking} give none. Leave them '
            'out, with --studies or ds.sel(study=...), or use direction="any".'
        )


def sign_caution(genome: Genome, names: list[str], hypothesis: Hypothesis) -> Iterator[FitWarning]:
    """Yield a warning if strong shared hits mostly disagree in sign."""
    if not genome.has_signs:
        return
    n_signed, shared, opposed = strong_hits(genome)
    if hypothesis.same_direction:
        require_signs(names, (n_signed > 0) | (genome.survey.n_measured == 0))
    suspects = np.argwhere(np.triu((shared >= _LEAST_STRONG_HITS) & (opposed > shared / 2)))
    if suspects.size == 0:
        return
    pairs = _listed(
        [
            f"{names[i]!r} with {names[j]!r} at {opposed[i, j]:,.0f} of {shared[i, j]:,.0f}"
            for i, j in suspects
        ]
    )
    message = (
        f"Strong shared hits (p < {STRONG_P:g}) mostly disagree in sign: {pairs}. Unless the "
        "traits are opposed, a study's allele columns may be swapped. This bears on directions "
        "of effect alone."
    )
    yield WarningKind.opposite_signs.warning(message)


def _listed(items: Sequence[str]) -> str:
    return listed(items, _MOST_LISTED)
