"""Seeded specs with convex terms, each with its optimum by enumeration, where CVXPY solves for the reals."""

import math
import warnings
from functools import cache
from itertools import product
from random import Random

import cvxpy as cp

MOST = 6.0  # of each real variable


def _affine(random, sign=1):
    """An expression that is never negative, or of any sign for a `sign` of -1: its text and its function."""
    one, other = random.sample(range(3), 2)
    a, c = random.choice([0.5, 1, 2]), random.choice([0, 0, 0.5, 1]) * sign
    d, e = random.choice([0, 0, 1]), random.choice([0, 0.5, 2]) * sign
    text = f"({a} * v[{one}] + {c} * v[{other}] + {d} * n + {e})"
    return text, lambda x, n: a * x[one] + c * x[other] + d * n + e


def _term(random):
    """A convex term: its text and its function."""
    (text, f), (signed, g), (second, h) = _affine(random), _affine(random, -1), _affine(random, -1)
    return random.choice(
        [
            (f"{signed} ^ 2", lambda *at: cp.square(g(*at))),
            (f"{text} ^ 1.5", lambda *at: cp.power(f(*at), 1.5)),
            (f"{text} ^ 3 / 20", lambda *at: cp.power(f(*at), 3) / 20),
            (f"exp(0.3 * {signed})", lambda *at: cp.exp(0.3 * g(*at))),
            (f"0.5 ^ {signed}", lambda *at: cp.exp(math.log(0.5) * g(*at))),
            (f"-log({text})", lambda *at: -cp.log(f(*at))),
            (f"-log2(1 + {signed})", lambda *at: -cp.log(1 + g(*at)) / math.log(2)),
            (f"-sqrt({text} + 0.1)", lambda *at: -cp.sqrt(f(*at) + 0.1)),
            (f"3 / ({text} + 0.2)", lambda *at: 3 * cp.inv_pos(f(*at) + 0.2)),
            (f"{text} / (25 - {text})", lambda *at: 25 * cp.inv_pos(25 - f(*at)) - 1),
            (f"norm({signed}, {second})", lambda *at: cp.norm(cp.hstack([g(*at), h(*at)]))),
            (
                f"sqrt({signed} ^ 2 + 4 * {second} ^ 2 + {text} ^ 2 + 1)",
                lambda *at: cp.norm(cp.hstack([g(*at), 2 * h(*at), f(*at), 1])),
            ),
            (f"-log(1 + sqrt({text} + 0.1))", lambda *at: -cp.log(1 + cp.sqrt(f(*at) + 0.1))),
            (f"max({signed} ^ 2, {text})", lambda *at: cp.maximum(cp.square(g(*at)), f(*at))),
            ("(n + sum(b) - 2) ^ 2", None),
        ]
    )


def _value(term, x, n, b):
    return cp.Constant((n + sum(b) - 2) ** 2) if term[1] is None else term[1](x, n)


def random_spec(seed):
    """Return a spec's text, and a function that gives the CVXPY problem for each value of its integers."""
    random = Random(seed)
    unit = random.choice([1, 1, 1e-7, 1e6])  # of the variables, which `v` undoes
    lines = [
        f"var x[0..2]: real in 0..{MOST * unit}\nvar b[0..2]: binary\nvar n: int in 0..2",
        f"let v[i in 0..2] = x[i] / {unit}",
    ]
    switched = [i for i in range(3) if random.random() < 0.4]
    lines += [f"require on{i}: v[{i}] <= {MOST} * b[{i}]" for i in switched]
    rules, costs = [], []
    for number in range(random.randint(1, 3)):
        term, i, limit = _term(random), random.randrange(3), random.choice([1, 3, 8])
        when, applies = random.choice(
            [
                ("", lambda b, n: True),
                (f" when b[{i}]", lambda b, n, i=i: b[i]),
                (f" when not b[{i}] and n >= 1", lambda b, n, i=i: not b[i] and n >= 1),
            ]
        )
        lines.append(f"require r{number}: {term[0]} <= {limit} + v[{i}]{when}")
        rules.append((term, i, limit, applies))
    for _ in range(random.randint(1, 3)):
        term, other, i = _term(random), _term(random), random.randrange(3)
        forms = [
            (f"({term[0]})", lambda b, term=term: term),
            (f"b[{i}] * ({term[0]})", lambda b, term=term, i=i: term if b[i] else None),
            (f"({term[0]} if b[{i}] else {other[0]})", lambda b, t=term, o=other, i=i: t if b[i] else o),
        ]
        costs.append(random.choice(forms))
    prices = [random.choice([-3, -1, -0.5, 0.5, 2]) for _ in range(7)]
    names = ["v[0]", "v[1]", "v[2]", "b[0]", "b[1]", "b[2]", "n"]
    linear = " + ".join(f"{price} * {name}" for price, name in zip(prices, names, strict=True))
    lines.append(f"minimize cost: 30 + {linear} + {' + '.join(text for text, _ in costs)}")

    def problem(b, n):
        x = cp.Variable(3, bounds=[0, [MOST * (b[i] or i not in switched) for i in range(3)]])
        held = [_value(term, x, n, b) <= limit + x[i] for term, i, limit, applies in rules if applies(b, n)]
        terms = [_value(term, x, n, b) for _, active in costs if (term := active(b))]
        constant = 30 + sum(price * value for price, value in zip(prices[3:], [*b, n], strict=True))
        return cp.Problem(cp.Minimize(constant + prices[:3] @ x + sum(terms)), held)

    return "\n".join(lines), problem


@cache
def optimum(seed):
    """The least objective over all values of the integers, or None if there is no plan."""
    values, problem = [], random_spec(seed)[1]
    for *b, n in product((0, 1), (0, 1), (0, 1), range(3)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                (each := problem(b, n)).solve(solver=cp.CLARABEL)
            except cp.SolverError:  # as at a logarithm of what must be 0
                continue
        if each.status == cp.OPTIMAL and not _rests_on_a_pole(each):
            values.append(each.value)
    return min(values, default=None)


def _rests_on_a_pole(problem):
    """Clarabel takes the logarithm of what must be 0 for that of its own tolerance."""
    waiting = [problem.objective, *problem.constraints]
    while waiting:
        waiting += (node := waiting.pop()).args
        if isinstance(node, cp.log) and node.args[0].value < 1e-6:
            return True
    return not math.isfinite(problem.value)
