"""`compact.py SOLVER FILE.mps SECONDS CORES` prints the plan's value, the bound and the solve's seconds."""

import json
import math
import sys
import time


def highs(path, seconds, cores):
    import highspy

    solver = highspy.Highs()
    for option in {
        "output_flag": False,
        "threads": cores,
        "mip_rel_gap": 1e-6,
    }.items():
        solver.setOptionValue(*option)
    solver.readModel(path)
    solver.setOptionValue("time_limit", seconds)  # only now, as it would cut the reading short too
    began = time.perf_counter()
    solver.run()
    info, spent = solver.getInfo(), time.perf_counter() - began
    if solver.getModelStatus().name == "kInfeasible":
        return math.inf, math.inf, spent
    value = info.objective_function_value if info.primal_solution_status == 2 else math.inf
    return value, info.mip_dual_bound if info.mip_node_count >= 0 else -math.inf, spent


def scip(path, seconds, cores):
    """SCIP searches on one thread, whatever the cores."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParams({"limits/time": seconds, "limits/gap": 1e-6})
    began = time.perf_counter()
    model.optimize()
    spent = time.perf_counter() - began
    if model.getStatus() == "infeasible":
        return math.inf, math.inf, spent
    bound = -math.inf if model.isInfinity(-model.getDualbound()) else model.getDualbound()
    return model.getObjVal() if model.getNSols() else math.inf, bound, spent


def cpsat(path, seconds, cores):
    from ortools.linear_solver.python import model_builder

    model, solver = model_builder.Model(), model_builder.Solver("sat")
    model.import_from_mps_file(path)
    solver.set_time_limit_in_seconds(seconds)
    solver.set_solver_specific_parameters(f"num_workers: {cores}, relative_gap_limit: 1e-6")
    began = time.perf_counter()
    status, spent = solver.solve(model).name, time.perf_counter() - began
    if status in ("OPTIMAL", "FEASIBLE"):
        return solver.objective_value, solver.best_objective_bound, spent
    return math.inf, math.inf if status == "INFEASIBLE" else -math.inf, spent


if __name__ == "__main__":
    name, path, seconds, cores = sys.argv[1:]
    solver = {"highs": highs, "scip": scip, "cpsat": cpsat}[name]
    print(json.dumps(solver(path, float(seconds), int(cores))))
