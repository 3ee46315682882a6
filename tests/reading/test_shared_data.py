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
from tests.real_studies import COHORTS, MAIZE, MICE, RA_AND_T1D

# For each file: the columns of the chromosome, the position, the ID and the p-value.
PLACED = {
    "formats/bolt_lmm/example.impute2Snps.stats": "CHR BP SNP P_BOLT_LMM",
    "formats/bolt_lmm/example.stats": "CHR BP SNP P_BOLT_LMM",
    "formats/finngen/finngen_R9_AB1_ACTINOMYCOSIS.gz": "#chrom pos rsids pval",
    "formats/gcta_fastgwa/ukb_height_chr22.fastGWA.gz": "CHR POS SNP P",
    "formats/gemma/eur_lmm4.assoc.txt": "chr ps rs p_wald",
    "formats/giant_style/case01.txt": "Chromosome Position MarkerName Pvalue",
    "formats/giant_style/eduAttainOkbay.txt": "CHR POS MarkerName Pval",
    "formats/gwas_ssf_harmonised/new_format_GCST90293086.h.tsv.gz": (
        "chromosome base_pair_location rsid p_value"
    ),
    "formats/gwas_ssf_harmonised/old_format_GCST006090.h.tsv.gz": "hm_chrom hm_pos hm_rsid p_value",
    "formats/gwas_vcf/ALSvcf.vcf": "#CHROM POS ID LP",
    "formats/gwas_vcf/data.vcf.gz": "#CHROM POS ID LP",
    "formats/metal/case03.txt": "chr bp MarkerName P.value",
    "formats/neale_ukb/head_21001_BMI_irnt.gwas.imputed_v3.both_sexes.tsv.bgz": (
        "chrom pos variant pval"
    ),
    "formats/neale_ukb/head_2443-Diabetes.gwas.imputed_v3.both_sexes.tsv.bgz": (
        "chrom pos variant pval"
    ),
    "formats/plink1/case02.txt": "CHR BP SNP P",
    "formats/plink1/eur.assoc": "CHR BP SNP P",
    "formats/plink1/eur.assoc.linear": "CHR BP SNP P",
    "formats/plink1/eur.assoc.logistic": "CHR BP SNP P",
    "formats/plink1/eur.qassoc": "CHR BP SNP P",
    "formats/plink2/eur2.CC.glm.firth": "#CHROM POS ID P",
    "formats/plink2/eur2.CC.glm.logistic.hybrid": "#CHROM POS ID P",
    "formats/plink2/eur2.QT.glm.linear": "#CHROM POS ID P",
    "formats/plink2/eur2_log10.QT.glm.linear": "#CHROM POS ID LOG10_P",
    "formats/regenie/example.test_bin_out_firth_Y1.regenie": "CHROM GENPOS ID LOG10P",
    "formats/regenie/test_bin_out_firth_Y1.regenie": "CHROM GENPOS ID LOG10P",
    "formats/saige/example_binary.SAIGE.vcf.genotype.txt": "CHR POS SNPID p.value",
    "formats/saige/genotype_100markers_marker_plink.txt": "CHR POS MarkerID p.value",
    "formats/saige/new_single_plink.txt": "CHR POS MarkerID p.value",
    "formats/wide/t1d_ra_head.tsv": "CHR19 BP19 rsID T1D_pval RA_pval",
    "studies/whr_by_sex/WHR_MEN.txt.gz": "CHR POS SNP P",
    "studies/whr_by_sex/WHR_WOMEN.txt.gz": "CHR POS SNP P",
    "studies/three_weak_cohorts/cohort2.rawdata.txt.gz": "chr position SNP pval",
    "studies/three_weak_cohorts/cohort3.rawdata.txt.gz": "chr bp Markername P",
    **dict.fromkeys([*MAIZE, *MICE["ALP"], *MICE["HDL"], *RA_AND_T1D], "CHR BP SNP P"),
}
UNPLACED = {
    "formats/gcta_cojo_ma/demo.ma": "SNP P",
    "formats/ldsc/correct.sumstats": "SNP Z",
    "formats/ldsc/correct_merge.sumstats": "SNP Z",
    "formats/ldsc/simulated.sumstats": "SNP Z",
    "studies/three_weak_cohorts/cohort1.rawdata.txt.gz": "MARKER PVALUE_a",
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


@pytest.mark.parametrize("file", PLACED)
def test_files_with_positions_read_without_options(shared_data, file):
    chrom, pos, snp, *p_columns = PLACED[file].split()
    path = shared_data / file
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


@pytest.mark.parametrize("file", UNPLACED)
def test_files_without_positions_name_a_way_forward_that_works(shared_data, file):
    snp, name = UNPLACED[file].split()
    path = shared_data / file
    assert "--order file" in refusal(path)
    store, wanted = read(path, order="file"), expected(parsed(path), [snp], name)
    assert store["snp_id"] == wanted.index.tolist()
    np.testing.assert_allclose(store["mlog10p"][0], wanted, rtol=1e-9)


def test_three_cohorts_run_as_they_are(shared_data, tmp_path):
    files = [shared_data / file for file in COHORTS]
    cohim_xr("run", *files, "--out", tmp_path / "out", "--no-report")
    ds = open_sumstats(tmp_path / "out" / "sumstats.zarr").load()
    columns = [("MARKER", "PVALUE_a"), ("SNP", "pval"), ("Markername", "P")]
    studies = zip(map(parsed, files), columns, strict=True)
    wanted = pd.concat([expected(table, [snp], name) for table, (snp, name) in studies], axis=1)
    assert ds.sizes["snp"] > 0.999 * len(wanted.dropna())
    np.testing.assert_allclose(
        ds["mlog10p"].T, wanted.loc[ds["snp_id"].values.tolist()], rtol=1e-12
    )
