"""Checking the options of `fit` and `select`."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from dask.utils import parse_bytes

from cohim_xr.blocks.scheduling import Scheduler
from cohim_xr.errors import InputError
from cohim_xr.stats.free_model import MOST_FREE
from cohim_xr.stats.question import Question

MODELS, GUARDS, DIRECTIONS = ("pairwise", "joint"), ("auto", "on", "off"), ("any", "same")

MOST_JOINT_STUDIES = 10
# A joint E-step's rough cost on one thread for each SNP: by state, and by move among free states.
_STATE_SECONDS, _MOVE_SECONDS = 5e-9, 3e-10
_USUAL_E_STEPS = 80
_MOST_HOURS = 2


def check_level(q: Any) -> float:
    if not _is_number(q, Real) or not 0 < q < 1:
        raise InputError(f"q, the false discovery rate, must be between 0 and 1, not {q!r}.")
    return float(q)


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def check_count(name: str, value: Any, least: int) -> int:
    if not _is_number(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_tolerance(tol: Any) -> float:
    if not _is_number(tol, Real) or not 0 <= tol < float("inf"):
        raise InputError(f"tol must be a number that is not negative, not {tol!r}.")
    return float(tol)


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


def check_joint_cost(n_studies: int, n_snps: int) -> None:
    """Refuse a joint fit that is too large, before any work is done."""
    if n_studies > MOST_JOINT_STUDIES:
        raise InputError(
            f"The joint model serves up to {MOST_JOINT_STUDIES} studies, and the data have "
            f'{n_studies}. Use model="pairwise", or fewer studies.'
        )
    threads = Scheduler().n_threads
    seconds = _STATE_SECONDS * 2**n_studies + _MOVE_SECONDS * min(2**n_studies, MOST_FREE) ** 2
    hours = _USUAL_E_STEPS * seconds * n_snps / threads / 3600
    if hours > _MOST_HOURS:
        raise InputError(
            f"The joint model of {n_studies} studies by {n_snps:,} SNPs would take about "
            f'{hours:,.0f} hours on {threads} threads. Use model="pairwise", fewer studies, or '
            "a larger cluster."
        )


def question_of(
    model: str,
    names: list[str],
    has_signs: bool,
    guard: Any,
    at_least: Any,
    where: Any,
    direction: Any,
) -> tuple[Question, dict[str, Any]]:
    """Return the question that these options ask of the model, and the options as plain values."""
    n = len(names)
    present, absent = _named_studies(where, names)
    asked = {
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
    question = Question(n, int(max(at_least, len(present))), present, absent, same)
    if not question.asks_for_all and model == "pairwise":
        raise InputError(
            "The pairwise model can only ask for association in all studies. For at_least or "
            'where, fit the joint model: model="joint", or --model joint.'
        )
    if same and not has_signs:
        raise InputError('direction="same" needs directions of effect: the data have no sign or z.')
    if same and not question.asks_for_all:
        raise InputError('direction="same" applies to all studies: leave out at_least and where.')
    return question, asked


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


def _is_number(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
