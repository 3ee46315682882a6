"""CoHiM's EM loop and kernel, for the competitors that are chains on a pair of studies."""

from typing import Any, Protocol

from cohim_xr.stats.chain import Chain, Counts
from cohim_xr.stats.em import Model, run_em
from cohim_xr.stats.recursions import Run, expected_counts, open_edges

# As in both published programs.
_MAX_ITERATIONS = 200


class PairChain(Model, Protocol):
    """A model that also says how to read the kernel's counts."""

    def own_counts(self, counts: Counts, chain: Chain) -> Counts: ...


def fit_chain(model: PairChain, run: Run, tolerance_per_snp: float) -> tuple[Chain, dict[str, Any]]:
    """Return the fitted chain and how its fit ended."""

    def e_step(chains: list[Chain]) -> list[Counts]:
        return [model.own_counts(expected_counts(run, c, open_edges(c)), c) for c in chains]

    tolerance = tolerance_per_snp * run.size
    (estimate,) = run_em([model], e_step, tolerance=tolerance, max_iter=_MAX_ITERATIONS)
    return estimate.chain, {"iterations": estimate.iterations, "converged": estimate.converged}
