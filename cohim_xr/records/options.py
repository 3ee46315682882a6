"""The options of a fit as a result records them, and the checks of single values."""

from numbers import Integral, Real
from typing import Any, NotRequired, TypedDict

from cohim_xr.errors import InputError

MODELS, GUARDS, DIRECTIONS = ("pairwise", "joint"), ("auto", "on", "off"), ("any", "same")

# Both are by name, so that the studies' order plays no part.
InflationByStudy = dict[str, float]
CorrelationByPair = list[tuple[str, str, float]]


class HypothesisOptions(TypedDict):
    """What counts as a discovery."""

    at_least: int | None
    where: dict[str, bool] | None
    direction: str
    same_variant: NotRequired[bool]  # Older results lack it, which means False.


class Options(HypothesisOptions):
    """All options that bear on a result."""

    q: float
    # None if all were measured. Results that were saved before loci were tested lack both.
    inflation: NotRequired[InflationByStudy | None]
    noise_correlation: NotRequired[CorrelationByPair | None]
    # The rest are the hidden Markov model's. `fitted` is False if its parameters were given.
    guard: NotRequired[str]
    model: NotRequired[str]
    tol: NotRequired[float]
    max_iter: NotRequired[int]
    overlap: NotRequired[int]
    fitted: NotRequired[bool]


def check_level(q: Any) -> float:
    if not _is_number(q, Real) or not 0 < q < 1:
        raise InputError(f"q, the false discovery rate, must be between 0 and 1, not {q!r}.")
    return float(q)


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def check_flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_count(name: str, value: Any, least: int) -> int:
    if not _is_number(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_tolerance(tol: Any) -> float:
    if not _is_number(tol, Real) or not 0 <= tol < float("inf"):
        raise InputError(f"tol must be a number that is not negative, not {tol!r}.")
    return float(tol)


def _is_number(value: Any, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
