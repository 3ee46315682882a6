"""CoHiM's EM loop and kernel, for the competitors that are chains on a pair of studies."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from cohim_xr.stats.chain import Chain, Counts
from cohim_xr.stats.em import Model, run_em
from cohim_xr.stats.recursions import Run, expected_counts, open_edges

# As in both published programs.
_MAX_ITERATIONS = 200


def fit_chain(
    model: Model,
    run: Run,
    tolerance_per_snp: float,
    omitted_log_likelihood: Callable[[Any], float] = lambda _: 0.0,
) -> tuple[Chain, dict[str, Any]]:
    """Return the fitted chain and how its fit ended."""

    def e_step(chains: list[Chain]) -> list[Counts]:
        (chain,) = chains
        counts = expected_counts(run, chain, open_edges(chain))
        whole = counts.log_likelihood + omitted_log_likelihood(chain)
        return [replace(counts, log_likelihood=whole)]

    tolerance = tolerance_per_snp * run.size
    (estimate,) = run_em([model], e_step, tolerance=tolerance, max_iter=_MAX_ITERATIONS)
    return estimate.chain, {"iterations": estimate.iterations, "converged": estimate.converged}
