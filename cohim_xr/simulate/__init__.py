"""Seeded summary statistics with a known truth.

Every simulator returns a Dataset that `fit` takes as it is, with `pvalue`, `z`, `chrom`, `pos` and
`snp_id`, and the truth in `effect`, `associated` and `replicable`.
"""

from cohim_xr.simulate.chains import markov, paper
from cohim_xr.simulate.continuous_ld import continuous
from cohim_xr.simulate.files import write_studies
from cohim_xr.simulate.linkage import from_genotypes, linked
from cohim_xr.simulate.many_traits import phenome

__all__ = ["continuous", "from_genotypes", "linked", "markov", "paper", "phenome", "write_studies"]
