import errno
import importlib
import math
import os
import stat
import subprocess
import sys
import threading
import time
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import caching, event

from topoform.algorithms import compiler, kernels, machine_code
from topoform.algorithms.loading import kernel_account
from topoform.interpreter import python_executable
from topoform.plugin import kernel, precompile
from topoform.solve.clock import Clock, TimeSlice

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
SMALL, MIDDLING, LARGE = np.ones(5), np.ones(5000), np.ones(60_000)


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Imports a kernel anew, as a new process would. It calls a kernel in another file."""
    folder = tmp_path / "loops"
    folder.mkdir()
    (folder / "outer.py").write_text(OUTER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(compiler, "_process", None)

    def forget():
        for name in "loops", "loops.inner", "loops.outer":
            sys.modules.pop(name, None)

    def load(factor=2):
        (folder / "inner.py").write_text(INNER.format(factor=factor))
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("loops.outer").total

    yield load
    forget()
    if compiler._process is not None:
        compiler._process.kill()
        compiler._process.wait()
        compiler._process.stdin.close()


def compiles(call, expected):
    """Whether the call makes this process compile anything."""
    with event.install_recorder("numba:run_pass") as passes:
        assert call() == expected
    return bool(passes.buffer)


def code_of(some_kernel):
    (variant,) = some_kernel._variants.values()
    return variant.code


def end_the_run():
    """Let the compiler process finish, as it does when the run that started it has ended."""
    compiler._process.communicate(timeout=120)


def test_only_a_large_first_run_or_a_changed_callee_compiles(fresh_kernel):
    assert not compiles(lambda: fresh_kernel(2)(SMALL), 10)
    assert compiles(lambda: fresh_kernel(2)(LARGE), 120_000)
    assert not compiles(lambda: fresh_kernel(2)(LARGE), 120_000)
    assert compiles(lambda: fresh_kernel(3)(LARGE), 180_000)


def test_a_middling_first_run_leaves_the_compiling_to_another_process(fresh_kernel):
    assert not compiles(lambda: fresh_kernel()(MIDDLING), 10_000)
    end_the_run()
    later = fresh_kernel()
    assert not compiles(lambda: later(MIDDLING), 10_000)
    assert code_of(later).is_loaded


def test_a_plain_kernel_calls_plain_kernels():
    @kernel
    def describe(values):
        return type(values).__name__  # which Numba cannot compile

    @kernel
    def outer(count):
        return describe(np.zeros(count))

    assert outer(60_000) == "ndarray"


def test_a_kernel_takes_keywords_defaults_and_any_number_of_arguments(monkeypatch):
    @kernel
    def weighted(values, weight=2.0, *, shift=1.0):
        return values[0] * weight + shift

    @kernel
    def counted(values, *rest):
        return len(values) + len(rest)

    assert [weighted(LARGE), weighted(LARGE, shift=3.0), weighted(weight=5.0, values=LARGE)] == [3, 5, 6]
    assert len(code_of(weighted).run.signatures) == 1
    assert counted(LARGE, 1, 2) == 60_002 and len(code_of(counted).run.signatures) == 1


def test_a_fault_in_a_kernel_is_reported_by_the_run_that_waits_for_it(fresh_kernel):
    with pytest.raises(numba.TypingError):
        precompile({fresh_kernel("object()"): (SMALL,)}, give_up=lambda: False)


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_cache_heals(fresh_kernel, suffix):
    (first := fresh_kernel())(LARGE)
    (path,) = (each for each in code_of(first).cache_files() if each.suffix == suffix)
    for damaged in b"", path.read_bytes()[:100], b"not a pickle":
        path.write_bytes(damaged)
        assert compiles(lambda: fresh_kernel()(LARGE), 120_000)
        assert not compiles(lambda: fresh_kernel()(LARGE), 120_000)


def test_a_damaged_cache_that_cannot_be_deleted_is_passed_over(fresh_kernel, monkeypatch):
    (first := fresh_kernel())(LARGE)
    for path in code_of(first).cache_files():
        path.write_bytes(b"")
    monkeypatch.setattr(Path, "unlink", failing(errno.EPERM))
    assert fresh_kernel()(LARGE) == 120_000


def failing(number):
    def fail(*arguments, **keywords):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("step", ["_save_index", "_save_data"])
def test_a_disk_that_fills_up_fails_no_call_and_leaves_no_old_code(fresh_kernel, monkeypatch, step):
    fresh_kernel(3)(LARGE)
    monkeypatch.setattr(caching.IndexDataCacheFile, step, failing(errno.ENOSPC))
    assert [fresh_kernel(2)(LARGE) for _ in range(2)] == [120_000] * 2


@pytest.mark.parametrize("trouble", ["read-only", "full"])
def test_without_a_cache_the_compiler_process_works_in_a_private_folder(fresh_kernel, monkeypatch, trouble):
    machine_code._private_folder.cache_clear()
    ensure, has_room = caching._CacheLocator.ensure_cache_path, machine_code._has_room

    def ensure_if_private(self):
        (ensure if "topoform-kernels-" in self.get_cache_path() else failing(errno.EROFS))(self)

    if trouble == "read-only":
        monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", ensure_if_private)
    else:
        monkeypatch.setattr(
            machine_code, "_has_room", lambda path: "loops" not in str(path) and has_room(path)
        )
    total = fresh_kernel()
    with kernel_account(lambda: math.inf, is_repeatable=False) as account:
        assert not compiles(lambda: total(MIDDLING), 10_000)
        assert not compiles(lambda: precompile({total: (MIDDLING,)}, give_up=lambda: False), True)
    folder = Path(code_of(total).private_folder)
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert "set NUMBA_CACHE_DIR" in account.notes()[0]
    end_the_run()
    assert not folder.exists()
    machine_code._private_folder.cache_clear()


@pytest.mark.parametrize("host", ["frozen", "embedded", "unknown"])
def test_an_application_is_not_started_again(fresh_kernel, monkeypatch, tmp_path, host):
    (application := tmp_path / ("python" if host == "frozen" else "planner")).touch()
    monkeypatch.setattr(sys, "frozen", host == "frozen", raising=False)
    monkeypatch.setattr(sys, "executable", None if host == "unknown" else str(application))
    monkeypatch.setattr(sys, "exec_prefix", str(tmp_path))
    monkeypatch.setattr(subprocess, "Popen", lambda *words, **_: pytest.fail(f"it started {words}"))
    assert compiles(lambda: fresh_kernel()(MIDDLING), 10_000)
    assert not compiles(lambda: fresh_kernel()(MIDDLING), 10_000)


def test_a_frozen_application_starts_no_sweep_worker(monkeypatch):
    from topoform.run.sweep.processes import _Process

    monkeypatch.setattr(sys, "frozen", True, raising=False)
    with pytest.raises(OSError, match="no Python interpreter"):
        _Process(threads=1)


def test_an_embedded_python_uses_the_interpreter_beside_it(monkeypatch, tmp_path):
    (tmp_path / "python.exe").touch()
    monkeypatch.setattr(sys, "executable", str(tmp_path / "maps.exe"))
    monkeypatch.setattr(sys, "exec_prefix", str(tmp_path))
    assert python_executable() == str(tmp_path / "python.exe")


def test_precompiling_that_is_given_up_leaves_no_thread_and_still_fills_the_cache(fresh_kernel):
    threads = set(threading.enumerate())
    assert not compiles(lambda: precompile({fresh_kernel(): (SMALL,)}, give_up=lambda: True), False)
    assert set(threading.enumerate()) <= threads
    end_the_run()
    assert not compiles(lambda: fresh_kernel()(LARGE), 120_000)


def test_a_compilation_in_this_process_stops_with_its_solve_and_can_be_taken_up_again(fresh_kernel):
    total = fresh_kernel()
    with kernel_account(lambda: math.inf, is_repeatable=False) as account:

        class EndsTheSolve(event.RecordingListener):
            def on_end(self, passed):
                account.has_ended |= "scaled" in passed.data["qualname"]  # in the midst of a callee

        with (
            event.install_listener("numba:run_pass", EndsTheSolve()),
            pytest.raises(machine_code.CompilationStopped),
        ):
            total(LARGE)
    assert compiler._process is not None and not code_of(total).is_loaded
    assert total(LARGE) == 120_000


EXITS_WHILE_COMPILING = """
import atexit, sys, threading
atexit.register(lambda: print("compiling:", is_compiling()))  # the last to run

import numpy as np
from numba.core import event
from topoform.algorithms import compiler, tours

def is_compiling():
    frame, names = sys._current_frames().get(thread.ident), []
    while frame:
        frame, names = frame.f_back, [*names, frame.f_code.co_filename]
    return any("numba" in name or "llvmlite" in name for name in names)

class Begun(event.RecordingListener):
    def on_end(self, passed):
        begun.set()

compiler.request = lambda *arguments: None
begun, threading.excepthook = threading.Event(), lambda failure: None
event.register("numba:run_pass", Begun())
state = tours.TourSearch(4, *np.triu_indices(4, 1), np.ones(6))._state
thread = threading.Thread(target=tours._search.compiled, args=(state, np.zeros((1, 3), int)), daemon=True)
thread.start()
begun.wait()
"""


def test_no_thread_is_compiling_when_the_interpreter_exits(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", EXITS_WHILE_COMPILING],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stdout) == (0, "compiling: False\n"), done.stderr


def test_a_repeatable_solve_waits_for_a_kernel_if_it_has_the_time(fresh_kernel):
    with kernel_account(lambda: 1.0, is_repeatable=True) as hurried:
        assert not fresh_kernel().is_ready(SMALL)
    assert "another plan" in hurried.notes()[-1]
    part = TimeSlice(Clock(None), 1000.0)
    with kernel_account(lambda: math.inf, is_repeatable=True) as patient:
        assert not compiles(lambda: fresh_kernel().is_ready(SMALL), True)
    assert not patient.has_gone_without
    assert part.remaining > part.deadline - time.perf_counter() + 0.9 * patient.waited_seconds


def test_the_most_urgent_job_goes_first_and_a_claimed_one_is_put_off(monkeypatch):
    tried = []

    def compile_unless_claimed(job):
        tried.append(job)
        return tried != ["urgent"]

    monkeypatch.setattr(compiler, "_compile", compile_unless_claimed)
    assert compiler._serve({"idle": 0.0, "urgent": 0.9, "slow": 0.5}, threading.Thread()) == 0
    assert tried == ["urgent", "slow", "urgent", "idle"]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such locks")
def test_only_one_process_at_a_time_has_a_claim(tmp_path):
    with compiler._claim(tmp_path / "lock") as first, compiler._claim(tmp_path / "lock") as second:
        assert first and not second
    with compiler._claim(tmp_path / "lock") as later:
        assert later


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
