"""Hand freed memory back to the system."""

from __future__ import annotations

import ctypes
import sys

_LARGE = 200_000  # columns


def return_freed_memory(columns: int) -> None:
    """After work on a large problem. The GNU allocator keeps what one thread frees from all the others."""
    if (
        columns > _LARGE
        and sys.platform == "linux"
        and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None))
    ):
        trim(0)
