"""Draw the README's picture from simulated studies: python docs/figures/overview.py"""

import warnings
from pathlib import Path

from matplotlib.figure import Figure

import cohim_xr


def main() -> None:
    ds = cohim_xr.simulate.linked(n_snps=200_000, n_chroms=10, shared=0.015, specific=0.03)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cohim_xr.CohimWarning)
        result = ds.assign_coords(study=["Study A", "Study B"]).cohim.fit(q=0.05)
    figure = Figure(figsize=(10, 5.6), layout="constrained")
    above, below = figure.subplots(2, height_ratios=[3, 2])
    result.cohim.plot.mirrored(ax=above).set_xlabel("")
    result.cohim.plot.manhattan(ax=below)
    above.set_title("Two simulated GWAS", loc="left", weight="bold")
    below.set_title("What replicates", loc="left", weight="bold")
    above.get_legend().remove()
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=150)


if __name__ == "__main__":
    main()
