"""The dialects of the solvers whose raw answers are read, so that they give a bound."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from topoform.plugin import Matrices, PluginError, Rows, Stop, Task
from topoform_backends import highs
from topoform_backends.common import option_value, unknown_option, wrong_value
from topoform_backends.cvxpy.dialect import Call, Dialect, Verdict, verdict
from topoform_backends.scip import Scip
from topoform_backends.scip import options as scip_options


class _WithBound(Dialect):
    """A solver that gets the task's gap and gives a bound, so that its "optimal" can be checked."""

    note = ""

    def is_trusted(self, task: Task) -> bool:
        return True


class _Scipy(_WithBound):
    """`scipy.optimize.milp`, which runs SciPy's own copy of HiGHS."""

    note = "the threads and seed are not passed on"
    limit_options: Mapping[str, str] = {"node_limit": "count", "mip_rel_gap": "gap", "time_limit": "seconds"}

    def options(self, options: Mapping[str, str]) -> dict[str, Any]:
        kinds = {"presolve": bool, "node_limit": int, "mip_rel_gap": float, "time_limit": float}
        typed: dict[str, Any] = {}
        for key, text in options.items():
            if key not in kinds:
                raise unknown_option(self.backend, key, kinds, f"choose from {', '.join(kinds)}")
            typed[key] = option_value(self.backend, key, text, kinds[key])
            if not 0 <= typed[key] < 2**31:
                raise wrong_value(self.backend, key, text, f"give a number from 0 to {2**31 - 1}")
        return typed

    def run(self, task: Task, call: Call) -> Verdict:
        # SciPy hands `mip_abs_gap`, which it does not know, on to HiGHS.
        settings = {"mip_rel_gap": task.gap, "mip_abs_gap": 0.0, "presolve": _scipy_presolve_is_sound()}
        settings |= self.options(task.options)
        settings["time_limit"] = min(task.time_limit, settings.get("time_limit", math.inf))
        raw = call.solve({"scipy_options": settings})
        # Status 4 is "other", and 2 also covers a refused model, so the message must settle those.
        if "unbounded or infeasible" in raw.message:
            return Verdict(Stop.INFEASIBLE_OR_UNBOUNDED)
        if "limit reached" in raw.message:
            raw.status = 1
        if raw.status == 4 or "Model error" in raw.message:
            raise self.gave_up(raw.message)
        stop = (Stop.OPTIMAL, Stop.LIMIT, Stop.INFEASIBLE, Stop.UNBOUNDED)[raw.status]
        return verdict(stop, None if raw.x is None else raw, raw.get("mip_dual_bound"))


@cache
def _scipy_presolve_is_sound() -> bool:
    """Whether SciPy's HiGHS gets a model right on which the presolve of HiGHS 1.14 goes wrong."""
    from scipy.optimize import LinearConstraint, milp

    found = milp([2, 3], integrality=[0, 1], bounds=(0, 10), constraints=LinearConstraint([[1, 1]], 4.5))
    return bool(found.success and math.isclose(found.fun, 9, abs_tol=1e-4))


class _Highs(_WithBound):
    """HiGHS, with the settings of the backend `highs`."""

    limit_options = highs.LIMIT_OPTIONS

    def options(self, options: Mapping[str, str]) -> dict[str, Any]:
        return highs.typed_options(self.backend, options)

    def cutoff(self, task: Task) -> float:
        return float(self.options(task.options).get("objective_bound", math.inf))

    def run(self, task: Task, call: Call) -> Verdict:
        settings = highs.settings(self.backend, task)
        settings["time_limit"] = float(min(task.time_limit, settings.get("time_limit", math.inf)))
        settings["threads"] = highs.size_scheduler(settings["threads"])
        raw = call.solve(settings)
        if raw["model_status"] not in highs.STOPS:
            raise self.gave_up(raw["model_status"])
        stop, info = highs.STOPS[raw["model_status"]], raw["info"]
        if not highs.has_plan(stop, info):
            return verdict(stop, None, highs.dual_bound(info))
        plan = raw | {"model_status": "kOptimal"}  # CVXPY would drop the plan after some kinds of limit
        return verdict(stop, plan, highs.dual_bound(info))


class _Scip(_WithBound):
    """SCIP, given CVXPY's standard form by the backend `scip`.

    CVXPY's own call of SCIP holds the GIL, does not count loading against the time limit, and raises
    at some limits.
    """

    limit_options = scip_options.LIMIT_OPTIONS

    def options(self, options: Mapping[str, str]) -> dict[str, Any]:
        return scip_options.typed_options(self.backend, options)

    def run(self, task: Task, call: Call) -> Verdict:
        outcome = Scip().solve(replace(task, matrices=_as_matrices(call.data)))
        if outcome.x is None:
            return Verdict(outcome.stop, None, outcome.bound)
        raw = {"status": "optimal", "primal": outcome.x, "value": math.nan, "solve_time": 0, "num_iters": 0}
        return Verdict(outcome.stop, raw, outcome.bound)


def _as_matrices(data: dict[str, Any]) -> Matrices:
    """Read CVXPY's data for SCIP: minimise `c @ x` with `A @ x <= b`, whose first rows are equations."""
    import scipy.sparse

    cost, upper_sides = data["c"], data["b"]
    lower_sides = np.where(np.arange(len(upper_sides)) < data["dims"].zero, upper_sides, -np.inf)
    lower, upper = (
        np.full(len(cost), default) if data.get(key) is None else data[key]
        for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    integer = np.isin(np.arange(len(cost)), list(data["int_vars_idx"]))
    rows = Rows(scipy.sparse.csr_array(data["A"]), lower_sides, upper_sides)
    binary = np.isin(np.arange(len(cost)), list(data["bool_vars_idx"]))
    lower, upper = np.where(binary, lower.clip(0), lower), np.where(binary, upper.clip(None, 1), upper)
    return Matrices(cost, 0.0, rows, lower, upper, integer | binary)


# Gurobi's status codes. Its UNBOUNDED (5) says that there is a ray, not that there is a plan.
_GUROBI_LOADED, _GUROBI_NUMERIC = 1, 12
_GUROBI_STOPS = {
    2: Stop.OPTIMAL,
    3: Stop.INFEASIBLE,
    4: Stop.INFEASIBLE_OR_UNBOUNDED,
    5: Stop.INFEASIBLE_OR_UNBOUNDED,
}


class _Gurobi(_WithBound):
    """Gurobi, in an environment of its own for each run."""

    limit_options: Mapping[str, str] = {
        **dict.fromkeys(["NodeLimit", "SolutionLimit", "IterationLimit"], "count"),
        **dict.fromkeys(["MIPGap", "MIPGapAbs"], "gap"),
        **dict.fromkeys(["Cutoff", "BestObjStop", "BestBdStop"], "objective"),
        "TimeLimit": "seconds",
    }

    def options(self, options: Mapping[str, str]) -> dict[str, Any]:
        if not options:
            return {}
        import gurobipy

        names = {name.lower(): name for name in dir(gurobipy.GRB.Param) if name[0] != "_"}
        typed: dict[str, Any] = {}
        with self._environment() as environment, gurobipy.Model(env=environment) as model:
            for key, text in options.items():
                if key.lower() not in names:
                    raise unknown_option(self.backend, key, names.values(), "see Gurobi's list of parameters")
                name, kind, _, least, most, _ = model.getParamInfo(key)
                typed[name] = option_value(self.backend, key, text, kind)
                if kind is not str and not least <= typed[name] <= most:  # Gurobi would clip it in silence
                    raise wrong_value(self.backend, key, text, f"give a number from {least} to {most}")
        return typed

    @contextmanager
    def _environment(self) -> Iterator[Any]:
        import gurobipy

        try:
            with gurobipy.Env(params={"OutputFlag": 0}) as environment:  # the default one prints a banner
                yield environment
        except gurobipy.GurobiError as error:
            raise PluginError(
                f"Gurobi refused: {error}", help="check its licence, or try another backend"
            ) from error

    def cutoff(self, task: Task) -> float:
        return float(self.options(task.options).get("Cutoff", math.inf))

    def run(self, task: Task, call: Call) -> Verdict:
        settings: dict[str, Any] = {"MIPGap": task.gap, "MIPGapAbs": 0.0}
        settings |= {"Threads": task.threads or 0, "Seed": task.seed % 2_000_000_000}
        if np.isinf(task.matrices.upper - task.matrices.lower)[task.matrices.integer].any():
            settings["Presolve"] = 0  # with such columns it can lose the optimum
        settings |= self.options(task.options)
        settings["TimeLimit"] = min(task.time_limit, settings.get("TimeLimit", math.inf))
        with self._environment() as environment:
            raw = call.solve({"env": environment, **settings})
            model = raw["model"]
            if model.Status == _GUROBI_LOADED:
                model.optimize()  # CVXPY swallowed a refusal, such as the licence's; this raises it again
            if model.Status in (_GUROBI_LOADED, _GUROBI_NUMERIC):
                raise self.gave_up(f"status {model.Status}")
            stop, bound = _GUROBI_STOPS.get(model.Status, Stop.LIMIT), getattr(model, "ObjBound", None)
            if not model.SolCount:
                return verdict(stop, None, bound)
            return verdict(stop, raw, bound)


DIALECTS: dict[str, type[Dialect]] = {"SCIPY": _Scipy, "HIGHS": _Highs, "SCIP": _Scip, "GUROBI": _Gurobi}
