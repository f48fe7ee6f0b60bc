"""Compares stored files with what Topoform writes today."""

import json
from importlib.metadata import version

import pytest

import topoform
from tests.released.surface import command


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def assert_holds(now, then, same_values=True):
    """`now` has each key of `then`, at any depth, and may have more."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys()
        for key in then:
            assert_holds(now[key], then[key], same_values)
    elif isinstance(then, list) and same_values:
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old)
    elif isinstance(then, list):
        assert isinstance(now, list)
        if then and isinstance(then[0], dict):
            assert_holds(now[0], then[0], same_values)
    elif same_values:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then)


def assert_opens_whole(path):
    """A stored result loads with every field, and keeps them when it is saved again."""
    then, result = read(path), topoform.Result.load(path)
    del then["format"]
    assert {key: getattr(result, key) for key in then} == then
    (again,) = result.save(path.with_name("again.json"))
    assert_holds(read(again), then)


def assert_sweep_goes_on(folder, words):
    """The command that wrote `sweep.jsonl` and printed `sweep.json` takes up that log again."""
    log = (folder / "sweep.jsonl").read_bytes()
    code, out, errors = command(*words)
    assert code == 0 and "damaged" not in errors
    assert (folder / "sweep.jsonl").read_bytes().startswith(log)
    # A run counts as done only for the version that logged it.
    is_resumed = version("topoform") == "0.1.0"
    assert ((folder / "sweep.jsonl").read_bytes() == log) == is_resumed
    assert_holds(json.loads(out), read(folder / "sweep.json"), same_values=is_resumed)
