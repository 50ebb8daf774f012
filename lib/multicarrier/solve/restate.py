"""The same problem in forms that suit a solver better, each with the way back."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from multicarrier.solve.backends import Answer, Run, ask
from multicarrier.solve.matrices import FAR_LIMIT, Matrices, near

IDLE = 1e-9  # of the other flows in its rows
TYPICAL_COST = 1e3  # of a rescaled problem: far above the solvers' tolerances
LADDER = 3.0 ** np.arange(-16, 20)
NEIGHBOURS = 1 + np.r_[0, 3.0 ** -np.arange(1, 15), -(3.0 ** -np.arange(1, 15))]


def ask_near(data: Matrices, run: Run) -> Answer:
    """Ask without the far limits and, for an interior-point method, without the variables that cannot move."""
    if data.is_integer or run.solver == "HIGHS":
        return ask(replace(data, lower=_near_side(data.lower, -1), upper=_near_side(data.upper, 1)), run)
    free = data.lower < data.upper
    x = np.where(free, 0.0, data.lower)
    b = data.b - data.A @ x
    rows = (data.A[:, free].getnnz(axis=1) > 0) & (data.equal | (b > -FAR_LIMIT))
    if not rows.any():
        return ask(data, run)
    whole = replace(data, b=b, lower=_near_side(data.lower, -1), upper=_near_side(data.upper, 1))
    found = ask(whole if free.all() and rows.all() else whole.part(rows, free), run)
    if found.x is None or found.y is None:
        return replace(found, x=None, status="failed (no prices)") if found.x is not None else found
    y = np.zeros(len(b))
    x[free], y[rows] = found.x, found.y
    return replace(found, x=x, y=y)


def _near_side(limits: np.ndarray, side: int) -> np.ndarray:
    return np.where(side * limits > 0, near(limits), limits)


def ask_rescaled(data: Matrices, run: Run, like: np.ndarray | None, far: bool = False) -> Answer:
    """Ask in units in which each variable of an answer `like` this one is near 1. `far` keeps the far limits."""
    like = np.zeros(len(data.c)) if like is None else np.abs(like)
    columns, rows = _own_units(data, like)
    prices = np.abs(data.c) * columns + data.curvature * columns**2
    money = (np.abs(data.c) + data.curvature * like / 2) @ like or prices[prices > 0].min(initial=1.0)
    money = _power_of_two(max(money / TYPICAL_COST, 1e-15 * prices.max()))
    stretch = sparse.diags(columns)
    scaled = replace(
        data, P=(stretch @ data.P @ stretch / money).tocsc(), c=data.c * columns / money,
        A=(sparse.diags(1 / rows) @ data.A @ stretch).tocsc(), b=data.b / rows,
        lower=data.lower / columns, upper=data.upper / columns,
    )  # fmt: skip
    start = None if run.start is None else run.start / columns[: len(run.start)]
    found = (ask if far else ask_near)(scaled, replace(run, start=start, unit=run.unit * money))
    x, y = (None if found.x is None else found.x * columns), (None if found.y is None else found.y * money / rows)
    return replace(found, x=x, y=y, bound=found.bound * money)


def _own_units(data: Matrices, like: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a unit for each column and each row. An idle column takes the least that would matter in its rows."""
    A = abs(data.A)
    A.eliminate_zeros()
    inverse, is_switch = A.power(-1.0), data.integer | (data.lower == data.upper)
    limit = data.column_peaks(np.maximum(np.abs(data.lower), np.abs(data.upper)))
    columns, forced = np.where(is_switch, 0.0, data.column_peaks(like)), data.forced
    for _ in range(4):
        rows = data.row_peaks(A @ columns + forced)
        with np.errstate(divide="ignore"):
            matters = 1 / data.column_peaks(_column_max(sparse.diags(np.where(rows > 0, 1 / rows, 0.0)) @ A))
        noise = IDLE * data.column_peaks(_column_max(sparse.diags(rows) @ inverse))
        idle = ~is_switch & (matters < np.inf) & (columns <= noise)
        columns = np.where(idle, np.minimum(np.maximum(matters, noise), limit), columns)
    columns = _power_of_two(np.where(columns > 0, columns, np.where(is_switch, 1.0, np.minimum(limit, 1.0))))
    rows = data.row_peaks(A @ np.where(is_switch, 0.0, columns))
    return columns, _power_of_two(np.where(rows > 0, rows, data.row_peaks(A @ columns)))


def _column_max(matrix: sparse.spmatrix) -> np.ndarray:
    return np.ravel(matrix.max(axis=0).toarray()) if matrix.shape[0] else np.zeros(matrix.shape[1])


def _power_of_two(values: np.ndarray) -> np.ndarray:
    """Round to units that change no digit."""
    return 2.0 ** np.round(np.log2(np.where(values > 0, values, 1.0)))


def on_tangents(data: Matrices, answers: list[np.ndarray]) -> tuple[Matrices, sparse.csc_matrix]:
    """Swap each square for its tangents, set close around earlier `answers`. This lies below the true cost.

    Each stretch between two tangents' crossings is a copy of the variable. The matrix returned adds them up again.
    """
    squared, width = np.flatnonzero(data.curvature), len(data.c)
    points = [np.tile(np.r_[0.0, LADDER], (len(squared), 1)), *(np.outer(x[squared], NEIGHBOURS) for x in answers)]
    touching = np.sort(np.hstack(points), axis=1)
    low, high = data.lower[squared, None], data.upper[squared, None]
    ends = np.hstack([np.clip((touching[:, 1:] + touching[:, :-1]) / 2, low, high), high])
    lengths, slopes = np.diff(ends, axis=1), data.c[squared, None] + data.curvature[squared, None] * touching
    copies, places = np.nonzero(lengths > 0)
    origin = np.r_[np.arange(width), squared[copies]]
    c, upper = data.c.copy(), data.upper.copy()
    c[squared], upper[squared] = slopes[:, 0], ends[:, 0]
    linear = Matrices(
        sparse.csc_matrix((len(origin),) * 2), np.r_[c, slopes[copies, places + 1]], data.A[:, origin], data.b,
        data.equal, np.r_[data.lower, np.zeros(len(copies))], np.r_[upper, lengths[copies, places]], data.integer,
        data.row_group, data.column_group[origin],
    )  # fmt: skip
    return linear, sparse.csc_matrix((np.ones(len(origin)), (origin, np.arange(len(origin)))))
