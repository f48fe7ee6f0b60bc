"""The process in which CP-SAT runs. It reads `Request`s from standard input, and writes `Answer`s."""

from __future__ import annotations

import os
import pickle
import queue
import sys
import threading
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
from ortools.sat.python import cp_model

from topoform_backends.cpsat.constraints import build
from topoform_backends.cpsat.messages import Answer, Model, Request

_HINT_WORK = 1.0  # deterministic seconds for filling in the variables that a hint leaves open
_LARGEST_GAP = 1e9
_MANY_WORKERS = 6  # with so many, CP-SAT's own portfolio has each kind of search
_FEW_COSTS = 50  # columns with a cost, up to which one worker does without an LP
_MANY_ROWS = 20_000  # past which presolve is cut short


class _Channel:
    """Writes answers, from any of CP-SAT's threads."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._lock = file, threading.Lock()

    def send(self, answer: Answer) -> None:
        with self._lock:
            pickle.dump(answer, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()


class _Plans(cp_model.CpSolverSolutionCallback):  # type: ignore[misc]
    """Sends each new plan, without the variables that only the constraints taken whole have."""

    def __init__(self, channel: _Channel, width: int) -> None:
        super().__init__()
        self._channel, self._width = channel, width

    def on_solution_callback(self) -> None:
        self._channel.send(Answer(np.fromiter(self.response_proto.solution, np.int64, self._width)))


def _answer(request: Request, channel: _Channel) -> Answer:
    """Do a request, and return its last answer."""
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.catch_sigint_signal = False
    parameters.num_workers, parameters.random_seed = request.threads, request.seed % 2**31
    parameters.relative_gap_limit, parameters.absolute_gap_limit = min(request.gap, _LARGEST_GAP), 0.0
    if request.model is not None:
        _suit_to(request.model, parameters)
    for key, text in request.options.items():
        if key not in (known := _parameter_names(parameters)):
            return Answer(status="UNKNOWN_OPTION", details=(key, *known))
        if not parameters.merge_text_format(f"{key}: {text}"):
            return Answer(status="WRONG_VALUE", details=(key,))
    return (
        Answer(status="CHECKED") if request.model is None else _solve(solver, request.model, request, channel)
    )


def _suit_to(model: Model, parameters: Any) -> None:
    """Choose the settings that suit a model, where CP-SAT has too few workers to try them all."""
    if parameters.num_workers >= _MANY_WORKERS:
        return
    # A goal such as the highest channel gains little from an LP, which slows the search for conflicts.
    if np.count_nonzero(model.cost) <= _FEW_COSTS and not model.circuits:
        parameters.subsolvers.append("no_lp")
    if len(model.row_lower) > _MANY_ROWS:  # the full presolve would take longer than the search
        parameters.max_presolve_iterations = 1
        parameters.cp_model_probing_level = parameters.symmetry_level = 0


def _parameter_names(parameters: Any) -> list[str]:
    names = (name for name in dir(parameters) if name.islower() and not name.startswith("_"))
    return [name for name in names if not callable(getattr(parameters, name))]


def _solve(solver: Any, model: Model, request: Request, channel: _Channel) -> Answer:
    """Solve a model, and send its plans and bounds as they are found."""
    built = build(model)
    if request.hint is not None:
        _add_hint(built, request.hint.tolist())
    solver.best_bound_callback = lambda bound: channel.send(Answer(bound=bound - model.offset))
    status = solver.solve(built, _Plans(channel, len(model.upper))).name
    if status not in ("OPTIMAL", "FEASIBLE"):
        return Answer(status=status, details=(solver.solution_info(),))
    response = solver.response_proto
    values = np.fromiter(response.solution, np.int64, len(model.upper))
    return Answer(values, float(response.inner_objective_lower_bound), status)


def _add_hint(built: Any, values: list[int]) -> None:
    """Give a model a plan to start from. CP-SAT takes it at once only if each variable has a value."""
    hint, width = built.proto.solution_hint, len(built.proto.variables)
    hint.vars.extend(range(len(values)))
    hint.values.extend(values)
    if len(values) < width:
        solver = cp_model.CpSolver()
        solver.parameters.fix_variables_to_their_hinted_value, solver.parameters.num_workers = True, 1
        solver.parameters.max_deterministic_time = _HINT_WORK
        if solver.solve(built) == cp_model.OPTIMAL:
            hint.vars.extend(range(len(values), width))
            hint.values.extend(list(solver.response_proto.solution)[len(values) :])


def _read_requests(requests: queue.SimpleQueue[Request]) -> None:
    """Queue the requests. Once the run has closed its end, even by a crash, end this process at once."""
    with suppress(Exception):
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    os._exit(0)


def main() -> None:
    """Answer one request after another."""
    channel = _Channel(os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # so that CP-SAT's log cannot mix with the answers
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
    threading.Thread(target=_read_requests, args=(requests,), daemon=True).start()
    while True:
        request = requests.get()
        try:
            answer = _answer(request, channel)
        except Exception as error:
            answer = Answer(status="FAILED", details=(f"{type(error).__name__}: {error}",))
        channel.send(answer)


if __name__ == "__main__":
    main()
