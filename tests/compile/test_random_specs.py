"""Random specs, each written twice: in the language, and as Python that builds its rows term by term."""

import math
from random import Random

import numpy as np
import pytest

from tests.specs import both, spec
from topoform.compile.evaluate import joins, loops
from topoform.compile.lower import lower
from topoform.language.syntax import tree as t
from topoform.run.session import Session

HEAD = """
input N: points(w: real, team: int)
input g: graph on N (weight: real)
input P: pairs(a in N, b in N)
input S: subset of N
let need[i in N, j in N] = distance(i, j) ^ 2
let load[i in N] = sum(y[e] * e.weight for e in incident(g, i))
let near[i in N] = {j for j in N if distance(i, j) <= 3}
var x[N]: real
var y[edges(g)]: real
var z[P]: real
"""


class World:
    """The data. A linear expression is a vector over the variables, with the constant last."""

    def __init__(self, random):
        self.N = list(range(20))
        self.xy = [(random.randint(0, 9), random.randint(0, 9)) for _ in self.N]
        self.w = [random.randint(1, 6) for _ in self.N]
        self.team = [random.randint(0, 4) for _ in self.N]
        pairs = [(i, j) for i in self.N for j in self.N]
        self.E = {e: random.randint(1, 5) for e in random.sample([p for p in pairs if p[0] < p[1]], 25)}
        self.A = set(both(self.E))
        self.P = set(random.sample(pairs, 30))
        self.S = set(random.sample(self.N, random.choice([0, 1, 8, 15])))
        self.columns = [f"x[n{i}]" for i in self.N]
        self.columns += [f"{v}[n{i}, n{j}]" for v, keys in (("y", self.E), ("z", self.P)) for i, j in keys]
        self.unit = dict(zip([*self.columns, "1"], np.eye(len(self.columns) + 1), strict=True))

    def inputs(self):
        x, y = zip(*self.xy, strict=True)
        return {
            "N": {"id": [f"n{i}" for i in self.N], "x": x, "y": y, "w": self.w, "team": self.team},
            "g": [(f"n{j}", f"n{i}", weight) for (i, j), weight in self.E.items()],
            "P": [(f"n{i}", f"n{j}") for i, j in self.P],
            "S": [f"n{i}" for i in self.S],
        }

    def names(self):
        def y(i, j):
            return self.unit[f"y[n{min(i, j)}, n{max(i, j)}]"]

        def need(i, j):
            return sum((a - b) ** 2 for a, b in zip(self.xy[i], self.xy[j], strict=True))

        return {
            **vars(self),
            "N": set(self.N),
            "one": self.unit["1"],
            "x": lambda i: self.unit[f"x[n{i}]"],
            "y": y,
            "z": lambda i, j: self.unit[f"z[n{i}, n{j}]"],
            "need": need,
            "dist": lambda i, j: math.sqrt(need(i, j)),
            "around": lambda i: {j for j in self.N if (i, j) in self.A},
            "load": lambda i: sum(y(*e) * weight for e, weight in self.E.items() if i in e),
            "near": lambda i: {j for j in self.N if need(i, j) <= 9},
        }


TESTS = [
    ("distance({i}, {j}) <= 3", "dist({i}, {j}) <= 3"),
    ("{i}.w > 2 * distance({j}, {i})", "w[{i}] > 2 * dist({j}, {i})"),
    ("need[{i}, {j}] / 2 <= min({i}.w, {j}.w)", "need({i}, {j}) / 2 <= min(w[{i}], w[{j}])"),
    ("distance({i}, {j}) >= {j}.w", "dist({i}, {j}) >= w[{j}]"),
    ("need[{j}, {i}] <= {i}.w + {j}.w", "need({i}, {j}) <= w[{i}] + w[{j}]"),
    ("{i}.team == {j}.team", "team[{i}] == team[{j}]"),
    ("({j}.team, {j}.w % 2) == ({i}.w - 1, 0)", "(team[{j}], w[{j}] % 2) == (w[{i}] - 1, 0)"),
    ("{i} == {j}", "{i} == {j}"),
    ("{i} < {j}", "{i} < {j}"),
    ("({j}, {i}) in P", "({j}, {i}) in P"),
    ("({i}, {j}) not in P", "({i}, {j}) not in P"),
    ("({j}, {i}) in edges(g)", "({j}, {i}) in A"),
    ("{i} -- {j} in P", "(({i}, {j}) in P or ({j}, {i}) in P)"),
    ("{j} in neighbors(g, {i})", "{j} in around({i})"),
    ("{j} in near[{i}] - S", "{j} in near({i}) - S"),
    ("{i} in near[{j}]", "{i} in near({j})"),
    ("{j}.w in {i}.team..3", "team[{i}] <= w[{j}] <= 3"),
    ('{j} != "n3"', "{j} != 3"),
    ("any(({i}, q) in P for q in near[{j}])", "any(({i}, q) in P for q in near({j}))"),
    ("1 < {j}.w <= 4", "1 < w[{j}] <= 4"),
]
NUMBERS = [
    ("{i}.w", "w[{i}]"),
    ("need[{i}, {j}]", "need({i}, {j})"),
    ("size(near[{i}] & near[{j}])", "len(near({i}) & near({j}))"),
    ("max(q.w for q in near[{j}])", "max(w[q] for q in near({j}))"),
    ("-degree(g, {j}) ^ 2", "-len(around({j})) ** 2"),
    ("abs({i}.w - {j}.w)", "abs(w[{i}] - w[{j}])"),
    ("({i} in S)", "({i} in S)"),
    ("sum(1 for (q, {j}) in P)", "sum(1 for q in N if (q, {j}) in P)"),
]
SETS = [("N", "N")] * 4 + [
    ("S", "S"),
    ("N - S", "N - S"),
    ("near[{i}] | S", "near({i}) | S"),
    ("neighbors(g, {i}) & S", "around({i}) & S"),
    ("(S if {i}.w > 3 else near[{i}])", "(S if w[{i}] > 3 else near({i}))"),
    ("neighbors(g, near[{i}])", "set().union(*map(around, near({i}))) - near({i})"),
]
TERMS = [
    ("x[{j}]", "x({j})"),
    ("load[{j}]", "load({j})"),
    ("2.5", "2.5 * one"),
    ("(z[{i}, {j}] if ({i}, {j}) in P else x[{i}])", "(z({i}, {j}) if ({i}, {j}) in P else x({i}))"),
    ("(y[{j}, {i}] if {j} in neighbors(g, {i}) else 1)", "(y({i}, {j}) if ({i}, {j}) in A else one)"),
    ("sum(y[{j}, q] for (q, {j}) in edges(g))", "sum(y({j}, q) for q in around({j}))"),
    ("sum(z[p] for p in P if p.a == {i})", "sum(z(*p) for p in P if p[0] == {i})"),
    ("sum(y[e] for e in cut(g, near[{j}]))", "sum(y(*e) for e in E if len(set(e) & near({j})) == 1)"),
    ("sum(y[e] for e in inside(g, near[{j}]))", "sum(y(*e) for e in E if set(e) <= near({j}))"),
]


class Writer:
    def __init__(self, random):
        self.random = random

    def pick(self, forms, i, j):
        return [form.format(i=i, j=j) for form in self.random.choice(forms)]

    def test(self, i, j):
        form = self.random.choice(["{}", "{}", "{} and {}", "({} or {})", "not {} and {}"])
        return [
            form.format(*parts) for parts in zip(self.pick(TESTS, i, j), self.pick(TESTS, i, j), strict=True)
        ]

    def loop(self, i, j):
        sets, tests = self.pick(SETS, i, j), self.test(i, j)
        return [f"for {j} in {items} if {test}" for items, test in zip(sets, tests, strict=True)]

    def linear(self, i, j, depth):
        if depth == 0:
            return self.pick(TERMS, i, j)
        kind = self.random.choice(["minus", "times", "if", "sum"])
        inner = self.linear(*((j, f"k{depth}") if kind == "sum" else (i, j)), depth - 1)
        form, parts = {
            "minus": ("({0} - {1} / 4)", [self.linear(i, j, 0)]),
            "times": ("({1}) * {0}", [self.pick(NUMBERS, i, j)]),
            "if": ("({0} if {1} else {2})", [self.test(i, j), self.linear(i, j, 0)]),
            "sum": ("sum({0} {1})", [self.loop(j, f"k{depth}")]),
        }[kind]
        return [form.format(*each) for each in zip(inner, *parts, strict=True)]


@pytest.mark.parametrize("seed", range(60))
def test_matrices_equal_a_term_by_term_evaluation(seed, monkeypatch):
    random = Random(seed)
    if seed % 3 == 0:
        monkeypatch.setattr(loops, "_CHUNK", 50)
    if seed % 4 == 0:
        monkeypatch.setattr(joins, "_SMALL_PRODUCT", 0)
    world, writer = World(random), Writer(random)
    rules = [(writer.loop("i", "j"), writer.linear("i", "j", depth)) for depth in (0, 1, 1, 2)]
    text = "".join(
        f"require r{n}[i in N {loop[0]}]: {row[0]} <= x[i] + 7\n" for n, (loop, row) in enumerate(rules)
    )
    context = Session(spec(HEAD + text), world.inputs()).context()
    model = lower(context, context.checked.all(t.Rule)).model
    order = {model.column_name(column): column for column in range(model.width)}
    assert set(order) == set(world.columns)
    rows = model.problem().matrices.rows
    dense = np.column_stack([rows.matrix.toarray()[:, [order[c] for c in world.columns]], -rows.upper])
    compiled = {model.row_name(row): dense[row] for row in range(model.height)}
    expected = {}
    for n, (loop, row) in enumerate(rules):
        python = f"{{(i, j): {row[1]} - x(i) - 7 * one for i in N {loop[1]}}}"
        for (i, j), vector in eval(python, world.names()).items():
            if vector[:-1].any():
                expected[f"r{n}[n{i}, n{j}]"] = vector
            elif vector[-1] > 0:  # a row that never holds is kept as 0 <= -1
                expected[f"r{n}[n{i}, n{j}]"] = np.sign(vector)
    assert compiled.keys() == expected.keys(), text
    assert np.allclose([compiled[name] for name in expected], list(expected.values())), text
