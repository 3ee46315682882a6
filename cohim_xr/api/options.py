"""The options that need more than a check: memory, and the hypothesis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from dask.utils import parse_bytes

from cohim_xr.api.given_null import (
    Inflation,
    NoiseCorrelation,
    correlation_by_pair,
    inflation_by_study,
)
from cohim_xr.errors import BeyondHmm, InputError
from cohim_xr.records.options import (
    DIRECTIONS,
    HypothesisOptions,
    Options,
    check_choice,
    check_count,
    check_flag,
    check_level,
)
from cohim_xr.results.studies import present_options, study_names
from cohim_xr.stats.decision.hypothesis import Hypothesis


def memory_bytes(memory: int | str | None) -> int | None:
    """Return a budget in bytes, from a number of them or from text such as "2GB"."""
    if memory is None:
        return None
    try:
        size = parse_bytes(memory)
    except (ValueError, TypeError, AttributeError, OverflowError):
        size = -1
    if size < 0:
        raise InputError(f'memory must be a size, such as "2GB", not {memory!r}.')
    return size


def hypothesis_options(
    names: list[str], at_least: Any, where: Any, direction: Any, same_variant: Any = False
) -> HypothesisOptions:
    """Return the options that state a hypothesis, as plain values."""
    present, absent = _named_studies(where, names)
    return {
        "at_least": None if at_least is None else check_count("at_least", at_least, 1),
        "where": None if where is None else {names[k]: k in present for k in present + absent},
        "direction": check_choice("direction", direction, DIRECTIONS),
        "same_variant": check_flag("same_variant", same_variant),
    }


def hypothesis_of(
    options: HypothesisOptions, names: list[str], *, has_signs: bool, empty: Sequence[str] = ()
) -> Hypothesis:
    """Return the hypothesis. By default it asks for all studies but the `empty` ones."""
    present, absent = _named_studies(options["where"], names)
    if unusable := [name for name in options["where"] or () if name in empty]:
        raise InputError(f"where names {unusable}, which measured no SNP.")
    at_least, most = options["at_least"], len(names) - len(empty) - len(absent)
    if at_least is None:
        at_least = most if options["where"] is None else len(present)
    elif at_least > most:
        raise InputError(
            f"at_least={at_least} asks for more than the {most} studies that can count."
        )
    n_needed, same_variant = max(at_least, len(present)), options.get("same_variant", False)
    if n_needed == 0:
        raise InputError("where must ask for an association in at least one study.")
    if same_variant and n_needed == 1:
        raise InputError(
            "same_variant asks whether studies share a causal variant, but this hypothesis needs "
            "only one study. Ask for two or more, or use same_variant=False (--no-same-variant)."
        )
    same = options["direction"] == "same"
    if same and not has_signs:
        raise InputError('direction="same" needs directions of effect: the data have no sign or z.')
    return Hypothesis(len(names), n_needed, present, absent, same, same_variant)


def require_hmm_can_test(model: str, hypothesis: Hypothesis) -> None:
    if hypothesis.asks_for_all:
        return
    if model == "pairwise":
        raise BeyondHmm(
            "The pairwise model can only ask for association in all studies. For at_least or "
            'where, call find_loci, or for SNPs too fit the joint model: model="joint".',
            cause="the pairwise model can only ask for all studies",
        )
    if hypothesis.same_direction:
        raise BeyondHmm(
            'For SNPs, direction="same" applies to all studies: leave out at_least and where, or '
            "call find_loci.",
            cause="it can ask for one direction only in all studies",
        )


def updated_options(
    result: xr.Dataset,
    q: float | None,
    at_least: int | None,
    where: Mapping[str, bool] | None,
    direction: str | None,
    same_variant: bool | None,
    inflation: Inflation | None,
    noise_correlation: NoiseCorrelation | None,
) -> Options:
    """Return a result's options, with those of `select` that are given in their place."""
    options, names = present_options(result), study_names(result)
    if at_least is None and where is None:
        at_least, where = options["at_least"], options["where"]
    direction = options["direction"] if direction is None else direction
    same_variant = options["same_variant"] if same_variant is None else same_variant
    options = {**options, **hypothesis_options(names, at_least, where, direction, same_variant)}
    if q is not None:
        options["q"] = check_level(q)
    if inflation is not None:
        options["inflation"] = inflation_by_study(inflation, names)
    if noise_correlation is not None:
        options["noise_correlation"] = correlation_by_pair(noise_correlation, names)
    return options


def _named_studies(where: Any, names: list[str]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    if where is None:
        return (), ()
    if not isinstance(where, Mapping) or any(x not in (True, False) for x in where.values()):
        raise InputError(f"where must map study names to True or False, not be {where!r}.")
    wanted = {str(name): bool(value) for name, value in where.items()}
    if unknown := [name for name in wanted if name not in names]:
        raise InputError(f"where names {unknown}, but the studies are {names}.")
    present = tuple(at for at, name in enumerate(names) if wanted.get(name) is True)
    return present, tuple(at for at, name in enumerate(names) if wanted.get(name) is False)
