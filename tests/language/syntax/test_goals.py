import pytest

from tests.specs import checked
from topoform import SpecError
from topoform.language.syntax import tree as t

BASE = "var x: real in 0..1\nvar y: real in 0..1\n"


def test_the_goal_without_then_is_first_wherever_it_stands():
    text = "then maximize b within 2%: y\nthen minimize c within (1 + 2): x + y\nminimize a: x"
    a, b, c = checked(BASE + text).all(t.Objective)
    assert [(goal.name, goal.maximize) for goal in (a, b, c)] == [("a", False), ("b", True), ("c", False)]
    assert (a.within, b.within.percent, c.within.percent) == (None, True, False)


def test_a_replaced_goal_keeps_its_place():
    text = "minimize a: x\n  then minimize b: y\nthen minimize c: x\nreplace then maximize b: y"
    goals = checked(BASE + text).all(t.Objective)
    assert [(goal.name, goal.maximize) for goal in goals] == [("a", False), ("b", True), ("c", False)]


def test_the_new_words_are_still_names():
    text = """
var then: binary
var within: real in 0..1
let factor = 2
require r: within <=
    then when then
maximize a: factor * within
"""
    assert len(checked(text).all(t.Rule)) == 1
    assert checked(BASE + "minimize then: x\nthen minimize within within 1: y").all(t.Objective)[1].within


@pytest.mark.parametrize(
    ("text", "message", "fix"),
    [
        ("then minimize b: x", "no goal before `b`", "remove `then`"),
        ("minimize a: x\nminimize b: y", "already defined", "put `then` before"),
        ("minimize a within 2%: x", "`within` was not expected", "later goal"),
        ("minimize a: x\nthen minimize b within y: y", "cannot depend on a variable", "use data"),
        ("minimize a: x\nthen minimize a: y", "`a` is already defined", "rename"),
        ("minimize a: x\nthen b: y", "`b` was not expected", "then minimize NAME"),
        ("minimize a: x\nreplace then minimize b: y", "nothing to replace", "remove `replace`"),
        ("input k: real\nsearch largest k in 1..3\nthen minimize b within 1: x", "a `search`", "remove"),
    ],
)
def test_mistakes(text, message, fix):
    with pytest.raises(SpecError) as caught:
        checked(BASE + text)
    assert message in caught.value.diagnostics[0].message
    assert fix in caught.value.diagnostics[0].help
