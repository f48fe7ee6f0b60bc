"""All that each release offered is still offered. An addition passes; a removal or a change fails."""

import json
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import topoform
from tests.released import surface

HERE = Path(__file__).parent
RELEASES = [json.loads(path.read_text(encoding="utf-8")) for path in sorted(HERE.glob("*/offered.json"))]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def offered(section):
    """Parametrize a test with each `name` in a section, and its description in each of the `releases`."""
    found = {}
    for release in RELEASES:
        for name, description in release.get(section, {}).items():
            found.setdefault(name, []).append(description)
    return pytest.mark.parametrize(("name", "releases"), found.items(), ids=found)


def assert_takes_the_same_calls(then, now):
    by_name = {name: (kind, default) for name, kind, default in now}
    for position, (name, kind, default) in enumerate(then):
        if kind in VARIADIC:
            assert kind in [each[1] for each in now], f"`{name}` is gone"
            continue
        assert name in by_name, f"`{name}` is gone"
        assert by_name[name][0] in (kind, "POSITIONAL_OR_KEYWORD"), f"`{name}` is passed in another way"
        assert default in (None, by_name[name][1]), f"`{name}` has another default"
        if kind in POSITIONAL:
            assert now[position][0] == name, f"`{name}` has moved"
    for name in by_name.keys() - {each[0] for each in then}:
        kind, default = by_name[name]
        assert default is not None or kind in VARIADIC, f"`{name}` is new, and has no default"


def assert_has_the_members(then, now):
    assert not then.keys() - now.keys()
    for name, parameters in then.items():
        assert (parameters is None) == (now[name] is None), f"`{name}` was or has become a method"
        if parameters is not None:
            assert_takes_the_same_calls(parameters, now[name])


@pytest.mark.parametrize(
    "now",
    [
        lambda a: 0,
        lambda a, c=1: 0,
        lambda a, b=2: 0,
        lambda a, b: 0,
        lambda a, *, b=1: 0,
        lambda a, c=0, b=1: 0,
        lambda a, b=1, *, c: 0,
    ],
)
def test_a_changed_signature_is_noticed(now):
    then = surface.parameters(lambda a, b=1: 0)
    assert_takes_the_same_calls(then, surface.parameters(lambda a=0, b=1, c=2, *, d=3, **more: 0))
    with pytest.raises(AssertionError):
        assert_takes_the_same_calls(then, surface.parameters(now))


@offered("names")
def test_public_name(name, releases):
    module, attribute = name.split(":")
    assert attribute in import_module(module).__all__
    now = surface.described(module, attribute)
    for then in releases:
        assert then.get("values", {}).items() <= now.get("values", {}).items()
        assert set(then.get("bases", ())) <= set(now.get("bases", ()))
        assert_has_the_members(then.get("members", {}), now.get("members", {}))
        if "parameters" in then:
            assert_takes_the_same_calls(then["parameters"], now["parameters"])


@offered("returned")
def test_returned_object(name, releases):
    for then in releases:
        assert_has_the_members(then, surface.members(surface.returned()[name]))


@offered("flags")
def test_flags(name, releases):
    now = surface.flags(name)
    for then in releases:
        assert then.items() <= now.items()


@offered("functions")
def test_function_of_the_language_takes_the_same_calls(name, releases):
    def as_parameters(arguments):
        return [
            (each, "POSITIONAL_OR_KEYWORD", "..." if is_optional else None) for each, is_optional in arguments
        ]

    for then in releases:
        assert_takes_the_same_calls(as_parameters(then), as_parameters(surface.functions()[name]))


def test_entry_points_and_extras():
    project = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert {"scip", "geo", "cluster", "editor", "docs"} <= project["optional-dependencies"].keys()
    # The scripts that earlier installs wrote import this path.
    assert project["scripts"]["topoform"] == "topoform.console.main:main"
    assert {"backends", "problems"} <= project["entry-points"]["topoform"].keys()
    module, name = project["entry-points"]["pygments.lexers"]["topoform"].split(":")
    assert "*.topo" in getattr(import_module(module), name).filenames
    assert callable(import_module("topoform.__main__").main)


def test_bundled_specs_are_listed():
    assert {name for release in RELEASES for name in release["specs"]} <= set(surface.spec_names())


def assert_takes_the_same_inputs(released, today):
    assert not released.keys() - today.keys()
    assert not [new for new in today.keys() - released.keys() if today[new]["required"]]
    for key, then in released.items():
        now = today[key]
        assert [now[part] for part in ("kind", "within", "keys")] == [
            then["kind"],
            then["within"],
            then["keys"],
        ]
        assert then["default"] in (None, now["default"]), key
        assert now["required"] <= then["required"], key
        assert set(then["choices"]) <= set(now["choices"]), key
        assert not then["columns"].keys() - now["columns"].keys(), key
        for column, (kind, required, choices) in now["columns"].items():
            old_kind, was_required, old_choices = then["columns"].get(column, (kind, False, []))
            assert kind == old_kind and required <= was_required and set(old_choices) <= set(choices), column


@offered("specs")
def test_bundled_spec_takes_the_same_inputs(name, releases):
    today = surface.inputs(name)
    for then in releases:
        assert_takes_the_same_inputs(then["inputs"], today)


@offered("specs")
def test_bundled_spec_keeps_the_names_that_other_specs_and_flags_use(name, releases):
    now = surface.definitions(name)
    for then in releases:
        assert set(then["names"]) <= set(now["names"])
        assert set(then["shortcuts"]) <= set(now["shortcuts"])


@offered("specs")
def test_bundled_spec_gives_the_same_tables(name, releases):
    now = surface.tables(name)
    for then in releases:
        assert now["objective"] == then["objective"]
        assert set(then.get("goals", ())) <= set(now["goals"])
        assert next(iter(now["tables"])) == next(iter(then["tables"])), (
            "`--out plan.csv` holds the first table"
        )
        for table, headings in then["tables"].items():
            assert [heading for heading in now["tables"][table] if heading in headings] == headings


def test_errors_keep_their_exit_codes():
    errors = [topoform.SpecError, topoform.DataError, topoform.UsageError, topoform.PluginError]
    assert [error.exit_code for error in errors] == [2, 2, 2, 3]
