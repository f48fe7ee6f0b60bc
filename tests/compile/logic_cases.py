"""Random nests of logic, choices and products, each with its value under every assignment."""

import operator
from itertools import product

import numpy as np

SITES = {"p": (0, 0, 3), "q": (3, 4, -2), "s": (6, 8, 5)}  # x, y and price
INPUTS = {"sites": [{"id": name, "x": x, "y": y, "price": price} for name, (x, y, price) in SITES.items()]}
HEAD = """input sites: points(price: real)
var a: binary
var b: binary
var n: int in -1..2
var m: int in {1, 4, 6}
var w: int
var r: real in 0..2
var h: one of sites
var k: one of sites
var open[sites]: binary
require w_range: 0 <= w <= 2
require opened[s in sites]: open[s] == (a if s == "p" else b if s == "q" else 1 - a)
let gap(u, v) = abs(u - v)
let near(u, v) = gap(u, v) <= 1
let square[v in -1..2] = v * v
output plan = {a: a, b: b, n: n, m: m, w: w, r: r, h: rank(h, sites) - 1, k: rank(k, sites) - 1}
"""
# `r` is compared only with integers and has a linear cost, so some optimum has it at an integer.
_RANGES = {"a": (0, 1), "b": (0, 1), "n": range(-1, 3), "m": (1, 4, 6), "w": range(3), "r": range(3)}
_RANGES |= {"h": range(3), "k": range(3)}
AT = dict(zip(_RANGES, np.array(list(product(*_RANGES.values()))).T, strict=True))
_X, _, _PRICE = np.array(list(SITES.values())).T
_RELATIONS = {
    "<=": operator.le, ">=": operator.ge, "==": operator.eq,
    "<": operator.lt, ">": operator.gt, "!=": operator.ne,
}  # fmt: skip
_NUMBERS = {
    **{name: AT[name] for name in "abnmw"},
    "h.price": _PRICE[AT["h"]],
    'distance("q", k)': 5 * abs(AT["k"] - 1),
    "distance(h, k)": 5 * abs(AT["h"] - AT["k"]),
    "(h.x * k.price)": _X[AT["h"]] * _PRICE[AT["k"]],
    "open[h]": np.choose(AT["h"], [AT["a"], AT["b"], 1 - AT["a"]]),
    "square[n]": AT["n"] ** 2,
    "(m % 4)": AT["m"] % 4,
}
_TESTS = {
    "a": AT["a"] == 1,
    "b": AT["b"] == 1,
    "(a != b)": AT["a"] != AT["b"],
    "(h == k)": AT["h"] == AT["k"],
    "(k != h)": AT["h"] != AT["k"],
    "(h < k)": AT["h"] < AT["k"],
    '(h == "q")': AT["h"] == 1,
    '(k in {"p", "s"})': AT["k"] != 1,
    "(n != m)": AT["n"] != AT["m"],
    "(2 * n == m - 2)": 2 * AT["n"] == AT["m"] - 2,
    "(n == 1)": AT["n"] == 1,
    "(w not in {0, 2})": AT["w"] == 1,
    "(abs(m - n) > 3)": abs(AT["m"] - AT["n"]) > 3,
}


def number(random, depth):
    """An integer expression that holds a variable."""
    if not depth:
        return random.choice(list(_NUMBERS.items()))
    (one, x), (other, y) = number(random, depth - 1), number(random, random.randrange(depth))
    (condition, holds), factor = condition_of(random, depth - 1), random.choice([-3, -1, 2])
    return random.choice(
        [
            (f"({one} + {factor} * {other})", x + factor * y),
            (f"({one} - {condition})", x - holds),
            (f"({condition} * {one})", holds * x),
            (f"({factor} * a * {one} * b)", factor * AT["a"] * x * AT["b"]),
            (f"(n * {one})", AT["n"] * x),
            (f"({one} if {condition} else {other})", np.where(holds, x, y)),
            (f"({factor} if {condition} else 1)", np.where(holds, factor, 1)),
            (f"max({one}, {other})", np.maximum(x, y)),
            (f"min({one}, {other}, 2)", np.minimum(np.minimum(x, y), 2)),
            (f"gap({one}, {other})", abs(x - y)),
            (f"sum({one} >= v{depth} for v{depth} in 1..2)", (x >= 1) * 1 + (x >= 2)),
        ]
    )


def condition_of(random, depth):
    """A test of integers."""
    if not depth:
        return random.choice(list(_TESTS.items()))
    (one, p), (other, q) = condition_of(random, depth - 1), condition_of(random, random.randrange(depth))
    (left, x), (right, y) = number(random, depth - 1), number(random, random.randrange(depth))
    (sign, compare), limit, name = random.choice(list(_RELATIONS.items())), random.randint(0, 3), f"u{depth}"
    return random.choice(
        [
            (f"({one} and {other})", p & q),
            (f"({one} or {other})", p | q),
            (f"(not {one})", ~p),
            (f"({left} {sign} {right})", compare(x, y)),
            (f"({left} {sign} {limit})", compare(x, limit)),
            (f"({left} {sign} {limit + 0.5})", compare(x, limit + 0.5)),
            (f"({left} / (1 + a + b) >= {limit})", x >= limit * (1 + AT["a"] + AT["b"])),
            (f"near({left}, {right})", abs(x - y) <= 1),
            (f"any({left} == {name} for {name} in 1..2)", (x == 1) | (x == 2)),
            (f"all({name} == 1 or {left} != {name} for {name} in 0..2)", (x != 0) & (x != 2)),
            (f"((not {other}) if {one} else {left} <= {limit})", np.where(p, ~q, x <= limit)),
        ]
    )


def rule(random, depth):
    """The body of a rule, which may hold continuous rows in an `or`, and may have a `when`."""
    text, holds = condition_of(random, depth)
    if random.random() < 0.4:
        (side, x), sign = number(random, 0), random.choice(["<=", ">=", "=="])
        parts = random.sample([text, f"r {sign} {side}"], 2)
        text, holds = " or ".join(parts), holds | _RELATIONS[sign](AT["r"], x)
    if random.random() < 0.4:
        condition, is_met = condition_of(random, random.randrange(3))
        text, holds = f"{text} when {condition}", holds | ~is_met
    return text, holds


def goal(random, depth):
    """A goal to minimise. Each variable has a small cost of its own, so that few plans tie."""
    text, value = number(random, depth)
    factor = random.choice([-1, 1])
    text, value = f"{factor} * {text}", factor * value
    terms = {**{name: AT[name] for name in "abnmwr"}, "a * r": AT["a"] * AT["r"]}
    for term, own in (terms | {"h.x": _X[AT["h"]], "k.x": _X[AT["k"]]}).items():
        cost = random.randint(-40, 40) / 100
        text, value = f"{text} + {cost} * {term}", value + cost * own
    return text, value
