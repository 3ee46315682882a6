"""Numbers, lists and the question, in words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

Summary = dict[str, Any]

MISSING = "\N{EN DASH}"


def listed(items: Sequence[str], most: int = 12) -> str:
    """Return items as a phrase.

    >>> listed("abc"), listed("abcd", most=2)
    ('a, b and c', 'a, b and 2 more')
    """
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def fixed(value: float | None, places: int = 2) -> str:
    return MISSING if value is None or math.isnan(value) else f"{value:z,.{places}f}"


def percent(share: float) -> str:
    if 0 < share < 1e-4:
        return "<0.01%"
    return ">99.9%" if 0.999 < share < 1 else f"{share:.{1 if share >= 0.01 else 2}%}"


def probability(value: float | None) -> str:
    return MISSING if value is None or math.isnan(value) else f"{value:.2g}"


def pvalue(mlog10p: float) -> str:
    """Return the p-value of a -log10 p, even one that no float can hold.

    >>> [pvalue(x) for x in (1.0, 7.30103, 400.0001, math.inf)]
    ['0.1', '5.0e-8', '1.0e-400', '0']
    """
    if not 2 < mlog10p < math.inf:
        return probability(10.0**-mlog10p)
    power = math.ceil(mlog10p)
    digits = round(10 ** (power - mlog10p), 1)
    return f"1.0e-{power - 1}" if digits == 10 else f"{digits:.1f}e-{power}"


def asks_for_all(summary: Summary) -> bool:
    """Tell whether the question is plain replication: association in every study."""
    options, studies = summary["options"], summary["studies"]
    where = options["where"] or {}
    if where and not options["at_least"]:
        return all(where.get(name, False) for name in studies)
    return options["at_least"] in (None, len(studies))


def question(summary: Summary) -> str:
    """Return what a discovery is, as in "associated in at least 2 of the 3 studies"."""
    options, n_studies = summary["options"], len(summary["studies"])
    where, at_least = options["where"] or {}, options["at_least"]
    if asks_for_all(summary):
        text = "associated in " + ("both studies" if n_studies == 2 else f"all {n_studies} studies")
    else:
        present = listed([name for name, wanted in where.items() if wanted])
        absent = " or ".join(name for name, wanted in where.items() if not wanted)
        enough = at_least and f"at least {at_least} of the {n_studies} studies"
        places = ", including ".join(filter(None, [enough, present]))
        text = f"associated in {places or 'some study'}"
        text += f" but not in {absent}" if absent else ""
    return text + (", with effects of the same sign" if options["direction"] == "same" else "")
