"""The first `cohim-xr run` after an install, beside a later one.

    python benchmarks/first_run.py                 # two simulated files of 100,000 rows
    python benchmarks/first_run.py T1D.tsv.gz RA.tsv.gz

A first run finds no compiled kernels, and no list of fonts for matplotlib. The exit status is 1 if
it takes over three times as long as a later one.
"""

import statistics
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import click
from measure import COHIM_XR, hardware, measure_command, print_table

from cohim_xr import simulate

MOST_OVER_LATER = 3


def first_and_later(files: Sequence[Path]) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": f"{folder}/kernels", "MPLCONFIGDIR": f"{folder}/fonts"}
        run = [*COHIM_XR, "run", *files, "--quiet", "--out"]
        return [measure_command([*run, f"{folder}/{x}"], caches).seconds for x in ("1", "2")]


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("files", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--snps", type=click.IntRange(1000), default=100_000, help="If no file is given.")
@click.option("--repeats", type=click.IntRange(1), default=3, help="The median counts.")
def main(files: Sequence[Path], snps: int, repeats: int) -> None:
    print(hardware() + "\n")
    with tempfile.TemporaryDirectory() as folder:
        files = files or simulate.write_studies(simulate.linked(n_snps=snps), folder)
        rounds = [first_and_later(files) for _ in range(repeats)]
    first, later = map(statistics.median, zip(*rounds, strict=True))
    print_table(["First run, s", "Later run, s", "First / later"], [[first, later, first / later]])
    if first > MOST_OVER_LATER * later:
        sys.exit(f"Missed:\nThe first run took over {MOST_OVER_LATER} times as long.")


if __name__ == "__main__":
    main()
