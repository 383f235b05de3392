"""When a process keeps its freed memory, and when it hands it back. Only glibc can be told."""

import ctypes
import sys
from functools import cache
from typing import Any

import pyarrow as pa

_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3


@cache
def keep_freed_memory() -> None:
    """For a process that works on shards, each of which allocates the same large arrays again.

    Handing them back in between, as Dask's workers do by default, costs a page fault for every page.
    """
    if libc := _glibc():
        libc.mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 256 << 20)


def release_memory() -> None:
    """Hand freed memory back, so that the peak is one step's and not the sum of several."""
    pa.default_memory_pool().release_unused()
    if libc := _glibc():
        libc.malloc_trim(0)


def _glibc() -> Any:
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    return libc if hasattr(libc, "malloc_trim") else None
