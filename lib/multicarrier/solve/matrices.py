"""Linear and quadratic problems as matrices, in solvers that keep their work from one solve to the next."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import highspy
import numpy as np
import piqp
import scipy.sparse as sparse

STATUSES = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic], dtype=object)
DEVEX = 1
FAR_LIMIT = 1e5  # in multiples of a carrier's typical flow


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

    def with_rows(self, A: Any, b: np.ndarray, equal: bool = False) -> "Matrices":
        A, kinds = sparse.vstack([self.A, sparse.csr_matrix(A)], format="csc"), np.full(len(b), equal)
        return replace(self, A=A, b=np.r_[self.b, b], equal=np.r_[self.equal, kinds])

    def extended(self, rows: Any, b: np.ndarray, equal: np.ndarray, prices: np.ndarray) -> "Matrices":
        """Return the problem with more rows, whose last columns are new variables from 0 up at these prices."""
        more = len(prices)
        A = sparse.vstack([sparse.hstack([self.A, sparse.csc_matrix((len(self.b), more))]), rows], format="csc")
        return replace(
            self, P=sparse.block_diag([self.P, sparse.csc_matrix((more, more))], "csc"), c=np.r_[self.c, prices],
            A=sparse.csc_matrix(A), b=np.r_[self.b, b], equal=np.r_[self.equal, equal],
            lower=np.r_[self.lower, np.zeros(more)], upper=np.r_[self.upper, np.full(more, np.inf)],
        )  # fmt: skip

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
        """The flow that each row demands."""
        return np.where(self.equal, np.abs(self.b), np.maximum(self.b, 0.0))

    @cached_property
    def curvature(self) -> np.ndarray:
        return self.P.diagonal()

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
        """The peaks of the problem's loads and limits, and those of its prices."""
        limits = np.abs([self.lower, self.upper])
        limits = np.where((limits < np.inf) & (self.lower < self.upper), limits, 0.0).max(axis=0)
        flows = np.r_[self.row_peaks(self.forced), self.column_peaks(limits)]
        prices = self.column_peaks(np.abs(self.c) + self.curvature)
        return flows[flows > 0], prices[prices > 0]

    @cached_property
    def least(self) -> tuple[float, float]:
        """The smallest flow and the smallest price that mean something in this problem."""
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


def near(limits: np.ndarray) -> np.ndarray:
    """Set far limits aside, since they cost a solver its accuracy. The check holds the answer to them."""
    return np.where(np.abs(limits) > FAR_LIMIT, np.copysign(np.inf, limits), limits)


class Simplex:
    """HiGHS on a linear problem, warm-started from its last basis."""

    name = "HIGHS"

    def __init__(self, data: Matrices) -> None:
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("small_matrix_value", 1e-12)
        self.rows, self.columns = (np.arange(count, dtype=np.int32) for count in data.A.shape)
        self.devex = False
        self._load(data)

    def _load(self, data: Matrices) -> None:
        A = data.A
        self.highs.passModel(
            len(data.c), len(data.b), A.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0,
            data.c, data.lower, data.upper, data.b, np.where(data.equal, data.b, np.inf),
            A.indptr, A.indices, A.data, data.integer.astype(np.int32),
        )  # fmt: skip

    def update(self, data: Matrices, changed: Collection[str]) -> None:
        if "A" in changed:
            basis = self.highs.getBasis()
            self._load(data)
            if basis.valid:
                self.highs.setBasis(basis)
            return
        if "c" in changed:
            self.highs.changeColsCost(len(self.columns), self.columns, data.c)
        if "lower" in changed or "upper" in changed:
            self.highs.changeColsBounds(len(self.columns), self.columns, data.lower, data.upper)
        if "b" in changed:
            self.highs.changeRowsBounds(len(self.rows), self.rows, data.b, np.where(data.equal, data.b, np.inf))

    def solve(self) -> np.ndarray | None:
        """Return the optimal x, or None if there is none."""
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        self.solution = self.highs.getSolution()
        return np.array(self.solution.col_value)

    def pass_basis_on(self, source: np.ndarray) -> None:
        """Start the next solve with each column, then each row, basic if the one at `source` is basic now."""
        width, basic = len(self.columns), self.highs.getBasicVariables()[1]
        is_basic = np.zeros(len(source), dtype=int)
        is_basic[np.where(basic >= 0, basic, width - 1 - basic)] = 1  # HiGHS numbers rows -1, -2, ...
        statuses = STATUSES[is_basic[source]].tolist()
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = statuses[:width], statuses[width:]
        basis.valid = basis.alien = True  # HiGHS mends an alien basis that is singular
        if not self.devex:  # exact steepest-edge weights for each new basis cost more than the few pivots left
            self.devex = True
            self.highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
            self.highs.clearSolver()
        self.highs.setBasis(basis)

    def marginals(self) -> np.ndarray:
        """Return the rise in cost for each unit more of b."""
        return np.array(self.solution.row_dual)

    def reduced_costs(self) -> np.ndarray:
        return np.array(self.solution.col_dual)


class InteriorPoint:
    """PIQP on a quadratic problem, which keeps its symbolic factorisation."""

    name = "PIQP"

    def __init__(self, data: Matrices, accuracy: float = 1e-8) -> None:
        self.piqp = piqp.SparseSolver()
        settings = self.piqp.settings
        settings.eps_abs = settings.eps_duality_gap_abs = accuracy
        settings.eps_rel = settings.eps_duality_gap_rel = accuracy / 10
        self.equal, self.unequal = np.flatnonzero(data.equal), np.flatnonzero(~data.equal)
        self.piqp.setup(**self._arguments(data, vars(data)))

    def _arguments(self, data: Matrices, changed: Collection[str]) -> dict[str, object]:
        names = {"P": "P", "c": "c", "lower": "x_l", "upper": "x_u"}
        arguments = {theirs: getattr(data, ours) for ours, theirs in names.items() if ours in changed}
        for matrix, vector, rows in (("A", "b", self.equal), ("G", "h_l", self.unequal)):
            if "A" in changed and len(rows):
                arguments[matrix] = data.A if len(rows) == len(data.b) else data.A[rows]
            if "b" in changed and len(rows):
                arguments[vector] = data.b[rows]
        return arguments

    def update(self, data: Matrices, changed: Collection[str]) -> None:
        self.piqp.update(**self._arguments(data, changed))

    def solve(self) -> np.ndarray | None:
        """Return the optimal x, or None if there is none."""
        return np.array(self.piqp.result.x) if self.piqp.solve() == piqp.PIQP_SOLVED else None

    def marginals(self) -> np.ndarray:
        """Return the rise in cost for each unit more of b."""
        marginals, result = np.empty(len(self.equal) + len(self.unequal)), self.piqp.result
        marginals[self.equal], marginals[self.unequal] = -result.y, result.z_l
        return marginals


def load_solver(data: Matrices) -> Simplex | InteriorPoint:
    return InteriorPoint(data) if data.P.nnz else Simplex(data)
