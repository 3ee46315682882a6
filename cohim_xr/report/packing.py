"""Data for a page's scripts, deflated and in base 64. `templates/unpacking.js` reads them."""

from __future__ import annotations

import json
import zlib
from base64 import b64encode
from typing import Any

import numpy as np
from markupsafe import Markup

from cohim_xr.arrays import Floats

_LN_10 = np.log(10)


def packed_json(value: Any, level: int = 1) -> Markup:
    return _packed(json.dumps(value, separators=(",", ":")).encode(), level)


def packed_numbers(numbers: np.ndarray, level: int = 1) -> Markup:
    """Pack 32-bit numbers: all lowest bytes, then all second bytes, which deflates well."""
    flat = np.ascontiguousarray(numbers, "<i4").ravel()
    return _packed(flat.view(np.uint8).reshape(-1, 4).T.tobytes(), level)


def height_steps(mlog10p: Floats, per_power: int) -> Floats:
    """Return -log10 p in whole steps, each of which prints with the first digit of its own p.

    A tip rounds a step to one digit, and the nearest step can lie beyond that digit's end.

    >>> height_steps(-np.log10([5.51e-4, 5.49e-4, 1e-3]), 100)
    array([325., 326., 300.])
    """
    steps = np.rint(per_power * mlog10p.astype(float))
    with np.errstate(invalid="ignore"):  # For a p of 0.
        error = _digit_rank(mlog10p) - _digit_rank(steps / per_power)
    return steps + np.sign(np.nan_to_num(error))


def _digit_rank(mlog10p: Floats) -> Floats:
    """Return the place of p, rounded to one digit, in the row 1, 0.9, ... 0.1, 0.09, ..."""
    power = np.ceil(mlog10p)
    return 9 * power - np.rint(np.exp(_LN_10 * (power - mlog10p)))


def _packed(data: bytes, level: int) -> Markup:
    return Markup(b64encode(zlib.compress(data, level)).decode())
