"""Choose a solver for a problem, and have its answer checked."""

import math
from dataclasses import dataclass, replace
from numbers import Real

import cvxpy as cp
from cvxpy.reductions.solution import Solution
from cvxpy.reductions.solvers.defines import INSTALLED_SOLVERS

from multicarrier.errors import InputError, SolverFailure, suggest
from multicarrier.solve.backends import OUT_OF_TIME, Answer, Run
from multicarrier.solve.compiled import Compiled
from multicarrier.solve.continuous import settle
from multicarrier.solve.integer import search
from multicarrier.solve.long_search import search_by_size
from multicarrier.solve.matrices import Matrices
from multicarrier.solve.watch import watch, within

# The solvers whose search we can hold to a gap and read a bound from.
SEARCHERS = {"HIGHS": ("linear",), "SCIPY": ("linear",), "SCIP": ("linear", "quadratic")}
LINEAR_ONLY = ("SCIPY", "GLPK", "GLPK_MI", "CBC", "GLOP", "PDLP")


@dataclass(frozen=True)
class Options:
    """How to solve. `gap` is the relative gap at which an integer search stops; `time_limit` is in seconds."""

    solver: str | None = None
    gap: float = 1e-6
    time_limit: float | None = None
    tie_break: bool = False

    def __post_init__(self) -> None:
        if self.solver is not None and str(self.solver).upper() not in INSTALLED_SOLVERS:
            name = str(self.solver).upper()
            raise InputError(f"solver: '{self.solver}' is not installed. {suggest(name, INSTALLED_SOLVERS)}")
        if not (isinstance(self.gap, Real) and 0 <= self.gap < 1):
            raise InputError(f"gap: expected a share from 0 to below 1, not {self.gap!r}.")
        if self.time_limit is not None and not (isinstance(self.time_limit, Real) and self.time_limit > 0):
            raise InputError(f"time_limit: expected a number of seconds above 0, not {self.time_limit!r}.")


def choose_solver(problem: cp.Problem, wanted: str | None = None) -> str:
    """Return HiGHS for a linear problem, Clarabel for a quadratic one, and SCIP for a quadratic one with integers."""
    return _chosen(not problem.objective.expr.is_pwl(), problem.is_mixed_integer(), wanted)


def _chosen(quadratic: bool, integer: bool, wanted: str | None) -> str:
    default = "HIGHS" if not quadratic else "SCIP" if integer else "CLARABEL"
    name, kind = (wanted or default).upper(), "quadratic" if quadratic else "linear"
    if integer and kind not in SEARCHERS.get(name, ()):
        prices = " at quadratic prices" if name in SEARCHERS else ""
        raise InputError(f"solver: {wanted} cannot make this system's on/off decisions{prices}. Use {default}.")
    if quadratic and name in LINEAR_ONLY:
        raise InputError(f"solver: {wanted} cannot take this system's quadratic prices. Use {default}.")
    return name


def minimise(data: Matrices, options: Options, steps: int = 1) -> Answer:
    """Return a checked answer to a problem over so many steps, or the reason for having none."""
    solver = _chosen(bool(data.P.nnz), data.is_integer, options.solver)
    if not data.is_integer:
        return settle(data, solver if options.solver else None)
    settings = Run(solver, options.gap)
    return search(data, settings) if options.solver else search_by_size(data, settings, steps)


def run(problem: cp.Problem, solver: str | None = None, options: Options | None = None) -> str:
    """Solve a CVXPY problem, and return 'optimal' or 'stopped' with a solution, or else the reason for having none."""
    options, compiled = replace(options or Options(), solver=solver), Compiled(problem)
    with within(options.time_limit):
        answer = minimise(compiled.data, options)
    if compiled.take(answer):
        values = {variable.id: compiled.value(variable) for variable in problem.variables()}
        problem.unpack(Solution(cp.OPTIMAL, compiled.cost, values, {}, {"bound": answer.bound + compiled.constant}))
        compiled.unpack_duals(problem.constraints)
    return answer.status


def proven_bound(problem: cp.Problem, solver: str) -> float | None:
    """Return the lower bound on the objective of a problem that `run` has solved, if one was proven."""
    bound = problem.solution.attr["bound"]
    return float(bound) if math.isfinite(bound) else None


def failure(solver: str, status: str, advice: str = "") -> SolverFailure:
    if status == OUT_OF_TIME:
        if watch().call.interrupted:
            raise KeyboardInterrupt
        return SolverFailure(f"The time limit passed before {solver} had an answer. Allow more time, or fewer steps.")
    return SolverFailure(f"No answer from {solver} or any other solver passed the check: {status}. {advice}".strip())
