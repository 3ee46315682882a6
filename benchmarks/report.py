"""The size of the report, and its time beside that of `cohim-xr fit --no-report`.

python benchmarks/report.py --snps 13500000
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from measure import COHIM_XR, hardware, measure_command, print_table

from cohim_xr import simulate
from cohim_xr.schema import mlog10p_of
from cohim_xr.storage import save_sumstats

HEADER = ["Design", "Fit (s)", "Report (s)", "Report / fit", "In CPU time", "Peak MiB", "Page (MB)"]


def measure(design: str, n_snps: int, n_studies: int, repeats: int) -> list[object]:
    """Time both commands in full, start-up included, and keep the quickest run of each."""
    if design == "ld":
        ds = simulate.linked(n_snps=n_snps, n_studies=n_studies, n_chroms=22)
    else:
        ds = simulate.paper(design, n_snps=n_snps, n_chroms=22)
    with tempfile.TemporaryDirectory() as folder:
        store, out = Path(folder, "sumstats.zarr"), Path(folder, "out")
        save_sumstats(mlog10p_of(ds).to_dataset(name="mlog10p"), store)
        fit = [*COHIM_XR, "fit", store, "--out", out, "--no-report", "--overwrite", "--quiet"]
        report = [*COHIM_XR, "report", out, "--overwrite", "--quiet"]
        fitting, reporting = (
            min((measure_command(command) for _ in range(repeats)), key=lambda x: x.seconds)
            for command in (fit, report)
        )
        megabytes = (out / "report.html").stat().st_size / 1e6
    return [
        f"{design}, {ds.sizes['study']} studies",
        fitting.seconds,
        reporting.seconds,
        reporting.seconds / fitting.seconds,
        reporting.cpu_seconds / fitting.cpu_seconds,
        reporting.peak_mib,
        megabytes,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--snps", type=int, default=13_500_000)
    parser.add_argument("--studies", type=int, default=2, help="for the design ld")
    parser.add_argument("--designs", nargs="+", default=["ld", "diabetes"])
    parser.add_argument("--repeats", type=int, default=2)
    args = parser.parse_args()
    print(f"{args.snps:,} SNPs. {hardware()}\n")
    print_table(HEADER, (measure(x, args.snps, args.studies, args.repeats) for x in args.designs))


if __name__ == "__main__":
    main()
