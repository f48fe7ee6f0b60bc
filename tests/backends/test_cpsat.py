"""CP-SAT on real numbers, and on the networks that it takes whole. The kit has the rest."""

from itertools import product

import numpy as np
import pytest

import topoform
from tests.solve.proofs.checks import prove
from tests.solve.proofs.link_cases import link_case
from tests.solve.proofs.site_cases import dominating_case
from tests.specs import solve
from topoform.plugin import Stop, Task, UsageError
from topoform.plugin.kit.models import INF, model, rows
from topoform_backends.cpsat import CpSat


@pytest.fixture(scope="module")
def backend():
    yield (backend := CpSat())
    backend.close()


def numbers(random, kind, shape):
    """Random integers, short decimals, or real numbers of very different sizes."""
    values = random.uniform(-9, 9, shape)
    return [values.round(), values.round(2), values, values * 10.0 ** random.integers(-4, 4, shape)][kind]


@pytest.mark.parametrize("seed", range(40))
def test_bounds_are_true_on_real_coefficients(backend, seed):
    """Five integers, and a real column that rows of decimals push up. A row binds at a planted point."""
    random, kind = np.random.default_rng(seed), seed % 4
    lower, points = random.integers(-3, 2, 5), np.array(list(product(range(4), repeat=5)))
    points, matrix, cost = points + lower, numbers(random, kind, (5, 5)), numbers(random, kind, 5)
    matrix[3:] = numbers(random, seed % 2, (2, 5))
    activities, push = points @ matrix.T, np.array([0, 0, 0, 1, 2.0])
    sides = activities[random.integers(len(points))] + np.array([0, 0, 2, -4, -1])
    least = np.array([sides[0] if seed % 3 == 0 else -INF, -INF, sides[2] - 30, -INF, -INF])
    noise = 1e-12 * np.abs(matrix).sum(axis=1)
    holds = ((activities <= sides + noise) & (activities >= least - noise))[:, :3].all(axis=1)
    top = np.maximum(((activities - sides)[:, 3:] / push[3:]).max(axis=1), 0.5)
    optimum = (points @ cost + 2 * top)[holds].min() + 7
    limits = rows(np.column_stack([matrix, -push]), least, sides)
    task = Task(
        model([*cost, 2], limits, [*lower, 0.5], [*lower + 3, INF], [True] * 5 + [False], 7),
        threads=1,
        time_limit=20,
    )

    assert backend.why_not(task.matrices) is None
    outcome, size = backend.solve(task), 1 + np.abs(cost).max() + top.max()
    assert optimum - 1e-6 * size <= outcome.bound <= optimum + 1e-11 * size
    assert task.matrices.cost @ outcome.x + 7 == pytest.approx(optimum, abs=1e-6 * size)


def test_decimals_that_just_fit_are_exact(backend):
    outcome = backend.solve(Task(model([-1, -1, -1], rows([[0.1, 0.2, 0.7]], 1, 1))))
    assert (outcome.stop, outcome.x.tolist()) == (Stop.OPTIMAL, [1, 1, 1])


@pytest.mark.parametrize(
    "kind", ["steiner", "prizes and no root", "one-way power", "hops", "two paths", "dominating"]
)
def test_networks_are_taken_whole(kind):
    cases = [dominating_case(seed) if kind == "dominating" else link_case(kind, seed) for seed in range(2)]
    totals = prove(cases, ["lp"], backend="cpsat", starts=[True])
    if kind in ("steiner", "prizes and no root", "dominating"):  # the others have rules that it is not told
        assert totals["backend-mip", "calls"] == len(cases)


def test_a_model_of_real_variables_goes_to_highs_with_a_note():
    text = "var on: binary\nvar x: real in 0..3\nvar y: real in 0..3\nrequire r: x + 2 * y <= 1.5 + on\n"
    result = solve(text + "maximize m: x + y - 0.5 * on", {"backend": "cpsat"})
    assert (result.status, result.objective) == ("optimal", 2)
    assert result.notes == ["HiGHS took the place of CP-SAT, as a row has two real variables"]


def test_options_are_checked(backend):
    backend.check_options({"symmetry_level": "0", "use_lns": "false"})
    with pytest.raises(UsageError, match="has no option") as raised:
        backend.check_options({"symetry_level": "0"})
    assert "symmetry_level" in raised.value.diagnostics[0].help
    with pytest.raises(UsageError, match="cannot be `high`"):
        backend.check_options({"symmetry_level": "high"})


def test_one_thread_is_repeatable():
    options = topoform.Options(backend="cpsat", threads=1, seed=3)
    one, other = (
        topoform.load("classic/channel-assignment").solve(
            options, radios="uniform:20", conflicts="within:400"
        )
        for _ in range(2)
    )
    assert one.status == "optimal" and one.outputs == other.outputs
