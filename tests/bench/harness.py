"""Run one side of a comparison in a process of its own, so that its peak memory is its own."""

import gc
import math
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from statistics import fmean

CAP = 120.0
INFEASIBLE = "infeasible"
COMPILING_SECONDS = 1.0  # loading inner loops from the cache takes less


@dataclass
class Side:
    answers: list  # an optimum, INFEASIBLE, or None at the cap
    seconds: list[float]
    megabytes: float
    base_megabytes: float  # once the imports and the warm-up are done

    @property
    def total(self):
        return sum(self.seconds)

    @property
    def mean(self):
        return fmean(self.seconds)

    @property
    def proven(self):
        return sum(answer is not None for answer in self.answers)


def measure(function, warm_up, cases, cap=CAP) -> Side:
    """`warm_up` is one more case, not timed, which pays for imports and compiled kernels."""
    return measure_alone(_measure, function, warm_up, cases, cap)


def measure_alone(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes():
    if sys.platform == "linux":  # ru_maxrss would include the parent's peak
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def wait_for_kernels():
    """Have this process compile the inner loops that it lacks, however short a run's time limit is."""
    from topoform.algorithms import compiler
    from topoform.algorithms.loading import KernelAccount

    compiler.request = lambda *arguments: None
    KernelAccount.can_wait = lambda account, seconds=0.0: not account.has_ended


def timed(work, clock=time.perf_counter, most_loading=COMPILING_SECONDS):
    """Return the result of `work()` and its seconds. It is repeated until it has no loop to compile."""
    from topoform.algorithms.loading import loading_time

    while True:
        gc.collect()  # so that the peak of memory is that of one run
        loaded, began = loading_time.read()[1], clock()
        result = work()
        if loading_time.read()[1] - loaded < most_loading:
            return result, clock() - began


def _measure(function, warm_up, cases, cap):
    wait_for_kernels()
    function(CAP, **warm_up)
    side = Side([], [], 0.0, peak_megabytes())
    for case in cases:
        answer, seconds = timed(partial(function, cap, **case))
        side.answers.append(answer)
        side.seconds.append(cap if answer is None else min(seconds, cap))
        print(f"  {function.__name__}: {answer} in {seconds:.2f} s", file=sys.stderr, flush=True)
    side.megabytes = peak_megabytes()
    return side


def require_agreement(ours, theirs):
    for number, (one, other) in enumerate(zip(ours, theirs, strict=True)):
        if one is None or other is None or one == other:
            continue
        if INFEASIBLE in (one, other) or not math.isclose(one, other, rel_tol=2e-6):
            raise AssertionError(f"the optima of instance {number} differ: {one} and {other}")


def _solved(cap, spec, backend=None, threads=1, gap=1e-6, **inputs):
    import topoform

    return topoform.load(spec).solve(
        options=topoform.Options(backend=backend, time_limit=cap, threads=threads, gap=gap, explain=False),
        **inputs,
    )


def optimum(cap, **case):
    """From loading the spec to the output tables."""
    result = _solved(cap, **case)
    return (
        result.objective
        if result.status == "optimal"
        else INFEASIBLE
        if result.status == INFEASIBLE
        else None
    )


def plan(cap, **case):
    result = _solved(cap, **case)
    return result.objective, result.gap


def nonzeros(cap, spec, **inputs):
    import topoform

    return float(topoform.load(spec).compile(**inputs).size["nonzeros"])
