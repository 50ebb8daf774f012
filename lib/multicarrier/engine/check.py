"""Check an answer apart from its solver.

Every measure is a share of the thing's own size, so it is the same in the user's units as in scaled numbers.
The answer is first put within its limits and rounded, after which any breach shows in a balance or another row.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multicarrier.engine.matrices import Matrices

BREACH = 1e-7  # of the flows in a row
GAP = 1e-7  # of all the money that changes hands
OWN_GAP = 1e-5  # of the worth of one variable
PRICE_NOISE = 1e-7  # of a variable's prices
ROUNDING = 1e-14
ENDLESS = 1e100  # a gain that only a variable without a limit can make


@dataclass(frozen=True)
class Sizes:
    """What each thing is judged against: its own peak over the horizon, or if idle the least in the system."""

    rows: np.ndarray
    columns: np.ndarray
    prices: np.ndarray  # of each column: what its rows pay for it
    money: float

    @cached_property
    def price_noise(self) -> np.ndarray:
        return PRICE_NOISE * self.prices

    @cached_property
    def own_gaps(self) -> np.ndarray:
        return OWN_GAP * self.columns * self.prices

    @cached_property
    def rounding(self) -> np.ndarray:
        return ROUNDING * self.rows


@dataclass(slots=True)
class Verdict:
    """The worst breach of a row, and, given prices, the bound that they prove and whether it is near enough."""

    breach: float
    bound: float = -np.inf
    optimal: bool = False  # in all
    optimal_throughout: bool = False  # and in each variable, however little that is worth
    cost: float = np.nan

    @property
    def feasible(self) -> bool:
        return self.breach <= BREACH

    @property
    def passed(self) -> bool:
        return self.feasible and self.optimal_throughout


def within_limits(data: Matrices, x: np.ndarray) -> np.ndarray:
    x = np.minimum(np.maximum(x, data.lower), data.upper)
    return np.where(data.integer, np.round(x), x) if data.is_integer else x


def without_noise(data: Matrices, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Put on its limit what an interior-point method leaves a hair's breadth away, so that idle means 0."""
    sizes, marginal = sizes_of(data, x, y), data.c + data.curvature * x - data.transposed @ y
    limit = np.where(x - data.lower < data.upper - x, data.lower, data.upper)
    distance = np.abs(x - limit) / sizes.columns
    is_idle = data.column_peaks(distance) < 1e-6
    return np.where(is_idle | (distance < np.clip(np.abs(marginal) / sizes.prices, 1e-9, 1e-5)), limit, x)


def sizes_of(data: Matrices, x: np.ndarray, y: np.ndarray | None = None) -> Sizes:
    least_flow, least_price = data.least
    size, A = np.abs(x), abs(data.A)
    # A switch multiplies a limit, which says nothing of the flow's size.
    moving = np.where(data.integer | (data.lower == data.upper), 0.0, size)
    rows = data.row_peaks(A @ moving + data.forced)
    prices = np.zeros(len(x)) if y is None else data.column_peaks(A.T @ np.abs(y))
    money = (np.abs(data.c) + data.curvature * size / 2) @ size
    least_price += ROUNDING / PRICE_NOISE * prices.max(initial=0.0)
    rows, columns = np.maximum(rows, least_flow), np.maximum(data.column_peaks(size), least_flow)
    return Sizes(rows, columns, np.maximum(prices, least_price), max(money, least_flow * data.least[1]))


def check(data: Matrices, x: np.ndarray, y: np.ndarray | None = None, sizes: Sizes | None = None) -> Verdict:
    """Judge `x`, which is within its limits, and with the duals `y` its optimality.

    It is quicker with the `sizes` of an earlier answer to a like problem.
    """
    sizes = sizes or sizes_of(data, x, y)
    slack = data.A @ x - data.b
    breach = float((np.abs(np.minimum(slack, data.free_sign)) / sizes.rows).max(initial=0.0))
    if y is None or not breach < np.inf:
        return Verdict(breach if breach < np.inf else np.inf)

    # Whatever the duals, no answer costs less than the least of  cost − y·(Ax − b)  within the limits.
    # Each variable finds its own part of that least, and `gain` is what it would save by moving there.
    y, slope = np.maximum(y, -data.free_sign), data.curvature * x
    descent = data.transposed @ y - data.c - slope
    move = np.abs(np.minimum(np.maximum(x + descent * data.inverse_curvature, data.lower), data.upper) - x)
    descent = np.abs(descent)
    np.minimum(move, sizes.columns, out=move, where=descent <= sizes.price_noise)
    gain = move * (descent - data.curvature * move / 2)
    gained, absolute = float(gain.sum()), np.abs(y)
    if not gained < ENDLESS:
        return Verdict(breach)
    optimal = bool(gained + absolute.dot(np.abs(slack) - sizes.rounding) <= GAP * sizes.money)
    cost = float(x.dot(data.c + slope / 2))
    throughout = optimal and bool((gain <= sizes.own_gaps).all())
    return Verdict(breach, cost - gained - float(y.dot(slack)), optimal, throughout, cost)
