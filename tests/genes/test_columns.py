from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cohim_xr import CohimWarning, InputError, simulate, write_results
from cohim_xr.genes import Genes, nearest
from cohim_xr.genes.nearest import CODING_REACH_BP, gene_columns
from cohim_xr.outputs import findings
from tests.cli.invoking import cohim_xr, refused
from tests.real_studies import RA_AND_T1D


def genes_of(*rows):
    table = pd.DataFrame(rows, columns=["chrom", "start", "end", "name", "strand", "coding"])
    return Genes(table.sort_values(["chrom", "start"], ignore_index=True), "genes")


def slow_columns(locus, genes):
    here = [gene for gene in genes.table.itertuples() if gene.chrom == locus.chrom]

    def distance(gene):
        return max(gene.start - locus.pos, locus.pos - gene.end, 0)

    def to_first_base(gene):
        return abs((gene.end if gene.strand == "-" else gene.start) - locus.pos)

    coding = [gene for gene in here if gene.coding and distance(gene) <= CODING_REACH_BP]
    best = min(coding or here, key=lambda gene: (distance(gene), to_first_base(gene)))
    inside = [gene.name for gene in here if gene.start <= locus.end and gene.end >= locus.start]
    return best.name, distance(best), ",".join(inside)


def test_the_columns_equal_a_slow_version(monkeypatch):
    monkeypatch.setattr(nearest, "_MOST_PAIRS", 30)
    rng, step = np.random.default_rng(0), 250_000  # A coarse grid makes ties.
    starts, pos = rng.integers(1, 60, 80) * step, rng.integers(1, 60, 300) * step
    ends = starts + rng.integers(0, 4, 80) * step
    names, strands = [f"G{n}" for n in range(80)], rng.choice([*"+-."], 80)
    chroms = rng.choice([*"12X"], 80)
    genes = genes_of(*zip(chroms, starts, ends, names, strands, rng.random(80) < 0.3, strict=True))
    loci = pd.DataFrame(
        {"chrom": rng.choice([*"12X"], 300), "pos": pos, "start": pos - step, "end": pos}
    )
    expected = [slow_columns(locus, genes) for locus in loci.itertuples()]
    assert list(gene_columns(loci, genes).itertuples(index=False, name=None)) == expected


def test_a_chromosome_is_found_under_its_other_names():
    genes = genes_of(("1", 10, 20, "A", "+", True), ("X", 10, 20, "B", "+", True))
    found = ["".join(genes.within(chrom, 20, 30)["name"]) for chrom in (1, "chr1", 23, "XY", "2")]
    assert found == ["A", "A", "B", "B", ""]
    assert genes.within("1", 21, 30).empty


@pytest.fixture(scope="module")
def data():
    return simulate.linked(n_snps=20_000, n_chroms=2)


@pytest.fixture(scope="module")
def result(data):
    return data.cohim.fit().compute()


@pytest.fixture(scope="module")
def files(data, tmp_path_factory):
    return simulate.write_studies(data, tmp_path_factory.mktemp("files"))


def bed(path, *names, chroms="12"):
    lines = (f"{chrom}\t0\t99999999\t{name}\n" for chrom in chroms for name in names)
    path.write_text("".join(lines))
    return path


def written_loci(folder):
    return pd.read_csv(folder / "loci.tsv", sep="\t", keep_default_na=False)


def test_genes_add_three_columns_and_change_no_other(result, tmp_path):
    genes = bed(tmp_path / "genes.bed", "A")
    plain, table = result.cohim.loci(), result.cohim.loci(genes=genes)
    at = list(plain).index("lfdr")
    assert list(table) == [*list(plain)[:at], "gene", "gene_distance", "genes", *list(plain)[at:]]
    pd.testing.assert_frame_equal(table[list(plain)], plain)
    none = result.isel(snp=slice(0, 10)).cohim.loci(genes=genes)
    assert none.empty
    assert list(none) == list(table)


def test_a_chromosome_without_genes_warns(result, tmp_path):
    genes = bed(tmp_path / "genes.bed", "A", chroms="1")
    with pytest.warns(CohimWarning, match="no gene on chromosome 2,"):
        write_results(result, tmp_path / "out", genes=genes, report=False)
    table = written_loci(tmp_path / "out")[["chrom", "gene", "gene_distance", "genes"]]
    assert table.drop_duplicates().to_numpy().tolist() == [[1, "A", "0", "A"], [2, "NA", "NA", ""]]


@pytest.mark.filterwarnings("error::cohim_xr.CohimWarning")
def test_only_another_build_warns(result, tmp_path):
    built = result.assign_attrs(build="GRCh37")
    built.cohim.loci(genes=bed(tmp_path / "hg19.bed", "A"))
    with pytest.warns(CohimWarning, match=r"are on GRCh37, but .* on GRCh38 \(by its name\)"):
        built.cohim.loci(genes=bed(tmp_path / "hg38.bed", "A"))


def test_data_without_positions_are_refused(result, files, tmp_path):
    genes, out = bed(tmp_path / "genes.bed", "A"), tmp_path / "out"
    with pytest.raises(InputError, match="no `pos`"):
        result.drop_vars("pos").cohim.loci(genes=genes)
    assert "positions" in refused("run", *files, "--order", "file", "--genes", genes, "--out", out)
    cohim_xr("ingest", *files, "--order", "file", "--out", tmp_path / "store")
    assert "position" in refused("fit", tmp_path / "store", "--genes", genes, "--out", out)
    assert not out.exists()


def test_a_bad_file_stops_a_run_before_it_writes(files, tmp_path):
    message = refused("run", *files, "--genes", files[0], "--out", tmp_path / "out")
    assert "not a GTF, GFF3 or BED" in message
    assert not (tmp_path / "out").exists()


def test_a_resumed_run_takes_the_new_genes_and_names_stay_text(files, tmp_path, monkeypatch):
    def fail(*_arguments):
        raise OSError("The disk is full.")

    out = tmp_path / "out"
    run = ["run", *files, "--out", out, "--no-report", "--genes"]
    with monkeypatch.context() as patch:
        patch.setattr(findings, "summary", fail)
        with suppress(OSError, AssertionError):
            cohim_xr(*run, bed(tmp_path / "old.bed", "OLD"))
    assert set(written_loci(out)["gene"]) == {"OLD"}
    assert (out / "checkpoint.json").exists()

    new = bed(tmp_path / "new.bed", "=1+1", "~<b>x</b>")
    printed = cohim_xr(*run, new)
    assert "Going on" in printed.stderr
    assert "=1+1" in printed.stdout
    table = written_loci(out)
    assert (set(table["gene"]), set(table["genes"])) == ({"'=1+1"}, {"'=1+1,~<b>x</b>"})

    printed = cohim_xr("select", out, "--genes", bed(new, "<b>x</b>\x1b[2J"))
    assert r"<b>x</b>\x1b[2J" in printed.stdout


def test_real_loci_name_known_genes_as_the_tutorial_shows(shared_data, tmp_path):
    studies = [shared_data / file for file in RA_AND_T1D]
    genes = shared_data / "reference" / "coding_genes_GRCh37.bed.gz"
    cohim_xr("run", *studies, "--genes", genes, "--out", tmp_path / "out", "--no-report")
    assert {"PTPN22", "TYK2", "CTLA4"} <= set(written_loci(tmp_path / "out")["gene"])

    tutorial = (Path(__file__).resolve().parents[2] / "docs" / "tutorial.md").read_text()
    table = written_loci(tmp_path / "out")
    assert f"In {(table['significant_in'] == '').sum()} of the {len(table)}, neither" in tutorial
    for row in table.nsmallest(6, "qvalue").itertuples():
        cells = [row.snp_id, row.gene, f"{row.gene_distance:,}"]
        cells += [f"{value:.1e}" for value in (row.qvalue, row.p_RA, row.p_T1D)]
        cells += [row.significant_in.replace(",", ", ")]
        cells += [f"{row.pp_shared:.2f}", f"{row.pp_distinct:.2f}"]
        assert f"| {' | '.join(cells)} |" in tutorial
