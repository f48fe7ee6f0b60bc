"""Every bundled spec takes its own plan back, and notices when half of it is missing."""

import json

import pytest

from tests.specs import bundled
from topoform import Options
from topoform.plugin.registry import Registry


@pytest.mark.parametrize("name", Registry(()).problems())
def test_a_stored_plan_is_sound_and_half_of_it_is_judged(name):
    spec, inputs = bundled(name), bundled(name).example
    result = spec.solve(Options(time_limit=20, gap=0.2), **inputs)
    stored = json.loads(result.to_json())
    verified = spec.verify(stored, **inputs)
    assert (verified.violations, verified.outputs) == ([], result.outputs)
    assert spec.solve(Options(from_plan=stored, time_limit=0), **inputs).changes == []
    half = {key: entries[: (len(entries) + 1) // 2] for key, entries in result.plan.items()}
    judged = spec.verify({"plan": half}, **inputs)
    assert all(each["rule"] for each in judged.violations)
    assert judged.violations or judged.objective != result.objective
