"""The same problem in other units, or with tangents for its squares, each with the way back."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sparse

from multicarrier.engine.answer import Answer, Run
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.presolve import presolved

IDLE = 1e-9  # of the other values in its rows
FAINT = 1e-5  # of the least right-hand side or bound
TYPICAL_COST = 1e3  # of a rescaled problem: far above the solvers' tolerances
LADDER = np.r_[0.0, 3.0 ** np.arange(-6, 16)]  # of a variable's own size

Solve = Callable[[Matrices, Run], Answer]


def rescaled(data: Matrices, run: Run, like: np.ndarray | None, how: Solve = presolved) -> Answer:
    """Solve in units in which each variable of an answer `like` this one is near 1."""
    like = np.zeros(len(data.c)) if like is None else np.abs(like)
    columns, rows = _own_units(data, like)
    prices = np.abs(data.c) * columns + data.curvature * columns**2
    money = (np.abs(data.c) + data.curvature * like / 2) @ like or prices[prices > 0].min(initial=1.0)
    # Within its tolerance a solver may run a penalty backwards, which must not earn anything worth having.
    dear = _power_of_two(np.clip(prices / (10 * money), 1.0, 1e7) * ~data.integer)
    columns, money = columns / dear, _power_of_two(max(money / TYPICAL_COST, 1e-15 * (prices / dear).max()))
    stretch = sparse.diags(columns)
    scaled = replace(
        data, P=(stretch @ data.P @ stretch / money).tocsc(), c=data.c * columns / money,
        A=(sparse.diags(1 / rows) @ data.A @ stretch).tocsc(), b=data.b / rows,
        lower=data.lower / columns, upper=data.upper / columns,
    )  # fmt: skip
    start = None if run.start is None else run.start / columns[: len(run.start)]
    found = how(scaled, replace(run, start=start, around=[x / columns for x in run.around], unit=run.unit * money))
    x, y = (None if found.x is None else found.x * columns), (None if found.y is None else found.y * money / rows)
    return replace(found, x=x, y=y, bound=found.bound * money)


def _own_units(data: Matrices, like: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a unit for each column and each row. An idle column takes the least that would matter in its rows."""
    A = abs(data.A)
    A.eliminate_zeros()
    inverse, is_switch = A.power(-1.0), data.integer | (data.lower == data.upper)
    limit = data.column_peaks(np.maximum(np.abs(data.lower), np.abs(data.upper)))
    columns, forced, faint = data.column_peaks(like), data.forced, FAINT * data.least[0]
    columns = np.where(is_switch | (columns < faint), 0.0, columns)
    for _ in range(4):
        rows = data.row_peaks(A @ columns + forced)
        with np.errstate(divide="ignore"):
            matters = 1 / data.column_peaks(_column_max(sparse.diags(np.where(rows > 0, 1 / rows, 0.0)) @ A))
        noise = IDLE * data.column_peaks(_column_max(sparse.diags(rows) @ inverse))
        idle = ~is_switch & (matters < np.inf) & (columns <= noise)
        columns = np.where(idle, np.minimum(np.maximum(matters, np.maximum(noise, faint)), limit), columns)
    columns = _power_of_two(np.where(columns > 0, columns, np.where(is_switch, 1.0, np.minimum(limit, 1.0))))
    rows = data.row_peaks(A @ np.where(is_switch, 0.0, columns))
    whole = data.row_peaks(A @ columns)
    return columns, _power_of_two(np.where(rows > 0, np.maximum(rows, IDLE * whole), whole))


def _column_max(matrix: sparse.spmatrix) -> np.ndarray:
    return np.ravel(matrix.max(axis=0).toarray()) if matrix.shape[0] else np.zeros(matrix.shape[1])


def _power_of_two(values: Any) -> Any:
    """Round to units that change no digit."""
    return 2.0 ** np.round(np.log2(np.where(values > 0, values, 1.0)))


def outer_approximation(how: Solve) -> Solve:
    """Return a way to solve that swaps each square for its tangents, set close around the answers `run.around`.

    That linear problem lies below the true one, so its bound holds. Each tangent's segment is a copy of the variable.
    """

    def solve_linear(data: Matrices, run: Run) -> Answer:
        squared, width = np.flatnonzero(data.curvature), len(data.c)
        finest = 9 if data.is_integer else 15
        near_by = np.r_[0, 3.0 ** -np.arange(1, finest), -(3.0 ** -np.arange(1, finest))]
        points = np.hstack([np.tile(LADDER, (len(squared), 1)), *(x[squared, None] + near_by for x in run.around)])
        touching = np.sort(np.round(np.maximum(points, 0) * 3.0**finest) / 3.0**finest, axis=1)
        low, high, curvature = (values[squared, None] for values in (data.lower, data.upper, data.curvature))
        ends = np.hstack([np.clip((touching[:, 1:] + touching[:, :-1]) / 2, low, high), high])
        lengths, slopes = np.diff(ends, axis=1), data.c[squared, None] + curvature * touching
        copies, places = np.nonzero(lengths > 0)
        origin, upper = np.r_[np.arange(width), squared[copies]], data.upper.copy()
        upper[squared] = ends[:, 0]
        linear = Matrices(
            sparse.csc_matrix((len(origin),) * 2), np.r_[data.c, slopes[copies, places + 1]], data.A[:, origin], data.b,
            data.equal, np.r_[data.lower, np.zeros(len(copies))], np.r_[upper, lengths[copies, places]], data.integer,
            data.row_group, data.column_group[origin],
        )  # fmt: skip
        found = how(linear, replace(run, start=None))
        below = (curvature * touching * (np.maximum(low, 0) - touching / 2)).max(axis=1).sum()  # the lower limits' cost
        return replace(found, x=None if found.x is None else np.bincount(origin, found.x), bound=found.bound + below)

    return solve_linear
