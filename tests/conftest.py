import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

NO_SHARED_DATA = "../shared/data is absent"


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(NO_SHARED_DATA)
    return folder


@pytest.fixture(scope="session")
def expression_files(shared_data, tmp_path_factory):
    """A folder with the files of 608 real traits, and their manifest.tsv."""
    folder, source = tmp_path_factory.mktemp("expression"), shared_data / "many_traits"
    subprocess.run(
        [sys.executable, source / "expression_chr22/write_traits.py", folder], check=True
    )
    return folder


def forbid_skip(report):
    if os.environ.get("COHIM_XR_REQUIRE_SHARED_DATA") and report.skipped:
        report.outcome = "failed"
        report.longrepr = f"A test of ../shared/data may not skip here: {report.longrepr}"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if "shared_data" in getattr(item, "fixturenames", ()):
        forbid_skip(report)
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    # A module that skips as a whole has no tests whose fixtures could be looked at.
    if isinstance(collector, pytest.Module) and b"shared_data" in collector.path.read_bytes():
        forbid_skip(report)
    return report


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    if count := sum(NO_SHARED_DATA in str(report.longrepr) for report in skipped):
        terminalreporter.write_line(
            f"Without ../shared/data, {count} tests skipped. They cover real files of GWAS tools, "
            "known loci in real studies, and the answers of the authors' R package and of the "
            "competitors' programs. See CONTRIBUTING.md.",
            yellow=True,
        )
