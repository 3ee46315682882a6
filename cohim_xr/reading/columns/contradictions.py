"""Rows whose p-value cannot come from their own effect and standard error, or z.

The bounds are wide, since p need not be a normal test's. A t test or a saddle-point correction
makes it far weaker than z suggests, and a likelihood ratio makes it stronger.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Mask
from cohim_xr.reading.columns.cells import Cells
from cohim_xr.reading.columns.formats import EVIDENCE, Z_95
from cohim_xr.reading.columns.pvalues import Pvalues
from cohim_xr.text import counted

MOST_EXAMPLES = 3
# A logistic fit that diverges leaves a huge effect and error, beside a sound p.
_DIVERGED = 5
_DECIMALS = range(8, 1, -1)


@dataclass(frozen=True)
class Contradictions:
    n_rows: int = 0
    examples: tuple[str, ...] = ()


def find_contradictions(cells: Cells, pvalues: Pvalues) -> Contradictions:
    statistics, mlog10p = pvalues.statistics, pvalues.mlog10p
    if not any(role in cells for role in EVIDENCE):
        return Contradictions()
    found: dict[int, float] = {}  # The z of each row.
    with np.errstate(all="ignore"):
        for role in ("z", "odds_ratio", "beta"):
            if role not in statistics or (role != "z" and "se" not in statistics):
                continue
            z = np.abs(statistics[role] if role == "z" else statistics[role] / statistics["se"])
            rows = np.flatnonzero(_contradict(mlog10p, z, z))
            if rows.size:
                least, most = _range_of_z(cells, statistics, role, rows)
                rows = rows[_contradict(mlog10p[rows], least, most)]
                found |= zip(rows.tolist(), z[rows].tolist(), strict=True)
    examples = [
        f"{cells.locate(row)} ({_p_text(mlog10p[row])}, but |z| = {round(found[row], 1):g})"
        for row in sorted(found)[:MOST_EXAMPLES]
    ]
    return Contradictions(len(found), tuple(examples))


def contradiction_warning(n_rows: int, examples: Sequence[str]) -> str:
    return (
        f"In {counted(n_rows, 'row')}, p contradicts the effect over its standard error, or z: "
        f"{'; '.join(examples[:MOST_EXAMPLES])}{'; and more' * (n_rows > MOST_EXAMPLES)}. p is "
        "kept as it stands. Check those rows."
    )


def _contradict(mlog10p: Floats, least_z: Floats, most_z: Floats) -> Mask:
    """Mark p that is too weak for the least z, or too strong for the most.

    >>> z = np.array([6.0, 6.0, 1.0, 1.0])
    >>> _contradict(-np.log10([0.5, 0.01, 1e-4, 1e-8]), z, z).tolist()
    [True, False, False, True]
    """
    too_weak = least_z > 4 + 4 * mlog10p * mlog10p
    too_strong = (mlog10p > 5 + most_z * most_z) & (mlog10p < np.inf)
    return too_weak | too_strong


def _range_of_z(
    cells: Cells, statistics: dict[str, Floats], role: str, rows: NDArray[np.intp]
) -> tuple[Floats, Floats]:
    """Return the least and the most size of z that these rows may have had before rounding."""

    def rounding(role: str, *, of_log: bool = False) -> Floats:
        numbers, _ = cells.only(role).take(rows).optional_numbers(role)
        return _half_unit(numbers) / (numbers if of_log else 1)

    size, slack = np.abs(statistics[role][rows]), rounding(role, of_log=role == "odds_ratio")
    size = np.where(np.isfinite(size), size, np.nan)
    if role == "z":
        return size - slack, size + slack
    se = statistics["se"][rows]
    if "se" in cells:
        se_slack = rounding("se")
    elif "odds_ratio_se" in cells and "odds_ratio" in cells:
        se_slack = rounding("odds_ratio_se") / np.exp(statistics["odds_ratio"][rows])
    else:
        lower, upper = (rounding(x, of_log="beta" not in cells) for x in ("ci_lower", "ci_upper"))
        se_slack = (lower + upper) / (2 * Z_95)
    se = np.where((se > 0) & (np.minimum(size, se) < _DIVERGED), se, np.nan)
    return (size - slack) / (se + se_slack), (size + slack) / np.maximum(se - se_slack, 0)


def _half_unit(numbers: Floats) -> Floats:
    """Return half of each number's last decimal place. It is taken to have at least two.

    >>> _half_unit(np.array([1.0, 0.25, 0.125])).tolist()
    [0.005, 0.005, 0.0005]
    """
    half = np.zeros(numbers.size)
    for decimals in _DECIMALS:
        # Single precision, as Parquet may have, leaves a number a little off its decimals.
        is_round = np.isclose(numbers.round(decimals), numbers, rtol=1e-7, atol=0)
        half[is_round] = 0.5 / 10**decimals
    return half


def _p_text(mlog10p: float) -> str:
    return f"p = {10.0**-mlog10p:.2g}" if mlog10p < 300 else f"-log10 p = {mlog10p:.4g}"
