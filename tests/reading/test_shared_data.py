"""Real tools' output and real studies, against a parse that shares no code with the reader."""

import gzip
import re
from collections import defaultdict
from decimal import Decimal

import numpy as np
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
MISSING = ("", ".", "NA")


def rows_of(path):
    data = path.read_bytes()
    text = (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).decode()
    lines = [line for line in text.splitlines() if not line.startswith("##")]
    names, *rows = (line.split("\t" if "\t" in line else None) for line in lines)
    for fields in rows:
        row = dict(zip(names, fields, strict=True))
        if "FORMAT" in row:
            row = dict(zip(row["FORMAT"].split(":"), fields[-1].split(":"), strict=True)) | row
        if "variant" in row:
            row["chrom"], row["pos"], *_ = row["variant"].split(":")
        yield row


def minus_log10(name, text):
    if name == "Z":
        return -np.log10(2 * stats.norm.sf(abs(float(text))))
    if re.match("LP|LOG10", name):
        return float(text)
    return -np.log10(float(text)) if float(text) > 1e-300 else -float(Decimal(text).log10())


def expected(rows, keys, name):
    """Return the value of each variant whose rows agree."""
    found = defaultdict(set)
    for row in rows:
        if row.get("TEST", "ADD") == "ADD" and row[name] not in MISSING:
            found[tuple(row[key] for key in keys)].add(row[name])
    return {key: minus_log10(name, *own) for key, own in found.items() if len(own) == 1}


def test_every_file_is_listed(shared_data):
    listed = [path for pattern in PLACED | UNPLACED for path in shared_data.glob(pattern)]
    present = [*shared_data.glob("formats/*/*"), *shared_data.glob("studies/*/*")]
    assert sorted(listed) == sorted(present)


@pytest.mark.parametrize("pattern", PLACED)
def test_files_with_positions_read_without_options(shared_data, pattern):
    chrom, pos, snp, *p_columns = PLACED[pattern].split()
    for path in shared_data.glob(pattern):
        rows, store = list(rows_of(path)), read(path)
        assert store.accounting["studies"][0]["read"] == len(rows)
        for name, values in zip(p_columns, store["mlog10p"], strict=True):
            wanted = sorted(
                (int(key[0]), int(float(key[1])), "" if key[2] in MISSING else key[2], value)
                for key, value in expected(rows, (chrom, pos, snp), name).items()
                if not {key[0], key[1]} & {*MISSING, "0"}
            )
            places = list(zip(store["chrom"], store["pos"], strict=True))
            got = sorted(zip(store["chrom"], store["pos"], store["snp_id"], values, strict=True))
            assert places == sorted(places)
            assert [row[:3] for row in got] == [row[:3] for row in wanted]
            np.testing.assert_allclose([r[3] for r in got], [r[3] for r in wanted], rtol=1e-12)


@pytest.mark.parametrize("pattern", UNPLACED)
def test_files_without_positions_name_a_way_forward_that_works(shared_data, pattern):
    snp, name = UNPLACED[pattern].split()
    for path in shared_data.glob(pattern):
        assert "--order file" in refusal(path)
        store, wanted = read(path, order="file"), expected(rows_of(path), [snp], name)
        assert sorted(store["snp_id"]) == sorted(key for (key,) in wanted)
        values = [wanted[key,] for key in store["snp_id"]]
        np.testing.assert_allclose(store["mlog10p"][0], values, rtol=1e-9)


def test_three_cohorts_run_as_they_are(shared_data, tmp_path):
    files = sorted(shared_data.glob("studies/three_weak_cohorts/*"))
    cohim_xr("run", *files, "--out", tmp_path / "out", "--no-report")
    ds = open_sumstats(tmp_path / "out" / "sumstats.zarr").load()
    columns = [("MARKER", "PVALUE_a"), ("SNP", "pval"), ("Markername", "P")]
    wanted = [
        expected(rows_of(path), [snp], name)
        for path, (snp, name) in zip(files, columns, strict=True)
    ]
    assert ds.sizes["snp"] > 0.999 * len(set.intersection(*map(set, wanted)))
    values = [[own[key,] for key in ds["snp_id"].values] for own in wanted]
    np.testing.assert_allclose(ds["mlog10p"], values, rtol=1e-12)
