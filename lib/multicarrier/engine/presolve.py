"""Presolve: a smaller form of a problem for a solver, and the way back.

Simplex and branch and bound have their own, so they only lose the far bounds. The interior-point solvers have none.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from multicarrier.engine.answer import Answer, Run, failed
from multicarrier.engine.backends import run_solver
from multicarrier.engine.matrices import Matrices

FAR = 1e5  # a larger bound costs a solver its accuracy, so it is left out; the check holds the answer to it
PASSES = 3  # over singleton rows, since each may fix a variable and so leave new ones


def presolved(data: Matrices, run: Run) -> Answer:
    """Run a solver on the presolved problem, and return its answer to the whole one."""
    if data.is_integer or run.solver == "HIGHS":
        return run_solver(_without_far_bounds(data), run)
    return _without_singleton_rows(data, run, PASSES if data.is_large and not len(run.cones) else 0)


def without_dominated_columns(data: Matrices, solve: Callable[[Matrices], Answer]) -> Answer:
    """Dual fixing: what costs nothing and only eases rows goes to its upper bound. Without one, its rows go too."""
    A = data.A
    hinders = (A < 0).getnnz(axis=0) + (A[data.equal] != 0).getnnz(axis=0) > 0
    dominated = ~hinders & (data.c == 0) & (data.curvature == 0) & (data.lower < data.upper) & (A.getnnz(axis=0) > 0)
    if not dominated.any():
        return solve(data)
    endless = dominated & np.isinf(data.upper)
    kept = (A[:, endless] > 0).getnnz(axis=1) == 0
    held = np.where(endless, np.maximum(data.lower, 0.0), data.upper)
    found = solve(data.held(dominated, held).part(kept, slice(None)))
    if found.x is None or found.y is None:
        return replace(found, x=None, y=None)
    x, y, eased = found.x.copy(), np.zeros(len(data.b)), (A @ sparse.diags(1.0 * endless)).tocoo()
    eased.eliminate_zeros()
    y[kept] = found.y
    np.maximum.at(x, eased.col, held[eased.col] + (data.b - A @ found.x)[eased.row] / eased.data)
    return replace(found, x=x, y=y)


def _without_far_bounds(data: Matrices) -> Matrices:
    lower, upper = np.where(data.lower < -FAR, -np.inf, data.lower), np.where(data.upper > FAR, np.inf, data.upper)
    return replace(data, lower=lower, upper=upper)


def _without_singleton_rows(data: Matrices, run: Run, passes: int) -> Answer:
    """Make each row on one free variable its bound. Two such rows can leave an interior-point method no interior."""
    if not passes:
        return _without_fixed_columns(data, run)
    free = data.lower < data.upper
    entries = sparse.csr_matrix(data.A @ sparse.diags(1.0 * free))
    entries.eliminate_zeros()
    others = np.diff(entries.indptr) != 1
    rows = np.flatnonzero(~others)
    columns, factors = entries.indices[entries.indptr[rows]], entries.data[entries.indptr[rows]]
    limits = (data.b - data.A @ np.where(free, 0.0, data.lower))[rows] / factors
    lower, upper = data.lower.copy(), data.upper.copy()
    raises, lowers = (factors > 0) | data.equal[rows], (factors < 0) | data.equal[rows]
    np.maximum.at(lower, columns[raises], limits[raises])
    np.minimum.at(upper, columns[lowers], limits[lowers])
    if not len(rows) or (lower - upper > 1e-12 * np.abs(upper)).any():
        return _without_fixed_columns(data, run)
    tight = replace(data, lower=np.minimum(lower, upper), upper=upper).part(others, slice(None))
    found = _without_singleton_rows(tight, run, passes - 1)
    if found.x is None or found.y is None:
        return replace(found, y=None)
    # A variable's reduced cost is the dual of one row that set its active bound.
    y = np.zeros(len(data.b))
    y[others] = found.y
    reduced = (data.c + data.curvature * found.x - data.transposed @ y)[columns]
    holds = np.where(reduced > 0, raises & (limits == lower[columns]), lowers & (limits == upper[columns]))
    first = np.flatnonzero(holds)[np.unique(columns[holds], return_index=True)[1]]
    y[rows[first]] = reduced[first] / factors[first]
    return replace(found, y=y)


def _without_fixed_columns(data: Matrices, run: Run) -> Answer:
    """Leave out the fixed variables, and the rows that are then empty or far from binding. A cone keeps its rows."""
    free = (data.lower < data.upper) & ((data.A.getnnz(axis=0) > 0) | (data.c != 0) | (data.curvature > 0))
    x = np.where(free, 0.0, np.clip(0.0, data.lower, data.upper))
    b = data.b - data.A @ x
    rows = (data.A[:, free].getnnz(axis=1) > 0) & (data.equal | (b > -FAR))
    rows[len(b) - int(np.sum(run.cones)) :] = True
    if not rows.any():
        return run_solver(data, run)
    whole = _without_far_bounds(replace(data, b=b))
    found = run_solver(whole if free.all() and rows.all() else whole.part(rows, free), run)
    if found.y is None:
        return found if found.x is None else failed("it gave no prices", found.solver)
    y = np.zeros(len(b))
    y[rows] = found.y
    if found.x is not None:
        x[free] = found.x
    return replace(found, x=None if found.x is None else x, y=y)


def opposite_pairs(data: Matrices, steady: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of `steady` columns that are one another's negative, at the same quadratic cost.

    Running both is dearer than running their difference, so one variable of either sign can stand for the two.
    """
    A, pairs = data.A.sorted_indices(), []
    waiting: dict[tuple[object, ...], int] = {}
    for column in np.flatnonzero(steady & (data.curvature > 0) & (data.lower == 0)).tolist():
        span = slice(A.indptr[column], A.indptr[column + 1])
        kind, terms = (data.curvature[column], *A.indices[span]), np.r_[data.c[column], A.data[span]]
        if (other := waiting.pop((kind, *-terms), None)) is not None:
            pairs.append((other, column))
        else:
            waiting.setdefault((kind, *terms), column)
    first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
    return first, second
