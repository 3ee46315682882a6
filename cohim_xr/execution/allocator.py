"""Getting the C allocator to reuse the large temporaries of one task in the next."""

import ctypes
import os
import sys
from functools import cache

# Just under the largest size to which glibc adapts.
_REUSED_BYTES = 31 * 2**20
_HEAP_BYTES = 64 * 2**20
# More than the tasks on one heap free between them.
_KEPT_BYTES = 320 * 2**20
# glibc's numbers for its settings, from malloc.h.
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8


@cache
def keep_freed_memory() -> None:
    """Free one large block, after which glibc reuses smaller ones instead of mapping new pages."""
    import numpy as np  # The command imports this module before it has parsed --help.

    np.empty(_REUSED_BYTES, np.uint8)


def share_and_keep_heaps() -> None:
    """Make threads and Arrow share few heaps, which glibc does not unmap between two tasks.

    Each heap stays as large as it has ever been, so a heap for each would take a third more memory.
    This holds for the whole process, so it is for the command, and not for the library, to ask.
    It must come before Arrow is imported, and before any thread starts.
    """
    if sys.platform != "linux" or not hasattr(libc := ctypes.CDLL(None), "mallopt"):
        return
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    libc.mallopt(_M_ARENA_MAX, max(len(os.sched_getaffinity(0)) // 2, 1))
    libc.mallopt(_M_TOP_PAD, _HEAP_BYTES)
    # Any setting ends glibc's own adapting, so this is the value that it would reach.
    libc.mallopt(_M_MMAP_THRESHOLD, _REUSED_BYTES)
    libc.mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
