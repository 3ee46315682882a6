"""Random, messy studies, and the slow and obvious way to join them."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

CHROMS = ("1", "2", "10", "X", "MT", "scaffold_3")
PAIRS = (("A", "C"), ("A", "G"), ("A", "T"), ("C", "G"), ("C", "CTT"), ("G", "GATTACA" * 5))


@dataclass(frozen=True)
class Row:
    snp: str
    chrom: str
    pos: int
    effect: str
    other: str
    beta: float
    p: str

    def swapped(self):
        return replace(self, effect=self.other, other=self.effect, beta=-self.beta)


def random_studies(rng, n_studies=3, n_variants=150):
    """Return rows with gaps, missing values, repeats, conflicts and shared positions."""
    variants = {
        (CHROMS[rng.integers(6)], int(rng.integers(1, 30)) * 1000, PAIRS[rng.integers(6)]): f"rs{n}"
        for n in range(n_variants)
    }
    studies = []
    for _ in range(n_studies):
        rows = []
        for (chrom, pos, pair), snp in variants.items():
            p = "NA" if rng.random() < 0.03 else f"{rng.random() ** 9:.{rng.integers(1, 18)}e}"
            beta = round(rng.normal(), 1)
            row = Row(snp if rng.random() < 0.9 else ".", chrom, pos, *pair, beta, p)
            duplicates = [row, replace(row, p="0.5"), replace(row, snp=f"{snp}b"), row.swapped()]
            rows += [row] * (rng.random() < 0.9)
            rows += [duplicates[rng.integers(4)]] * (rng.random() < 0.1)
        studies.append(rows)
    return studies


def as_text(rows, separator="\t", end="\n"):
    lines = [("SNP", "CHR", "BP", "A1", "A2", "BETA", "P"), *(vars(row).values() for row in rows)]
    return "".join(separator.join(map(str, line)) + end for line in lines)


def slow_join(studies, keep):
    """Return each kept variant's p and sign in each study, by chromosome, position and alleles."""
    found = defaultdict(lambda: [set() for _ in studies])
    for number, rows in enumerate(studies):
        for row in (row for row in rows if row.p != "NA"):
            row = (
                row
                if (len(row.effect), row.effect) < (len(row.other), row.other)
                else row.swapped()
            )
            key = row.chrom, row.pos, row.effect, row.other
            found[key][number].add((float(row.p), int(np.sign(row.beta))))
    is_kept = all if keep == "shared" else any
    return {
        key: [next(iter(own)) if len(own) == 1 else (np.nan, 0) for own in values]
        for key, values in found.items()
        if is_kept(len(own) == 1 for own in values)
    }
