"""Large problems by an interior-point method, with a crossover to a vertex."""

from dataclasses import replace

import numpy as np

from multicarrier.engine.answer import Answer, Run, Status
from multicarrier.engine.check import BREACH, check, sizes_of, within_limits
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.presolve import presolved

PENALTY = 30.0  # times the median cost, on a cap's slack
PHASE_ONE_PRICE = 1e-3  # of a slack where nothing else has a cost; PIQP stalls on a high one
PERTURBATION = 1e-9  # of the least cost, on what is free and unlimited; it keeps the set of optima bounded
MOST_PIVOTS = 20_000


def interior_point(data: Matrices, run: Run) -> Answer:
    """Solve by PIQP. It stalls on nearly infeasible problems, so caps, which are lone rows, get penalised slacks."""
    is_loose = (data.c == 0) & np.isinf(data.upper) & np.isfinite(data.lower) & (not data.P.nnz)
    perturbed = replace(data, c=data.c + PERTURBATION * data.least[1] * is_loose)
    caps = ~data.equal & (np.bincount(data.row_group + 1)[data.row_group + 1] == 1)
    penalty = PENALTY * np.median(np.r_[data.magnitudes[1], 1.0])
    found = presolved(perturbed.with_slacks(caps, penalty) if caps.any() else perturbed, run)
    if found.status is Status.OUT_OF_TIME or found.status.may_be_unbounded:
        return found
    if found.x is not None and (found.x[len(data.c) :] > 1e-9).any():
        if _is_infeasible(data, caps, run):
            return Answer(Status.INFEASIBLE, bound=np.inf, solver=run.solver)
        found = presolved(perturbed, run)
    if found.x is not None:
        found = replace(found, x=found.x[: len(data.c)])
        return found if data.P.nnz else crossover(data, found)
    at_rest = data.A @ np.clip(0.0, data.lower, data.upper) - data.b
    if _is_infeasible(data, (at_rest < 0) | (data.equal & (at_rest > 0)), run):
        return Answer(Status.INFEASIBLE, bound=np.inf, solver=run.solver)
    return found


def _is_infeasible(data: Matrices, rows: np.ndarray, run: Run) -> bool:
    """Phase one: tell whether the duals prove that these rows must be missed."""
    elastic = data.with_cost(0 * data.c).with_slacks(rows, PHASE_ONE_PRICE)
    least = presolved(elastic, run)
    proven = -np.inf if least.x is None else check(elastic, within_limits(elastic, least.x), least.y).bound
    return proven > PHASE_ONE_PRICE * BREACH * data.least[0]


def crossover(data: Matrices, found: Answer) -> Answer:
    """Move from the middle of the optimal face to a vertex of it, where what is idle is exactly 0.

    Whatever has a reduced cost stays at its bound, and whatever has a dual stays binding. Simplex solves the rest.
    """
    x, y = found.x, found.y
    assert x is not None and y is not None
    reduced, sizes = data.c - data.transposed @ y, sizes_of(data, x, y)
    bound = np.where(reduced > 0, data.lower, data.upper)
    at_bound = np.abs(x - bound) / sizes.columns < np.abs(reduced) / sizes.prices
    face = data.held(at_bound, bound)
    vertex = presolved(face, Run("HIGHS", options={"simplex_iteration_limit": MOST_PIVOTS}))
    if vertex.x is not None and check(data, within_limits(data, vertex.x), y).passed:
        return replace(found, x=vertex.x)
    return found
