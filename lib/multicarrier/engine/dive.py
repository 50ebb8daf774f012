"""A diving heuristic for binaries over time: round the relaxation run by run, the cheaper way each time."""

import math
from dataclasses import replace

import numpy as np

from multicarrier.engine.matrices import Matrices
from multicarrier.engine.warm import load_solver

WHOLE = 1e-9


def dive(data: Matrices, chains: list[np.ndarray], longest: int) -> np.ndarray | None:
    """Return an answer in which the `chains` are whole, or None at a dead end. Other integers stay relaxed.

    A chain is one integer's columns in the order of time. Rounding up to `longest` of them one way adds few switches,
    where a solver's first incumbent has many.
    """
    now = replace(data.relaxed(), lower=data.lower.copy(), upper=data.upper.copy())
    solver = load_solver(now)

    def held(run: np.ndarray, values: np.ndarray) -> tuple[float, np.ndarray | None]:
        now.lower[run] = now.upper[run] = values
        solver.update(now, ["lower"])
        found = solver.solve()
        now.lower[run], now.upper[run] = data.lower[run], data.upper[run]
        return math.inf if found is None else now.cost(found), found

    x = solver.solve()
    for chain in chains:
        while x is not None and (is_open := np.abs(x[chain] - np.round(x[chain])) > WHOLE).any():
            first = int(is_open.argmax())
            now.lower[chain[:first]] = now.upper[chain[:first]] = np.round(x[chain[:first]])
            length, before, x = int(np.r_[is_open[first : first + longest], False].argmin()), x, None
            while x is None and length:  # if neither way is feasible, take half the run
                run, length = chain[first : first + length], length // 2
                _, x = min((held(run, way(before[run])) for way in (np.ceil, np.floor)), key=lambda pair: pair[0])
            if x is not None:
                now.lower[run] = now.upper[run] = np.round(x[run])
        if x is None:
            return None
        now.lower[chain] = now.upper[chain] = np.round(x[chain])
    return x
