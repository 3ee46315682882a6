"""The options `inflation` and `noise_correlation`: from what users write to one plain form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cohim_xr.errors import InputError
from cohim_xr.records.options import CorrelationByPair, InflationByStudy
from cohim_xr.stats.loci.null_covariance import NullCovariance

Inflation = float | Sequence[float] | Mapping[str, float] | str
NoiseCorrelation = float | ArrayLike | Mapping[tuple[str, str], float] | str

_INFLATION_BOUNDS = 0.5, 100.0


def inflation_by_study(given: Inflation | None, names: list[str]) -> InflationByStudy | None:
    """Return the factors that were given, or None if all are to be measured."""
    if given is None or (isinstance(given, str) and given == "auto"):
        return None
    values: Any = given
    if isinstance(given, Real):
        values = dict.fromkeys(names, given)
    elif not hasattr(given, "items") and np.shape(values) == (len(names),):
        values = dict(zip(names, np.asarray(given).tolist(), strict=True))
    if not hasattr(values, "items"):
        raise InputError(
            f"inflation must be a number, one for each of the {len(names)} studies, a mapping "
            f'from study names to numbers, or "auto", not {given!r}.'
        )
    low, high = _INFLATION_BOUNDS
    for name, value in values.items():
        _require_studies("inflation", [name], names)
        if not _is_between(value, low, high):
            raise InputError(
                f"inflation of {name!r} must be above {low:g} and below {high:g}, not {value!r}. "
                "It is a factor such as an LDSC intercept, and 1 means none."
            )
    return {str(name): float(value) for name, value in values.items()}


def correlation_by_pair(
    given: NoiseCorrelation | None, names: list[str]
) -> CorrelationByPair | None:
    """Return the correlations that were given, or None if all are to be measured."""
    if given is None or (isinstance(given, str) and given == "auto"):
        return None
    pairs: dict[frozenset[str], tuple[str, str, float]] = {}
    for first, second, value in _triples(given, names):
        _require_studies("noise_correlation", [first, second], names)
        pair = frozenset([str(first), str(second)])
        if len(pair) < 2 or pair in pairs:
            raise InputError(f"noise_correlation must name two studies once, not {first, second}.")
        if not _is_between(value, -1, 1):
            raise InputError(
                f"noise_correlation of {first!r} and {second!r} must be between -1 and 1, "
                f"not {value!r}."
            )
        pairs[pair] = str(first), str(second), float(value)
    matrix = given_null(None, list(pairs.values()), names).correlation
    if not np.isnan(matrix).any() and np.linalg.eigvalsh(matrix)[0] <= 0:
        raise InputError("noise_correlation is not positive definite, so no noise can have it.")
    return list(pairs.values())


def given_null(
    inflation: InflationByStudy | None, correlation: CorrelationByPair | None, names: list[str]
) -> NullCovariance:
    """Return the null covariance as far as it was given, with NaN for the rest."""
    null = NullCovariance.unknown(len(names))
    for name, value in (inflation or {}).items():
        null.inflation[names.index(name)] = value
    for first, second, value in correlation or []:
        row, column = names.index(first), names.index(second)
        null.correlation[row, column] = null.correlation[column, row] = value
    return null


def _triples(given: Any, names: list[str]) -> list[tuple[Any, ...]]:
    if isinstance(given, Real):
        return [(*pair, given) for pair in combinations(names, 2)]
    if isinstance(given, Mapping):
        if all(isinstance(pair, tuple) and len(pair) == 2 for pair in given):
            return [(*pair, value) for pair, value in given.items()]
    elif isinstance(given, list) and all(_is_triple(row) for row in given):
        return [tuple(row) for row in given]
    elif (matrix := _symmetric(given, names)) is not None:
        return [(names[a], names[b], matrix[a, b]) for a, b in combinations(range(len(names)), 2)]
    raise InputError(
        "noise_correlation must be a number, a symmetric matrix over the studies, a mapping such "
        f'as {{("A", "B"): 0.2}}, or "auto", not {given!r}.'
    )


def _is_triple(row: Any) -> bool:
    return isinstance(row, list | tuple) and len(row) == 3 and isinstance(row[0], str)


def _symmetric(given: Any, names: list[str]) -> np.ndarray | None:
    try:
        # A table with labels is read by them, whatever their order.
        matrix = np.asarray(given.loc[names, names] if hasattr(given, "loc") else given, float)
    except (TypeError, ValueError, KeyError):
        return None
    return matrix if matrix.shape == (len(names),) * 2 and np.allclose(matrix, matrix.T) else None


def _require_studies(option: str, studies: list[Any], names: list[str]) -> None:
    if unknown := [study for study in studies if str(study) not in names]:
        raise InputError(f"{option} names {unknown}, but the studies are {names}.")


def _is_between(value: Any, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high
