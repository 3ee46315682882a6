"""The real studies in ../shared/data, by name, so that a new file beside them changes no test."""

RA_AND_T1D = [f"studies/t1d_ra/{disease}.tsv.gz" for disease in ("RA", "T1D")]
MICE = {
    trait: [f"studies/mouse_by_sex/{trait}_{sex}.tsv.gz" for sex in "FM"]
    for trait in ("ALP", "HDL")
}
MAIZE = [
    f"studies/maize_yield/{trial}.tsv.gz"
    for trial in ("Cam12R", "Gai12W", "Kar12W", "Mar13R", "Mur13R")
]
COHORTS = [f"studies/three_weak_cohorts/cohort{number}.rawdata.txt.gz" for number in (1, 2, 3)]
