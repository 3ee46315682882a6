"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

# Dask owns the threads. NumPy's error model spares a test before each division.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, and keep the machine code if any folder can take it."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a small function, which must not allocate, into each kernel that calls it."""
    # Counting references to arrays in each call would take longer than the arithmetic.
    options: dict[str, Any] = _OPTIONS | {"_nrt": False}
    return numba.njit(forceinline=True, **options)(function)


def read_only(array: NDArray) -> NDArray:
    """Return a contiguous, read-only view, so that numba compiles a kernel for one type alone."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
