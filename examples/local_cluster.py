"""Fit a simulated genome on worker processes, which read and write the stores themselves.

python examples/local_cluster.py [--snps 2000000]
"""

import argparse
import tempfile

from distributed import Client, LocalCluster

import cohim_xr
from cohim_xr.storage import save_sumstats


def main(n_snps: int) -> None:
    # For a cluster that is already running, Client("tcp://HOST:8786") is all that changes,
    # given a folder or URL that its workers can reach.
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster),
    ):
        simulated = cohim_xr.simulate.paper("diabetes", n_snps=n_snps, mean=2.5, n_chroms=22)
        save_sumstats(simulated[["pvalue"]], f"{folder}/sumstats.zarr")

        ds = cohim_xr.open_sumstats(f"{folder}/sumstats.zarr")
        ds.cohim.fit(q=0.05, progress=True).cohim.save(f"{folder}/result.zarr")

        result = cohim_xr.open_result(f"{folder}/result.zarr")
        print(f"{int(result.reject.sum()):,} of {n_snps:,} SNPs replicate. At q = 0.001:")
        print(result.cohim.select(q=0.001).cohim.discoveries().head())


# Worker processes import this file, and must not start clusters of their own.
if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--snps", type=int, default=2_000_000)
    main(parser.parse_args().snps)
