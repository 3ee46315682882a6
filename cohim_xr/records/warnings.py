"""Every kind of warning that a fit can give. A test holds docs/error-rates.md to this table."""

from collections.abc import Iterable
from enum import Enum, unique
from typing import NamedTuple, TypedDict


class FitWarning(TypedDict):
    """A warning as a result keeps it. `kind` is the name of a `WarningKind`."""

    kind: str
    message: str


class _Meaning(NamedTuple):
    title: str  # Its heading in the report.
    cause: str | None = None  # If it calls for the guard, the reason that the guard then gives.
    settled_by_guard: bool = False


@unique
class WarningKind(Enum):
    """The kinds, under the names that results store."""

    linkage = _Meaning(
        "Linkage disequilibrium",
        "neighbouring SNPs are in linkage disequilibrium",
        settled_by_guard=True,
    )
    uneven_signal = _Meaning(
        "Uneven signals",
        "signals are as uneven as under linkage disequilibrium",
        settled_by_guard=True,
    )
    # The guard allows for these too, but agreement is then still no independent replication.
    shared_samples = _Meaning("Shared samples", "noise is correlated between studies")
    no_signal = _Meaning(
        "A study without signal", "a study's signal is faint or absent", settled_by_guard=True
    )
    no_shared_signal = _Meaning(
        "Little shared signal",
        "small p-values hardly coincide between the studies",
        settled_by_guard=True,
    )
    inflation = _Meaning("Genomic inflation", "test statistics are inflated")
    rounded_pvalues = _Meaning("Rounded p-values")
    given_noise = _Meaning(
        "A doubtful correlation", "inflation or a correlation of the noise was given"
    )
    placeholder_pvalues = _Meaning("Placeholders for p-values")
    uneven_inflation = _Meaning("Uneven inflation")
    little_genome = _Meaning("Too little genome")
    sparse_snps = _Meaning("Sparse SNPs")
    short_scaffolds = _Meaning("Short scaffolds")
    gaps = _Meaning("Gaps in the studies")
    hidden_by_peaks = _Meaning("Other studies' peaks")
    weak_absent_study = _Meaning("Absence in a weak study")
    tied_positions = _Meaning("Coarse positions")
    not_converged = _Meaning("Not converged")
    opposite_signs = _Meaning("Opposite signs")
    contradictory_signs = _Meaning("Contradictory signs")
    stiff_transitions = _Meaning("A simplified model")
    no_level = _Meaning("Unequal pairs")
    unused_input = _Meaning("Unused input")
    # Only in a screen.
    query_itself = _Meaning("The query among the traits")
    query_reading = _Meaning("Reading the query")
    # Only in results that were saved before loci were tested.
    guard_cannot_vouch = _Meaning("Beyond the guard")

    def warning(self, message: str) -> FitWarning:
        return {"kind": self.name, "message": message}

    def messages(self, warnings: Iterable[FitWarning]) -> list[str]:
        """Return the messages of those warnings that are of this kind."""
        return [warning["message"] for warning in warnings if warning["kind"] == self.name]

    def is_among(self, warnings: Iterable[FitWarning]) -> bool:
        return any(warning["kind"] == self.name for warning in warnings)
