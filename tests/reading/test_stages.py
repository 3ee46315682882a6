"""The order of the stages, as docs/ingest-design.md gives it."""

import re
from pathlib import Path

import pytest

from cohim_xr import reading

STAGES = ["columns", "choose", "parse", "sort", "lift", "scan", "locate", "join"]
LAST = ["accounting", "write_store", "align", "pipeline"]


@pytest.mark.parametrize("stage", STAGES)
def test_no_stage_imports_a_later_one(stage):
    paths = (Path(reading.__file__).parent / stage).glob("*.py")
    code = "".join(path.read_text() for path in paths)
    imported = set(re.findall(r"from cohim_xr\.reading(?:\.| import )(\w+)", code))
    assert imported
    assert not imported & {*STAGES[STAGES.index(stage) + 1 :], *LAST}
