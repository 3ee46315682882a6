"""The attributes in which a Dataset keeps its records: the one way to read and write them."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

from cohim_xr.errors import InputError
from cohim_xr.records.accounting import Accounting
from cohim_xr.records.assessment import Diagnostics, GuardRecord, LocusRule
from cohim_xr.records.decision import ComparisonRecord, DecisionRecord, LociRecord, MixtureRecord
from cohim_xr.records.options import Options
from cohim_xr.records.screen import ScreenRecord
from cohim_xr.records.warnings import FitWarning

if TYPE_CHECKING:
    import xarray as xr

NOT_A_RESULT = (
    "This is not a result of fit or of find_loci, or it has lost its attributes. Call "
    "ds.cohim.fit() or ds.cohim.find_loci() first."
)

T = TypeVar("T")


@dataclass(frozen=True)
class Attribute(Generic[T]):
    """An attribute that holds a record of type `T` as JSON text, which any Zarr reader keeps."""

    name: str

    def is_in(self, ds: xr.Dataset) -> bool:
        return self.name in ds.attrs

    def read(self, ds: xr.Dataset) -> T:
        if not self.is_in(ds):
            raise InputError(NOT_A_RESULT)
        return json.loads(ds.attrs[self.name])

    def get(self, ds: xr.Dataset) -> T | None:
        """As `read`, for a record that may be absent."""
        return self.read(ds) if self.is_in(ds) else None

    def holding(self, record: T) -> dict[str, str]:
        """Return the entry for a Dataset's `attrs`."""
        return {self.name: json.dumps(record)}


OPTIONS = Attribute[Options]("options")
DECISION = Attribute[DecisionRecord]("decision")
DIAGNOSTICS = Attribute[Diagnostics]("diagnostics")
GUARD = Attribute[GuardRecord]("guard")
WARNINGS = Attribute[list[FitWarning]]("warnings")
VERSIONS = Attribute[dict[str, str]]("versions")
# Results that were saved before loci were tested lack these two.
LOCI = Attribute[LociRecord]("loci")
LOCUS_RULE = Attribute[LocusRule]("locus_rule")
# Only a result of `find_loci` has it, and keeps its loci as variables.
MIXTURE = Attribute[MixtureRecord]("mixture")
# Results that were saved without `snp_index` lack this one too.
CHROMOSOME_STARTS = Attribute[list[int]]("chromosome_starts")
# `ingest` writes it, and a result inherits it.
ACCOUNTING = Attribute[Accounting]("accounting")
SCREEN = Attribute[ScreenRecord]("screen")
COMPARISON = Attribute[ComparisonRecord]("comparison")
# The records that only one kind of result has.
OF_ONE_KIND = (GUARD.name, LOCI.name, MIXTURE.name)
