"""Running CoHiM and its competitors on one Dataset."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import dask
import numpy as np
import xarray as xr

from cohim_xr.api.fit import fit
from cohim_xr.api.inputs import (
    LEAST_SNPS,
    check_values,
    checked_for_analysis,
    source_of,
)
from cohim_xr.api.options import memory_bytes
from cohim_xr.blocks.genome import load_genome
from cohim_xr.blocks.source import Source
from cohim_xr.blocks.survey import chromosome_starts
from cohim_xr.compare.evidence import Evidence, Fitted
from cohim_xr.compare.loci import COHIM_LOCUS
from cohim_xr.compare.registry import COHIM, METHODS, Situation, choose, known_names
from cohim_xr.errors import InputError, warn
from cohim_xr.progress import progress_bar
from cohim_xr.records import options as check
from cohim_xr.records.attributes import COMPARISON, DECISION, GUARD, OPTIONS, WARNINGS
from cohim_xr.results.studies import study_names
from cohim_xr.schema import EFFECT_VARIABLES, STUDY_COORDINATES, source_of_signs

_DIMS = ("method", "snp")
_DESCRIPTIONS = {
    "reject": "Whether the method declares the SNP replicable",
    "statistic": "What the method ranks SNPs by, smallest first; NaN if a study lacks the SNP",
    "reject_hmm": "CoHiM's decision before its guard",
    COHIM_LOCUS: "The number of CoHiM's locus that spans the SNP, or 0",
}


def compare(
    ds: xr.Dataset,
    q: float = 0.05,
    *,
    methods: str | Iterable[str] | None = None,
    model: str = "pairwise",
    guard: str = "auto",
    primo_proportions: float | Sequence[float] | None = None,
    radjust: str = "default",
    allow_same_sample: bool = False,
    memory: int | str | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Find the replicable SNPs by CoHiM, by the paper's eleven competitors and by conjFDR.

    CoHiM runs as in `fit`. Every other method holds all SNPs in this process's memory, and tests
    the SNPs that every study measured.

    Parameters
    ----------
    ds
        As for `fit`. PLACO and the Cartesian HMM also need `z` or `sign`.
    q
        The false discovery rate that each method is asked to keep.
    methods
        By default, all that apply to the data. The paper's are "cohim", "adhoc_bh", "maxp",
        "marr", "radjust", "jump", "stareg", "adafilter", "qch", "primo", "placo" and "replis".
        After them comes "conjfdr".
    model, guard
        CoHiM's, as in `fit`.
    primo_proportions
        Primo's non-null proportion: one for all studies or one for each. By default, estimated.
    radjust
        The variant of radjust: "default" or "adaptive".
    allow_same_sample
        CoHiM's, as in `fit`.
    memory
        The budget, such as "8GB". By default, half of this machine's memory.
    progress
        Show progress on long steps.

    Returns
    -------
    xarray.Dataset
        `reject` and `statistic` by method and snp, CoHiM's `reject_hmm` and `cohim_locus`, and the
        input's coordinates and p-values. `attrs["comparison"]` is JSON: what each method fitted,
        and why any was skipped. Select with `.sel(name="maxp")`: `method` is xarray's own keyword.

    Raises
    ------
    InputError
        If a method that was asked for does not apply to the data or exceeds the budget.

    Notes
    -----
    `statistic` is what a method ranks SNPs by, smallest first: the rLIS for CoHiM; the adjusted p
    for ad hoc BH, MaxP and AdaFilter; the worst rank over the number of SNPs for MaRR; the r-value
    for radjust; the larger p for JUMP; the local FDR for STAREG, QCH and Primo; and PLACO's p,
    repLIS and conjFDR. It is NaN where a study lacks the SNP. Tied statistics are rejected together
    or not at all. No decision depends on the order or names of the studies, or changes when all of
    a study's signs are reversed.

    `reject_hmm` is CoHiM's decision before its guard, and `cohim_locus` is the number of its locus
    that spans the SNP, or 0.

    Without `z`, z-scores come from the signs and the p-values, taken as two-sided. Unknown signs
    alternate along the genome. Adaptive radjust also estimates the null proportion of the SNPs
    that each study selects. QCH is the variant without signs, for independent studies.

    All methods on two studies are allowed 0.4 GB for each million SNPs. QCH and Primo need 12 more
    bytes a SNP for each of the 2^n configurations of n studies.

    Examples
    --------
    >>> import cohim_xr
    >>> found = cohim_xr.simulate.paper().cohim.compare(methods=["maxp", "jump"])
    >>> maxp, jump = found["reject"].sum("snp").values
    >>> bool(0 < maxp < jump)
    True
    """
    ds, unused = checked_for_analysis(ds)
    for message in unused:
        warn(message)
    q, budget = check.check_level(q), memory_bytes(memory)
    model = check.check_choice("model", model, check.MODELS)
    guard = check.check_choice("guard", guard, check.GUARDS)
    variant = check.check_choice("radjust", radjust, ("default", "adaptive"))
    options: dict[str, Mapping[str, object]] = {
        "primo": {"proportions": _proportions(primo_proportions, ds.sizes["study"])},
        "radjust": {"adaptive": variant == "adaptive"},
    }
    asked = None if methods is None else known_names(methods)
    source = source_of(ds)
    names, skipped = choose(asked, _situation(ds, source, asked or METHODS, budget))

    if COHIM in names:
        result = fit(
            ds,
            q,
            model=model,
            guard=guard,
            allow_same_sample=allow_same_sample,
            memory=budget,
            progress=progress,
        )
        n_complete = DECISION.read(result)["n_complete"]
        records: Fitted = {
            "options": OPTIONS.read(result),
            "guard": GUARD.read(result),
            "warnings": WARNINGS.read(result),
        }
        answers, fitted = _answers_of(result), {COHIM: records}
    else:
        n_complete = _check_without_fit(ds, source, names, budget)
        answers, fitted = xr.Dataset(), {}
    if names != [COHIM]:
        evidence = _evidence(ds, source, any(METHODS[name].needs_z for name in names))
        answers, theirs = _with_competitors(answers.load(), names, evidence, q, options, progress)
        fitted |= theirs

    for name in answers:
        answers[name].attrs = {"description": _DESCRIPTIONS[str(name)]}
    unshown = ["z", "sign", *STUDY_COORDINATES, *EFFECT_VARIABLES]
    comparison = ds.drop_vars(unshown, errors="ignore").assign(answers)
    comparison.attrs = COMPARISON.holding(
        {
            "q": q,
            "studies": study_names(ds),
            "n_snps": source.n_snps,
            "n_complete": n_complete,
            "skipped": skipped,
            "fitted": fitted,
        }
    )
    # `.sel(method=...)` is xarray's option for inexact matches, so the labels get a second index.
    return comparison.assign_coords(method=names, name=("method", names)).set_xindex("name")


def _answers_of(result: xr.Dataset) -> xr.Dataset:
    """Return CoHiM's part of a comparison, still lazy."""
    values = result.variables["mlog10p" if "mlog10p" in result else "pvalue"]
    rlis = result.variables["rlis"].where(values.notnull().all("study"))
    return xr.Dataset(
        {
            "reject": (_DIMS, result["reject"].data[None]),
            "statistic": (_DIMS, rlis.data[None]),
            "reject_hmm": ("snp", result["reject_hmm"].data),
            COHIM_LOCUS: ("snp", result["locus"].data),
        }
    )


def _with_competitors(
    cohim: xr.Dataset,
    names: list[str],
    evidence: Evidence,
    q: float,
    options: dict[str, Mapping[str, object]],
    progress: bool,
) -> tuple[xr.Dataset, dict[str, Fitted]]:
    """Return every method's answers, and what each competitor fitted."""
    complete = evidence.complete
    reject = np.zeros((len(names), complete.size), bool)
    statistic, fitted = np.full(reject.shape, np.nan), {}
    where = np.s_[:] if complete.all() else complete
    with progress_bar("Comparing", enabled=progress, total=len(names), unit="method") as bar:
        for row, name in enumerate(names):
            if (run := METHODS[name].run) is None:
                statistic[row], reject[row] = cohim["statistic"].data[0], cohim["reject"].data[0]
            else:
                verdict = run(evidence, q, **options.get(name, {}))
                statistic[row, where], reject[row, where], fitted[name] = verdict
            bar.update()
    answers = xr.Dataset({"reject": (_DIMS, reject), "statistic": (_DIMS, statistic)})
    return answers.assign(cohim.drop_dims("method", errors="ignore")), fitted


def _proportions(given: Any, n_studies: int) -> list[float] | None:
    if given is None:
        return None
    try:
        shares = np.broadcast_to(np.asarray(given, dtype=float), n_studies)
    except (TypeError, ValueError):
        shares = np.zeros(1)
    if not ((shares > 0) & (shares < 1)).all():
        raise InputError(
            "primo_proportions must be one number between 0 and 1, or one for each of the "
            f"{n_studies} studies, not {given!r}."
        )
    return shares.tolist()


def _situation(
    ds: xr.Dataset, source: Source, names: Iterable[str], budget: int | None
) -> Situation:
    if budget is None:
        from distributed.system import MEMORY_LIMIT  # Heeds the limits of containers and jobs.

        budget = MEMORY_LIMIT // 2
    unsigned = []
    if source.n_studies == 2 and any(METHODS[name].needs_z for name in names):
        signed = np.zeros(2, bool)
        for name in {"sign", "z", source_of_signs(ds)} & set(ds):
            signed |= ((ds[name] > 0) | (ds[name] < 0)).any("snp").values
        unsigned = [name for name, known in zip(study_names(ds), signed, strict=True) if not known]
    return Situation(source.n_studies, source.n_snps, unsigned, budget)


def _check_without_fit(ds: xr.Dataset, source: Source, names: list[str], budget: int | None) -> int:
    """Hold the values to the checks of `fit`, and return the number of complete SNPs."""
    survey = load_genome(source, memory=budget).survey
    # A few SNPs will do for a method that estimates nothing, but hits alone never will.
    estimating = any(METHODS[name].estimates for name in names)
    check_values(ds, survey, for_fitting=estimating or not 0 < survey.n_complete < LEAST_SNPS)
    return survey.n_complete


def _evidence(ds: xr.Dataset, source: Source, with_z: bool) -> Evidence:
    def data(name: str, wanted: bool = True) -> Any:
        return ds[name].data if wanted and name in ds else None

    signed = "beta" if source_of_signs(ds) == "beta" else "sign"
    values, z, signs, chrom = dask.compute(
        data("mlog10p" if source.logarithmic else "pvalue"),
        *(data(name, with_z) for name in ("z", signed, "chrom")),
    )
    values = np.ascontiguousarray(values, float)
    z = None if z is None else np.ascontiguousarray(z, float)
    return Evidence(values, source.logarithmic, z, signs, chromosome_starts(chrom))
