import os
from types import SimpleNamespace

import pytest

from topoform.plugin import Backend, PluginError, UsageError, hookimpl, registry
from topoform.plugin.registry import Registry

SOURCE = """
from topoform.plugin import Backend, hookimpl

class Mine(Backend):
    name = "mine"

@hookimpl
def topoform_backends():
    return [Mine()]
"""


def backend(name, **members):
    return type("Made", (Backend,), {"name": name, **members})()


def plugin(**hooks):
    return SimpleNamespace(**{f"topoform_{kind}": hookimpl(hook) for kind, hook in hooks.items()})


def raising(error):
    def call(*arguments):
        raise error

    return call


@pytest.fixture
def install(monkeypatch):
    """Adds entry points, by the name of their distribution and the function that loads them."""
    entries = [("topoform", entry) for entry in registry.entry_points(group="topoform", name="backends")]
    monkeypatch.setattr(registry, "_installed", lambda stamps: entries)
    return lambda name, load: entries.insert(0, (name, SimpleNamespace(load=load)))


BROKEN = {
    "ImportError: no libfoo": raising(ImportError("no libfoo")),
    "SystemExit": raising(SystemExit(1)),
    "marks no function": SimpleNamespace,
    "did you mean `topoform_backends`": lambda: plugin(backend=lambda: None),
    "takes no arguments": lambda: plugin(backends=lambda extra: []),
    "ZeroDivisionError": lambda: plugin(backends=lambda: 1 / 0),
    "not an instance": lambda: plugin(backends=lambda: [Backend]),
    "does not derive": lambda: plugin(backends=lambda: ["highs"]),
    "needs a `name`": lambda: plugin(backends=lambda: [Backend()]),
    "not iterable": lambda: plugin(backends=lambda: backend("bare")),
}


@pytest.mark.parametrize("reason", BROKEN)
def test_a_broken_installed_plugin_is_named_and_breaks_nothing_else(install, reason):
    install("topoform-good", lambda: plugin(backends=lambda: [backend("good")]))
    install("topoform-bad", BROKEN[reason])
    found = Registry()
    assert found.origin(found.backend("good")) == "topoform-good"
    assert found.origin(found.backend("highs")) == "topoform"
    [warning] = found.warnings
    assert "`topoform-bad`" in warning and reason in warning
    with pytest.raises(UsageError, match="topoform-bad"):
        found.backend("bad")


def test_a_clash_names_both_plugins_and_spares_other_names(install):
    install("topoform-rival", lambda: plugin(backends=lambda: [backend("HiGHS"), backend("other")]))
    found = Registry()
    with pytest.raises(PluginError, match="`topoform-rival` and by plugin `topoform`"):
        found.backend("highs")
    assert {"other", "scip"} <= {each.name for each in found.backends()}
    assert "highs" not in {each.name.lower() for each in found.backends()}


def test_plugins_come_as_files_modules_and_objects(tmp_path, monkeypatch):
    (tmp_path / "json.py").write_text(SOURCE)
    (tmp_path / "my_topoform_plugin.py").write_text(SOURCE)
    monkeypatch.chdir(tmp_path)
    assert Registry(["json.py", tmp_path / "json.py", "./json.py"]).backend("mine").name == "mine"
    (tmp_path / "json.py").unlink()
    monkeypatch.syspath_prepend(tmp_path)
    for given in "my_topoform_plugin", backend("mine"), plugin(backends=lambda: [backend("mine")]):
        assert Registry([given]).backend("MINE").name == "mine"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1\nraise RuntimeError('no licence')", r"(?s)RuntimeError: no licence.*bad\.py:2"),
        ("def (:", "SyntaxError"),
        ("x = 1", "marks no function"),
        (SOURCE.replace("[Mine()]", "1 / 0"), "failed to give its backends"),
    ],
)
def test_a_broken_plugin_that_was_asked_for_is_an_error(tmp_path, source, message):
    (tmp_path / "bad.py").write_text(source)
    with pytest.raises(PluginError, match=message) as error:
        Registry([tmp_path / "bad.py"]).backends()
    assert "bad.py" in str(error.value)


@pytest.mark.parametrize("given", ["absent.py", "no_such_topoform_plugin"])
def test_a_missing_plugin_is_a_fault_in_the_call(given):
    with pytest.raises(UsageError, match=given):
        Registry([given])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("higs", "did you mean `highs`"),
        ("cvxpy", "`cvxpy:SCIPY`"),
        ("cvxpy:NOPE", "`cvxpy:SCIPY`"),
        ("highs:fast", "choose `highs`"),
        ("absent", "run `pip install absent`"),
    ],
)
def test_a_backend_that_cannot_be_used_comes_with_the_fix(name, message):
    absent = backend("absent", version=raising(ImportError()), install="pip install absent")
    with pytest.raises(UsageError, match=message):
        Registry([absent]).backend(name)


def test_a_separate_backend_is_installed_from_its_folder(monkeypatch):
    monkeypatch.setattr(registry, "_installed", lambda stamps: [])
    with pytest.raises(UsageError, match=r"pip install \./plugins/topoform-cbc"):
        Registry().backend("cbc")


def test_only_heuristics_that_work_and_offer_it_warm_up():
    heuristic = {"capabilities": Registry().backend("greedy").capabilities, "warm_up": True}
    others = [backend("exact", warm_up=True), backend("bad", version=raising(OSError()), **heuristic)]
    assert [each.name for each in Registry(others).warm_ups()] == ["greedy"]


def test_problems_are_named_by_their_path(tmp_path):
    (tmp_path / "own").mkdir()
    for name in "plan", "_part":
        (tmp_path / "own" / f"{name}.topo").touch()
    found = Registry([plugin(problems=lambda: [tmp_path])])
    assert [name for name in found.problems() if name.startswith("own/")] == ["own/plan"]
    assert found.problem("own/_part") == tmp_path / "own" / "_part.topo"


def test_a_plugin_that_is_installed_later_is_found(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    assert not registry.Registry().warnings
    (folder := tmp_path / "late-1.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: late\nVersion: 1\n")
    (folder / "entry_points.txt").write_text("[topoform]\nlate = no_such_module\n")
    os.utime(tmp_path, (0, 0))  # the clock may not have ticked since the folder was made
    assert "plugin `late` failed to load" in registry.Registry().warnings[0]
