"""Why a row may be dropped, in the order in which the reasons are tried."""

OTHER_TEST = "another test or a covariate"
OTHER_VALUE = "not a row that was asked for"
RARE = "minor allele frequency too low"
LOW_INFO = "imputation quality too low"
LOW_CONFIDENCE = "flagged as of low confidence"
NO_P = "no p-value"
NO_ID = "no ID to join on"
NO_POSITION = "no position"
NOT_LIFTED = "not in the chain file"
BEYOND_END = "beyond its chromosome's end in the chain file"
LIFTED_TO_SEVERAL = "lifted to several places"
LIFTED_ELSEWHERE = "lifted to another chromosome"
REVERSED_INDEL = "indel lifted to the opposite strand"
ID_NOT_FOUND = "no position for its ID in another study"
SEVERAL_POSITIONS = "ID at several positions"
EXCLUDED = "in an excluded region"
UNCLEAR = "fits several variants at its position"
CONFLICT = "repeated with conflicting values"
REPEAT = "identical repeat"
OTHER_ALLELES = "other alleles in another study"
NOT_SHARED = "not in every study"
OTHER_ALLELES_IN_INDEX = "other alleles in the library's index"
NOT_IN_INDEX = "not in the library's index"

FILTERED = (OTHER_VALUE, RARE, LOW_INFO, LOW_CONFIDENCE)
IN_ORDER = (
    OTHER_TEST,
    *FILTERED,
    NO_P,
    NO_ID,
    NO_POSITION,
    NOT_LIFTED,
    BEYOND_END,
    LIFTED_TO_SEVERAL,
    LIFTED_ELSEWHERE,
    REVERSED_INDEL,
    ID_NOT_FOUND,
    SEVERAL_POSITIONS,
    EXCLUDED,
    UNCLEAR,
    CONFLICT,
    REPEAT,
    OTHER_ALLELES,
    NOT_SHARED,
    OTHER_ALLELES_IN_INDEX,
    NOT_IN_INDEX,
)
