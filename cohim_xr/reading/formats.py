"""What columns are called: the synonyms of each role, and the formats that depart from them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

# Each role's names, best first. Names are compared after `simplify`.
SYNONYMS = {
    "chrom": "chromosome chr chrom chrname chrid chrnum chromosomename contig seqnames scaffold "
    "chrc chrn",
    "pos": "basepairlocation bp pos position ps bppos basepair basepairposition chrpos bpos "
    "chrposition physpos chromosomeposition location begin beg start coordinate genpos",
    "id": "rsid rsids snp rs snpid markername marker markerid id rsnumber rsnum snpname dbsnp "
    "dbsnpid variantid variant varid snps name predictor cptid uniqid",
    "locus": "variantid variant markerid chrpos chrbp chrposid chrposrefalt chrposition locus "
    "cptid uniqid varid markername snpid id",
    "effect_allele": "effectallele ea a1 allele1 codedallele testedallele testallele riskallele "
    "effallele alleleeffect incallele a1effect refa amin",
    "other_allele": "otherallele oa nea noneffectallele a2 allele2 allele0 a0 noncodedallele "
    "nonriskallele noneffallele neffallele alleleother decallele omitted ax a2other amaj",
    "ref": "ref refallele referenceallele reference",
    "alt": "alt alt1 altallele alternateallele alternativeallele alternative",
    "alleles": "alleles",
    "p": "pvalue pval p pv pvals pvalues pvalueassociation pwald plrt pscore",
    "mlog10p": "neglog10pvalue mlog10p mlogp log10p lp neglog10p neglog10pval neglogp logp nlog10p "
    "minuslog10p minuslog10pvalue log10pvalue log10pval logpvalue logpval mlog10pvalue nlogp",
    "ln_p": "lnp lnpvalue lnpval",
    "beta": "beta b effect effectsize es effects effect1 logor logodds logoddsratio lnor estimate",
    "odds_ratio": "oddsratio or hazardratio hr",
    "se": "standarderror se stderr sebeta stderror logorse selogor betase stderrlogor",
    "z": "z zscore zstat zvalue zval ez zstatistic tstat torzstat",
    "chisq": "chisq chi2 chisquare chisquared chisqstat",
    "test": "test",
}
EVIDENCE = ("p", "mlog10p", "ln_p")
EFFECTS = ("beta", "odds_ratio", "se", "z", "chisq")

# Words that make a column such as `P_het` a test of something else, which is never chosen.
OTHER_TESTS = re.compile(
    r".*(het|hwe|hardy|cochran|fdr|bonf|miss).*|hw|q|adj.*|holm|bh|cond.*|c|j|na|int(eraction)?"
    r"|diff|sexdiff|dom|rec"
)
# Words that make a column such as `P_wald` a way to test one study, and not a study's name.
METHODS = re.compile(
    r".*meta.*|all|overall|comb(ined)?|both(sexes)?|joint|[2d]?gc|wald|lrt|score|spa|firth|norm"
    r"|perm|emp|fixed|random|fe|re|r|add|raw|corr(ected)?|unadj(usted)?"
)
TESTS = ("ADD", "ALLELIC", "TREND", "DOM", "REC", "GENO_2DF", "GENO")


@dataclass(frozen=True)
class Format:
    """A format: the columns that give it away, and the roles for which it has names of its own.

    A name may be a regular expression. An empty entry means that no column has the role.
    """

    name: str
    marks: str
    columns: Mapping[str, str] = field(default_factory=dict)
    chrom_25: str = "XY"
    effect_is_second: bool = False  # Of the two alleles in an `alleles` column.


_PAN_UKB = ("metahq", "meta", "eur", "csa", "afr", "eas", "mid", "amr")

FORMATS = (
    Format(
        "GWAS Catalog, harmonised before 2023",
        "hmchrom hmpos",
        {
            "chrom": "hmchrom",
            "pos": "hmpos",
            "id": "hmrsid variantid",
            "locus": "",
            "effect_allele": "hmeffectallele",
            "other_allele": "hmotherallele",
            "beta": "hmbeta",
            "odds_ratio": "hmoddsratio",
            "z": "",
        },
        chrom_25="MT",
    ),
    Format("GWAS-SSF", "chromosome basepairlocation", chrom_25="MT"),
    Format("GWAS-VCF", "chrom pos ref alt info format"),
    Format(
        "BOLT-LMM",
        "allele1 allele0 p(boltlmm.*|linreg)",
        {"p": "pboltlmm pboltlmminf plinreg", "pos": "bp"},
    ),
    Format("REGENIE", "genpos allele0 allele1 log10p"),
    Format(
        "SAIGE",
        "allele1 allele2 a[cf]allele2|tstat pvalue",
        {"effect_allele": "allele2", "other_allele": "allele1", "z": ""},
    ),
    Format("GEMMA", "rs ps p(wald|lrt|score)", {"p": "pwald plrt pscore"}),
    Format(
        "SNPTEST",
        "allelea alleleb",
        {
            "effect_allele": "alleleb",
            "other_allele": "allelea",
            "p": r"(.*)frequentistadd.*pvalue .*frequentist.*pvalue pvalue p pval",
            "beta": r".*frequentistadd.*beta1? beta",
            "se": r".*frequentistadd.*se1? se",
        },
    ),
    Format("EPACTS", "chrom beg(in)? markerid", {"z": "zstat tstat"}),
    Format("PLINK 2", "id obsct"),
    Format("GCTA", "snp a1 a2 af1|freq|maf b|beta se p"),
    Format("PLINK 1", "chr snp nmiss|fa|aff", {"z": "stat t"}),
    Format("METAL", "markername allele1 allele2 direction"),
    Format("FinnGen", "chrom ref alt sebeta mlogp|nearestgenes"),
    Format("Neale lab", "variant minorallele ncompletesamples"),
    Format(
        "Pan-UKB",
        f"chr pos ref alt (neglog10)?pval({'|'.join(_PAN_UKB)}) lowconfidence.*|af.*",
        {
            role: " ".join(stem + group for group in _PAN_UKB)
            for role, stem in {
                "mlog10p": "neglog10pval",
                "p": "pval",
                "beta": "beta",
                "se": "se",
            }.items()
        },
    ),
    Format("Hail", "locus alleles", effect_is_second=True),
    Format("PGC", r"a1 a2 (frqa\d*|fcas)"),
    Format("LDSC", "snp a1 a2 z n"),
)
OTHER = Format("table", "")

_BUILD = re.compile(r"^(hg|grch|build|ncbi|b)(18|19|3[678])|(hg|grch|build|ncbi|b)?(18|19|3[678])$")


def simplify(name: str) -> str:
    """Return a column's name in lower case, without punctuation.

    >>> simplify("#CHROM"), simplify("P-value"), simplify("-log10(P)")
    ('chrom', 'pvalue', 'log10p')
    """
    return re.sub(r"[\W_]+", "", name.casefold())


def without_build(simple_name: str) -> str:
    """Return a simplified name without a genome build, as in `BP19` or `hg38_pos`."""
    return _BUILD.sub("", simple_name)


def recognise(header: list[str]) -> Format:
    """Return the first format whose marks are all in the header."""
    names = [simplify(name) for name in header]
    for candidate in FORMATS:
        marks = map(re.compile, candidate.marks.split())
        if all(any(map(mark.fullmatch, names)) for mark in marks):
            return candidate
    return OTHER
