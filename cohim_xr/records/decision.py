"""What a result records of its discoveries and its loci, and a comparison of its methods."""

from typing import Any, NotRequired, TypedDict


class DecisionRecord(TypedDict):
    """The counts and, in a result of `fit`, where the paper's rule cut. Lists are by chain."""

    q: float
    n_snps: int
    n_complete: int
    n_loci: NotRequired[int]  # Not in results that were saved before loci were tested.
    level: NotRequired[float]
    level_qualifies: NotRequired[bool]
    threshold: NotRequired[float | None]
    pair_thresholds: NotRequired[list[float | None]]
    pair_counts: NotRequired[list[int]]
    concordance: NotRequired[list[float] | None]
    n_reject_hmm: NotRequired[int]
    n_reject: NotRequired[int]


class LociRecord(TypedDict):
    """The loci that a result of `fit` reports. The first three are indices of SNPs in the fit.

    `peak` is the lead SNP. Older results lack some of the rest. Without `lfdr`, a locus that holds
    discoveries is led by one of them.
    """

    first: list[int]
    last: list[int]
    peak: list[int]
    qvalue: list[float]
    n_snps: list[int]
    # The positions of `first` and `last`, for a part that lacks those SNPs.
    start: NotRequired[list[float | None]]
    end: NotRequired[list[float | None]]
    lfdr: NotRequired[list[float]]
    pp_in: NotRequired[list[list[float | None]]]
    pp_same_variant: NotRequired[list[float | None]]
    long_ld: NotRequired[list[bool]]
    signs_disagree: NotRequired[list[list[bool]]]


class MixtureRecord(TypedDict):
    """The fields of `Mixture`, with arrays as lists, for the studies that `is_used` marks."""

    is_used: list[bool]
    own_p: float
    weights: dict[str, Any]
    effects: dict[str, Any]
    null: dict[str, Any]
    usual_snps: float
    reweighting: dict[str, float]


class ComparisonRecord(TypedDict):
    q: float
    studies: list[str]
    n_snps: int
    n_complete: int
    skipped: dict[str, str]  # Why each method that did not run was left out.
    fitted: dict[str, dict[str, Any]]  # Each method's estimates, in a form of its own.
