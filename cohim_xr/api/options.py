"""The options of `fit` and `select` that need more than a check: memory, and the hypothesis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dask.utils import parse_bytes

from cohim_xr.errors import InputError
from cohim_xr.records.options import (
    DIRECTIONS,
    GUARDS,
    HypothesisOptions,
    check_choice,
    check_count,
)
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


def hypothesis_of(
    model: str,
    names: list[str],
    has_signs: bool,
    guard: Any,
    at_least: Any,
    where: Any,
    direction: Any,
) -> tuple[Hypothesis, HypothesisOptions]:
    """Return the hypothesis that these options state, and the options as plain values."""
    n = len(names)
    present, absent = _named_studies(where, names)
    asked: HypothesisOptions = {
        "guard": check_choice("guard", guard, GUARDS),
        "at_least": None if at_least is None else check_count("at_least", at_least, 1),
        "where": None if where is None else {names[k]: k in present for k in present + absent},
        "direction": check_choice("direction", direction, DIRECTIONS),
    }
    if at_least is None:
        at_least = n if where is None else len(present)
    elif at_least > n - len(absent):
        raise InputError(f"at_least={at_least} asks for more than the {n - len(absent)} studies.")
    if max(at_least, len(present)) == 0:
        raise InputError("where must ask for an association in at least one study.")
    same = direction == "same"
    hypothesis = Hypothesis(n, int(max(at_least, len(present))), present, absent, same)
    if not hypothesis.asks_for_all and model == "pairwise":
        raise InputError(
            "The pairwise model can only ask for association in all studies. For at_least or "
            'where, fit the joint model: model="joint", or --model joint.'
        )
    if same and not has_signs:
        raise InputError('direction="same" needs directions of effect: the data have no sign or z.')
    if same and not hypothesis.asks_for_all:
        raise InputError('direction="same" applies to all studies: leave out at_least and where.')
    return hypothesis, asked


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
