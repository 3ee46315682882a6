"""What is learnt of the input while it is coded: ranges, histograms and the order of SNPs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Codes, Floats
from cohim_xr.kernels.binning import count_codes
from cohim_xr.stats.hmm.grid import GRID

# No site has so many alleles, so the position is rounded or unknown.
_PILE_SNPS = 32


@dataclass(frozen=True)
class Survey:
    """Facts about consecutive SNPs. Indices count from the start of the genome."""

    offset: int
    # By study: the least and greatest value as given, which are NaN if there is none.
    least: Floats
    greatest: Floats
    histograms: NDArray[np.int64]
    n_complete: int
    # For each chromosome, in order: its first SNP and its label.
    chromosomes: list[tuple[int, Any]]
    end_positions: tuple[Any, Any] | None
    # The first SNP whose position is below the one before it, on one chromosome.
    first_fall: int | None
    # The SNPs with the same position as the one _PILE_SNPS before them.
    n_piled: int

    def __add__(self, later: Survey) -> Survey:
        goes_on = self.chromosomes[-1][1] == later.chromosomes[0][1]
        ends, falls = None, [self.first_fall, later.first_fall]
        if self.end_positions and later.end_positions:
            ends = self.end_positions[0], later.end_positions[1]
            if goes_on and later.end_positions[0] < self.end_positions[1]:
                falls.append(later.offset)
        return Survey(
            self.offset,
            np.fmin(self.least, later.least),
            np.fmax(self.greatest, later.greatest),
            self.histograms + later.histograms,
            self.n_complete + later.n_complete,
            _up_to_a_repeat(self.chromosomes + later.chromosomes[int(goes_on) :]),
            ends,
            min((fall for fall in falls if fall is not None), default=None),
            self.n_piled + later.n_piled,
        )

    @property
    def n_measured(self) -> NDArray[np.int64]:
        """How many SNPs each study has a p-value for."""
        return self.histograms[:, :-1].sum(axis=1)

    @property
    def starts(self) -> NDArray[np.int64]:
        return np.array([first for first, _ in self.chromosomes], np.int64)

    @property
    def repeat(self) -> tuple[int, Any] | None:
        """The first SNP and the label of a chromosome that appears for the second time."""
        last = self.chromosomes[-1]
        return last if any(label == last[1] for _, label in self.chromosomes[:-1]) else None


def survey_block(offset: int, values: NDArray, codes: Codes, chrom: Any, pos: Any) -> Survey:
    """Return the survey of one block."""
    histograms = np.array([count_codes(row, GRID.missing + 1) for row in codes])
    n_complete = codes.shape[1]
    if histograms[:, -1].any():
        n_complete = int(np.count_nonzero(codes.max(axis=0) < GRID.missing))
    firsts, chromosomes = chromosome_starts(chrom), [(offset, None)]
    if chrom is not None:
        # NaN differs from itself, and so needs a label that does not.
        labels = [label if label == label else None for label in chrom[firsts].tolist()]
        chromosomes = _up_to_a_repeat(zip((offset + firsts).tolist(), labels, strict=True))
    ends, first_fall, n_piled = None, None, 0
    if pos is not None:
        ends = pos[0], pos[-1]
        piled = np.flatnonzero(pos[_PILE_SNPS:] == pos[:-_PILE_SNPS])
        chrom_of_first = firsts.searchsorted(piled, "right")
        chrom_of_last = firsts.searchsorted(piled + _PILE_SNPS, "right")
        n_piled = int(np.count_nonzero(chrom_of_first == chrom_of_last))
        falls = np.setdiff1d(np.flatnonzero(pos[1:] < pos[:-1]) + 1, firsts, assume_unique=True)
        first_fall = offset + int(falls[0]) if falls.size else None
    least, greatest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    return Survey(
        offset, least, greatest, histograms, n_complete, chromosomes, ends, first_fall, n_piled
    )


def chromosome_starts(chrom: Any) -> NDArray[np.int64]:
    """Return the indices at which a new chromosome label starts. With no labels, that is 0."""
    changes: Any = [] if chrom is None else np.flatnonzero(chrom[1:] != chrom[:-1]) + 1
    return np.append(0, changes).astype(np.int64)


def _up_to_a_repeat(chromosomes: Any) -> list[tuple[int, Any]]:
    """Stop at the first label seen twice: shuffled SNPs would give an entry for each."""
    kept: list[tuple[int, Any]] = []
    seen = set()
    for first, label in chromosomes:
        kept.append((first, label))
        if label in seen:
            break
        seen.add(label)
    return kept
