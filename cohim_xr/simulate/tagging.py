"""The truth under continuous LD: the mean of z, and the causal variants that each SNP tags."""

from __future__ import annotations

import numpy as np

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.simulate.population import Chromosome

_LEAST_R2 = 0.1


class Tags:
    """One chromosome's truth. Its SNPs have the indices from `first_index` on."""

    def __init__(self, chromosome: Chromosome, causal_effect: Floats, first_index: int) -> None:
        variants = np.flatnonzero(causal_effect.any(axis=0))
        effects, ld = causal_effect[:, variants], chromosome.ld(variants)
        self.effect: Floats = effects @ ld
        # One entry for each pair of a causal variant and a SNP that tags it.
        which, self._snps = np.nonzero(ld**2 >= _LEAST_R2)
        self._variants = first_index + variants[which]
        self._added = abs(effects[:, which] * ld[which, self._snps])

    def by_study(self, among: Integers | None = None) -> Integers:
        """Return the study's tagged variant that adds most to z, as (study, snp), or -1."""
        counts = True if among is None else np.isin(self._variants, among)
        return np.array([self._best((added > 0) & counts, added) for added in self._added])

    def shared(self) -> Integers:
        """Return each SNP's tagged variant that is causal in most studies, if several, or -1."""
        n_causal = np.count_nonzero(self._added, axis=0)
        return self._best(n_causal > 1, n_causal, self._added.sum(axis=0))

    def _best(self, is_eligible: Mask, *ranks: np.ndarray) -> Integers:
        """Return each SNP's eligible variant that is highest by the first rank, then the next."""
        entries = np.flatnonzero(is_eligible)
        order = entries[np.lexsort([-rank[entries] for rank in reversed(ranks)])]
        tagging, first = np.unique(self._snps[order], return_index=True)
        chosen = np.full(self.effect.shape[1], -1)
        chosen[tagging] = self._variants[order[first]]
        return chosen
