"""Each question about a plan, against a list of all plans."""

import random

import pytest

from tests.run.plans.small_cases import TEXTS, case, entries_of
from tests.specs import spec as spec_of
from topoform import Options

SEEDS = range(3)
each_case = pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind in TEXTS for seed in SEEDS])


def setting(kind, seed):
    inputs, listed = case(kind, seed)
    sound = [each for each in listed.values() if not each.broken]
    backend = "scip" if seed == 1 else "highs"
    return (
        spec_of(TEXTS[kind]),
        inputs,
        listed,
        sound,
        random.Random(seed),
        {"backend": backend, "threads": 1},
    )


def goals(result, count):
    return tuple(goal["value"] for goal in result.objectives[:count])


@each_case
def test_verify_names_the_broken_rules_and_gives_the_goals(kind, seed):
    spec, inputs, listed, sound, rng, how = setting(kind, seed)
    for each in [*rng.sample(list(listed.values()), 6), *rng.sample(sound, 3)]:
        result = spec.verify(each.plan, Options(**how), **inputs)
        assert {violation["rule"] for violation in result.violations} == each.broken
        assert (result.status, result.verified) == (
            ("infeasible", False) if each.broken else ("feasible", True)
        )
        assert goals(result, 2) == pytest.approx(each.goals)
        amounts = [violation["amount"] for violation in result.violations]
        assert amounts == sorted(amounts, reverse=True) and all(amount > 0 for amount in amounts)
        again = spec.verify({"plan": result.plan}, Options(**how), **inputs)  # now with its flows and levels
        assert {violation["rule"] for violation in again.violations} == each.broken


@each_case
def test_a_sound_plan_survives_a_run_with_no_time(kind, seed):
    spec, inputs, _, sound, rng, how = setting(kind, seed)
    for each in rng.sample(sound, 3):
        whole = spec.verify(each.plan, **inputs)
        result = spec.solve(Options(from_plan=whole, time_limit=0, **how), **inputs)
        assert result.verified and goals(result, 2) <= each.goals


@each_case
def test_an_optimum_is_left_as_it_is(kind, seed):
    spec, inputs, _, sound, rng, how = setting(kind, seed)
    best = min(each.goals for each in sound)
    given = rng.choice([each for each in sound if each.goals == best])
    result = spec.solve(Options(from_plan=given.plan, **how), **inputs)
    assert (result.status, result.changes) == ("optimal", [])


@each_case
@pytest.mark.parametrize("within", [None, "20%"])
def test_fewest_changes(kind, seed, within):
    spec, inputs, listed, sound, rng, how = setting(kind, seed)
    *earlier, last = min(each.goals for each in sound)
    allowed = [
        e for e in sound if list(e.goals[:-1]) == earlier and e.goals[-1] <= last * (1.2 if within else 1)
    ]
    for given in rng.sample(list(listed.values()), 2):
        result = spec.solve(
            Options(from_plan=given.plan, fewest_changes=True, within=within, **how), **inputs
        )
        found, fewest = listed[entries_of(result.plan)], min(map(given.distance, allowed))
        assert result.status == "optimal" and found in allowed
        assert result.objectives[-1]["name"] == "changes"
        assert given.distance(found) == fewest == result.objectives[-1]["value"] == len(result.changes)
        assert any("no longer fits" in note for note in result.notes) == bool(given.broken)


@each_case
def test_keep(kind, seed):
    spec, inputs, listed, sound, rng, how = setting(kind, seed)
    name = "width" if kind == "labels" else "link"
    for given in rng.sample(list(listed.values()), 3):
        kept = {entry for entry in given.entries if entry[0] == name}
        best = min((each.goals for each in sound if kept <= each.entries), default=None)
        result = spec.solve(Options(from_plan=given.plan, keep=name, explain=False, **how), **inputs)
        assert result.status == ("optimal" if best else "infeasible")
        assert best is None or (goals(result, 2) == pytest.approx(best) and kept <= entries_of(result.plan))


@each_case
def test_alternatives_are_all_found_and_the_second_is_the_farthest(kind, seed):
    spec, inputs, listed, sound, _, how = setting(kind, seed)
    best, share = min(each.goals for each in sound), 0.02 if kind in ("labels", "power") else 0.15
    near = [e for e in sound if all(a <= b * (1 + share) + 1e-9 for a, b in zip(e.goals, best, strict=True))]
    for count in (2, 7):
        options = Options(alternatives=count, within=f"{share:%}", time_limit=600, **how)
        result = spec.solve(options, **inputs)
        found = [listed[entries_of(each["plan"])] for each in result.alternatives]
        assert len(set(found)) == len(found) == min(count, len(near)) and set(found) <= set(near)
        assert [each.goals for each in found] == sorted(each.goals for each in found) and found[
            0
        ].goals == best
        assert [each["objective"] for each in result.alternatives] == pytest.approx(
            [e.goals[0] for e in found]
        )
        assert any("no other plan" in note for note in result.notes) == (len(near) < count)
        if len(found) == 2:
            assert found[0].distance(found[1]) == max(map(found[0].distance, near))


@each_case
def test_why_gives_the_true_price(kind, seed):
    spec, inputs, listed, sound, rng, how = setting(kind, seed)
    best = min(sound, key=lambda each: each.goals)
    for given in (best, rng.choice(sound)):
        name, *keys, value = entry = rng.choice(sorted(best.entries))
        rule = f"{name}[{', '.join(map(repr, keys))}] != {value!r}".replace("'", '"')
        result = spec.why(given.plan, rule, Options(**how), **inputs)
        others = [each for each in sound if entry not in each.entries]
        if not others:
            assert (result.status, result.price) == ("infeasible", None) and result.explanation["reasons"]
            continue
        second = min(each.goals for each in others)
        price = next((a - b for a, b in zip(second, best.goals, strict=True) if a != b), 0)
        assert (result.price, result.price_low, result.price_high) == pytest.approx((price,) * 3)
        nearest = min(given.distance(each) for each in others if each.goals == second)
        assert given.distance(listed[entries_of(result.plan)]) == nearest == len(result.changes)
        assert any("can be improved" in note for note in result.notes) == (given.goals > best.goals)
