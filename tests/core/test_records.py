"""The records are what their types say, and the manual describes every kind of warning."""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args, get_origin, get_type_hints, is_typeddict

import pytest

import cohim_xr
from cohim_xr.records import attributes
from cohim_xr.records.screen import ScreenRecord, ScreenSummary
from cohim_xr.records.summary import Summary
from cohim_xr.records.warnings import WarningKind
from tests.screen.phenomes import usual

ROOT = Path(__file__).parents[2]


def assert_has_the_fields(value, kind):
    if is_typeddict(kind):
        fields = get_type_hints(kind)
        assert value.keys() == fields.keys(), kind
        for name, field in fields.items():
            assert_has_the_fields(value[name], field)
    elif get_origin(kind) is list:
        for item in value:
            assert_has_the_fields(item, get_args(kind)[0])
    elif type(None) in get_args(kind) and value is not None:
        assert_has_the_fields(value, get_args(kind)[0])


@pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")
def test_a_result_records_the_declared_fields():
    result = cohim_xr.simulate.paper("two_studies_1", mean=3).cohim.fit(guard="on", max_iter=2)
    summary = result.cohim.summary()
    assert type(summary) is dict
    assert WarningKind.not_converged.messages(summary["warnings"])
    assert_has_the_fields(summary, Summary)
    assert_has_the_fields(json.loads(result.attrs["loci"]), attributes.LociRecord)
    declared = {x.name for x in vars(attributes).values() if isinstance(x, attributes.Attribute)}
    declared.remove(attributes.SCREEN.name)
    assert declared - set(result.attrs) == {"accounting", "comparison", "mixture"}
    loci_alone = result.cohim.find_loci()
    assert_has_the_fields(attributes.MIXTURE.read(loci_alone), attributes.MixtureRecord)
    assert declared - set(loci_alone.attrs) == {"accounting", "comparison", "guard", "loci"}


def test_a_screen_records_the_declared_fields():
    assert_has_the_fields(attributes.SCREEN.read(usual()), ScreenRecord)
    assert_has_the_fields(usual().cohim.summary(), ScreenSummary)


def rows_under(heading):
    page = (ROOT / "docs" / "error-rates.md").read_text(encoding="utf-8")
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return set(re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE))


def test_the_manual_describes_every_kind_of_warning_and_no_other():
    causes = rows_under("Diagnostics")
    assert causes == {kind.name for kind in WarningKind if kind.value.cause}
    assert causes | rows_under("Other warnings") == set(WarningKind.__members__)


def test_the_records_import_no_heavy_library():
    code = (
        "import sys, cohim_xr.records.attributes, cohim_xr.records.summary;"
        "assert not {'numpy', 'xarray', 'dask'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
