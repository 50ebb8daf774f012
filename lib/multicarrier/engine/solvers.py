"""Choose a solver for a problem, and have its answer checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import cvxpy as cp
from cvxpy.reductions.solvers import defines

from multicarrier.engine.answer import Answer, Run, Status
from multicarrier.engine.backends import BACKENDS
from multicarrier.engine.clock import clock
from multicarrier.engine.compiled import Compiled, NotSeparable
from multicarrier.engine.conic import Conic
from multicarrier.engine.continuous import solve_continuous
from multicarrier.engine.integer import Search
from multicarrier.engine.long_search import search_by_size
from multicarrier.engine.matrices import Matrices
from multicarrier.errors import InputError, SolverFailure, suggest

LINEAR_ONLY = ("SCIPY", "GLPK", "GLPK_MI", "CBC", "GLOP", "PDLP")


@dataclass(frozen=True)
class Options:
    """How to solve. `gap` is the relative gap at which an integer search stops; `time_limit` is in seconds."""

    solver: str | None = None
    gap: float = 1e-6
    time_limit: float | None = None
    tie_break: bool = False
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    verbose: bool = False

    def __post_init__(self) -> None:
        if self.solver is not None and (name := str(self.solver).upper()) not in defines.INSTALLED_SOLVERS:
            raise InputError(f"solver: '{self.solver}' is not installed. {suggest(name, defines.INSTALLED_SOLVERS)}")
        if not (isinstance(self.gap, Real) and 0 <= self.gap < 1):
            raise InputError(f"gap: expected a share from 0 to below 1, not {self.gap!r}.")
        if self.time_limit is not None and not (isinstance(self.time_limit, Real) and self.time_limit > 0):
            raise InputError(f"time_limit: expected a number of seconds above 0, not {self.time_limit!r}.")
        if not isinstance(self.solver_options, Mapping):
            raise InputError(f"solver_options: expected names and values, not {self.solver_options!r}.")

    @property
    def names_solver(self) -> bool:
        """Whether the choice of solver is the user's. Options are those of one solver, so they settle it too."""
        return bool(self.solver or self.solver_options)

    def run(self, solver: str) -> Run:
        return Run(solver, self.gap, options=self.solver_options, verbose=self.verbose)


def choose_solver(data: Matrices, wanted: str | None = None) -> str:
    """Return HiGHS for a linear problem, Clarabel for a quadratic one, and SCIP for a quadratic one with integers."""
    quadratic = bool(data.P.nnz)
    default = "HIGHS" if not quadratic else "SCIP" if data.is_integer else "CLARABEL"
    name = (wanted or default).upper()
    if data.is_integer and name not in defines.INSTALLED_MI_SOLVERS:
        raise InputError(f"solver: {wanted} cannot make this system's on/off decisions. Use {default}.")
    if quadratic and (name in LINEAR_ONLY or (data.is_integer and name == "HIGHS")):
        decisions = " beside on/off decisions" if data.is_integer else ""
        raise InputError(f"solver: {wanted} cannot take this system's quadratic prices{decisions}. Use {default}.")
    return name


def minimise(data: Matrices, options: Options, steps: int = 1) -> Answer:
    """Return a checked answer to a problem over so many steps, or the reason for having none."""
    run = options.run(choose_solver(data, options.solver))
    if not data.is_integer:
        return solve_continuous(data, run if options.names_solver else replace(run, solver=""))
    search = Search(data, run)
    if clock().deadline < math.inf:
        search.start_trivially()
    found = search.solve() if options.names_solver else search_by_size(search, steps)
    return found if run.solver in BACKENDS else replace(found, bound=-math.inf)  # CVXPY passes on no bound


def compile_problem(problem: cp.Problem, bounds: Any = ()) -> Compiled | Conic:
    """Return a problem as matrices if it is linear or separable quadratic, and else leave it to CVXPY."""
    try:
        return Compiled(problem, bounds)
    except NotSeparable:
        return Conic(problem)


def solve_compiled(compiled: Compiled | Conic, options: Options, steps: int = 1) -> Answer:
    """Solve, and give the problem's variables their values if there is an answer."""
    if isinstance(compiled, Conic):
        return compiled.solve(options.run((options.solver or "").upper()))
    if compiled.take(answer := minimise(compiled.data, options, steps)):
        compiled.unpack()
    return answer


def run(problem: cp.Problem, solver: str | None = None, options: Options | None = None) -> Status:
    """Solve any convex problem within the present clock, and return how that ended."""
    return solve_compiled(compile_problem(problem), replace(options or Options(), solver=solver)).status


def failure(solver: str, status: Status, reason: str = "", advice: str = "") -> SolverFailure:
    if status is Status.OUT_OF_TIME:
        if clock().call.interrupted:
            raise KeyboardInterrupt
        return SolverFailure(f"The time limit passed before {solver} had an answer. Allow more time, or fewer steps.")
    return SolverFailure(
        f"No answer from {solver} or any other solver passed the check: {reason or status}. {advice}".strip()
    )
