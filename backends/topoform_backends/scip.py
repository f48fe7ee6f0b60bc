"""SCIP, through PySCIPOpt: branch-and-cut, with lazy rows and cuts added inside one search tree."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Mapping
from typing import Any

from topoform.plugin import Backend, Capability, Outcome, Relaxation, Task
from topoform_backends.common import option_value, unknown_option, without_columns, wrong_value

_MANUAL = "see the list of parameters in SCIP's manual"


class Scip(Backend):
    name = "scip"
    capabilities = frozenset(
        {Capability.LIVE, Capability.START, Capability.LAZY, Capability.PROGRESS, Capability.INTERRUPT}
    )
    install = "pip install pyscipopt"
    note = "it searches on one thread"

    def version(self) -> str:
        import pyscipopt

        model = pyscipopt.Model(defaultPlugins=False)
        return f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"

    def check_options(self, options: Mapping[str, str]) -> None:
        typed_options(self.name, options)

    def solve(self, task: Task) -> Outcome:
        from topoform_backends.scip_search import Search

        if not len(task.matrices.cost):
            return without_columns(task.matrices)
        return Search(task).run(typed_options(self.name, task.options))

    def relax(self, task: Task) -> Relaxation:
        from topoform_backends.scip_live import Live

        return Live(task)


def settings(task: Task) -> dict[str, Any]:
    return {
        "limits/gap": task.gap,
        "misc/catchctrlc": False,
        "randomization/randomseedshift": task.seed % 2**31,
    }


def typed_options(backend: str, options: Mapping[str, str]) -> dict[str, Any]:
    """The options as SCIP takes them, after it has accepted each."""
    if not options:
        return {}
    import pyscipopt

    model = pyscipopt.Model()
    model.redirectOutput()  # so that its complaint about a value can be caught
    defaults = model.getParams()
    typed = {}
    for key, text in options.items():
        if key not in defaults:
            raise unknown_option(backend, key, defaults, _MANUAL)
        typed[key] = option_value(backend, key, text, type(defaults[key]))
        complaint = io.StringIO()
        try:
            with contextlib.redirect_stderr(complaint):
                model.setParam(key, typed[key])
        except (ValueError, TypeError, OverflowError) as error:
            _, found, allowed = complaint.getvalue().partition("Must be ")
            fix = "it must be " + allowed.splitlines()[0].rstrip(".") if found else _MANUAL
            raise wrong_value(backend, key, text, fix) from error
    return typed
