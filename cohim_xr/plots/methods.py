"""The methods of `result.cohim.plot`, each of which reduces the SNPs and then draws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from cohim_xr.errors import InputError
from cohim_xr.plot_data.drawable import RLIS
from cohim_xr.plot_data.effect_pairs import effect_pair, scales_by_study
from cohim_xr.plot_data.locus_marks import locus_marks
from cohim_xr.plot_data.quantiles import qq_curves, quantiles_of
from cohim_xr.plot_data.screen import held_screen
from cohim_xr.plot_data.studies import (
    Study,
    captions_of,
    chain_of,
    held_result,
    held_snps,
    indices_of,
    names_of,
)
from cohim_xr.plot_data.tracks import FLAT, outline_of
from cohim_xr.plots import effects, levels, locus, manhattan, model, qq, screen_locus, screen_map
from cohim_xr.plots.axes import GenomeAxis
from cohim_xr.plots.style import axes_or_new, footnote
from cohim_xr.records.attributes import SCREEN
from cohim_xr.results.gene_columns import checked_genes
from cohim_xr.results.loci import by_strength, plain_loci
from cohim_xr.results.model import model_of
from cohim_xr.results.parts import is_result, part_of, require_hmm, whole
from cohim_xr.results.phrases import guess_remark


class Plots:
    """The plots of a result. Each draws on `ax`, or on a new figure, and returns those axes.

    SNPs are reduced block by block, on the active `distributed.Client` if there is one. A study is
    given by its name or its index. `mirrored` and `qq` also work before the fit. A screen has
    only `hits`, `phewas` and `locus`.

    The colours are from Okabe and Ito's palette for colour-blind readers. A character that the font
    lacks is drawn as its escape code, unless a font that has it is in `rcParams["font.family"]`.

    Examples
    --------
    >>> import cohim_xr
    >>> from matplotlib.figure import Figure
    >>> result = cohim_xr.simulate.paper(n_chroms=3).cohim.fit()
    >>> ax = result.cohim.plot.manhattan(ax=Figure().subplots())
    >>> ax.get_xlabel()
    'Chromosome'
    """

    def __init__(self, result: xr.Dataset) -> None:
        self._given = result

    @property
    def _ds(self) -> xr.Dataset:
        if SCREEN.is_in(self._given):
            raise InputError(
                "A screen has no such plot. It has plot.hits(), plot.phewas(locus) and "
                "plot.locus(locus, study=...)."
            )
        return self._given

    def _screen(self, what: str) -> xr.Dataset:
        if not SCREEN.is_in(self._given):
            raise InputError(f"{what} needs the result of a screen. Call ds.cohim.screen() first.")
        return held_screen(self._given)

    def hits(self, *, ax: Axes | None = None) -> Axes:
        """Draw a screen's hits by locus and trait, for its 50 best traits, in their categories."""
        return screen_map.draw_map(ax, self._screen("plot.hits"))

    def phewas(self, locus: int | str, *, genes: Any = None, ax: Axes | None = None) -> Axes:
        """Draw each trait's -log10 p at a screen's locus, given by number or as in `locus`."""
        result = self._screen("plot.phewas")
        number = screen_locus.locus_number(self._given, locus, checked_genes(self._given, genes))
        result = screen_locus.at_locus(result, number)
        return screen_locus.draw_phewas(axes_or_new(ax, screen_locus.PHEWAS_SIZE), result)

    def manhattan(self, *, genes: Any = None, ax: Axes | None = None) -> Axes:
        """Draw -log10 rLIS along the genome, with the threshold and the reported loci.

        The strongest loci are named by their lead SNPs or, with `genes` as in `loci`, their genes.
        """
        result = held_result(self._ds)
        require_hmm(result, "The plot of the rLIS")
        genes, outline = checked_genes(result, genes), outline_of(result, [RLIS])
        loci = locus_marks(part_of(self._ds), genes)
        captions = captions_of(result, outline)
        return manhattan.draw_manhattan(axes_or_new(ax, manhattan.SIZE), captions, outline, loci)

    def mirrored(
        self, upper: Study = 0, lower: Study = 1, *, genes: Any = None, ax: Axes | None = None
    ) -> Axes:
        """Draw one study's -log10 p upwards and another's downwards, on one scale.

        A result's loci are marked and named as in `manhattan`.
        """
        ds = held_snps(self._ds)
        pair = indices_of(ds, [upper, lower])
        genes, outline = checked_genes(ds, genes), outline_of(ds, pair)
        loci = locus_marks(part_of(self._ds), genes) if is_result(ds) else None
        ax = axes_or_new(ax, manhattan.MIRRORED_SIZE)
        return manhattan.draw_mirrored(ax, captions_of(ds, outline), outline, loci, *pair)

    def qq(self, studies: Study | Sequence[Study] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw observed against expected -log10 p, for these studies or for all."""
        ds = held_snps(self._ds)
        quantiles = quantiles_of(ds, indices_of(ds, studies))
        return qq.draw_qq(axes_or_new(ax, qq.SIZE), names_of(ds), qq_curves(ds, quantiles))

    def locus(
        self,
        chrom: str | int | None = None,
        start: float | None = None,
        end: float | None = None,
        *,
        genes: Any = None,
        flank: float | None = None,
        studies: Study | Sequence[Study] | None = None,
        study: Study | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw each study's p-values above the rLIS, in panels that are `ax.child_axes`.

        For a screen, `locus(3, study="BMI")` draws the query above that trait at locus 3, and a
        place can stand for the number. The best hit gives the locus or the trait if it is left out.

        Parameters
        ----------
        chrom, start, end
            The region, as in a row of `loci()`. `start` alone is one position, and `chrom` alone
            a whole chromosome. With none of them, it is the locus with the smallest q-value.
            `chrom` alone may also be a place, as in `explain`: a SNP's ID, a gene, a position such
            as "12:111884608", or a region. It is shaded, and shown with any locus that it meets.
        genes
            A GTF, GFF3 or BED file, as in `loci`. Its genes are drawn in a last panel, and can be
            asked for by name.
        flank
            How much to show on each side: base pairs, or SNPs if there is no `pos`.
        studies
            The studies to show. By default, all.
        study
            The trait of a screen.
        """
        genes = checked_genes(self._given, genes)
        if SCREEN.is_in(self._given):
            if any(option is not None for option in (start, end, flank, studies)):
                raise InputError("A screen takes a locus's number and a trait: locus(3, study=0).")
            number = screen_locus.locus_number(self._given, chrom, genes)
            return screen_locus.draw_pair(ax, self._screen("plot.locus"), number, study, genes)
        if study is not None:
            raise InputError("`study` is for the result of a screen. Give `studies`.")
        result = held_result(self._ds)
        indices = indices_of(result, studies)
        if chrom is None and start is None and end is None:
            table = locus.regions(by_strength(plain_loci(part_of(result))))
            if table.empty:
                raise InputError("There are no loci, so give a region: chrom, start, end.")
            chrom, start, end = (table.iloc[0].get(name) for name in ("chrom", "start", "end"))
        landmarks = outline_of(result, [FLAT])
        genome = GenomeAxis.of(landmarks, captions_of(result, landmarks))
        if start is None and end is None and locus.names_a_place(genome, chrom):
            region = locus.region_at(part_of(result), genome, str(chrom), genes, flank)
        else:
            region = locus.region_of(genome, result.sizes["snp"], chrom, start, end, flank)
        view = locus.close_view(result, landmarks, region, indices)
        return locus.draw_locus(ax, result, view, region, genes)

    def effects(self, x: Study = 0, y: Study = 1, *, ax: Axes | None = None) -> Axes:
        """Draw one study's effect against another's at each lead SNP, or z without effects."""
        result = held_result(self._ds)
        scales = scales_by_study(result)
        first, second = (list(scales)[at] for at in indices_of(result, [x, y]))
        table = plain_loci(part_of(result))
        if table.empty:
            raise InputError("There are no loci, so there are no lead SNPs to draw.")
        pair = effect_pair(table, scales, first, second)
        if pair is None:
            raise InputError(f"No lead SNP has an effect or a sign in both {first} and {second}.")
        ax = effects.draw_effects(axes_or_new(ax, effects.SIZE), pair)
        footnote(ax, guess_remark(result, pair.studies))
        return ax

    def densities(
        self, studies: Study | Sequence[Study] | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """Draw the fitted density of p at associated SNPs: a line for each of a study's pairs."""
        fitted, indices = model_of(self._ds), indices_of(self._ds, studies)
        return model.draw_densities(
            axes_or_new(ax, model.SIZE), names_of(self._ds), fitted, indices
        )

    def transition(self, pair: int | Sequence[Study] = 0, *, ax: Axes | None = None) -> Axes:
        """Draw a transition matrix. `pair` is an index along `pair`, or two studies."""
        fitted = model_of(self._ds)
        chain = chain_of(self._ds, fitted, pair)
        return model.draw_transition(axes_or_new(ax, model.SIZE), fitted, chain)

    def convergence(self, *, ax: Axes | None = None) -> Axes:
        """Draw how much each step of EM raised the log-likelihood."""
        fitted = model_of(self._ds)
        return model.draw_convergence(axes_or_new(ax, model.SIZE), fitted)

    def discoveries(self, q: Sequence[float] | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw the numbers of loci and of SNPs at several levels `q`. Each costs one `select`.

        The loci have the right-hand scale, which is `ax.child_axes[0]`.
        """
        result = whole(self._ds, "plot.discoveries")
        require_hmm(result, "The plot of discoveries")
        counts = levels.counts_at(result, q)
        return levels.draw_levels(axes_or_new(ax, levels.SIZE), result, counts)
