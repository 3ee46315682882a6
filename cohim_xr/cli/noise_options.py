"""`--inflation` and `--noise-correlation`, read into values that a checkpoint's JSON keeps."""

from __future__ import annotations

import math
from typing import Any

import click

_STUDY_FORMS = "write one number, or auto, or STUDY=X for each study"
_CORRELATION_FORMS = "write one number, or auto, or A,B=X for each pair of studies"


def by_study(
    _context: Any, _option: Any, items: tuple[str, ...]
) -> str | float | dict[str, float] | None:
    if _is_for_all(items):
        return _for_all(items[0], _STUDY_FORMS)
    values: dict[str, float] = {}
    for item in items:
        study, value = _named_number(item, _STUDY_FORMS)
        if study in values:
            raise click.BadParameter(f"{study!r} is named twice.")
        values[study] = value
    return values or None


def noise_correlation(
    _context: Any, _option: Any, items: tuple[str, ...]
) -> str | float | list[list[str | float]] | None:
    if _is_for_all(items):
        return _for_all(items[0], _CORRELATION_FORMS)
    pairs: list[list[str | float]] = []
    for item in items:
        names, value = _named_number(item, _CORRELATION_FORMS)
        studies = [name.strip() for name in names.split(",")]
        if len(studies) != 2 or not all(studies):
            raise click.BadParameter(f"{_CORRELATION_FORMS}, not {item!r}.")
        if any(set(pair[:2]) == set(studies) for pair in pairs):
            raise click.BadParameter(f"{names!r} is named twice.")
        pairs.append([*studies, value])
    return pairs or None


def _is_for_all(items: tuple[str, ...]) -> bool:
    return len(items) == 1 and "=" not in items[0]


def _for_all(item: str, forms: str) -> str | float:
    return item if item == "auto" else _number(item, item, forms)


def _named_number(item: str, forms: str) -> tuple[str, float]:
    name, _, text = item.rpartition("=")
    if not name:
        raise click.BadParameter(f"{forms}. Here {item!r} names no study.")
    return name, _number(text, item, forms)


def _number(text: str, item: str, forms: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise click.BadParameter(f"{forms}, not {item!r}.")
    return value
