"""`cvxpy:NAME`: any mixed-integer solver that CVXPY finds. The core supplies the cut loop."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from importlib import metadata

import numpy as np

from topoform.plugin import Backend, Capability, Cone, Matrices, Outcome, PluginError, Rows, Stop, Task
from topoform_backends.common import allow_for_options, is_feasible, may_be_unbounded
from topoform_backends.cvxpy.dialect import Call, Dialect
from topoform_backends.cvxpy.proof import prove
from topoform_backends.cvxpy.solvers import DIALECTS
from topoform_backends.scip import Scip

_TOLERANCE = 1e-4  # well above solvers' own
# Where a solver's makers publish it as a Python package.
_PACKAGES = {
    "CBC": "cylp",
    "COPT": "coptpy",
    "CPLEX": "cplex",
    "GLPK_MI": "cvxopt",
    "GUROBI": "gurobipy",
    "HIGHS": "highspy",
    "MOSEK": "mosek",
    "SCIP": "pyscipopt",
    "SCIPY": "scipy",
    "XPRESS": "xpress",
}


class Cvxpy(Backend):
    """The front end. It solves nothing itself, and offers a member for each solver."""

    name = "cvxpy"
    install = "pip install cvxpy"

    def version(self) -> str:
        return metadata.version("cvxpy")

    def members(self) -> list[Backend]:
        from cvxpy.reductions.solvers.defines import MI_SOLVERS

        return [CvxpySolver(solver) for solver in sorted(MI_SOLVERS)]


class CvxpySolver(Backend):
    """One solver, reached through CVXPY. All that is particular to the solver is in its dialect."""

    def __init__(self, solver: str) -> None:
        self.name = f"cvxpy:{solver}"
        self._solver = solver
        self._dialect = DIALECTS.get(solver, Dialect)(solver)
        self.note = self._dialect.note
        self.limit_options = self._dialect.limit_options
        self.cones = _cones_of(solver)
        self.capabilities = frozenset({Capability.CONES} if self.cones else ())
        self.install = f"pip install {_PACKAGES[solver]}" if solver in _PACKAGES else ""

    def version(self) -> str:
        from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS

        if self._solver not in INSTALLED_MI_SOLVERS:
            raise ImportError(f"CVXPY's installation guide says how to add {self._solver}")
        try:
            return f"{_PACKAGES[self._solver]} {metadata.version(_PACKAGES[self._solver])}"
        except (KeyError, ImportError):
            return "unknown"

    def check_options(self, options: Mapping[str, str]) -> None:
        self._dialect.options(options)

    def solve(self, task: Task) -> Outcome:
        if task.convex and self._solver == "SCIP":  # see its dialect for why CVXPY does not call it
            return Scip().solve(task)
        deadline = time.monotonic() + task.time_limit
        outcome = self._solve_once(task, task.matrices, deadline)
        if self._dialect.is_trusted(task):
            return allow_for_options(task, outcome, self._dialect.cutoff(task))

        def solve_again(matrices: Matrices, options: Mapping[str, str] = task.options) -> Outcome:
            if task.should_stop() or time.monotonic() >= deadline:
                return Outcome(Stop.LIMIT)
            return self._solve_once(replace(task, options=options), matrices, deadline)

        no_optimum = outcome.stop in (Stop.INFEASIBLE, Stop.INFEASIBLE_OR_UNBOUNDED)
        if task.options and no_optimum:  # an option may have set a cutoff
            confirmed = solve_again(task.matrices, {}).stop is outcome.stop
            return outcome if confirmed else Outcome(Stop.LIMIT)
        if outcome.stop is Stop.OPTIMAL and outcome.x is not None:
            return prove(task.matrices, outcome.x, task.gap, solve_again)
        return outcome

    def _solve_once(self, task: Task, matrices: Matrices, deadline: float) -> Outcome:
        """One run of the solver on `matrices`, with the task's settings."""
        import cvxpy

        rows = matrices.rows
        empty = abs(rows.matrix).sum(axis=1) == 0
        if ((rows.lower > 0) | (rows.upper < 0))[empty].any():
            return Outcome(Stop.INFEASIBLE)  # some of CVXPY's interfaces skip a row with no entries
        padded = _with_constant_column(matrices)
        stated = Task(padded, convex=task.convex)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # the outcome says what they would
                data, chain, inverse = stated.problem.get_problem_data(self._solver, canon_backend="SCIPY")
                call = Call(
                    data,
                    solve=lambda settings: chain.solve_via_data(stated.problem, data, False, False, settings),
                    invert=lambda raw: chain.invert(raw, inverse),
                )
                seconds = max(deadline - time.monotonic(), 0.0)
                run = Task(padded, seconds, task.gap, task.threads, task.seed, task.options)
                stop, raw_plan, bound = self._dialect.run(replace(run, should_stop=task.should_stop), call)
                if raw_plan is not None:
                    stated.problem.unpack(call.invert(raw_plan))
        except cvxpy.SolverError as error:
            raise PluginError(f"backend `{self.name}` failed: {error}", help="try another backend") from error
        if stop is Stop.INFEASIBLE and may_be_unbounded(matrices):
            return Outcome(Stop.INFEASIBLE_OR_UNBOUNDED)  # some solvers call an unbounded model infeasible
        x = None if raw_plan is None else stated.values()
        # At a limit, some solvers hand out a vector although they have no plan.
        if x is None or (stop is Stop.LIMIT and not is_feasible(padded, x, _TOLERANCE)):
            return Outcome(stop, None, bound)
        return Outcome(stop, x[:-1], bound)


def _cones_of(solver: str) -> frozenset[Cone]:
    """Return the cones that CVXPY can give a solver beside integer variables."""
    import cvxpy
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

    supported = getattr(SOLVER_MAP_CONIC.get(solver), "MI_SUPPORTED_CONSTRAINTS", ())
    kinds = {Cone.SECOND_ORDER: cvxpy.SOC, Cone.EXPONENTIAL: cvxpy.ExpCone}
    return frozenset(cone for cone, constraint in kinds.items() if constraint in supported)


def _with_constant_column(matrices: Matrices) -> Matrices:
    """The model with its objective constant as the cost of a last column, fixed at 1.

    CVXPY keeps a constant from the solver, which would then measure its gap on the wrong value. The column
    is an integer, so that every task takes the solver's mixed-integer path.
    """
    import scipy.sparse

    rows = matrices.rows
    blank = scipy.sparse.csr_array((len(rows), 1))
    return Matrices(
        cost=np.append(matrices.cost, matrices.offset),
        offset=0.0,
        rows=Rows(scipy.sparse.hstack([rows.matrix, blank], format="csr"), rows.lower, rows.upper),
        lower=np.append(matrices.lower, 1.0),
        upper=np.append(matrices.upper, 1.0),
        integer=np.append(matrices.integer, True),
    )
