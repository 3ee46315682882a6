"""CoHiM's EM loop and kernel, for the competitors that are chains on a pair of studies."""

from typing import Protocol

from cohim_xr.compare.evidence import Fitted
from cohim_xr.stats.hmm.chain import Chain, Counts
from cohim_xr.stats.hmm.em import Alone, Em, Model
from cohim_xr.stats.hmm.recursions import CodedSnps, expected_counts, open_edges
from cohim_xr.stats.hmm.stacks import row_of, stacked

# As in both published programs.
_MAX_ITERATIONS = 200


class PairChain(Model, Protocol):
    """A model that also says how to read the kernel's counts."""

    def own_counts(self, counts: Counts, chain: Chain) -> Counts: ...


def fit_chain(model: PairChain, snps: CodedSnps, tolerance_per_snp: float) -> tuple[Chain, Fitted]:
    """Return the fitted chain and how its fit ended."""

    def e_step(chains: Chain) -> Counts:
        counts = expected_counts(snps, chains, open_edges(chains))
        return stacked([model.own_counts(row_of(counts, 0), row_of(chains, 0))])

    em = Em(Alone(model), e_step, tolerance=tolerance_per_snp * snps.size, max_iter=_MAX_ITERATIONS)
    while not em.is_finished:
        em.cycle()
    (estimate,) = em.estimates()
    return estimate.chain, {"iterations": estimate.iterations, "converged": estimate.converged}
