"""A plugin written for version 0.1.0, with every hook and a backend for each capability."""

import itertools
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from topoform.plugin import (
    Backend,
    Capability,
    Constraint,
    DataError,
    Function,
    Outcome,
    Reader,
    Row,
    Rows,
    Separator,
    Stop,
    UsageError,
    Writer,
    hookimpl,
    suggestion,
)

USED = set()  # what Topoform has called or handed over
STOPS = [Stop.OPTIMAL, Stop.LIMIT, Stop.INFEASIBLE, Stop.UNBOUNDED, Stop.INFEASIBLE_OR_UNBOUNDED]


def stacked(first, second):
    matrix = sparse.vstack([first.matrix, second.matrix], format="csr")
    return Rows(matrix, np.r_[first.lower, second.lower], np.r_[first.upper, second.upper])


def solved(task, rows):
    model = task.matrices
    found = milp(
        model.cost,
        integrality=model.integer,
        bounds=Bounds(model.lower, model.upper),
        constraints=LinearConstraint(rows.matrix, rows.lower, rows.upper),
        options={"time_limit": task.time_limit, "mip_rel_gap": task.gap},
    )
    bound = None if found.get("mip_dual_bound") is None else found.mip_dual_bound + model.offset
    return Outcome(STOPS[found.status], found.x, bound)


class Plain(Backend):
    """The least that a backend can be: it gives no bound."""

    name = "plain"

    def solve(self, task):
        outcome = solved(task, task.matrices.rows)
        return Outcome(outcome.stop, outcome.x)


class ThroughCvxpy(Backend):
    name = "through-cvxpy"

    def solve(self, task):
        task.problem.solve(solver="HIGHS")
        stop = Stop.OPTIMAL if task.problem.status == "optimal" else Stop.INFEASIBLE
        return Outcome(stop=stop, x=task.values())


class Tunable(Plain):
    name = "tunable"
    install = "pip install scipy"
    note = "has one option"

    def version(self):
        return "1.2.3"

    def check_options(self, options):
        for key in options.keys() - {"effort"}:
            raise UsageError(f"there is no option `{key}`", help=suggestion(key, ["effort"]))

    def solve(self, task):
        USED.add((task.options.get("effort"), task.threads, task.seed))
        return super().solve(task)


class Family(Backend):
    name = "family"

    def members(self):
        member = Plain()
        member.name = "family:ONE"
        return [member]


class Starting(Plain):
    name = "start"
    capabilities = frozenset({Capability.START})

    def solve(self, task):
        if task.start is not None and len(task.start) == len(task.matrices.cost):
            USED.add("start")
        return super().solve(task)


class Reporting(Backend):
    name = "progress"
    capabilities = frozenset({Capability.PROGRESS})

    def solve(self, task):
        outcome = solved(task, task.matrices.rows)
        task.report(outcome.x)
        task.report(bound=outcome.bound)
        task.report(outcome.x, outcome.bound)
        USED.add("progress")
        return outcome


class Interruptible(Plain):
    name = "interrupt"
    capabilities = frozenset({Capability.INTERRUPT})

    def solve(self, task):
        USED.add("interrupt")
        return Outcome(Stop.LIMIT) if task.should_stop() else super().solve(task)


class Lazy(Backend):
    name = "lazy"
    capabilities = frozenset({Capability.LAZY})

    def solve(self, task):
        rows = task.matrices.rows
        while True:
            outcome = solved(task, rows)
            if outcome.x is None or task.separate is None:
                return outcome
            USED.add("lazy")
            broken = task.separate(outcome.x, True)
            if not len(broken):
                return outcome
            rows = stacked(rows, broken)


class Loaded:
    def __init__(self, model):
        self.model, self.rows = model, model.rows
        self.bounds = np.column_stack([model.lower, model.upper])

    def add_rows(self, rows):
        self.rows = stacked(self.rows, rows)

    def delete_rows(self, positions):
        kept = np.setdiff1d(np.arange(len(self.rows)), positions)
        self.rows = Rows(self.rows.matrix[kept], self.rows.lower[kept], self.rows.upper[kept])

    def set_bounds(self, columns, lower, upper):
        self.bounds[columns, 0], self.bounds[columns, 1] = lower, upper

    def solve(self, time_limit):
        USED.add("live")
        rows = self.rows
        above, below = np.flatnonzero(rows.upper < np.inf), np.flatnonzero(rows.lower > -np.inf)
        matrix = sparse.vstack([rows.matrix[above], -rows.matrix[below]])
        sides = np.r_[rows.upper[above], -rows.lower[below]]
        found = linprog(self.model.cost, matrix, sides, bounds=self.bounds)
        if found.status:
            return Outcome(STOPS[found.status])
        duals = np.zeros(len(rows))
        duals[above] += found.ineqlin.marginals[: len(above)]
        duals[below] -= found.ineqlin.marginals[len(above) :]
        return Outcome(Stop.OPTIMAL, found.x, found.fun + self.model.offset, duals)


class Live(Plain):
    name = "live"
    capabilities = frozenset({Capability.LIVE})

    def relax(self, task):
        return Loaded(task.matrices)


class FirstFit(Backend):
    """Takes the first plan that it meets among those of a few binary variables."""

    name = "heuristic"
    capabilities = frozenset({Capability.HEURISTIC})
    warm_up = True

    def solve(self, task):
        model, rows = task.matrices, task.matrices.rows
        USED.add("heuristic")
        if len(model.cost) > 8 or not model.integer.all():
            raise UsageError("this takes only a few binary variables")
        for x in map(np.array, itertools.product([1.0, 0.0], repeat=len(model.cost))):
            if np.all((rows.lower <= rows.matrix @ x) & (rows.matrix @ x <= rows.upper)):
                return Outcome(Stop.LIMIT, x)
        return Outcome(Stop.LIMIT)


def islands(graph):
    USED.add("separator")
    graph.remove_edges_from([(i, j) for i, j, value in graph.edges(data="value") if value < 0.5])
    return nx.connected_components(graph)


def degree_rows(edges, most):
    for node in sorted({end for edge in edges for end in edge}):
        yield Row({edge: 1 for edge in edges if node in edge}, "<=", most)


class Survey(Reader):
    suffixes = (".survey",)
    options = ("scale",)

    def read(self, path, scale="1"):
        rows = [word.split("/") for word in path.read_text(encoding="utf-8").split()]
        if any(len(row) != 3 for row in rows):
            raise DataError("a point lacks a coordinate", str(path), "write NAME/X/Y")
        return [
            {"id": name, "x": float(x) * float(scale), "y": float(y) * float(scale)} for name, x, y in rows
        ]


class Verdict(Writer):
    suffixes = (".verdict",)

    def write(self, result, path):
        path.write_text(
            f"{result.status} {result.objective:g} {len(result.outputs['links'])}", encoding="utf-8"
        )


@hookimpl
def topoform_backends():
    kinds = Plain, ThroughCvxpy, Tunable, Family, Starting, Reporting, Interruptible, Lazy, Live, FirstFit
    return [kind() for kind in kinds]


@hookimpl
def topoform_functions():
    return [Function("rent", ("length", "rate"), np.multiply), Separator("islands", islands)]


@hookimpl
def topoform_constraints():
    return [Constraint("degree_at_most", degree_rows, ("most",))]


@hookimpl
def topoform_readers():
    return [Survey()]


@hookimpl
def topoform_writers():
    return [Verdict()]


@hookimpl
def topoform_problems():
    return [Path(__file__).parent / "specs"]
