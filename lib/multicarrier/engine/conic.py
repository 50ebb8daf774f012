"""Any convex problem that is not linear or separable quadratic goes through CVXPY as it stands."""

import math
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers import defines

from multicarrier.engine.answer import Answer, Run, Status, failed
from multicarrier.engine.backends import watched
from multicarrier.engine.check import BREACH
from multicarrier.engine.through_cvxpy import call_cvxpy
from multicarrier.errors import InputError

LOOSER = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-8)


class Conic:
    """Like `Compiled`, it has a cost, duals and a breach once solved. Optimality stands on the solver's word."""

    constant = 0.0

    def __init__(self, problem: cp.Problem) -> None:
        self.problem, self.breach = problem, math.nan
        self._duals: dict[int, Any] = {}

    @property
    def cost(self) -> float:
        return float(self.problem.objective.value)

    def duals(self, constraint: cp.Constraint) -> np.ndarray:
        if (dual := self._duals[constraint.id]) is None:
            return np.full(constraint.size, np.nan)
        return np.ravel(dual, order="F") * (-1 if isinstance(constraint, cp.constraints.Equality) else 1)

    def solve(self, run: Run) -> Answer:
        """Solve by the named solver, else by Clarabel, or SCIP with integers. Those are then fixed, for the duals."""
        problem, is_integer = self.problem, self.problem.is_mixed_integer()
        first = replace(run, solver=run.solver or ("SCIP" if is_integer else "CLARABEL"))
        try:
            problem.get_problem_data(first.solver, ignore_dpp=True)
        except cp.SolverError:
            other = [name for name in defines.INSTALLED_SOLVERS if _takes(problem, name)]
            advice = f"Use {' or '.join(other)}" if other else "Install one that can, such as MOSEK"
            raise InputError(f"solver: {first.solver} cannot take this problem's cones. {advice}.") from None
        if not is_integer:
            return self._checked(problem, first)
        if not (found := watched(lambda _: call_cvxpy(problem, first), first)).status.has_answer:
            return replace(found, solver=first.solver)
        whole = [x for x in problem.variables() if x.attributes["boolean"] or x.attributes["integer"]]
        for variable in whole:
            variable.save_value(np.round(variable.value))
        values = {id(variable): cp.Constant(variable.value) for variable in whole}
        fixed = cp.Problem(problem.objective.tree_copy(values), [row.tree_copy(values) for row in problem.constraints])
        priced = self._checked(fixed, Run("CLARABEL", verbose=run.verbose))
        if priced.x is None:
            return failed("its answer breaks a limit once rounded", first.solver)
        return replace(priced, status=found.status, solver=first.solver)

    def _checked(self, problem: cp.Problem, first: Run) -> Answer:
        # Clarabel can stall short of our tolerance, and then meets its usual one. SCS is another method altogether.
        for run in (first, Run("CLARABEL", options=LOOSER), Run("SCS")):
            found = replace(watched(lambda _, run=run: call_cvxpy(problem, run), run), solver=run.solver)  # type: ignore[misc]
            if found.status is Status.OPTIMAL:
                self.breach = breach_of(problem)
                if self.breach <= BREACH:
                    rows = zip(self.problem.constraints, problem.constraints, strict=True)
                    self._duals = {own.id: solved.dual_value for own, solved in rows}
                    return replace(found, breach=self.breach)
            elif found.status not in (Status.FAILED, Status.STOPPED):
                return found
        return failed(found.reason or "its answer breaks a constraint", first.solver)


def breach_of(problem: cp.Problem) -> float:
    """Put the variables within their bounds, and return the worst violation, as a share of its constraint's sides."""
    for variable in problem.variables():
        variable.save_value(np.asarray(variable.project(variable.value)))
    return max(
        float(np.max(row.violation(), initial=0.0)) / max(np.max(np.abs(side.value), initial=1.0) for side in row.args)
        for row in problem.constraints
    )


def _takes(problem: cp.Problem, solver: str) -> bool:
    try:
        problem.get_problem_data(solver, ignore_dpp=True)
    except cp.SolverError:
        return False
    return True
