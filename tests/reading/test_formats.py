"""Each tool's header, with one row that says: allele G at 7:900 has a positive effect, p = 0.01."""

import pytest

from cohim_xr import Study
from tests.reading.tables import read, refusal

ROWS = {
    "GWAS-SSF": "chromosome=7 base_pair_location=900 effect_allele=G other_allele=A "
    "odds_ratio=1.2 standard_error=1 effect_allele_frequency=0.3 p_value=0.01 ref_allele=OA",
    "GWAS Catalog, harmonised before 2023": "hm_rsid=rs1 hm_chrom=7 hm_pos=900 hm_other_allele=A "
    "hm_effect_allele=G hm_beta=1 chromosome=7 base_pair_location=5 effect_allele=A "
    "other_allele=G beta=-1 p_value=0.01",
    "PLINK 1": "CHR=7 SNP=rs1 BP=900 A1=G F_A=0.2 F_U=0.1 A2=A CHISQ=3 P=0.01 OR=1.5",
    "PLINK 2": "#CHROM=7 POS=900 ID=rs1 REF=G ALT=A A1=G TEST=ADD OBS_CT=9 BETA=1 NEG_LOG10_P=2",
    "REGENIE": "CHROM=7 GENPOS=900 ID=rs1 ALLELE0=A ALLELE1=G TEST=ADD BETA=1 SE=1 LOG10P=2",
    "SAIGE": "CHR=7 POS=900 MarkerID=rs1 Allele1=A Allele2=G AC_Allele2=5 BETA=1 Tstat=9 "
    "p.value=0.01 p.value.NA=0.5",
    "BOLT-LMM": "SNP=rs1 CHR=7 BP=900 GENPOS=0.4 ALLELE1=G ALLELE0=A BETA=1 P_BOLT_LMM_INF=0.01",
    "METAL": "MarkerName=7:900 Allele1=a Allele2=g Zscore=-2 P-value=0.01 Direction=-? HetPVal=1",
    "GCTA": "Chr=7 SNP=rs1 bp=900 A1=G A2=A Freq=0.3 b=1 se=1 p=0.01",
    "GEMMA": "chr=7 rs=rs1 ps=900 allele1=G allele0=A beta=1 p_wald=0.01 p_lrt=0.5",
    "SNPTEST": "alternate_ids=x rsid=rs1 chromosome=07 position=900 alleleA=A alleleB=G "
    "cohort_1_hwe=0.5 frequentist_add_pvalue=0.01 frequentist_add_info=1 "
    "frequentist_add_beta_1=1 frequentist_add_se_1=1 comment=NA",
    "EPACTS": "#CHROM=7 BEGIN=900 END=900 MARKER_ID=7:900_A/G_rs1 PVALUE=0.01 BETA=1 SEBETA=1",
    "LDSC": "SNP=7:900 A1=A A2=G Z=-2.5758293035489004 N=9",
    "GWAS-VCF": "#CHROM=7 POS=900 ID=rs1 REF=A ALT=G QUAL=. FILTER=PASS INFO=. FORMAT=ES:SE:LP "
    "trait=1:1:2",
    "PGC": "CHR=7 SNP=rs1 BP=900 A1=A A2=G FRQ_A_99=0.2 FRQ_U_99=0.2 OR=0.9 P=0.01 HetPVa=0.5",
    "FinnGen": "#chrom=7 pos=900 ref=A alt=G rsids=rs1 pval=0.01 mlogp=2 beta=1 sebeta=1",
    "Neale lab": "variant=7:900:A:G minor_allele=A n_complete_samples=9 beta=1 tstat=1 pval=0.01",
    "Pan-UKB": "chr=7 pos=900 ref=A alt=G af_meta=0.1 beta_meta=1 neglog10_pval_meta=2 "
    "neglog10_pval_heterogeneity=1 beta_EUR=-1 neglog10_pval_EUR=5 low_confidence_EUR=false",
    "Hail": 'locus=7:900 alleles=["A","G"] beta=1 p_value=0.01',
}
HOME_MADE = [
    "hg19chrc=chr7 snpid=rs1 a1=G a2=A bp=900 or=1.1 se=1 p=0.01",
    "rs_number=7:900 reference_allele=G other_allele=A beta=1 p-value=0.01 q_p-value=0.5",
    "Chr:Position=7:900 SNP=rs1 Effect.Allele=G Other.Allele=A log_odds=1 GC.Pvalue=0.01",
    "markername=rs1 chr=7 bp_hg19=900 effect_allele=G noneffect_allele=A beta=1 se_dgc=1 "
    "p_dgc=0.01 het_pvalue=0.5",
    "chr=7 rsid=rs1 pos=900 a_0=A a_1=G height_beta=1 height_se=1 height-log10p=2",
]


@pytest.mark.parametrize(("name", "row"), [*ROWS.items(), *(("table", row) for row in HOME_MADE)])
def test_each_format(write, name, row):
    names, values = zip(*(cell.split("=") for cell in row.split()), strict=True)
    store = read(write("\t".join(names) + "\n" + "\t".join(values) + "\n"))
    assert store.accounting["studies"][0]["format"] == name
    assert store.places == [("7", 900)]
    assert (store["effect_allele"], store["other_allele"], store["sign"]) == (["A"], ["G"], [[-1]])
    store.assert_p([0.01])


def test_a_vcf_with_several_samples_and_keys_that_vary(write):
    path = write("""
        ##fileformat=VCFv4.2
        #CHROM POS ID REF ALT QUAL FILTER INFO FORMAT   men    women
        1      5   a  G   A   .    PASS   .    ES:SE:LP 1:1:2  -1:1:3
        1      6   b  G   A   .    PASS   .    LP:ES    4:-1   5
        1      7   c  G   A   .    PASS   .    ES:LP    1:6    .
        """)
    store = read(path)
    assert store["study"] == ["men", "women"]
    assert (store["mlog10p"], store["sign"]) == ([[2, 4], [3, 5]], [[1, -1], [-1, 0]])
    assert read(Study(path, sample="men"))["mlog10p"] == [[2, 4, 6]]
    assert "men, women" in refusal(Study(path, sample="all"))
