"""Loci in the plots of the genome, places by name, genes, and guessed alleles."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

from cohim_xr import InputError, in_region, ingest
from cohim_xr.genes import read_genes
from cohim_xr.plots import style
from cohim_xr.report.figures import start_drawing
from cohim_xr.results.loci import by_strength
from cohim_xr.results.screen_dataset import QUERY_GUESSED
from tests.plots import samples, screens
from tests.real_studies import RA_AND_T1D

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def own_figures():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def genes_at(rows, folder):
    """Return a gene on each row's SNP, called G0, G1 and so on."""
    places = enumerate(zip(rows.chrom, rows.pos, strict=True))
    lines = [f"chr{chrom}\t{pos - 500}\t{pos + 500}\tG{at}\n" for at, (chrom, pos) in places]
    (folder / "genes.bed").write_text("".join(lines))
    return read_genes(folder / "genes.bed")


def marks(ax):
    lines = [line.get_xdata() for line in ax.lines if line.get_color() == style.VERMILION]
    return np.concatenate([[], *lines])


def texts(ax):
    return [text.get_text().replace("\n", " ") for text in ax.texts]


def assert_legible(ax, labels):
    ax.figure.canvas.draw()
    used = ax.figure.get_tightbbox()
    assert min(used.x0, used.y0) >= 0
    assert (used.max <= ax.figure.get_size_inches()).all()
    boxes = [Text.get_window_extent(label) for label in labels]  # Without an annotation's line.
    boxes += [legend.get_window_extent() for legend in [ax.get_legend()] if legend]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("plot", ["manhattan", "mirrored"])
def test_each_locus_is_marked_at_its_lead_and_the_strongest_are_named(plot, tmp_path):
    result = samples.with_effects()
    loci = by_strength(result.cohim.loci())
    genes = genes_at(loci, tmp_path)
    ax = getattr(result.cohim.plot, plot)(genes=genes)
    names = [text for text in ax.texts if text.get_text().startswith("G")]
    assert marks(ax).size == len(loci)
    assert {x.get_text() for x in names} == {f"G{at}" for at in range(min(len(loci), 12))}
    assert_legible(ax, [*names, ax.set_title("A title", loc="left")])

    ax, own = getattr(in_region(result, 2).cohim.plot, plot)(), in_region(loci, 2)
    assert sorted(marks(ax)) == sorted(own.pos)
    assert {x.get_text(): x.xy[0] for x in ax.texts if hasattr(x, "xy")}.items() <= set(
        zip(own.snp_id, own.pos, strict=True)
    )


@pytest.mark.filterwarnings("ignore:Colocalisation")
def test_loci_without_ids_go_by_number_and_no_loci_get_no_marks():
    result = samples.bare()
    assert f"Locus {by_strength(result.cohim.loci()).locus.iloc[0]}" in texts(
        result.cohim.plot.manhattan()
    )
    assert marks(samples.noise().cohim.plot.manhattan()).size == 0


@pytest.mark.parametrize("cut", [False, True])
def test_every_name_of_a_place_shows_its_whole_locus(cut, tmp_path):
    result = samples.with_effects()
    loci = in_region(result.cohim.loci(), 2)
    row, genes = loci.iloc[0], genes_at(loci, tmp_path)
    result = in_region(result, 2) if cut else result
    for what in (row.snp_id, "g0", f"chr2:{row.pos:,}", f"2:{row.pos}-{row.pos + 1}"):
        first, *_, last = result.cohim.plot.locus(what, genes=genes).child_axes
        low, high = last.get_xlim()
        assert low <= row.start < row.end <= high < low + 3 * (row.end - row.start) + 200_000
        assert "chromosome 2 " in last.get_xlabel()
        assert "2:" in first.get_title("right")
        assert "G0" in texts(last)
    low, high = result.cohim.plot.locus(row.snp_id, flank=5000).child_axes[0].get_xlim()
    assert (low, high) == pytest.approx((row.pos - 5000, row.pos + 5000), abs=200)


def test_an_id_needs_no_positions():
    result = samples.bare().assign_coords(snp_id=("snp", [f"rs{at}" for at in range(5000)]))
    panel = result.isel(snp=slice(1000, None)).cohim.plot.locus("rs2300", flank=10).child_axes[0]
    assert panel.get_xlim() == (2289.5, 2310.5)


@pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")
def test_the_known_genes_of_two_diseases(shared_data, tmp_path):
    files = [shared_data / file for file in RA_AND_T1D]
    result = ingest(files, tmp_path / "studies.zarr").cohim.find_loci()
    genes = read_genes(shared_data / "reference/coding_genes_GRCh37.bed.gz")
    named = start_drawing(result, genes)().marked_loci
    assert named[:3] == ["PTPN22", "TYK2", "CTLA4"]
    assert len(named) == len(result.cohim.loci())
    for what, gene in [("rs6679677", "PTPN22"), ("TYK2", "TYK2")]:
        ax = result.cohim.plot.locus(what, genes=genes)
        assert f"\N{LEFTWARDS ARROW}{gene}" in texts(ax.child_axes[-1])
        assert_legible(ax, ax.child_axes[-1].texts)


def test_a_screen_takes_a_place_for_a_number(tmp_path):
    result = screens.usual()
    hit = result.cohim.hits().tail(1)
    genes, number = genes_at(hit, tmp_path), hit.locus.item()
    for what in (hit.snp_id.item(), "G0"):
        query, _, below = result.cohim.plot.locus(what, genes=genes).child_axes
        assert query.get_title("left").endswith(f"locus {number}")
        assert texts(below) == ["G0"]
        assert f"locus {number} " in result.cohim.plot.phewas(what, genes=genes).get_xlabel()
    with pytest.raises(InputError, match="no locus at 1:999,000,000"):
        result.cohim.plot.locus("1:999Mb")


def guessing(result, study):
    return result.assign_coords(effect_allele_guessed=("study", result.study.values == study))


def test_effects_name_a_study_whose_alleles_are_guessed():
    result = samples.with_effects()
    assert texts(result.cohim.plot.effects()) == []
    ax = guessing(result, "study2").cohim.plot.effects()
    assert texts(ax) == ["The effect allele is a guess in study2, so directions may be reversed."]
    assert_legible(ax, [*ax.texts, ax.xaxis.label])


def test_a_screens_directions_name_the_guesses_that_they_rest_on():
    hit = screens.usual().cohim.hits().iloc[0]

    def words(result):
        plot, explained = result.cohim.plot, result.cohim.explain(hit.snp_id)
        return [
            *(" ".join(texts(x)) for x in (plot.hits(), plot.phewas(hit.locus))),
            str(explained),
        ]

    assert not any("guess" in text for text in words(screens.usual()))
    both = guessing(screens.usual(), hit.study).assign_attrs({QUERY_GUESSED: 1})
    assert all(f"is a guess in query and {hit.study}, so" in text for text in words(both))
