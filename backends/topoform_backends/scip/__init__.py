"""SCIP, through PySCIPOpt: branch-and-cut, with lazy rows and cuts added inside one search tree."""

from __future__ import annotations

from collections.abc import Mapping

from topoform.plugin import Backend, Capability, Cone, Outcome, Relaxation, Task
from topoform_backends.common import allow_for_options, without_columns
from topoform_backends.scip.options import LIMIT_OPTIONS, typed_options


class Scip(Backend):
    """The one built-in backend that takes lazy rows. Each solve has a SCIP instance of its own.

    The modules that need PySCIPOpt are imported late, so that the backend can be listed without it.
    """

    name = "scip"
    capabilities = frozenset(Capability) - {Capability.HEURISTIC}
    cones = frozenset(Cone)
    install = "pip install pyscipopt"
    note = "it searches on one thread"
    limit_options = LIMIT_OPTIONS

    def version(self) -> str:
        import pyscipopt

        model = pyscipopt.Model(defaultPlugins=False)
        return f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"

    def check_options(self, options: Mapping[str, str]) -> None:
        typed_options(self.name, options)

    def solve(self, task: Task) -> Outcome:
        from topoform_backends.scip.search import Search

        if not len(task.matrices.cost):
            return without_columns(task.matrices)
        return allow_for_options(task, Search(task).run())

    def relax(self, task: Task) -> Relaxation:
        from topoform_backends.scip.live import LiveRelaxation

        return LiveRelaxation(task)
