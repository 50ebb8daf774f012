"""From a solution near the curves to a locally cheapest one on them, by sequential linear programming."""

from dataclasses import replace

import numpy as np

from multicarrier.engine.matrices import Matrices
from multicarrier.methods.part_load.subproblems import Continuous, Rows, Solution, Subproblem

ON_CURVE = 1e-10  # of a rated flow
WIDEST, NARROWEST = 0.25, 1e-7  # a load's move in one step
FREE_STEPS, MOST_STEPS = 40, 80


def polish(subproblem: Subproblem, start: np.ndarray) -> Solution | None:
    """Keep the on/off decisions of `start`, and return a solution on the true curves, or None if none is found.

    Each step swaps the curves for their tangents, and trusts those within a radius of each load. Where limits settle
    a load this is Newton's method. Where marginal costs do, the load swings, and its radius halves at each turn.
    """
    solver, x = Continuous(subproblem), start
    if not subproblem.units:
        return solver.solve(subproblem.data, start)
    loads = np.concatenate([unit.load for unit in subproblem.units])
    error = max(np.abs(start[unit.shares] - unit.on_curves(start)).max() for unit in subproblem.units)
    radius = np.full(len(loads), np.clip(3 * np.sqrt(error), 1e-5, WIDEST))
    last_move, turned = np.zeros(len(loads)), np.zeros(len(loads), dtype=bool)
    for step in range(MOST_STEPS):
        data = _on_tangents(subproblem, x)
        lower, upper = data.lower.copy(), data.upper.copy()
        lower[loads], upper[loads] = np.maximum(x[loads] - radius, 0.0), np.minimum(x[loads] + radius, upper[loads])
        if (solution := solver.solve(replace(data, lower=lower, upper=upper), start)) is None:
            if radius.min() >= 1:
                return None
            radius = np.minimum(radius * 8, 1.0)
            continue
        if _tangent_error(subproblem, x, solution.x) <= ON_CURVE:
            return solution
        move, x = solution.x[loads] - x[loads], solution.x
        turns = move * last_move < 0
        held = np.abs(move) > 0.99 * radius
        turned |= turns & held
        if step >= FREE_STEPS:
            radius = radius / 2
        else:
            radius = np.where(turns & held, radius / 3, np.where(held & ~turned, 2 * radius, radius))
        radius, last_move = np.clip(radius, NARROWEST, WIDEST), np.where(move != 0, move, last_move)
    return None


def _on_tangents(subproblem: Subproblem, x: np.ndarray) -> Matrices:
    added = Rows(subproblem.data)
    for unit in subproblem.units:
        load = unit.working_load(x)
        for curve, share in zip(unit.part_load.curves, unit.shares, strict=True):
            # share = curve(load₀) × on + slope × (load − load₀ × on)
            rows, slope = added.rows(len(load), equal=True), curve.slope(load)
            added.add(rows, share, -1.0)
            added.add(rows, unit.load, slope)
            added.add(rows, unit.on, curve.share(load) - slope * load)
    return added.finished()


def _tangent_error(subproblem: Subproblem, before: np.ndarray, after: np.ndarray) -> float:
    """Return how far the tangents at `before` are from the curves at `after`."""
    errors = []
    for unit in subproblem.units:
        old, new = unit.working_load(before), unit.working_load(after)
        for curve in unit.part_load.curves:
            errors.append(np.abs(curve.share(new) - curve.share(old) - curve.slope(old) * (new - old)).max())
    return float(max(errors))
