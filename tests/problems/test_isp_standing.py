"""`backbone/isp` from a plan that has been built."""

import pytest

from tests.problems.test_isp import read, town
from tests.problems.test_isp_channels import on_air
from tests.specs import bundled
from topoform import Options


def homes_of(result):
    return {row["target"]: row["site"] for row in result.outputs["coverage"]}


@pytest.mark.parametrize("setting", [town, on_air])
def test_what_was_built_is_free_and_stays_in_any_order_of_rows(tmp_path, setting):
    inputs, spec = setting(tmp_path, 1), bundled("backbone/isp")
    first = spec.solve(**inputs)
    turned = inputs | {name: read(inputs[name])[::-1] for name in ("sites", "targets")}
    assert spec.verify(first, **turned).violations == []
    again = spec.solve(Options(from_plan=first), **turned)
    assert (again.changes, again.outputs["materials"], again.objectives[1]["value"]) == ([], [], 0)
    assert {row["state"] for row in again.outputs["links"]} == {"existing"}
    assert not any(row["new"] for row in again.outputs["parts"])
    assert spec.solve(Options(from_plan=first), **inputs, draft=True).outputs == first.outputs


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_the_bill_after_a_roof_is_lost_lists_only_what_is_new(tmp_path, seed):
    inputs, spec = town(tmp_path, seed), bundled("backbone/isp")
    first = spec.solve(**inputs)
    before = homes_of(first)
    lost = max(set(before.values()) - {"s0"})
    sites = [row for row in read(inputs["sites"]) if row["id"] != lost]
    sites.append({**next(row for row in read(inputs["sites"]) if row["id"] == lost), "id": "next_door"})
    homes = [*read(inputs["targets"]), {"id": "new", "x": 300, "y": 420}]
    second = spec.solve(Options(from_plan=first), **inputs | {"sites": sites, "targets": homes}, move_cost=7)
    after, bill = homes_of(second), {row["item"]: row for row in second.outputs["materials"]}
    moved = [home for home in before if after[home] != before[home]]
    assert set(after) == {*before, "new"} and {home for home in before if before[home] == lost} <= set(moved)
    assert bill["panel client"]["count"] == 1 and bill["move"]["cost"] == 7 * bill["move"][
        "count"
    ] >= 7 * len(moved)
    assert sum(row["cost"] for row in bill.values()) == second.outputs["summary"][0]["cost"]
    assert any(f"`{lost}` is not in `sites`" in note or "no longer fits" in note for note in second.notes)
