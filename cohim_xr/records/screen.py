"""What a screen's result keeps of how it was made, and what its `summary()` returns."""

from typing import TypedDict

from cohim_xr.records.accounting import StudyAccounting
from cohim_xr.records.warnings import FitWarning


class ScreenRecord(TypedDict):
    query: str
    q: float
    n_snps: int  # Of the traits' SNPs, those that the query has.
    query_inflation: float
    ld_distance: float
    window: float  # On each side of a lead.
    unit: str  # Of those two: "bp" or "SNPs".
    columns: list[str]  # The coordinates along `study` that describe the traits.
    accounting: StudyAccounting | None  # How the query was read, if it came from a file.


class ScreenSummary(ScreenRecord):
    answer: str
    n_traits: int
    n_candidates: int
    n_loci: int  # The candidates that are confirmed.
    n_hits: int
    build: str | None
    warnings: list[FitWarning]
    versions: dict[str, str]
