"""Describes what the installed Topoform offers, through its public interface alone.

Each release has a folder here, named after its commit. Its `offered.json` was printed by running this file
against that release, and is never made again: the tests compare today's description with it.
"""

import csv
import dataclasses
import enum
import inspect
import io
import json
import re
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path

import topoform
from topoform.console.main import main  # the `topoform` command's entry point

MODULES = ["topoform", "topoform.plugin", "topoform.plugin.kit"]
# Users get these from Topoform and never make one, so their constructors are private.
HANDED_OUT = {"Spec", "Check", "Problem"}
# These members have no underscore, but are undocumented and serve only classes that are private.
INTERNAL = {"Problem": {"surrogates"}}
ALIASES = {"Array", "Sparse", "hookimpl"}
DEFINITION = re.compile(
    r"^(?:replace )?(?:then )?(let|graph|var|power|flow|require|minimize|maximize) (\w+)", re.M
)
SHORTCUT = re.compile(r"^(?:replace )?(?:strengthen|reduce) (\w+)", re.M)
DEFAULT = re.compile(r"^(?:replace )?input (\w+): (?:real|int|bool|choice\([^)]*\)) = (\S+)", re.M)


def command(*words):
    """The exit code, standard output and standard error of `topoform WORDS`."""
    out, errors = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(errors):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
    return code, out.getvalue(), errors.getvalue()


def parameters(function):
    def default(value):
        if value is inspect.Parameter.empty:
            return None
        is_plain = value is None or isinstance(value, bool | int | float | str | tuple)
        return repr(value) if is_plain else "(an object)"

    return [
        [p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()
    ]


def members(thing):
    """Each public attribute, with its parameters if it is a method."""
    kind = thing if isinstance(thing, type) else type(thing)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    inherited = dir(Exception) if issubclass(kind, Exception) else []
    declared = [name for base in kind.__mro__ for name in inspect.get_annotations(base)]
    found = {}
    for name in sorted({*dir(thing), *fields, *declared} - {*inherited} - INTERNAL.get(kind.__name__, set())):
        if not name.startswith("_"):
            value = inspect.getattr_static(kind, name, None)
            is_method = inspect.isroutine(value) and not isinstance(value, cached_property)
            found[name] = parameters(getattr(kind, name)) if is_method and name not in fields else None
    return found


def described(module, name):
    thing = getattr(import_module(module), name)
    if name in ALIASES:
        return {}
    if not isinstance(thing, type):
        return {"parameters": parameters(thing)}
    if issubclass(thing, enum.Enum):
        return {"values": {member.name: member.value for member in thing}}
    description = {"members": members(thing)}
    if issubclass(thing, Exception):
        description["bases"] = [base.__name__ for base in thing.__mro__[1:]]
    is_made_by_users = dataclasses.is_dataclass(thing) or issubclass(thing, topoform.TopoformError)
    if is_made_by_users and name not in HANDED_OUT:
        description["parameters"] = [p for p in parameters(thing) if not p[0].startswith("_")]
    return description


@cache
def returned():
    """An instance of each class that the public calls give back but do not name."""
    spec, reports = topoform.load(Path(__file__).parent / "cc417be" / "stored" / "language.topo"), []
    small = topoform.load("power/min-power")
    line = {"a": (0, 0), "b": (1, 0), "c": (3, 0)}
    small.solve(topoform.Options(progress=reports.append), nodes=line)
    error = topoform.SpecError("a message", "a place", "a fix")
    goals = "var x: binary\nmaximize gain: x\nthen minimize cost: x"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "goals.topo").write_text(goals, encoding="utf-8")
        curve = topoform.load(Path(folder, "goals.topo")).tradeoff("gain", "cost", 2)
    return {
        "Spec": spec,
        "Spec.tradeoff()": curve,
        "Spec.compile()": small.compile(nodes=line),
        "Spec.sources": spec.sources,
        "Spec.sources.main": spec.sources.main,
        "Spec.inputs[]": spec.inputs[0],
        "Spec.inputs[].span": spec.inputs[0].span,
        "Spec.inputs[].columns[]": next(column for each in spec.inputs for column in each.columns),
        "Spec.inputs[].keys[]": next(key for each in spec.inputs for key in each.keys),
        "Options.progress(report)": reports[0],
        "TopoformError": error,
        "TopoformError.diagnostics[]": error.diagnostics[0],
    }


def flags(name):
    """Each flag that a command's help lists, and whether it takes a value."""
    listed = re.findall(r"^  (?:-\w(?: \S+)?, )?(--[\w-]+)( \S)?", command(name, "--help")[1], re.M)
    return {flag: bool(value) for flag, value in listed}


@cache
def functions():
    """The names of each built-in function's arguments, and whether each may be left out."""
    listing = command("functions")[1].partition("From plugins")[0]
    calls = re.findall(r"^  (\w+)\(([a-z_, =.]*)\)$", listing, re.M)
    return {
        name: [[each.removesuffix(" = ..."), each.endswith(" = ...")] for each in arguments.split(", ")]
        for name, arguments in calls
    }


def spec_names():
    return [entry["name"] for entry in json.loads(command("list", "--json")[1])]


def inputs(name):
    defaults = dict(DEFAULT.findall(command("show", name)[1]))
    return {
        each.name: {
            "kind": each.kind,
            "required": each.required,
            "default": defaults.get(each.name),
            "choices": list(each.choices),
            "within": each.within,
            "keys": [[key.name, key.within] for key in each.keys],
            "columns": {c.name: [c.kind, c.required, list(c.choices)] for c in each.columns},
        }
        for each in topoform.load(name).inputs
    }


def definitions(name):
    """The names that a spec which uses this one can refer to, and those that `--without` takes."""
    text = command("show", name)[1]
    return {
        "names": sorted({name for _, name in DEFINITION.findall(text)}),
        "shortcuts": SHORTCUT.findall(text),
    }


def tables(name):
    """The goals' names, and each table's headings, from any plan for the spec's example."""
    spec = topoform.load(name)
    result = spec.solve(topoform.Options(gap=0.9), **spec.example)
    headings = {}
    with tempfile.TemporaryDirectory() as folder:
        for table in result.outputs:
            (path,) = result.save(Path(folder, f"{table}.csv"))
            with path.open(encoding="utf-8-sig", newline="") as file:
                headings[table] = next(csv.reader(file))
    goals = [goal["name"] for goal in result.objectives]
    return {"objective": result.objective_name, "goals": goals, "tables": headings}


if __name__ == "__main__":
    commands = re.findall(r"^  (\w+)  ", command("--help")[1], re.M)
    offered = {
        "names": {f"{m}:{name}": described(m, name) for m in MODULES for name in import_module(m).__all__},
        "returned": {path: members(thing) for path, thing in returned().items()},
        "flags": {name: flags(name) for name in commands},
        "functions": functions(),
        "specs": {
            name: {"inputs": inputs(name), **definitions(name), **tables(name)} for name in spec_names()
        },
    }
    sections = [
        f' "{section}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in entries.items()) + "\n }"
        for section, entries in offered.items()
    ]
    print("{\n" + ",\n".join(sections) + "\n}")
