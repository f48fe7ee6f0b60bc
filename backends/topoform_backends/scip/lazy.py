"""`Task.separate` as a SCIP constraint handler."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_RESULT, Conshdlr

from topoform.plugin import Array, Rows
from topoform_backends.scip.loaded import LoadedTask

_LAST_PRIORITY = -9_000_000  # after SCIP's own handlers, so that only otherwise feasible points reach Python
_ROUNDS_AT_A_NODE = 2  # below the root, branching gains more than further rounds do
_INTEGRALITY_TOLERANCE = 1e-5

_SETTINGS = {
    # SCIP cannot see the lazy rows, so it may not drop plans that look dominated, symmetric or separable.
    "misc/allowstrongdualreds": False,
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "misc/improvingsols": True,  # a check costs a separation, so spend it only on better plans
}


class LazyRows(Conshdlr):  # type: ignore[misc]
    """A constraint handler that asks `separate` for the rows that a point violates.

    SCIP calls the methods named `cons...`: to check a plan, to enforce the rows at an integral LP solution,
    and to separate cuts at a fractional one.
    """

    def __init__(self, loaded: LoadedTask, separate: Callable[[Array, bool], Rows]) -> None:
        self._loaded, self._separate = loaded, separate
        self._integer = loaded.task.matrices.integer
        self._enforced: set[tuple[Any, ...]] = set()
        self._node, self._rounds = 0, 0

    def install(self) -> None:
        """Add the handler to the model, with the one constraint that makes SCIP call it."""
        model = self._loaded.model
        model.includeConshdlr(
            self,
            "lazy",
            "rows found on demand",
            sepapriority=100,
            enfopriority=_LAST_PRIORITY,
            chckpriority=_LAST_PRIORITY,
            sepafreq=1,
        )
        model.addPyCons(model.createCons(self, "lazy", initial=False, propagate=False))
        model.setParams(_SETTINGS)

    def conslock(self, constraint: Any, locktype: int, nlockspos: int, nlocksneg: int) -> None:
        """Lock every column in both directions, since a row yet to be found may limit any."""
        locks = nlockspos + nlocksneg
        for variable in self._loaded.variables:
            self.model.addVarLocksType(variable, locktype, locks, locks)

    def conscheck(self, constraints: Any, solution: Any, *flags: bool) -> dict[str, Any]:
        return self._answer(lambda: self._check(solution), SCIP_RESULT.INFEASIBLE)

    def consenfolp(self, constraints: Any, nusefulconss: int, solinfeasible: bool) -> dict[str, Any]:
        if solinfeasible:
            return {"result": SCIP_RESULT.INFEASIBLE}
        return self._answer(self._enforce, SCIP_RESULT.CUTOFF)

    def consenfops(
        self, constraints: Any, nusefulconss: int, solinfeasible: bool, objinfeasible: bool
    ) -> dict[str, Any]:
        if objinfeasible:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        return self.consenfolp(constraints, nusefulconss, solinfeasible)

    def conssepalp(self, constraints: Any, nusefulconss: int) -> dict[str, Any]:
        return self._answer(self._add_cuts, SCIP_RESULT.DIDNOTRUN)

    def _answer(self, step: Callable[[], Any], after_an_error: Any) -> dict[str, Any]:
        return {"result": self._loaded.run_callback(step, after_an_error)}

    def _point(self, solution: Any) -> tuple[Array, bool]:
        """A solution as a vector, rounded if it is integral, and whether it is."""
        x = self._loaded.values(solution)
        rounded = np.where(self._integer, np.round(x), x)
        integral = bool((np.abs(x - rounded) <= _INTEGRALITY_TOLERANCE).all())
        return rounded if integral else x, integral

    def _check(self, solution: Any) -> Any:
        """Tell SCIP whether a candidate plan meets all the lazy rows."""
        x, integral = self._point(solution)
        return SCIP_RESULT.FEASIBLE if integral and not self._violated_rows(x) else SCIP_RESULT.INFEASIBLE

    def _violated_rows(self, x: Array) -> list[tuple[Any, ...]]:
        """The rows that the integral point `x` violates, apart from those already added."""
        # A row that is already a constraint has passed SCIP's own test. To add it again would never end.
        rows = self._loaded.unpack_rows(self._separate(x, True))
        keys = dict.fromkeys((tuple(columns), tuple(entries), *limits) for columns, entries, *limits in rows)
        return [key for key in keys if key not in self._enforced]

    def _enforce(self) -> Any:
        """Add the rows that the current node's solution violates, as constraints."""
        x, integral = self._point(None)
        if not integral:
            return SCIP_RESULT.INFEASIBLE
        broken = self._violated_rows(x)
        for row in broken:
            self._loaded.add_row(*row)
        self._enforced.update(broken)
        return SCIP_RESULT.CONSADDED if broken else SCIP_RESULT.FEASIBLE

    def _add_cuts(self) -> Any:
        """Add cuts for the current node's LP solution, to the LP and to SCIP's cut pool."""
        model, variables = self.model, self._loaded.variables
        node = model.getNTotalNodes()
        self._node, self._rounds = node, self._rounds + 1 if node == self._node else 1
        if model.getDepth() > 0 and self._rounds > _ROUNDS_AT_A_NODE:
            return SCIP_RESULT.DIDNOTRUN
        result = SCIP_RESULT.DIDNOTFIND
        for columns, entries, lower, upper in self._loaded.unpack_rows(self._separate(*self._point(None))):
            cut = model.createEmptyRowUnspec("cut", lower, upper, local=False)
            model.cacheRowExtensions(cut)
            for column, entry in zip(columns, entries, strict=True):
                model.addVarToRow(cut, variables[column], entry)
            model.flushRowExtensions(cut)
            infeasible = False
            if model.isCutEfficacious(cut):
                infeasible = model.addCut(cut)
                result = SCIP_RESULT.SEPARATED
                if not infeasible:
                    model.addPoolCut(cut)
            model.releaseRow(cut)
            if infeasible:
                return SCIP_RESULT.CUTOFF
        return result
