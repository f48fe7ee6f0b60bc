"""HiGHS, through highspy. It has no lazy rows, so the core's cut loop keeps a model live instead."""

from __future__ import annotations

import math
import threading
import weakref
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from topoform.plugin import Array, Backend, Capability, Outcome, PluginError, Rows, Stop, Task
from topoform_backends.common import (
    allow_for_options,
    option_value,
    unknown_option,
    without_columns,
    wrong_value,
)
from topoform_backends.concurrent import race

_MANUAL = "see the list of options in HiGHS's manual"
STOPS = {
    "kOptimal": Stop.OPTIMAL,
    "kInfeasible": Stop.INFEASIBLE,
    "kUnbounded": Stop.UNBOUNDED,
    "kUnboundedOrInfeasible": Stop.INFEASIBLE_OR_UNBOUNDED,
    "kTimeLimit": Stop.LIMIT,
    "kIterationLimit": Stop.LIMIT,
    "kSolutionLimit": Stop.LIMIT,
    "kMemoryLimit": Stop.LIMIT,
    "kObjectiveBound": Stop.LIMIT,
    "kObjectiveTarget": Stop.LIMIT,
    "kInterrupt": Stop.LIMIT,
    "kHighsInterrupt": Stop.LIMIT,
}
LIMIT_OPTIONS = {
    **dict.fromkeys(["mip_max_nodes", "mip_max_leaves", "mip_max_stall_nodes"], "count"),
    **dict.fromkeys(["mip_max_improving_sols", "simplex_iteration_limit"], "count"),
    **dict.fromkeys(["mip_rel_gap", "mip_abs_gap"], "gap"),
    **dict.fromkeys(["objective_bound", "objective_target"], "objective"),
    "time_limit": "seconds",
}
_LARGE_LP = 100_000  # nonzeros, from which the interior-point method may far outrun the simplex method
_UNWATCHED_SECONDS = 0.25
_FEASIBLE = 2  # HiGHS's kSolutionStatusFeasible
# With any of these set, callbacks get the numbers of the scaled model.
_SCALING_OPTIONS = ("user_objective_scale", "user_cost_scale", "user_bound_scale")


class _WorkerPool:
    """HiGHS's "global" scheduler, which is in fact one pool of workers for each thread that calls it."""

    def __init__(self) -> None:
        import highspy

        self.size: int | None = None  # the `threads` setting of this thread's last run
        self.reset = highspy.Highs.resetGlobalScheduler  # its argument says whether to wait for the workers
        self._owner, self._current_thread = threading.get_ident(), threading.get_ident

    def __del__(self) -> None:
        """End the workers just before their thread ends, when Python drops that thread's local data.

        On Windows, a thread that ends with its workers alive can deadlock. highspy's own threads do likewise.
        """
        if self._current_thread() == self._owner:
            self.reset(False)


class _ThreadState(threading.local):
    pool: _WorkerPool | None = None
    in_callback = False  # whether this thread is inside a callback of a running solve


_this_thread = _ThreadState()


class Highs(Backend):
    """The default backend. It keeps no state and releases the GIL, so threads can solve with it at once."""

    name = "highs"
    capabilities = frozenset(
        {Capability.LIVE, Capability.START, Capability.PROGRESS, Capability.INTERRUPT, Capability.THREADSAFE}
    )
    install = "pip install highspy"
    limit_options = LIMIT_OPTIONS

    def version(self) -> str:
        return str(_quiet_solver().version())

    def check_options(self, options: Mapping[str, str]) -> None:
        typed_options(self.name, options)

    def solve(self, task: Task) -> Outcome:
        if not len(task.matrices.cost):
            return without_columns(task.matrices)
        branching = bool(task.matrices.integer.any())
        if not branching and task.matrices.rows.matrix.nnz > _LARGE_LP and "solver" not in task.options:
            interior = replace(task, options={**task.options, "solver": "ipm"})
            return (
                _solve(interior, False)
                if task.threads == 1
                else race(task, interior, partial(_solve, branching=False))
            )
        return _solve(task, branching)

    def relax(self, task: Task) -> _Model:
        return _Model(task, branching=False)


def _solve(task: Task, branching: bool) -> Outcome:
    model = _Model(task, branching)
    return allow_for_options(task, model.solve(task.time_limit), model.cutoff)


def settings(backend: str, task: Task) -> dict[str, Any]:
    """HiGHS's options for a task, apart from its time limit."""
    return {
        "mip_rel_gap": float(task.gap),
        "mip_abs_gap": 0.0,
        "random_seed": task.seed % 2**31,
        "threads": task.threads or 0,
        **typed_options(backend, task.options),
    }


def typed_options(backend: str, options: Mapping[str, str]) -> dict[str, Any]:
    """Convert the user's options to HiGHS's types. Raises UsageError for one that it does not accept."""
    if not options:
        return {}
    solver = _quiet_solver()
    typed = {}
    for key, text in options.items():
        status, default = solver.getOptionValue(key)
        if status.name != "kOk":
            raise unknown_option(backend, key, dir(solver.getOptions()), _MANUAL)
        typed[key] = option_value(backend, key, text, type(default))
        try:
            accepted = _quiet_solver().setOptionValue(key, typed[key]).name != "kError"
        except TypeError:
            accepted = False
        if not accepted:
            raise wrong_value(backend, key, text, _MANUAL)
        if key == "solve_relaxation" and typed[key]:
            raise wrong_value(
                backend, key, text, "leave it out: a plan's integer variables must not be relaxed"
            )
    return typed


def size_scheduler(threads: int) -> int:
    """Ready this thread's pool of workers for a run, and give the `threads` option to run with.

    HiGHS refuses to run if `threads` differs from the size of the pool, so the pool is made anew.
    A solve inside another's callback must not destroy that one's pool: it shares it, by asking for 0.
    """
    if _this_thread.in_callback:
        return 0
    pool = _this_thread.pool = _this_thread.pool or _WorkerPool()
    if pool.size != threads:
        pool.reset(True)
        pool.size = threads
    return threads


def has_plan(stop: Stop, info: Any) -> bool:
    """Whether a MIP run found a plan. Without one, HiGHS still hands out a vector of zeros."""
    return stop is Stop.OPTIMAL or info.primal_solution_status == _FEASIBLE


def dual_bound(info: Any) -> float | None:
    """The bound that a MIP run proved. If the search never began, HiGHS leaves a 0 there, and -1 nodes."""
    searched = info.valid and info.mip_node_count >= 0
    return float(info.mip_dual_bound) if searched and math.isfinite(info.mip_dual_bound) else None


def _quiet_solver() -> Any:
    import highspy

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    return solver


def _accept(status: Any, what: str) -> None:
    """Raise PluginError if `status` says that HiGHS refused `what`."""
    if status.name == "kError":
        raise PluginError(f"HiGHS refused {what}", help="look for numbers of 1e15 or more in the data")


def _csr(rows: Rows) -> tuple[Array, Array, Array]:
    """The rows' starts, columns and coefficients, in the types that HiGHS takes."""
    matrix = rows.matrix
    if not matrix.has_canonical_format:  # HiGHS refuses a column that occurs twice in a row
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data.astype(float)


def _vector(values: list[float]) -> Array:
    return np.fromiter(values, float, len(values))  # quicker than np.array, which first inspects each item


class _Model:
    """A task loaded into HiGHS: a MIP with `branching`, and otherwise a live LP `Relaxation`."""

    def __init__(self, task: Task, branching: bool) -> None:
        import highspy

        self._task, self._branching = task, branching
        self._error: BaseException | None = None
        self._bound = -math.inf
        self._is_warm = False  # an LP that has been solved before
        self._solution_event = int(highspy.cb.HighsCallbackType.kCallbackMipSolution)
        self._asking_event = int(highspy.cb.HighsCallbackType.kCallbackMipUserSolution)
        self._solver = solver = _quiet_solver()
        self._settings = settings(Highs.name, task)
        for key, value in self._settings.items():
            solver.setOptionValue(key, value)
        self.cutoff: float = self._settings.get("objective_bound", math.inf)
        self._reports = branching and not any(self._settings.get(key) for key in _SCALING_OPTIONS)
        matrices, rows = task.matrices, task.matrices.rows
        starts, columns, entries = _csr(rows)
        integrality = (matrices.integer & branching).astype(np.int32)
        loaded = solver.passModel(
            *(len(matrices.cost), len(rows), len(entries)),
            *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), float(matrices.offset)),
            *(matrices.cost, matrices.lower, matrices.upper, rows.lower, rows.upper),
            *(starts, columns, entries, integrality),
        )
        _accept(loaded, "the model")
        if branching and task.start is not None:
            solver.setSolution(len(task.start), np.arange(len(task.start), dtype=np.int32), task.start)

    def add_rows(self, rows: Rows) -> None:
        starts, columns, entries = _csr(rows)
        added = self._solver.addRows(
            len(rows), rows.lower, rows.upper, len(entries), starts, columns, entries
        )
        _accept(added, "new rows")

    def add_columns(self, cost: Array, lower: Array, upper: Array, entries: Any) -> None:
        structure = entries.indptr.astype(np.int32), entries.indices.astype(np.int32)
        _accept(
            self._solver.addCols(len(cost), cost, lower, upper, entries.nnz, *structure, entries.data),
            "new columns",
        )

    def delete_rows(self, positions: Array) -> None:
        _accept(self._solver.deleteRows(len(positions), positions.astype(np.int32)), "to delete rows")

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        _accept(self._solver.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper), "bounds")

    def solve(self, time_limit: float) -> Outcome:
        solver = self._solver
        time_limit = min(max(time_limit, 0.0), self._settings.get("time_limit", math.inf))
        deadline = solver.getRunTime() + time_limit  # its clock never restarts
        # A callback in each simplex iteration would slow a short re-solve, so that runs unwatched at first.
        unwatched = self._is_warm and time_limit > 0
        if unwatched:
            solver.setOptionValue("time_limit", min(deadline, solver.getRunTime() + _UNWATCHED_SECONDS))
            self._run(watched=False)
        solver.setOptionValue("time_limit", deadline)
        if not unwatched or solver.getModelStatus().name == "kTimeLimit":
            self._run()
        stop = STOPS.get(solver.getModelStatus().name)
        if stop is None:
            solver.clearSolver()  # a basis left by many changes can be too ill-conditioned to go on from
            self._run()
            stop = STOPS.get(solver.getModelStatus().name)
        if stop is None and not self._branching:
            return Outcome(Stop.LIMIT)  # the search can go on without this LP
        if stop is None:
            status = solver.modelStatusToString(solver.getModelStatus())
            raise PluginError(f"HiGHS gave up with the status `{status}`", help="try another backend")
        if not self._branching and not self._is_warm:
            self._is_warm = True
            solver.setOptionValue("presolve", "off")  # it can settle a re-solve and leave no basis behind
        return self._outcome(stop)

    def _run(self, watched: bool = True) -> None:
        """Run HiGHS with our callback attached, and raise whatever the callback caught."""
        import highspy

        events = highspy.cb.HighsCallbackType
        solver = self._solver
        solver.setOptionValue("threads", size_scheduler(self._settings["threads"]))
        of_mip = events.kCallbackMipSolution, events.kCallbackMipUserSolution, events.kCallbackMipInterrupt
        of_lp = events.kCallbackSimplexInterrupt, events.kCallbackIpmInterrupt
        if watched:
            # HiGHS can keep a callback that was replaced, and a cycle through C++ is never collected.
            model = weakref.proxy(self)
            solver.setCallback(lambda *event: model._on_event(*event), None)
            for event in of_mip if self._branching else of_lp:
                solver.startCallback(event)
        try:
            refused = solver.run().name == "kError" and solver.getModelStatus().name == "kNotset"
            if refused and not _this_thread.in_callback:
                highspy.Highs.resetGlobalScheduler(True)  # other code in this thread resized the pool
                solver.run()
        finally:
            solver.setCallback(None, None)
        if self._error is not None:
            raise self._error

    def _on_event(self, event: int, message: str, state: Any, reply: Any, data: None) -> None:
        """HiGHS's callback: pass on progress, give it better plans, and interrupt it if the task says so."""
        is_solution, is_asking = event == self._solution_event, event == self._asking_event
        was_in_callback, _this_thread.in_callback = _this_thread.in_callback, True
        try:
            if self._reports and is_solution:
                self._task.report(x=np.array(state.mip_solution))
            elif self._reports and is_asking:
                if (plan := self._task.better_plan()) is not None:
                    reply.setSolution(plan)
            elif self._reports:
                self._report_bound(state.mip_dual_bound)
            stopping = self._task.should_stop()
        except BaseException as error:  # it must not unwind through HiGHS's workers
            self._error, stopping = self._error or error, True
        finally:
            _this_thread.in_callback = was_in_callback
        if not is_solution and not is_asking:
            reply.user_interrupt = bool(stopping or self._error)

    def _report_bound(self, bound: float) -> None:
        bound = min(bound, self.cutoff)  # nodes above the cutoff are dropped unsolved
        if self._bound < bound < math.inf:
            self._bound = bound
            self._task.report(bound=bound)

    def _outcome(self, stop: Stop) -> Outcome:
        if stop not in (Stop.OPTIMAL, Stop.LIMIT):
            return Outcome(stop)
        solution = self._solver.getSolution()
        if not self._branching:
            if stop is Stop.LIMIT:
                return Outcome(stop)
            x, duals = _vector(solution.col_value), _vector(solution.row_dual)
            return Outcome(stop, x, self._solver.getObjectiveValue(), duals)
        info = self._solver.getInfo()
        return Outcome(stop, np.array(solution.col_value) if has_plan(stop, info) else None, dual_bound(info))
