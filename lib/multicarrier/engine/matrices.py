"""A linear or separable quadratic problem as matrices."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse

LARGE = 60_000  # entries, from which an interior-point method beats simplex
DENSE, DENSE_FACTOR = 200, 3  # a column of so many entries, as a size has, makes it do so that many times sooner
WIDEST_RANGE = (
    1e5  # of the right-hand sides, and of the costs: a solver's tolerance of 1e-7 must stay small beside them
)
FLAT = 1e-150  # the curvature of a linear cost, where one must divide by it


@dataclass
class Matrices:
    """Minimise ½ xᵀPx + cᵀx with lower ≤ x ≤ upper, Ax = b where `equal`, and Ax ≥ b elsewhere. P is diagonal.

    Neighbouring rows or columns with one number in `row_group` or `column_group` are one thing at several steps.
    """

    P: sparse.csc_matrix
    c: np.ndarray
    A: sparse.csc_matrix
    b: np.ndarray
    equal: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray = field(default_factory=lambda: np.empty(0, bool))
    row_group: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    column_group: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    def __post_init__(self) -> None:
        # What is added to a problem is continuous, and one group.
        self.integer = _padded(self.integer, len(self.c), False)
        self.row_group = _padded(self.row_group, len(self.b), -1)
        self.column_group = _padded(self.column_group, len(self.c), -1)

    def part(self, rows: np.ndarray | slice, columns: np.ndarray | slice) -> "Matrices":
        """Return the problem made of these rows and columns only."""
        return Matrices(
            self.P[columns][:, columns], self.c[columns], self.A[rows][:, columns], self.b[rows], self.equal[rows],
            self.lower[columns], self.upper[columns], self.integer[columns],
            self.row_group[rows], self.column_group[columns],
        )  # fmt: skip

    def extended(self, rows: Any, b: Any, equal: Any = False, prices: Any = (), upper: Any = np.inf) -> "Matrices":
        """Return the problem with more rows, and with a new variable from 0 to `upper` for each of the `prices`."""
        old, new, more = self.A.tocoo(), sparse.coo_matrix(rows), len(prices)
        width, height, P = len(self.c) + more, len(self.b), self.P
        cells = np.concatenate([old.row, new.row + height]), np.concatenate([old.col, new.col])
        A = sparse.csc_matrix((np.concatenate([old.data, new.data]), cells), shape=(height + new.shape[0], width))
        if more:
            (P := P.copy()).resize(width, width)

        def joined(first: np.ndarray, then: Any, count: int) -> np.ndarray:
            return np.concatenate([first, np.full(count, then, dtype=first.dtype)])

        return replace(
            self, P=P, A=A, b=joined(self.b, b, new.shape[0]), equal=joined(self.equal, equal, new.shape[0]),
            c=joined(self.c, prices, more), lower=joined(self.lower, 0.0, more), upper=joined(self.upper, upper, more),
        )  # fmt: skip

    def with_slacks(self, rows: np.ndarray, price: float) -> "Matrices":
        """Return the problem in which the `rows`, a mask, may be missed at a price."""
        identity = sparse.identity(len(self.b), format="csc")
        slacks = sparse.hstack([identity[:, rows], -identity[:, rows & self.equal]])
        wider = self.extended(sparse.coo_matrix((0, 1)), (), prices=np.full(slacks.shape[1], price))
        return replace(wider, A=sparse.hstack([self.A, slacks], format="csc"))

    def with_cost(self, c: np.ndarray) -> "Matrices":
        return replace(self, c=c, P=sparse.csc_matrix(self.P.shape))

    def relaxed(self) -> "Matrices":
        return replace(self, integer=np.zeros_like(self.integer))

    def held(self, columns: np.ndarray, x: np.ndarray) -> "Matrices":
        """Return the problem in which the `columns`, a mask, stay at their values in `x`."""
        lower, upper = np.where(columns, x, self.lower), np.where(columns, x, self.upper)
        return replace(self, lower=lower, upper=upper, integer=self.integer & ~columns)

    def cost(self, x: np.ndarray) -> float:
        return float((self.c + self.curvature * x / 2) @ x)

    @property
    def forced(self) -> np.ndarray:
        """How much each row demands."""
        return np.where(self.equal, np.abs(self.b), np.maximum(self.b, 0.0))

    @cached_property
    def curvature(self) -> np.ndarray:
        return self.P.diagonal()

    @cached_property
    def inverse_curvature(self) -> np.ndarray:
        return 1 / np.maximum(self.curvature, FLAT)

    @cached_property
    def free_sign(self) -> np.ndarray:
        """Infinity for an equation, whose slack and dual have either sign, and 0 for an inequality."""
        return np.where(self.equal, np.inf, 0.0)

    @cached_property
    def is_large(self) -> bool:
        entries = np.diff(self.A.indptr)[self.lower < self.upper]
        return entries.sum() * (DENSE_FACTOR if entries.max(initial=0) >= DENSE else 1) >= LARGE

    @cached_property
    def is_well_scaled(self) -> bool:
        """Whether the numbers are near enough to 1, and to one another, for a solver's own tolerances."""
        if not self.A.nnz:
            return True
        spreads = (np.r_[1.0, sizes] for sizes in (*self.magnitudes, self.column_peaks(self.largest_entries)))
        return self.largest_entries.max() <= WIDEST_RANGE and all(
            sizes.max() <= WIDEST_RANGE * sizes[sizes > 0].min() for sizes in spreads
        )

    @cached_property
    def largest_entries(self) -> np.ndarray:
        return abs(self.A).max(axis=0).toarray()[0] if len(self.b) else np.zeros(len(self.c))

    @cached_property
    def transposed(self) -> sparse.csr_matrix:
        return self.A.T

    @cached_property
    def is_integer(self) -> bool:
        return bool(self.integer.any())

    def row_peaks(self, values: np.ndarray) -> np.ndarray:
        """Return for each row the largest of its group's values."""
        return _peaks(values, self.row_group)

    def column_peaks(self, values: np.ndarray) -> np.ndarray:
        return _peaks(values, self.column_group)

    @cached_property
    def magnitudes(self) -> tuple[np.ndarray, np.ndarray]:
        """The peaks of the right-hand sides and bounds, and those of the costs."""
        limits = np.abs([self.lower, self.upper])
        limits = np.where((limits < np.inf) & (self.lower < self.upper), limits, 0.0).max(axis=0)
        flows = np.r_[self.row_peaks(self.forced), self.column_peaks(limits)]
        prices = self.column_peaks(np.abs(self.c) + self.curvature)
        return flows[flows > 0], prices[prices > 0]

    @cached_property
    def least(self) -> tuple[float, float]:
        """The smallest value and the smallest price that mean something in this problem."""
        flows, prices = self.magnitudes
        return max(flows.min(initial=1.0), 1e-7), max(prices.min(initial=np.inf), 1e-12) if len(prices) else 1.0


def _padded(values: np.ndarray, length: int, filler: Any) -> np.ndarray:
    return values if len(values) == length else np.r_[values, np.full(length - len(values), filler)]


def _peaks(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    if not len(values):
        return values
    is_first = np.ones(len(groups), dtype=bool)
    is_first[1:] = groups[1:] != groups[:-1]
    return np.maximum.reduceat(values, np.flatnonzero(is_first))[np.cumsum(is_first) - 1]
