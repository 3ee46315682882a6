"""The warnings about input that is not a whole genome of exact p-values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from cohim_xr.blocks.loci import LocusFit
from cohim_xr.records.warnings import FitWarning, WarningKind
from cohim_xr.stats.loci.extent import DEFAULT_DISTANCE_BP, DEFAULT_DISTANCE_SNPS, SCAFFOLD_P
from cohim_xr.stats.loci.tied_pvalues import TIED_OWN_P, hides_peaks
from cohim_xr.text import counted, listed

_MOST_LISTED = 6
# From this spacing on, most causal variants are in LD with no SNP.
_SPARSE_BP = 3 * DEFAULT_DISTANCE_BP


def input_cautions(fit: LocusFit, names: Sequence[str]) -> Iterator[FitWarning]:
    yield from _tie_cautions(fit, names)
    yield from _uneven_inflation_caution(fit, names)
    yield from _little_genome_caution(fit)
    yield from _layout_cautions(fit)


def _tie_cautions(fit: LocusFit, names: Sequence[str]) -> Iterator[FitWarning]:
    studies = list(zip(names, fit.diagnosis.studies, strict=True))
    rounded = [
        f"{name} ({counted(decimals, 'decimal')}, so 0 means p < {0.5 / 10**decimals:g})"
        for name, study in studies
        if (decimals := study.decimals)
    ]
    if rounded:
        outcome = "Lead SNPs and pp_shared are then unreliable."
        if any(hides_peaks(study.decimals) for _, study in studies):
            outcome = (
                "Strong signals then look like weak ones, so a locus must show p <= "
                f"{TIED_OWN_P:g} in each study that it needs, which takes at least 3 decimals. "
                "Loci are lost, and lead SNPs and pp_shared are unreliable."
            )
        yield WarningKind.rounded_pvalues.warning(
            f"P-values are rounded in {listed(rounded, _MOST_LISTED)}. The loci take each as the "
            f"interval that it stands for. {outcome} Give exact p-values, z, or effects with "
            "standard errors."
        )
    heaped = [
        f"{name} ({study.placeholder_share:.0%} at about p = {study.placeholder_p:g})"
        for name, study in studies
        if study.placeholder_p
    ]
    if heaped:
        yield WarningKind.placeholder_pvalues.warning(
            f"Far too many SNPs share one p-value in {listed(heaped, _MOST_LISTED)}, as when it "
            "stands for a test that failed or had no power. The loci take those SNPs as not "
            "measured there."
        )


def _uneven_inflation_caution(fit: LocusFit, names: Sequence[str]) -> Iterator[FitWarning]:
    studies, findings = list(zip(names, fit.diagnosis.studies, strict=True)), []
    differing = [name for name, study in studies if study.differs_by_chromosome]
    # Signals that rounding has cut down cannot be told from a chromosome's inflation.
    if differing and not any(hides_peaks(study.decimals) for _, study in studies):
        findings.append(f"it differs between chromosomes in {listed(differing, _MOST_LISTED)}")
    if lone := [name for name, study in studies if study.lone_hits]:
        findings.append(
            f"small p-values are too common in {listed(lone, _MOST_LISTED)}, at SNPs whose "
            "neighbours do not share them"
        )
    if findings and not fit.extent.lacks_null:
        yield WarningKind.uneven_inflation.warning(
            f"Inflation is uneven: {', and '.join(findings)}. The loci allow for one factor in "
            "each study, so where it is higher, far more than a share q of them may be false. "
            "Filter the SNPs (--min-maf, --min-info, --exclude), or give the highest factor with "
            "--inflation or inflation=."
        )


def _little_genome_caution(fit: LocusFit) -> Iterator[FitWarning]:
    if not fit.extent.lacks_null:
        return
    cause, others = "Most of the data are short regions around significant SNPs", ""
    if fit.extent.is_small:
        cause = f"There is too little genome ({counted(fit.n_segments, 'segment')})"
        others = (
            f" The LD decay distance is taken as at least {DEFAULT_DISTANCE_BP / 1000:g} kb "
            f"({DEFAULT_DISTANCE_SNPS:g} SNPs without positions), and the share of signals that "
            "replicate leans on a cautious prior."
        )
    yield WarningKind.little_genome.warning(
        f"{cause}, so the null cannot be measured. Unless they were given, the loci assume an "
        f"inflation of 1 and no shared samples, and can be false if that is wrong.{others} Give "
        "the whole genome, or its --inflation and --noise-correlation (inflation=, "
        "noise_correlation=)."
    )


def _layout_cautions(fit: LocusFit) -> Iterator[FitWarning]:
    # A few dense regions are far apart on average too.
    are_regions = fit.extent.lacks_null and fit.diagnosis.tightly_linked
    if fit.distance_basis == "spacing" and fit.ld_distance > _SPARSE_BP and not are_regions:
        yield WarningKind.sparse_snps.warning(
            f"The SNPs are {fit.ld_distance / 1000:,.0f} kb apart on average, which the loci take "
            "as the LD decay distance. Signals within a few times that are merged, and those "
            "between SNPs are missed. If the join dropped most SNPs, use --keep union, or impute "
            "the studies to one panel."
        )
    if fit.extent.n_scaffolds > 1:
        yield WarningKind.short_scaffolds.warning(
            f"There are signals (p < {SCAFFOLD_P:g}) on {fit.extent.n_scaffolds:,} scaffolds or "
            "chromosomes that are no longer than LD reaches. Each is tested by itself, so if they "
            "are pieces of one chromosome, one signal can count as several loci, and the q-values "
            "are too small. Place them on chromosomes, or leave them out with --exclude."
        )
