"""SCIP's parameters: those that a task implies, and those that the user gives."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from topoform.plugin import Task
from topoform_backends.common import option_value, unknown_option, wrong_value

LIMIT_OPTIONS = {
    **dict.fromkeys(["limits/nodes", "limits/stallnodes", "limits/solutions", "limits/bestsol"], "count"),
    **dict.fromkeys(["limits/gap", "limits/absgap"], "gap"),
    **dict.fromkeys(["limits/primal", "limits/dual"], "objective"),
    "limits/time": "seconds",
}
_FINE_GAP = 1e-8
_MANUAL = "see the list of parameters in SCIP's manual"
# In a file of settings, a comment such as `# [type: int, advanced: TRUE, range: [0,9], default: 2]`
# comes before each parameter. A parameter that is one letter has a range such as `{spq}`.
_RANGE = re.compile(r"^# \[type: (?:int|longint|real|char),.* range: (\S+), default.*\n(\S+) =", re.MULTILINE)


def settings(task: Task) -> dict[str, Any]:
    """SCIP's parameters for a task, apart from its time limit."""
    return {
        "limits/gap": task.gap,
        "misc/catchctrlc": False,
        "misc/scaleobj": task.gap >= _FINE_GAP,  # it rounds costs that differ in the ninth digit to one value
        "nlp/disable": True,  # on cones, its NLP solver has crashed, and has given plans outside their bounds
        "randomization/randomseedshift": task.seed % 2**31,
    } | typed_options("scip", task.options)


def typed_options(backend: str, options: Mapping[str, str]) -> dict[str, Any]:
    """Convert the user's options to SCIP's types. Raises UsageError for one that it does not accept."""
    return {key: _typed_option(backend, key, text) for key, text in options.items()}


def _typed_option(backend: str, key: str, text: str) -> Any:
    defaults, ranges = _parameters()
    if key not in defaults:
        raise unknown_option(backend, key, defaults, _MANUAL)
    kind = type(defaults[key])
    value: Any = option_value(backend, key, text, kind)
    if key not in ranges:
        return value
    allowed = ranges[key][1:-1]
    if kind is str:
        if value not in list(allowed):
            raise wrong_value(backend, key, text, f"choose from {', '.join(allowed)}")
        return value
    least, most = allowed.split(",")
    if not kind(least) <= value <= kind(most):
        raise wrong_value(backend, key, text, f"give a number from {least} to {most}")
    return value


@cache
def _parameters() -> tuple[dict[str, Any], dict[str, str]]:
    """Each parameter's default and, where it has one, its range as SCIP writes it.

    To try a value instead would make SCIP print its complaint, and `Model.redirectOutput` must not be used
    to catch that. It sends the errors of every model in the process to Python without taking the GIL, so
    the next error during a solve would crash the interpreter.
    """
    import pyscipopt

    model = pyscipopt.Model()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "defaults.set")
        model.writeParams(str(path), comments=True, onlychanged=False, verbose=False)
        listing = path.read_text(encoding="utf-8", errors="replace")
    return model.getParams(), {key: allowed for allowed, key in _RANGE.findall(listing)}
