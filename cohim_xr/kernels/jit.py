"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from cohim_xr.kernels.cache import keep_compiled

# Dask owns the threads. NumPy's error model spares a test before each division.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# The code that unpacks Python's arguments takes longer to compile than most functions do.
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, and keep the machine code if any folder can take it.

    It must not allocate: its caller passes in the arrays to fill. Compiling NumPy's constructors,
    and the counting of references to arrays, would take longer than compiling the loops.
    """
    return _cached(function, _nrt=False)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """As `kernel`, for one that makes arrays of its own."""
    return _cached(function)


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    keep_compiled(compiled)
    return compiled


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function for kernels to call. Python must not call it."""
    return numba.njit(**_INNER_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a small function, which must not allocate, into its callers: never Python."""
    # Counting references to arrays in each call would take longer than the arithmetic.
    options: dict[str, Any] = _INNER_OPTIONS | {"_nrt": False}
    return numba.njit(forceinline=True, **options)(function)


def read_only(array: NDArray) -> NDArray:
    """Return a contiguous, read-only view, so that numba compiles a kernel for one type alone."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def all_read_only(*arrays: NDArray) -> tuple[NDArray, ...]:
    return tuple(map(read_only, arrays))
