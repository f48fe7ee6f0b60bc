import itertools
from dataclasses import replace

import numpy as np
import pytest

from tests.backends import shapes
from tests.backends.shapes import Builder, ones
from topoform.plugin import Stop, Task, UsageError
from topoform.plugin.kit import judge
from topoform.plugin.kit.models import Case, knapsack
from topoform_backends.greedy import Greedy, execution, search
from topoform_backends.highs import Highs

SUBMODULAR = [shapes.stationary, shapes.moving, shapes.printed, shapes.max_cover, shapes.network]


def instance(shape, seed):
    builder = Builder(np.random.default_rng(seed))
    k = int(builder.random.integers(1, 4))
    chosen = shape(builder, k, int(builder.random.integers(1, 7)))
    return builder.matrices(), builder.place[chosen], k


def value_by_choice(model, chosen, k):
    """Every way to choose, each with its flow from a linear programme."""
    flows, values = Highs().relax(Task(model)), {}
    for size in range(k + 1):
        for picks in itertools.combinations_with_replacement(range(len(chosen)), size):
            times = np.bincount(np.array(picks, dtype=int), minlength=len(chosen)).astype(float)
            if (times <= model.upper[chosen]).all():
                flows.set_bounds(chosen, times, times)
                if (outcome := flows.solve(10)).stop is Stop.OPTIMAL:
                    values[picks] = outcome.bound
    return values


def solved(model, optimum, **settings):
    outcome = Greedy().solve(Task(model, **settings))
    assert outcome.stop is Stop.LIMIT
    judge.judge(Case("greedy", model, optimum), outcome)
    return outcome, None if outcome.x is None else model.cost @ outcome.x + model.offset


@pytest.mark.parametrize("shape", SUBMODULAR)
def test_greedy_rounds_keep_the_guarantee_and_state_it(shape):
    for seed in range(60):
        model, chosen, k = instance(shape, seed)
        values = value_by_choice(model, chosen, k)
        optimum, nothing, share = min(values.values()), values.get((), model.offset), 1 - (1 - 1 / k) ** k
        outcome, value = solved(model, optimum, options={"swaps": "0"})
        assert nothing - value >= share * (nothing - optimum) - 1e-7, seed
        assert nothing - value >= share * (nothing - outcome.bound) - 1e-7, seed
        assert solved(model, optimum)[1] <= value + 1e-9, seed


@pytest.mark.parametrize("shape", [*SUBMODULAR, shapes.design, shapes.p_median])
def test_the_flow_is_the_best_for_the_choices_and_the_bound_is_true(shape):
    for seed in range(100, 140):
        model, chosen, k = instance(shape, seed)
        values = value_by_choice(model, chosen, k)
        outcome, value = solved(model, min(values.values()), seed=seed)
        picks = tuple(np.repeat(np.arange(len(chosen)), outcome.x[chosen].astype(int)).tolist())
        assert value == pytest.approx(values[picks]), seed


def test_arcs_that_only_pay_together_get_no_guarantee():
    builder = Builder(np.random.default_rng(0))
    first, second, lure = builder.choices(3, 2)
    path, decoy = [builder.var(), builder.var(profit=100)], builder.var(profit=1)
    builder.row({path[0]: 1, path[1]: -1}, 0, 0)
    for arc, choice in zip([*path, decoy], [first, second, lure], strict=True):
        builder.row({arc: 1, choice: -1}, upper=0)
    outcome, _ = solved(builder.matrices(), 3 - 100 / 4, options={"swaps": "0"})
    assert outcome.bound == pytest.approx(3 - 101 / 4)


def trap(profit=1):
    """Greedy takes the largest cluster and serves 5; the two halves serve all 6."""
    builder = Builder(np.random.default_rng(1))
    candidates = [([0, 1, 2], 3), ([3, 4, 5], 3), ([1, 2, 3, 4], 4), ([0], 1), ([5], 1)]
    chosen, serving = shapes.assign(builder, candidates, 2, lambda i: profit)
    for columns in serving.values():
        builder.row(ones(columns), upper=1)
    return builder, chosen, list(serving.values())


def test_swaps_escape_the_greedy_choice():
    model = trap()[0].matrices()
    assert solved(model, 1.5, options={"swaps": "0"})[1] == 3 - 5 / 4
    assert solved(model, 1.5)[1] == 3 - 6 / 4


@pytest.mark.parametrize("profit", [0, 1, -1])
@pytest.mark.parametrize("form", ["at least", "exactly", "each node", "too many"])
def test_a_demand_to_serve_everyone(form, profit):
    builder, _, serving = trap(profit)
    everyone = ones(itertools.chain(*serving))
    if form == "each node":
        for columns in serving:
            builder.row(ones(columns), lower=1)
    else:
        builder.row(everyone, 7 if form == "too many" else 6, 6 if form == "exactly" else np.inf)
    optimum = np.inf if form == "too many" else 3 - 6 * profit / 4
    assert solved(builder.matrices(), optimum)[1] == (None if form == "too many" else optimum)


def test_a_forced_choice_counts_against_the_budget():
    builder, chosen, _ = trap()
    builder.row({chosen[3]: 1}, lower=1)
    assert solved(builder.matrices(), 1.75)[1] == 3 - 5 / 4


def test_choices_that_add_nothing_are_not_made():
    builder = Builder(np.random.default_rng(0))
    chosen, serving = shapes.assign(builder, [([0, 1], 2), ([2, 3], 2), ([1, 2], 2), ([0], 1)], 4)
    for columns in serving.values():
        builder.row(ones(columns), upper=1)
    model = builder.matrices()
    assert solved(model, 2)[0].x[builder.place[chosen]].tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        (lambda b, y, x: b.row({y[0]: 1, y[1]: 1}, upper=1), "no row limits"),
        (lambda b, y, x: b.row({y[0]: 1, y[1]: 1}, lower=1), "ties the choices"),
        (lambda b, y, x: b.row({x[0][0]: 2, x[1][0]: 3}, upper=4), "different weights"),
        (lambda b, y, x: b.row({x[0][0]: 1, x[4][0]: 1}, upper=1), "more sums"),
        (lambda b, y, x: b.row({x[0][0]: 1, y[1]: -1}, upper=0), "several choices"),
        (lambda b, y, x: b.row({b.var(): 1, y[1]: -2}, upper=-1), "forces a choice"),
        (lambda b, y, x: b.row({b.var(9, True): 1, y[1]: -2.5}, upper=0), "fractional capacities"),
        (lambda b, y, x: b.var(np.inf, profit=1), "nothing limits"),
    ],
)
def test_other_shapes_are_refused_with_the_reason(rule, reason):
    builder, chosen, serving = trap()
    rule(builder, chosen, serving)
    with pytest.raises(UsageError, match=reason):
        Greedy().solve(Task(builder.matrices()))


def test_an_odd_cycle_is_no_network():
    builder, _, _ = trap()
    for pair in itertools.combinations([builder.var(profit=1) for _ in range(3)], 2):
        builder.row(ones(pair), upper=1)
    with pytest.raises(UsageError, match="not those of a network"):
        Greedy().solve(Task(builder.matrices()))


def test_a_knapsack_and_lazy_rows_are_refused():
    for task in Task(knapsack(0).matrices), Task(trap()[0].matrices(), separate=lambda x, integral: None):
        with pytest.raises(UsageError, match="choose at most K"):
            Greedy().solve(task)


def test_random_extra_rows_are_refused_or_answered_truly():
    answered = 0
    for seed in range(300):
        builder = Builder(random := np.random.default_rng(seed))
        [*SUBMODULAR, shapes.design][seed % 6](builder, 2, 4)
        columns = random.choice(len(builder.columns), random.integers(1, 4), replace=False)
        sides = [(-np.inf, 0), (0, 0), (-np.inf, 1), (1, np.inf), (-1, 1)][random.integers(5)]
        builder.row({column: random.choice([-1, 1]) for column in columns}, *sides)
        model = builder.matrices()
        exact = Highs().solve(Task(model, gap=0))
        try:
            solved(model, exact.bound if exact.stop is Stop.OPTIMAL else np.inf)
        except UsageError:
            continue
        answered += 1
    assert answered > 100


def test_compiled_kernels_give_the_plans_of_the_plain_ones(monkeypatch):
    tasks = [
        Task(instance(shape, seed)[0], options={"swaps": "4"}) for shape in SUBMODULAR for seed in range(8)
    ]
    plain = [Greedy().solve(task) for task in tasks]
    monkeypatch.setattr(search, "COMPILE_FROM", 0)
    monkeypatch.setattr(execution, "PLAIN", None)
    for task, expected in zip(tasks, plain, strict=True):
        outcome = Greedy().solve(task)
        assert (outcome.x, outcome.bound) == (pytest.approx(expected.x), pytest.approx(expected.bound))


def test_an_interruption_at_any_moment_leaves_a_true_answer():
    model = trap()[0].matrices()
    for looks in range(12):
        calls = itertools.count()
        assert solved(model, 1.5, should_stop=lambda: next(calls) >= looks)[1] is not None  # noqa: B023


def test_options():
    Greedy().check_options({"swaps": "100"})
    for options in {"swaps": "-1"}, {"swaps": "many"}, {"swap": "1"}:
        with pytest.raises(UsageError, match="swap"):
            Greedy().check_options(options)


def test_costs_of_any_size_give_the_same_plan():
    model = instance(shapes.moving, 3)[0]
    plans = [Greedy().solve(Task(replace(model, cost=model.cost * 2.0**power))).x for power in (-50, 0, 50)]
    assert plans[0].any() and (plans[0] == plans[1]).all() and (plans[1] == plans[2]).all()
