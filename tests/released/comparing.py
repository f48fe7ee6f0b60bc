"""Compares a stored JSON document with the one that Topoform writes today."""

import json

import pytest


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
