"""Find the Python interpreter that helper processes are started with."""

from __future__ import annotations

import re
import sys
from pathlib import Path

_INTERPRETER_NAME = re.compile(r"(platform-)?python[\d.]*[dtw]?(_d)?(\.exe)?", re.IGNORECASE)


def python_executable() -> str | None:
    """Return the path of an interpreter like the running one, or None if there is none.

    In a frozen application, or one that embeds Python, `sys.executable` is the application itself.
    Starting that would run the application again. An embedded Python often has an interpreter beside it.
    """
    if getattr(sys, "frozen", False):
        return None
    prefix, version = Path(sys.exec_prefix), sys.version_info
    candidates = (
        Path(sys.executable or ""),
        prefix / f"bin/python{version.major}.{version.minor}",
        prefix / "python.exe",
    )
    for path in candidates:
        if _INTERPRETER_NAME.fullmatch(path.name) and path.is_file():
            return str(path)
    return None
