"""A plugin as its author wrote it for release c093602, with each class and function that the release added.

It imports only public names. `USED` records what Topoform called, and what it handed over.
"""

import numpy as np
from scipy import sparse

from topoform.plugin import (
    Connectivity,
    ConstraintHandler,
    ContentReader,
    Coverage,
    CutGenerator,
    DataError,
    Flow,
    GraphConstraint,
    Heuristic,
    LevelChain,
    Linear,
    Propagator,
    Rows,
    Timing,
    hookimpl,
    kernel,
    precompile,
)

USED = {}


@kernel
def degrees(tails, heads, values, order):
    found = np.zeros(order)
    for link in range(len(values)):
        found[tails[link]] += values[link]
        found[heads[link]] += values[link]
    return found


def compile_kernels():
    ends = np.zeros(1, dtype=np.int64)
    return precompile({degrees: (ends, ends, np.zeros(1), 1)}, lambda: False)


class DegreeLimit(ConstraintHandler):
    """`degree_limit(GRAPH, LINKS, most)`: no node has over `most` links. The rows are added lazily."""

    def __init__(self, links, most):
        self.name, self.links, self.most = links.rule, links, most

    def excess(self):
        links, order = self.links, len(self.links.ids)
        return links.on.summed(links.tails, order) + links.on.summed(links.heads, order) - self.most

    def degrees(self, x):
        links = self.links
        return degrees(links.tails, links.heads, links.on.at(x), len(links.ids))

    def formulate(self, model):
        self.lazy = not model.compact
        if model.compact:
            model.add_rows("degree", [np.arange(float(len(self.links.ids)))], self.excess(), "<=")

    def check(self, x):
        for node in np.flatnonzero(self.degrees(x) > self.most + 1e-6):
            return f"{self.links.ids[node]} has too many links"
        return None

    def conflict(self, lower, upper):
        return self.check(lower)

    def locks(self):
        return np.zeros(0, dtype=np.int64), self.links.on.columns

    def parts(self, problem):
        if self.lazy:
            yield DegreeCuts(self)
        yield FullNodes(self)
        yield GreedyLinks(self)


class DegreeCuts(CutGenerator):
    name = "degree cuts"
    required = True

    def __init__(self, limit):
        self.limit = limit

    def rows(self, nodes, search):
        excess = self.limit.excess().take(nodes)
        matrix = sparse.csr_array(excess.matrix(search.problem.width))
        return Rows(matrix, np.full(len(nodes), -np.inf), -excess.constant)

    def first_cuts(self, search):
        USED["first_cuts"] = True
        yield self.rows(np.array([0]), search)

    def separate(self, x, search):
        USED["separate"] = True
        broken = np.flatnonzero(self.limit.degrees(x) > self.limit.most + max(search.tolerance, 1e-7))
        if len(broken):
            yield self.rows(broken, search)


class FullNodes(Propagator):
    """Switches off the other links of a node whose fixed links reach the limit."""

    name = "full nodes"

    def __init__(self, limit):
        self.limit = limit

    def propagate(self, search):
        USED["propagate"] = True
        links, lower, upper = self.limit.links, search.lower, search.upper.copy()
        is_full = self.limit.degrees(lower) >= self.limit.most
        columns = links.on.plain[is_full[links.tails] | is_full[links.heads]]
        upper[columns] = lower[columns]
        return lower, upper


class GreedyLinks(Heuristic):
    name = "greedy links"
    timing = (Timing.START, Timing.LP)

    def __init__(self, limit):
        self.limit = limit

    def run(self, search):
        links, problem = self.limit.links, search.problem
        columns, plan = links.on.plain, np.full(problem.width, np.nan)
        plan[columns] = 0
        liked = -problem.matrices.cost[columns] if search.point is None else search.point[columns]
        for link in np.argsort(-liked, kind="stable"):
            plan[columns[link]] = liked[link] > 0
            if self.limit.check(np.nan_to_num(plan)):
                plan[columns[link]] = 0
        USED["run"] = True
        search.offer(plan)


class Watcher(ConstraintHandler, Heuristic):
    """`watched(GRAPH, LINKS)` requires nothing. It counts the links in a column, and records what it sees."""

    timing = (Timing.START, Timing.LP)

    def __init__(self, links):
        self.name, self.links = links.rule, links

    def total(self):
        return self.links.on.summed(np.zeros(len(self.links.on), dtype=np.int64), 1)

    def formulate(self, model):
        lower, upper, integer = model.bounds()
        USED["formulation"] = {
            "compact": model.compact,
            "extent": [float(end[0]) for end in self.total().extent(lower, upper)],
            "integer": bool(self.links.on.whole(integer).all()),
            "cost": float(model.cost()[self.links.on.plain].sum()),
            "connectivity": len(model.facts(Connectivity)),
            "coverage": isinstance(model.coverage(), Coverage),
            "is_free": bool(model.is_free(self.links.on.plain)),
        }
        keys = [np.arange(1.0)]
        self.count = model.add_columns("count", keys, lower=0.0, upper=len(self.links.tails), integer=False)
        model.add_rows("counted", keys, self.count - self.total(), "==")
        self.unused = model.add_columns("unused", keys)
        model.derive(self.unused.columns)

    def complete(self, x):
        if not np.isnan(x[self.links.on.columns]).any():
            x[self.count.columns] = self.total().at(x)
        x[self.unused.columns] = 0

    def describe(self, row):
        return "the count of links"

    def facts(self):
        return [self.links]

    def parts(self, problem):
        yield self

    def run(self, search):
        problem, rows = search.problem, search.lp_rows()
        USED["problem"] = problem
        USED["facts"] = {kind: problem.facts(kind) for kind in (Connectivity, Coverage, Flow, LevelChain)}
        USED["own fact"] = problem.facts(type(self.links))
        USED["count"] = self.count
        assert rows.matrix.shape[1] == len(search.lower) == len(search.upper) == problem.width
        assert 0 <= search.random.random() < 1 and search.should_stop() in (False, True)
        if search.point is not None:
            USED["point"] = search.point, search.reduced_costs, search.room
        if "sub-MIP" not in USED:
            USED["sub-MIP"] = None  # the sub-MIP may call this heuristic again
            USED["sub-MIP"] = search.solve_within(search.lower, search.upper)
            USED["best"] = search.best, search.best_value


class Joined(ConstraintHandler):
    """`joined(GRAPH, LINKS)` only states a fact, which another rule of the spec must make true."""

    def __init__(self, links):
        self.name, self.links = links.rule, links

    def facts(self):
        links, order = self.links, len(self.links.ids)
        everywhere = Linear.of(np.ones(order))
        yield Connectivity(
            tails=np.append(links.tails, links.heads),
            heads=np.append(links.heads, links.tails),
            edges=np.tile(np.arange(len(links.tails)), 2),
            directed=links.directed,
            links=Linear.variables(links.on.plain),
            usable=everywhere,
            wanted=everywhere,
            roots=None,
            paths=np.ones(order, dtype=np.int64),
            node_disjoint=False,
            hops=np.full(order, np.inf),
        )


class Masts(ContentReader):
    def recognises(self, file):
        return file.head.startswith("MAST LIST")

    def parse(self, file):
        scale = {None: 1, "m": 1, "km": 1000}[file.option("lengths", ("m", "km"))]
        rows = [line.split() for line in file.text.split("\n")[1:] if line]
        if any(len(row) != 3 for row in rows):
            raise DataError("a mast lacks a coordinate")
        file.note(f"read {len(rows)} masts from the {len(file.data)} bytes of {file.path.name}")
        return [{"id": name, "x": float(x) * scale, "y": float(y) * scale} for name, x, y in rows]


@hookimpl
def topoform_constraints():
    return [
        GraphConstraint("degree_limit", DegreeLimit, ("most",)),
        GraphConstraint("watched", Watcher),
        GraphConstraint("joined", Joined),
    ]


@hookimpl
def topoform_readers():
    return [Masts()]
