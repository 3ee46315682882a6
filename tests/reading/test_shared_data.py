"""Real tools' output and real studies, against a parse that shares no code with the reader."""

import gzip
import io
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cohim_xr import open_sumstats
from tests.cli.invoking import cohim_xr
from tests.reading.tables import read, refusal

# For each file or folder: the columns of the chromosome, the position, the ID and the p-value.
PLACED = {
    "formats/bolt_lmm/*": "CHR BP SNP P_BOLT_LMM",
    "formats/finngen/*": "#chrom pos rsids pval",
    "formats/gcta_fastgwa/*": "CHR POS SNP P",
    "formats/gemma/*": "chr ps rs p_wald",
    "formats/giant_style/case01*": "Chromosome Position MarkerName Pvalue",
    "formats/giant_style/edu*": "CHR POS MarkerName Pval",
    "formats/gwas_ssf_harmonised/new*": "chromosome base_pair_location rsid p_value",
    "formats/gwas_ssf_harmonised/old*": "hm_chrom hm_pos hm_rsid p_value",
    "formats/gwas_vcf/*": "#CHROM POS ID LP",
    "formats/metal/*": "chr bp MarkerName P.value",
    "formats/neale_ukb/*": "chrom pos variant pval",
    "formats/plink1/*": "CHR BP SNP P",
    "formats/plink2/eur2.*": "#CHROM POS ID P",
    "formats/plink2/eur2_log10*": "#CHROM POS ID LOG10_P",
    "formats/regenie/*": "CHROM GENPOS ID LOG10P",
    "formats/saige/example*": "CHR POS SNPID p.value",
    "formats/saige/*plink*": "CHR POS MarkerID p.value",
    "formats/wide/*": "CHR19 BP19 rsID T1D_pval RA_pval",
    "studies/m*/*": "CHR BP SNP P",
    "studies/t1d_ra/*": "CHR BP SNP P",
    "studies/whr_by_sex/*": "CHR POS SNP P",
    "studies/three*/cohort2*": "chr position SNP pval",
    "studies/three*/cohort3*": "chr bp Markername P",
}
UNPLACED = {
    "formats/gcta_cojo_ma/*": "SNP P",
    "formats/ldsc/*": "SNP Z",
    "studies/three*/cohort1*": "MARKER PVALUE_a",
}


@cache
def parsed(path):
    data = path.read_bytes()
    text = (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).decode()
    text = re.sub(r"\A(##.*\n)*", "", text)
    separator = "\t" if "\t" in text else r"\s+"
    table = pd.read_csv(io.StringIO(text), sep=separator, na_values=".")
    if "FORMAT" in table:
        cells = zip(table["FORMAT"], table.iloc[:, -1], strict=True)
        table["LP"] = [float(own.split(":")[keys.split(":").index("LP")]) for keys, own in cells]
    if "variant" in table:
        table[["chrom", "pos"]] = table["variant"].str.split(":", expand=True)[[0, 1]].astype(int)
    return table


def expected(table, keys, name):
    """Return -log10 p of each variant whose rows agree."""
    rows = table[table["TEST"] == "ADD"] if "TEST" in table else table
    rows = rows[[*keys, name]].dropna(subset=name).drop_duplicates()
    values = rows.drop_duplicates(keys, keep=False).set_index(keys)[name]
    if name == "Z":
        return -np.log10(values.abs().map(stats.norm.sf) * 2)
    return values if re.match("LP|LOG10", name) else -np.log10(values)


def test_every_file_is_listed(shared_data):
    listed = [path for pattern in PLACED | UNPLACED for path in shared_data.glob(pattern)]
    present = [*shared_data.glob("formats/*/*"), *shared_data.glob("studies/*/*")]
    assert sorted(listed) == sorted(present)


@pytest.mark.parametrize("pattern", PLACED)
def test_files_with_positions_read_without_options(shared_data, pattern):
    chrom, pos, snp, *p_columns = PLACED[pattern].split()
    for path in shared_data.glob(pattern):
        table, store = parsed(path), read(path)
        assert store.accounting["studies"][0]["read"] == len(table)
        table = table[(table[chrom] > 0) & (table[pos] > 0)].astype({chrom: int, pos: int})
        table[snp] = table[snp].fillna("").astype(str)
        if "FORMAT" in table:  # One of these files has variants with two IDs.
            table[snp] = table.groupby([pos, "REF", "ALT"])[snp].transform("min")
        keys = pd.MultiIndex.from_arrays([store["chrom"], store["pos"], store["snp_id"]])
        assert keys.droplevel(2).is_monotonic_increasing
        for name, values in zip(p_columns, store["mlog10p"], strict=True):
            wanted = expected(table, [chrom, pos, snp], name)
            assert len(keys.unique()) == len(keys) == len(wanted)
            np.testing.assert_allclose(values, wanted.reindex(keys), rtol=1e-12)


@pytest.mark.parametrize("pattern", UNPLACED)
def test_files_without_positions_name_a_way_forward_that_works(shared_data, pattern):
    snp, name = UNPLACED[pattern].split()
    for path in shared_data.glob(pattern):
        assert "--order file" in refusal(path)
        store, wanted = read(path, order="file"), expected(parsed(path), [snp], name)
        assert store["snp_id"] == wanted.index.tolist()
        np.testing.assert_allclose(store["mlog10p"][0], wanted, rtol=1e-9)


def test_three_cohorts_run_as_they_are(shared_data, tmp_path):
    files = sorted(shared_data.glob("studies/three_weak_cohorts/*"))
    cohim_xr("run", *files, "--out", tmp_path / "out", "--no-report")
    ds = open_sumstats(tmp_path / "out" / "sumstats.zarr").load()
    columns = [("MARKER", "PVALUE_a"), ("SNP", "pval"), ("Markername", "P")]
    studies = zip(map(parsed, files), columns, strict=True)
    wanted = pd.concat([expected(table, [snp], name) for table, (snp, name) in studies], axis=1)
    assert ds.sizes["snp"] > 0.999 * len(wanted.dropna())
    np.testing.assert_allclose(
        ds["mlog10p"].T, wanted.loc[ds["snp_id"].values.tolist()], rtol=1e-12
    )
