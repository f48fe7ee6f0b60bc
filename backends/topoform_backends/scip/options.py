"""SCIP's parameters: those that a task implies, and those that the user gives."""

from __future__ import annotations

import contextlib
import io
import threading
from collections.abc import Mapping
from functools import cache
from typing import Any

from topoform.plugin import Task
from topoform_backends.common import option_value, unknown_option, wrong_value

LIMIT_OPTIONS = {
    **dict.fromkeys(["limits/nodes", "limits/stallnodes", "limits/solutions", "limits/bestsol"], "count"),
    **dict.fromkeys(["limits/gap", "limits/absgap"], "gap"),
    **dict.fromkeys(["limits/primal", "limits/dual"], "objective"),
    "limits/time": "seconds",
}
_MANUAL = "see the list of parameters in SCIP's manual"
_stderr_lock = threading.Lock()  # checking a value swaps `sys.stderr`, which all threads share


def settings(task: Task) -> dict[str, Any]:
    """SCIP's parameters for a task, apart from its time limit."""
    return {
        "limits/gap": task.gap,
        "misc/catchctrlc": False,
        "randomization/randomseedshift": task.seed % 2**31,
    } | typed_options("scip", task.options)


def typed_options(backend: str, options: Mapping[str, str]) -> dict[str, Any]:
    """Convert the user's options to SCIP's types. Raises UsageError for one that it does not accept."""
    return {key: _typed_option(backend, key, text) for key, text in options.items()}


@cache
def _typed_option(backend: str, key: str, text: str) -> Any:
    import pyscipopt

    model = pyscipopt.Model()
    model.redirectOutput()  # so that its complaint about a value can be caught
    defaults = model.getParams()
    if key not in defaults:
        raise unknown_option(backend, key, defaults, _MANUAL)
    value = option_value(backend, key, text, type(defaults[key]))
    complaint = io.StringIO()
    try:
        with _stderr_lock, contextlib.redirect_stderr(complaint):
            model.setParam(key, value)
    except (ValueError, TypeError, OverflowError) as error:
        _, found, allowed = complaint.getvalue().partition("Must be ")
        fix = "it must be " + allowed.splitlines()[0].rstrip(".") if found else _MANUAL
        raise wrong_value(backend, key, text, fix) from error
    return value
