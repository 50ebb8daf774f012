"""The checked optimum of a linear or quadratic problem: an answer that fails the check is sought another way."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from multicarrier.engine.answer import Answer, Run, Status, failed
from multicarrier.engine.backends import run_solver
from multicarrier.engine.check import check, within_limits, without_noise
from multicarrier.engine.interior import interior_point
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.presolve import presolved, without_dominated_columns
from multicarrier.engine.rescale import outer_approximation, rescaled

TANGENT_ROUNDS = 12
MOST_CLAIMS = 4  # that there is no optimum; if so many attempts say so, in whatever words, it is believed

Attempt = Callable[[np.ndarray | None], Answer]  # takes the last answer, to learn from


def solve_continuous(data: Matrices, first: Run | None = None) -> Answer:
    """Return an answer that has passed the check, with its duals and its bound, or else the reason for none."""
    like, fair, claims, trouble = None, None, list[Status](), ""
    for attempt in _attempts(data, first or Run("")):
        found = attempt(like)
        if found.status is Status.OUT_OF_TIME:
            return fair or found
        if found.x is not None and np.isfinite(found.x).all():
            like = within_limits(data, found.x)
            is_noisy = found.solver != "HIGHS" or ((like != 0) & (np.abs(like) < 1e-9)).any()
            for x in [without_noise(data, like, found.y), like] if is_noisy and found.y is not None else [like]:
                if (verdict := check(data, x, found.y)).feasible and verdict.optimal:
                    fair = replace(found, status=Status.OPTIMAL, x=x, bound=verdict.bound, breach=verdict.breach)
                    if verdict.passed:
                        return fair
            trouble = "its answer is not optimal" if verdict.feasible else "its answer breaks a constraint"
        elif found.status.may_be_infeasible or found.status.may_be_unbounded:
            claims.append(found.status)
            if _is_believed(data, found, claims):
                return fair or found
        else:
            trouble = trouble or found.reason
    solver = (first and first.solver) or found.solver
    return fair or (Answer(claims[-1], solver=solver) if len(claims) > 1 or not trouble else failed(trouble, solver))


def _is_believed(data: Matrices, found: Answer, claims: list[Status]) -> bool:
    """A claim that there is no optimum needs a proof, or simplex on a well-scaled problem, or a second solver."""
    is_sure = found.bound == np.inf or (found.solver == "HIGHS" and data.is_well_scaled)
    return is_sure or claims.count(Status.INFEASIBLE) > 1 or len(claims) >= MOST_CLAIMS


def _attempts(data: Matrices, first: Run) -> Iterator[Attempt]:
    """Yield the ways to solve, in order. Of random badly scaled problems, one in seven needs the second."""
    simplex, interior = (Run(solver, strict=True, verbose=first.verbose) for solver in ("HIGHS", "CLARABEL"))
    usual = replace(first, solver=first.solver or ("CLARABEL" if data.P.nnz else "HIGHS"))
    if data.is_large and first.solver in ("", "PIQP"):  # simplex takes many times as long, above all with sizes
        yield lambda _: without_dominated_columns(data, partial(interior_point, run=replace(first, solver="PIQP")))
        usual = Run("CLARABEL" if data.P.nnz else "HIGHS", verbose=first.verbose)
    yield lambda _: presolved(data, usual)
    if data.P.nnz:
        # Small values were lost beside large ones, so each gets its own unit.
        yield lambda like: rescaled(data, interior, like)
        # Simplex keeps them exact, on tangents that close in on the last answer.
        linear = outer_approximation(lambda data, _: solve_continuous(data))
        for _ in range(TANGENT_ROUNDS):
            yield lambda like: rescaled(data, replace(simplex, around=[] if like is None else [like]), like, linear)
        return
    # Small values were lost beside large ones, so each gets its own unit.
    yield lambda like: rescaled(data, simplex, like)
    # HiGHS's presolve drops what is within its tolerance, and a far bound may be active.
    yield lambda like: rescaled(data, replace(simplex, presolve=False), like, run_solver)
    # The units came from a wrong answer.
    yield lambda _: run_solver(data, simplex)
    # That answer, with all its bounds, gives better units.
    yield lambda like: rescaled(data, simplex, like, run_solver)
    # Simplex itself is at fault.
    yield lambda like: rescaled(data, interior, like)
