"""Call any installed solver through CVXPY, with the gap and the time limit in that solver's own words."""

import math
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from multicarrier.engine.answer import Answer, Run, Status, failed
from multicarrier.engine.clock import clock

FIRST_ORDER = {"eps_abs": 1e-9, "eps_rel": 1e-9}
ACCURACY: dict[str, dict[str, Any]] = {
    "OSQP": FIRST_ORDER | {"max_iter": 100_000},
    "SCS": FIRST_ORDER | {"max_iters": 100_000},
    "CLARABEL": dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10),
}
# For each solver: the argument that holds its parameters, if any, and its names for the gap and for the seconds.
PARAMETERS = {
    "CBC": (None, "allowableFractionGap", "maximumSeconds"),
    "CLARABEL": (None, None, "time_limit"),
    "COPT": (None, "RelGap", "TimeLimit"),
    "CPLEX": ("cplex_params", "mip.tolerances.mipgap", "timelimit"),
    "GLPK_MI": (None, "mip_gap", None),
    "GUROBI": (None, "MIPGap", "TimeLimit"),
    "HIGHS": (None, "mip_rel_gap", "time_limit"),
    "MOSEK": ("mosek_params", "MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME"),
    "OSQP": (None, None, "time_limit"),
    "SCIP": ("scip_params", "limits/gap", "limits/time"),
    "SCS": (None, None, "time_limit_secs"),
}
STATUS = {
    cp.INFEASIBLE: Status.INFEASIBLE,
    cp.INFEASIBLE_INACCURATE: Status.INFEASIBLE,
    cp.UNBOUNDED: Status.UNBOUNDED,
    cp.UNBOUNDED_INACCURATE: Status.UNBOUNDED,
    cp.settings.INFEASIBLE_OR_UNBOUNDED: Status.INFEASIBLE_OR_UNBOUNDED,
    cp.USER_LIMIT: Status.OUT_OF_TIME,
}

# CVXPY's advice, which our status repeats. `catch_warnings` would not be safe among threads.
ADVICE = r"\s*(Solution may be inaccurate|The problem is either infeasible|The problem (includes|has an) expression)"
warnings.filterwarnings("ignore", ADVICE, UserWarning, "multicarrier")


def call_cvxpy(problem: cp.Problem, run: Run) -> Answer:
    """Solve, and leave the values in the problem's variables. An inaccurate optimum counts as stopped."""
    group, gap, seconds = PARAMETERS.get(run.solver, (None, None, None))
    limits: dict[str, Any] = {gap: run.gap} if gap and problem.is_mixed_integer() else {}
    limits |= {seconds: clock().allowance()} if seconds and clock().allowance() < math.inf else {}
    settings = ACCURACY.get(run.solver, {}) | ({} if group else limits) | dict(run.options)
    settings |= {group: limits | settings.get(group, {})} if group else {}
    try:
        problem.solve(solver=run.solver, verbose=run.verbose, ignore_dpp=True, **settings)
    except (cp.SolverError, ValueError, TypeError) as error:
        return failed(str(error).split(". Try")[0], run.solver)
    if problem.status not in cp.settings.SOLUTION_PRESENT or any(x.value is None for x in problem.variables()):
        return Answer(STATUS.get(problem.status, Status.FAILED), solver=run.solver, reason=str(problem.status))
    return Answer(Status.OPTIMAL if problem.status == cp.OPTIMAL else Status.STOPPED, np.empty(0), solver=run.solver)
