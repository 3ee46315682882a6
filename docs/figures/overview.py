"""Draw the README's picture of a real result.

    cohim-xr run T1D.tsv.gz RA.tsv.gz --out results
    python docs/figures/overview.py results/result.zarr GENES_GRCH37.bed.gz

docs/tutorial.md says whose data these are.
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import cohim_xr


def main(store: str, genes: str) -> None:
    result = cohim_xr.open_result(store)
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    result.cohim.plot.mirrored(ax=figure.subplots(), genes=genes)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=130)


if __name__ == "__main__":
    main(*sys.argv[1:])
