"""Gurobi as a Topoform backend, with lazy rows and cuts added from its own callbacks."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from topoform.plugin import (
    Array,
    Backend,
    Capability,
    Cone,
    Outcome,
    PluginError,
    Rows,
    Stop,
    Task,
    UsageError,
    hookimpl,
    suggestion,
)

# Gurobi's status codes. All others but LOADED and NUMERIC are limits of some kind.
# Its UNBOUNDED (5) says that there is a ray, not that there is a plan.
STOPS = {
    2: Stop.OPTIMAL,
    3: Stop.INFEASIBLE,
    4: Stop.INFEASIBLE_OR_UNBOUNDED,
    5: Stop.INFEASIBLE_OR_UNBOUNDED,
}
LIMIT_OPTIONS = {
    **dict.fromkeys(["NodeLimit", "SolutionLimit", "IterationLimit"], "count"),
    **dict.fromkeys(["MIPGap", "MIPGapAbs"], "gap"),
    **dict.fromkeys(["Cutoff", "BestObjStop", "BestBdStop"], "objective"),
    "TimeLimit": "seconds",
}
ROUNDS_AT_A_NODE = 2  # of cuts; below the root, branching gains more than further rounds do


class Gurobi(Backend):
    """The backend. Each solve has an environment of its own, so threads can solve at once."""

    name = "gurobi"
    capabilities = frozenset(
        {
            Capability.LAZY,
            Capability.START,
            Capability.PROGRESS,
            Capability.INTERRUPT,
            Capability.THREADSAFE,
            Capability.CONES,
        }
    )
    cones = frozenset({Cone.SECOND_ORDER})  # Gurobi does not know that `exp` is convex, so tangents do better
    install = "pip install gurobipy"
    limit_options = LIMIT_OPTIONS

    def version(self) -> str:
        import gurobipy

        return ".".join(map(str, gurobipy.gurobi.version()))

    def check_options(self, options: Mapping[str, str]) -> None:
        if options:
            with new_model() as model:
                set_options(model, options)

    def solve(self, task: Task) -> Outcome:
        from gurobipy import GRB

        deadline = time.monotonic() + task.time_limit
        with new_model() as model:
            x = load(model, task)
            model.Params.MIPGap, model.Params.MIPGapAbs = task.gap, 0.0
            model.Params.Threads, model.Params.Seed = task.threads or 0, task.seed % GRB.MAXINT
            if np.isinf(task.matrices.upper - task.matrices.lower)[task.matrices.integer].any():
                model.Params.Presolve = 0  # with such columns it can lose the optimum
            set_options(model, task.options)
            model.Params.TimeLimit = min(model.Params.TimeLimit, max(deadline - time.monotonic(), 0.0))
            if task.separate is not None:
                model.Params.LazyConstraints = 1
            callback = Callback(task, x.tolist(), model.Params.Cutoff)
            model.optimize(callback)
            if callback.error is not None:
                raise callback.error
            return read_outcome(model, x, task.gap)


def read_outcome(model: Any, x: Any, gap: float) -> Outcome:
    """What a finished run has shown. The user's options can make that less than its status says."""
    from gurobipy import GRB

    if model.Status in (GRB.LOADED, GRB.NUMERIC):
        raise PluginError(f"Gurobi gave up with status {model.Status}", help="try another backend")
    stop, cutoff = STOPS.get(model.Status, Stop.LIMIT), model.Params.Cutoff
    # Gurobi skips the plans that cost more than the cutoff, so it proves nothing about them.
    if cutoff < GRB.INFINITY and model.Status in (GRB.INFEASIBLE, GRB.CUTOFF):
        return Outcome(Stop.LIMIT, bound=cutoff)
    if cutoff < GRB.INFINITY and model.Status == GRB.INF_OR_UNBD:
        return Outcome(Stop.LIMIT)
    if stop not in (Stop.OPTIMAL, Stop.LIMIT):
        return Outcome(stop)
    bound = min(getattr(model, "ObjBound", -math.inf), cutoff)
    gap_was_widened = model.Params.MIPGap > gap or model.Params.MIPGapAbs > 0
    if stop is Stop.OPTIMAL and gap_was_widened and model.ObjVal - bound > gap * abs(model.ObjVal):
        stop = Stop.LIMIT
    return Outcome(stop, x.X if model.SolCount else None, bound if abs(bound) < GRB.INFINITY else None)


@contextmanager
def new_model() -> Iterator[Any]:
    """A silent model, whose licence is given back afterwards."""
    import gurobipy

    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
            yield model
    except gurobipy.GurobiError as error:
        if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            message = "the model is too large for this size-limited Gurobi licence"
        elif error.errno == gurobipy.GRB.Error.NO_LICENSE:
            message = f"Gurobi has no usable licence: {error}"
        else:
            raise PluginError(f"Gurobi failed: {error}") from error
        raise PluginError(message, help="install a full licence, or use `--backend highs`") from error


def set_options(model: Any, options: Mapping[str, str]) -> None:
    """Set the user's options. Raises UsageError for a key or value that Gurobi does not take."""
    from gurobipy import GRB, GurobiError

    names = [name for name in dir(GRB.Param) if not name.startswith("_")]
    for key, text in options.items():
        if key.lower() not in map(str.lower, names):
            fix = suggestion(key, names) or "see Gurobi's list of parameters"
            raise UsageError(f"backend `gurobi` has no option `{key}`", help=fix)
        _, kind, _, least, most, _ = model.getParamInfo(key)
        try:
            if kind is not str and not least <= kind(text) <= most:  # Gurobi would clip it in silence
                raise ValueError(text)
            model.setParam(key, kind(text))
        except (ValueError, GurobiError) as error:
            wanted = f"give a {'whole number' if kind is int else 'number'} from {least} to {most}"
            fix = wanted if isinstance(error, ValueError) else str(error)
            raise UsageError(f"option `{key}` of backend `gurobi` cannot be `{text}`", help=fix) from error


def load(model: Any, task: Task) -> Any:
    """Give Gurobi the task's columns, rows, cones and start. Returns the vector of the task's variables."""
    matrices = task.conic.matrices
    kinds = np.where(matrices.integer, "I", "C")
    x = model.addMVar(len(kinds), matrices.lower, matrices.upper, matrices.cost, kinds)
    model.ObjCon = matrices.offset
    for sense, matrix, side in one_sided(matrices.rows):
        model.addMConstr(matrix, x, sense, side)
    for columns in task.conic.second_order:
        length, parts = x[columns[:1]], x[columns[1:]]
        model.addConstr(parts @ parts <= length @ length)
    x = x[: len(task.matrices.cost)]
    if task.start is not None:
        x.Start = task.start
    if not matrices.integer.any():
        model.addVar(vtype="B")  # Gurobi asks for lazy rows, and gives a bound, only in a mixed-integer model
    return x


def one_sided(rows: Rows) -> Iterator[tuple[str, Any, Array]]:
    """The rows in Gurobi's form, as (sense, matrix, right-hand sides). A range becomes two rows."""
    equal = rows.lower == rows.upper
    for sense, side, among in (
        ("=", rows.upper, equal),
        ("<", rows.upper, ~equal),
        (">", rows.lower, ~equal),
    ):
        if len(chosen := np.flatnonzero(among & np.isfinite(side))):
            yield sense, rows.matrix[chosen], side[chosen]


class Callback:
    """Gurobi's callback: it adds lazy rows and cuts, reports progress, and stops the run when asked."""

    def __init__(self, task: Task, variables: list[Any], cutoff: float) -> None:
        self.task, self.variables, self.cutoff = task, variables, cutoff
        self.error: BaseException | None = None
        self.bound = -math.inf
        self.node, self.rounds = 0.0, 0

    def __call__(self, model: Any, where: int) -> None:
        try:
            if self.error is None:
                self.respond(model, where)
            if self.task.should_stop():
                model.terminate()
        except BaseException as error:  # Gurobi would print it and carry on
            self.error = error
            model.terminate()

    def respond(self, model: Any, where: int) -> None:
        """Handle one event: a candidate plan, a node's LP solution, or a new bound."""
        from gurobipy import GRB

        events, separate = GRB.Callback, self.task.separate
        if where == events.MIPSOL:
            x = np.array(model.cbGetSolution(self.variables))
            x = np.where(self.task.matrices.integer, np.round(x), x)
            # Gurobi may offer a point that breaks a row it was given before, so rows are never skipped.
            if separate is not None and len(broken := separate(x, True)):
                self.add(model.cbLazy, broken)
            else:
                self.task.report(x=x)
        elif where == events.MIPNODE and separate and model.cbGet(events.MIPNODE_STATUS) == GRB.OPTIMAL:
            node = model.cbGet(events.MIPNODE_NODCNT)
            self.node, self.rounds = node, self.rounds + 1 if node == self.node else 1
            if node == 0 or self.rounds <= ROUNDS_AT_A_NODE:
                # As lazy rows, not user cuts: they cut off points that the model's own rows allow.
                self.add(model.cbLazy, separate(np.array(model.cbGetNodeRel(self.variables)), False))
        elif where == events.MIP:
            bound = min(model.cbGet(events.MIP_OBJBND), self.cutoff)
            if bound > self.bound and abs(bound) < GRB.INFINITY:
                self.bound = bound
                self.task.report(bound=bound)

    def add(self, add_row: Any, rows: Rows) -> None:
        """Pass each row to `add_row`, as an expression, a sense and a right-hand side."""
        from gurobipy import LinExpr

        for sense, matrix, sides in one_sided(rows):
            for first, last, side in zip(matrix.indptr[:-1], matrix.indptr[1:], sides, strict=True):
                variables = [self.variables[column] for column in matrix.indices[first:last].tolist()]
                add_row(LinExpr(matrix.data[first:last].tolist(), variables), sense, float(side))


@hookimpl
def topoform_backends() -> list[Backend]:
    return [Gurobi()]
