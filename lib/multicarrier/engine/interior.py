"""Large problems by an interior-point method, with a crossover to a vertex."""

from dataclasses import replace

import numpy as np

from multicarrier.engine.answer import Answer, Run, Status
from multicarrier.engine.check import BREACH, check, sizes_of, within_limits
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.presolve import presolved

PENALTY = 1e3  # times the median cost, on a cap's slack
PIVOTS, PIVOTS_A_ROW = 20_000, 0.5  # the most in a crossover; with more it is no quicker than simplex from scratch


def interior_point(data: Matrices, run: Run) -> Answer:
    """Solve by PIQP. It stalls on nearly infeasible problems, so caps, which are lone rows, get penalised slacks."""
    caps = ~data.equal & (np.bincount(data.row_group + 1)[data.row_group + 1] == 1)
    penalty = PENALTY * np.median(np.r_[data.magnitudes[1], 1.0])
    found = presolved(data.with_slacks(caps, penalty) if caps.any() else data, run)
    if found.status is Status.OUT_OF_TIME or found.status.may_be_unbounded:
        return found
    if found.x is not None and (found.x[len(data.c) :] > 1e-9).any():
        if _is_infeasible(data, caps, run):
            return Answer(Status.INFEASIBLE, bound=np.inf, solver=run.solver)
        found = presolved(data, run)
    if found.x is not None:
        found = replace(found, x=found.x[: len(data.c)])
        return found if data.P.nnz else crossover(data, found)
    at_rest = data.A @ np.clip(0.0, data.lower, data.upper) - data.b
    if _is_infeasible(data, (at_rest < 0) | (data.equal & (at_rest > 0)), run):
        return Answer(Status.INFEASIBLE, bound=np.inf, solver=run.solver)
    return found


def _is_infeasible(data: Matrices, rows: np.ndarray, run: Run) -> bool:
    """Phase one: tell whether the duals prove that these rows must be missed."""
    elastic = data.with_cost(0 * data.c).with_slacks(rows, 1.0)
    least = presolved(elastic, run)
    proven = -np.inf if least.x is None else check(elastic, within_limits(elastic, least.x), least.y).bound
    return proven > BREACH * data.least[0]


def crossover(data: Matrices, found: Answer) -> Answer:
    """Move from the middle of the optimal face to a vertex of it, where what is idle is exactly 0.

    Whatever has a reduced cost stays at its bound, and whatever has a dual stays binding. Simplex solves the rest.
    """
    x, y = found.x, found.y
    assert x is not None and y is not None
    reduced, sizes = data.c - data.transposed @ y, sizes_of(data, x, y)
    bound = np.where(reduced > 0, data.lower, data.upper)
    at_bound = np.abs(x - bound) / sizes.columns < np.abs(reduced) / sizes.prices
    is_binding = (data.A @ x - data.b) / sizes.rows < y / np.maximum(data.row_peaks(np.abs(y)), data.least[1])
    face = data.held(at_bound, bound)
    simplex = Run("HIGHS", options={"simplex_iteration_limit": PIVOTS + int(PIVOTS_A_ROW * len(data.b))})
    # With its binding rows the face is many times as quick to solve, but one that is misjudged leaves it empty.
    for equal in (data.equal | is_binding, data.equal):
        vertex = presolved(replace(face, equal=equal), simplex)
        if vertex.x is not None and check(data, within_limits(data, vertex.x), y).passed:
            return replace(found, x=vertex.x)
    return found
