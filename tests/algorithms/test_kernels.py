import importlib
import queue
import sys
import threading

import numpy as np
import pytest

import topoform
from tests.specs import tuned
from topoform.algorithms import compiler, kernels
from topoform.algorithms.loading import compiling_seconds, load_numba
from topoform.plugin import kernel, precompile

INNER = """
from topoform.plugin import kernel

def factor():
    return {factor}

@kernel
def scaled(value):
    return factor() * value
"""
OUTER = """
from topoform.plugin import kernel
from loops import inner

@kernel
def total(values):
    result = 0.0
    for value in values:
        result += inner.scaled(value)
    return result
"""


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Imports a kernel anew, as a new process would. It calls a kernel in another file."""
    folder = tmp_path / "loops"
    folder.mkdir()
    (folder / "outer.py").write_text(OUTER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    load_numba()

    def forget():
        for name in "loops", "loops.inner", "loops.outer":
            sys.modules.pop(name, None)

    def load(factor):
        (folder / "inner.py").write_text(INNER.format(factor=factor))
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("loops.outer").total

    yield load
    forget()


def compiles(call, expected):
    before = compiling_seconds()
    assert call() == expected
    return compiling_seconds() > before


def test_only_a_large_first_run_or_a_changed_callee_compiles(fresh_kernel):
    small, large = np.ones(5), np.ones(60_000)
    assert not compiles(lambda: fresh_kernel(2)(small), 10)
    assert compiles(lambda: fresh_kernel(2)(large), 120_000)
    assert not compiles(lambda: fresh_kernel(2)(large), 120_000)
    assert compiles(lambda: fresh_kernel(3)(large), 180_000)


def test_a_middling_first_run_leaves_the_compiling_to_another_process(fresh_kernel, monkeypatch):
    monkeypatch.setattr(compiler, "_process", None)
    values = np.ones(5000)
    assert not compiles(lambda: fresh_kernel(2)(values), 10_000)
    compiler._process.communicate()
    later = fresh_kernel(2)
    assert not compiles(lambda: later(values), 10_000)
    assert later.compiled.signatures


def test_a_plain_kernel_calls_plain_kernels():
    @kernel
    def describe(values):
        return type(values).__name__  # which Numba cannot compile

    @kernel
    def outer(count):
        return describe(np.zeros(count))

    assert outer(60_000) == "ndarray"


def test_precompiling_can_be_given_up_and_goes_on(fresh_kernel):
    from numba.core.compiler_lock import global_compiler_lock

    total, threads = fresh_kernel(2), set(threading.enumerate())
    with global_compiler_lock:
        assert not precompile({total: (np.ones(1),)}, give_up=lambda: True)
        background = set(threading.enumerate()) - threads
    for thread in background:
        thread.join()
    assert not compiles(lambda: total(np.ones(60_000)), 120_000)


def _running_totals(values, marks):
    totals = np.zeros(len(values), np.int64)
    for at in range(len(values)):
        totals[at], marks[at] = totals[at - 1] + values[at], True
    return totals, marks, len(values)


@pytest.mark.parametrize("size", [0, 5])
def test_a_scalar_kernel_changes_and_gives_arrays_in_plain_python_too(size):
    values, marks = np.arange(size), np.zeros(size, dtype=bool)
    values.flags.writeable = False
    totals, same, count = kernels.scalar_kernel(_running_totals).plain(values, marks)
    assert totals.dtype == np.int64 and totals.tolist() == np.cumsum(values).tolist()
    assert same is marks and marks.all() and count == size


def test_the_kernel_that_has_lost_most_time_is_compiled_first(monkeypatch):
    asked, done = (
        [("m", "a", (), 0.1), ("m", "b", (), 0.5), ("m", "c", (), 0.0), ("m", "a", (), 0.9), None],
        [],
    )
    monkeypatch.setattr(compiler, "_compile", lambda module, name, signature: done.append(name))
    requests = queue.SimpleQueue()
    for each in asked:
        requests.put(each)
    compiler._serve(requests)
    assert done == ["a", "b", "c"]


@pytest.mark.parametrize("is_compiled", [False, True])
def test_scalar_kernels_give_one_optimum_plain_and_compiled(monkeypatch, is_compiled):
    def call(self, *arguments):
        return (self.compiled if is_compiled else self.plain)(*arguments)

    inputs = {"nodes": np.random.default_rng(3).random((30, 2))}
    usual = topoform.load("power/min-power").solve(**inputs)
    monkeypatch.setattr(kernels.Kernel, "__call__", call)
    tuned(monkeypatch, pricing_columns=0, first_order=False)
    result = topoform.load("power/min-power").solve(topoform.Options(threads=1, shortcuts=False), **inputs)
    assert "pricing" in {row["part"] for row in result.stats}
    assert result.status == "optimal" and result.objective == pytest.approx(usual.objective)
