"""What a result records of the diagnostics, the locus test and the guard."""

from typing import NotRequired, TypedDict


class StudyDiagnostics(TypedDict):
    name: str
    neighbour_correlation: float
    flanked_excess: NotRequired[float]  # Older results lack it.
    linked: bool
    inflation: float
    inflated: bool
    signal_pvalue: float
    has_signal: bool
    # Older results lack these too.
    decimals: NotRequired[int | None]
    placeholder_p: NotRequired[float | None]
    placeholder_share: NotRequired[float]
    differs_by_chromosome: NotRequired[bool]
    lone_hits: NotRequired[bool]


class PairDiagnostics(TypedDict):
    studies: list[str]
    noise_correlation: float
    basis: str
    shared_samples: bool


class Diagnostics(TypedDict):
    """The fields of `Diagnosis`, with studies by name. The last three are of `fit` alone."""

    neighbour_correlation: float
    linked: bool
    tightly_linked: NotRequired[bool]  # Older results lack it.
    window_snps: int
    studies: list[StudyDiagnostics]
    pairs: list[PairDiagnostics]
    unevenness: NotRequired[float]
    sharing_pvalue: NotRequired[float]
    converged: NotRequired[bool]


class UsedInflation(TypedDict):
    name: str
    inflation: float
    given: bool


class UsedCorrelation(TypedDict):
    studies: list[str]
    noise_correlation: float
    given: bool


class LocusRule(TypedDict):
    """How the loci were found, and the null covariance that was allowed for."""

    method: str  # "segments". Older results may have "runs", with no `reach` and no `n_segments`.
    reach: float | None  # The LD decay distance.
    unit: str  # Of `reach`: "bp" or "SNPs".
    # What `reach` is: "decay" of LD, the width of "signals", the "spacing" of SNPs, or a "default".
    reach_basis: NotRequired[str]  # Older results lack this and the next.
    null_assumed: NotRequired[bool]  # Whether what was not given is a default, and not measured.
    n_segments: int | None
    studies: list[UsedInflation]
    pairs: list[UsedCorrelation]


class GuardRecord(TypedDict):
    """Whether `reject` was kept within the loci, and why. `causes` are kinds of warning."""

    mode: str
    applied: bool
    reason: str
    causes: list[str]
    n_removed: int
    noise_correlation: float | None
    # These three describe the guard of results that were saved before loci were tested.
    cannot_vouch: list[str]
    anchor_pvalue: float | None
    window_snps: int | None
