"""Hand freed memory back to the system."""

from __future__ import annotations

import ctypes
import sys

_LARGE = 200_000  # columns, below which too little memory is freed to be worth the call


def return_freed_memory(columns: int) -> None:
    """Return freed memory to the system, after work on a problem with so many columns.

    The GNU allocator would otherwise keep what one thread frees from all the others.
    """
    if (
        columns > _LARGE
        and sys.platform == "linux"
        and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None))
    ):
        trim(0)
