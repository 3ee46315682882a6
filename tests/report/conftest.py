import os
import shutil

import pytest

from cohim_xr import ingest, simulate
from cohim_xr.report import write_report
from tests.plots import samples


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """A saved result and its report, from files whose names and IDs hold markup."""
    folder = tmp_path_factory.mktemp("report")
    ds = simulate.linked(n_snps=12_000, n_chroms=12, shared=0.15)
    frames = [ds.isel(study=at).to_dataframe() for at in range(2)]
    files = {}
    for at, frame in enumerate(frames):
        table = frame[["chrom", "pos", "snp_id", "pvalue"]].iloc[7 * at :]
        table = table.assign(snp_id="</script><b>" + table["snp_id"])
        files[samples.ODD_NAMES[5 * at]] = path = folder / f"<i>{at}.tsv"
        table.to_csv(path, sep="\t", index=False)
    result = samples.fit(ingest(files, folder / "sumstats.zarr"))
    result.cohim.save(folder / "result.zarr")
    write_report(result, folder / "report.html")
    return folder


@pytest.fixture(scope="module")
def browser():
    """Chromium. Playwright runs an event loop, which must be gone before other tests start."""
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        missing = pytest.fail if os.environ.get("COHIM_XR_REQUIRE_BROWSER") else pytest.skip
        missing("the report is not tested in a browser: there is no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)
