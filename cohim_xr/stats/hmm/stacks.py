"""Many chains, or their counts, as one: each field gains a first axis.

EM takes its steps on such stacks, since a step of one pair costs less than Python's calls for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from cohim_xr.stats.hmm.chain import Chain, Counts

Record = TypeVar("Record", Chain, Counts)


def stacked(records: Sequence[Record]) -> Record:
    """Return the stack of records that have one form."""
    names = vars(records[0])
    fields: dict[str, Any] = {x: np.array([getattr(one, x) for one in records]) for x in names}
    return type(records[0])(**fields)


def rows_of(stack: Record, rows: Any) -> Record:
    """Return a stack of some rows."""
    return type(stack)(**{name: values[rows] for name, values in vars(stack).items()})


def row_of(stack: Record, row: int) -> Record:
    """Return a copy of one record, which keeps no stack alive."""
    fields = {name: values[row].copy() for name, values in vars(stack).items()}
    fields |= {name: value.item() for name, value in fields.items() if value.ndim == 0}
    if "members" in fields:
        fields["members"] = tuple(fields["members"].tolist())
    return type(stack)(**fields)


def unstacked(stack: Record) -> list[Record]:
    n_rows = len(next(iter(vars(stack).values())))
    return [row_of(stack, row) for row in range(n_rows)]


def copy_rows(source: Record, target: Record, rows: Any) -> None:
    """Overwrite some rows of a stack with the same rows of another."""
    for name, values in vars(target).items():
        values[rows] = getattr(source, name)[rows]
