"""What `summary()` returns, and summary.json holds."""

from typing import NotRequired, TypedDict

from cohim_xr.records.accounting import Accounting
from cohim_xr.records.assessment import Diagnostics, GuardRecord, LocusRule
from cohim_xr.records.decision import DecisionRecord
from cohim_xr.records.options import Options
from cohim_xr.records.warnings import FitWarning


class ChainSummary(TypedDict):
    studies: list[str]
    converged: bool
    iterations: int
    log_likelihood: float | None
    share_in_all: float


class Summary(DecisionRecord):
    studies: list[str]
    model: str | None  # The hidden Markov model, which a result of `find_loci` does not have.
    build: str | None  # The genome build, if it is known.
    chains: list[ChainSummary]
    guard: NotRequired[GuardRecord]
    diagnostics: Diagnostics
    warnings: list[FitWarning]
    options: Options
    versions: dict[str, str]
    locus_rule: LocusRule | None  # None if the result was saved before loci were tested.
    accounting: Accounting | None  # None unless the data came from `ingest`.
