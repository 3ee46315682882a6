"""A trait's values as small whole numbers, which compress well. docs/stores.md has the formulas.

The code 0 means missing. The z is the one that p implies, which beta / se need not be.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers
from cohim_xr.schema import two_sided_mlog10p
from cohim_xr.stats.effect_evidence import z_of_p
from cohim_xr.stats.hmm.grid import GRID

Codes = NDArray[np.uint32]

Z, SE, BETA = range(3)  # The rows of a trait's codes. One without effects has only the first.
ROWS_OF = {"mlog10p": (Z,), "sign": (Z,), "se": (SE,), "beta": (Z, SE, BETA)}

_Z_STEPS, _LOG2_STEPS, _RATIO_STEPS = 512, 128, 128  # In one unit.
_LOG2_ORIGIN = 2**18
_FLAG = np.uint32(2**31)  # In a z: its sign is unknown. In a beta: it is coded by its log.
_INFINITE = 2**30 - 2  # The steps of a p of 0.
_Z_OF_ZERO = z_of_p(np.array(np.inf))
_TABLED_STEPS = 64 * _Z_STEPS
# z is nearly linear in the root of -log10 p, so a table by that root finds its step.
_ROOT_STEPS, _TABLED_ROOT = 4096, 8


def encode(values: Mapping[str, NDArray[Any]]) -> Codes:
    """Return the rows of codes for `mlog10p` and `sign`, and for `beta` and `se` if given."""
    mlog10p, sign = values["mlog10p"], values["sign"]
    is_measured = ~np.isnan(mlog10p)
    steps = _steps_of(np.fmax(mlog10p, 0))
    codes = np.empty((3 if "beta" in values else 1, steps.size), np.uint32)
    codes[Z] = (2 * steps + 2 + (sign < 0)).view(np.uint32) | (sign == 0) * _FLAG
    if "beta" in values:
        with np.errstate(all="ignore"):
            codes[SE] = _log_codes(values["se"])
            codes[BETA] = _beta_codes(values["beta"], values["se"], steps * sign / _Z_STEPS)
    codes *= is_measured
    return codes


def decode(name: str, codes: Mapping[int, Codes]) -> NDArray[Any]:
    """Return a variable, given the rows that `ROWS_OF` names."""
    if name == "se":
        return _from_log_codes(codes[SE])
    if name == "sign":
        return _signs(codes[Z])
    steps = _steps(codes[Z])
    if name == "mlog10p":
        mlog10p = _mlog10p_by_step().take(steps + 1, mode="clip")
        large = np.flatnonzero(steps >= _TABLED_STEPS)
        z = np.where(steps[large] == _INFINITE, np.inf, steps[large] / _Z_STEPS)
        mlog10p[large] = two_sided_mlog10p(z)
        return mlog10p
    folded = codes[BETA].view(np.int32) - 1
    departure = (folded >> 1) ^ -(folded & 1)
    ratio = steps * _signs(codes[Z]) / _Z_STEPS + departure / _RATIO_STEPS
    with np.errstate(over="ignore"):
        beta = np.where(codes[BETA] == 0, np.nan, ratio * _from_log_codes(codes[SE]))
    rows = np.flatnonzero(codes[BETA] >= _FLAG)
    own = codes[BETA][rows] & ~_FLAG
    sizes = _from_log_codes(own >> np.uint32(1))
    beta[rows] = np.where(own == 0, 0, np.where(own & 1, -sizes, sizes))
    return beta


def decode_z(z_codes: Codes) -> tuple[NDArray[np.float32], NDArray[np.int8]]:
    """Return |z| and the signs, with no detour through p."""
    steps = _steps(z_codes)
    sizes = np.divide(steps, _Z_STEPS, dtype=np.float32)
    sizes[steps < 0] = np.nan
    sizes[steps == _INFINITE] = _Z_OF_ZERO
    return sizes, _signs(z_codes)


def _steps(z_codes: Codes) -> NDArray[np.int32]:
    return ((z_codes & ~_FLAG) >> 1).view(np.int32) - 1


def _steps_of(mlog10p: Floats) -> NDArray[np.int32]:
    """Return the nearest step of |z| whose p is in the same bin of a fit's grid.

    A fit then sees the p-values of the file itself, and can tell if they were rounded.
    """
    roots = np.minimum(np.sqrt(mlog10p), _TABLED_ROOT)
    steps = _step_by_root().take((roots * _ROOT_STEPS + 0.5).astype(np.intp))
    large = np.flatnonzero(roots == _TABLED_ROOT)
    exact = np.minimum(np.rint(z_of_p(mlog10p[large]) * _Z_STEPS), _INFINITE)
    steps[large] = np.where(mlog10p[large] == np.inf, _INFINITE, exact)
    bins = _bins_of(mlog10p)
    lowest, highest = _steps_by_bin()
    steps = np.minimum(np.maximum(steps, lowest.take(bins)), highest.take(bins))
    return np.maximum(steps, mlog10p > 0)  # Only a p of 1 comes back as 1.


def _beta_codes(beta: Floats, se: Floats, z: Floats) -> Codes:
    """Code by how far beta / se departs from z, which is seldom a step."""
    departure = np.rint((beta / se - z) * _RATIO_STEPS)
    lost_sign = np.flatnonzero((z + departure / _RATIO_STEPS) * np.sign(beta) <= 0)
    departure[lost_sign] += np.sign(beta[lost_sign])
    fits = (np.abs(departure) < 2**29) & (se > 0) & (se < np.inf) & ((beta != 0) | (z == 0))
    whole = np.where(fits, departure, 0).astype(np.int32)
    codes = (((whole << 1) ^ (whole >> 31)) + 1).view(np.uint32) * fits
    rows = np.flatnonzero(~fits & np.isfinite(beta))
    codes[rows] = _FLAG | _log_codes(np.abs(beta[rows])) << 1 | (beta[rows] < 0)
    return codes


def _signs(z_codes: Codes) -> NDArray[np.int8]:
    is_known = z_codes.view(np.int32) > 0
    return (1 - 2 * (z_codes & 1).astype(np.int8)) * is_known


def _log_codes(sizes: Floats) -> Codes:
    codes = np.rint(np.log2(sizes) * _LOG2_STEPS) + _LOG2_ORIGIN
    return np.where(np.isfinite(codes), codes, 0).astype(np.uint32)


def _from_log_codes(codes: Codes) -> Floats:
    logs = (codes.view(np.int32) - _LOG2_ORIGIN) / _LOG2_STEPS
    return np.exp2(np.where(codes == 0, np.nan, logs))


def _bins_of(mlog10p: Floats) -> NDArray[np.uint16]:
    bins = np.empty(mlog10p.size, np.uint16)
    GRID.code(mlog10p, bins)
    return bins


@cache
def _mlog10p_by_step() -> Floats:
    """NaN, and then the value of each step."""
    return np.append(np.nan, two_sided_mlog10p(np.arange(_TABLED_STEPS) / _Z_STEPS))


@cache
def _step_by_root() -> NDArray[np.int32]:
    roots = np.arange(_TABLED_ROOT * _ROOT_STEPS + 1) / _ROOT_STEPS
    return np.rint(z_of_p(roots**2) * _Z_STEPS).astype(np.int32)


@cache
def _steps_by_bin() -> tuple[Integers, Integers]:
    """The lowest and the highest step in each bin. No bin is narrower than a step."""
    lowest = _bins_of(_mlog10p_by_step()[1:]).searchsorted(np.arange(GRID.missing))
    return lowest.astype(np.int32), np.append(lowest[1:] - 1, _INFINITE).astype(np.int32)
