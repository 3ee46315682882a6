"""The report of a large screen with made-up values: its size, and how soon Chromium shows it.

python benchmarks/screen_report.py [--traits 5000] [--loci 500]
"""

from __future__ import annotations

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from measure import hardware, print_table

from cohim_xr import simulate
from cohim_xr.report import write_report
from cohim_xr.schema import STUDY_INDEX, two_sided_mlog10p

_HIT_SHARE, _N_CATEGORIES = 0.02, 12


def made_up(n_traits: int, n_loci: int) -> xr.Dataset:
    """Repeat one hit of a small screen, with new places and noise so that little compresses."""
    rng = np.random.default_rng(0)
    small = simulate.phenome(n_traits=12, n_snps=20_000, n_loci=8).cohim.screen("query")
    is_hit = rng.random((n_loci, n_traits)) < _HIT_SHARE
    loci, traits = np.nonzero(is_hit)
    sizes = {"locus": n_loci, "study": n_traits, "detail": loci.size}
    big = small.isel({dim: np.ones(size, int) for dim, size in sizes.items()})
    pos, z = 10**6 * np.arange(1, n_loci + 1), np.abs(rng.normal(size=is_hit.shape) + 6 * is_hit)
    noise = np.abs(rng.normal(size=big["region_z"].shape))
    values = {
        "qvalue": np.where(is_hit, rng.uniform(0, 0.05, is_hit.shape), 1),
        "trait_mlog10p": two_sided_mlog10p(z),
        "direction": rng.choice([-1, 1], is_hit.shape),
        "locus": np.arange(1, n_loci + 1),
        **dict.fromkeys(("lead_pos", "start", "end"), pos),
        "least_qvalue": np.zeros(n_loci),
        "study": [f"trait{number}" for number in range(n_traits)],
        STUDY_INDEX: np.arange(n_traits),
        "category": [f"group {number % _N_CATEGORIES}" for number in range(n_traits)],
        "description": [f"Made-up trait {number}" for number in range(n_traits)],
        "detail_locus": loci + 1,
        "detail_study": traits,
        "detail_beta": rng.normal(size=loci.size),
        "region_z": big["region_query_z"].values / 2 + noise,
    }
    big.update({name: (big[name].dims, own) for name, own in values.items()})
    return big


def seconds_to_show(page: Path, chromium: str) -> float:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=chromium).new_page()
        start = time.perf_counter()
        tab.goto(page.as_uri())
        tab.wait_for_selector("#hits tbody tr")
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--traits", type=int, default=5000)
    parser.add_argument("--loci", type=int, default=500)
    arguments = parser.parse_args()
    print(f"{hardware()}\n", flush=True)
    result = made_up(arguments.traits, arguments.loci)
    with tempfile.TemporaryDirectory() as folder:
        page, start = Path(folder) / "report.html", time.perf_counter()
        write_report(result, page)
        row = [len(result.cohim.hits()), time.perf_counter() - start, page.stat().st_size / 1e6]
        chromium = shutil.which("chromium")
        row.append(seconds_to_show(page, chromium) if chromium else "no Chromium")
    print_table(["Hits", "Writing (s)", "Page (MB)", "Showing (s)"], [row])


if __name__ == "__main__":
    main()
