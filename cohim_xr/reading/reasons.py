"""Why a row may be dropped, in the order in which the reasons are tried."""

OTHER_TEST = "another test or a covariate"
NO_P = "no p-value"
NO_ID = "no ID to join on"
NO_POSITION = "no position"
ID_NOT_FOUND = "no position for its ID in another study"
SEVERAL_POSITIONS = "ID at several positions"
EXCLUDED = "in an excluded region"
UNCLEAR = "fits several variants at its position"
CONFLICT = "repeated with conflicting values"
REPEAT = "identical repeat"
OTHER_ALLELES = "other alleles in another study"
NOT_SHARED = "not in every study"

IN_ORDER = (
    OTHER_TEST,
    NO_P,
    NO_ID,
    NO_POSITION,
    ID_NOT_FOUND,
    SEVERAL_POSITIONS,
    EXCLUDED,
    UNCLEAR,
    CONFLICT,
    REPEAT,
    OTHER_ALLELES,
    NOT_SHARED,
)
