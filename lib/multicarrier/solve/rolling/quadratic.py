"""Solve one quadratic window after another in a smaller form, and check each answer on the window as it was stated."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from multicarrier.solve.check import BREACH, GAP, OWN_GAP, Sizes, check, sizes_of
from multicarrier.solve.compiled import Compiled
from multicarrier.solve.matrices import InteriorPoint, Matrices
from multicarrier.solve.solvers import Options

ACCURACY, FINE_ACCURACY = 1e-8, 1e-11
WIDEST_GAP = 1e-3  # a gap that is meant for a search must not spoil the flows


def opposite_pairs(data: Matrices, steady: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of `steady` columns that are one flow in its two directions, at the same quadratic price.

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


class QuickCheck:
    """The sums of `check` in few operations, for a problem whose matrices stay as they are.

    It makes no allowance for noise in prices, so an answer that it turns down may still pass `check`.
    """

    def __init__(self, data: Matrices, gap: float | None) -> None:
        self.data, self.gap, self.cost = data, gap, 0.0
        self.product = sparse.csr_matrix(sparse.bmat([[data.A, None], [-data.P, data.A.T]]))
        self.reach, self.half_curvature = 1 / np.maximum(data.curvature, 1e-100), data.curvature / 2
        self.least_price, self.most_slack = np.where(data.equal, -np.inf, 0.0), np.where(data.equal, np.inf, 0.0)

    def judge_by(self, sizes: Sizes) -> None:
        self.sizes, self.own_gaps = sizes, OWN_GAP * sizes.columns * sizes.prices

    def breach(self, x: np.ndarray, y: np.ndarray) -> float | None:
        """Return the worst breach of a row if `x`, which is within its limits, is proven good enough."""
        data, y = self.data, np.maximum(y, self.least_price)
        sums = self.product @ np.concatenate((x, y))
        slack, descent = sums[: len(y)] - data.b, sums[len(y) :] - data.c
        missed = np.abs(np.minimum(slack, self.most_slack))
        move = np.minimum(np.maximum(x + descent * self.reach, data.lower), data.upper) - x
        saving = descent - self.half_curvature * move
        gap = move.dot(saving) + np.abs(y).dot(np.abs(slack))
        missed /= self.sizes.rows
        breach = missed.item(missed.argmax())
        if not breach <= BREACH:
            return None
        if self.gap is not None:
            self.cost = abs(x.dot(data.c + self.half_curvature * x))
            return breach if gap <= self.gap * self.cost else None
        return breach if gap <= GAP * self.sizes.money and (move * saving <= self.own_gaps).all() else None


class QuadraticWindows:
    """PIQP on a compiled problem in which only loads, limits and linear prices change.

    Opposite flows are merged, and the limit of a flow with a quadratic price is left out until a plan exceeds it.
    A `gap` above the default is the share of its cost by which a plan may be proven to miss the optimum.
    """

    def __init__(self, compiled: Compiled, gap: float) -> None:
        self.compiled, self.gap = compiled, min(gap, WIDEST_GAP) if gap > Options.gap else None
        data, steady = compiled.data, compiled.steady_columns
        self.first, self.second = opposite_pairs(data, steady)
        self.kept = np.setdiff1d(np.arange(len(data.c)), self.second)
        self.source, self.sign = np.searchsorted(self.kept, np.arange(len(data.c))), np.ones(len(data.c))
        self.source[self.second], self.sign[self.second] = self.source[self.first], -1.0
        self.left_out = steady & (data.curvature > 0)
        # PIQP has one tolerance for flows and prices. In smaller money, it asks less of the prices alone.
        self.money = 1.0 if self.gap is None else min(1.0, 20 * ACCURACY / self.gap)
        self.small = data.part(slice(None), self.kept)
        self.small.P = self.money * self.small.P
        self.only_loads_change = compiled.varying <= {"b", "constant"}
        self.solvers: dict[bool, InteriorPoint] = {}  # the usual one, and the fine one
        self.quick: QuickCheck | None = None

    @staticmethod
    def suits(compiled: Compiled) -> bool:
        data = compiled.data
        return bool(data.P.nnz and len(data.b)) and not data.is_integer and not compiled.varying & {"A", "P"}

    def solve(self) -> bool:
        """Solve for the current parameters, and tell whether the compiled problem now holds a checked optimum."""
        compiled, data, is_fine = self.compiled, self.compiled.data, False
        compiled.refresh()
        while True:
            solver = self._solver(is_fine)
            if self.gap is not None and self.quick is not None and not is_fine:  # this plan costs much like the last
                solver.piqp.settings.eps_duality_gap_abs = self.money * max(self.gap * self.quick.cost / 2, ACCURACY)
            if (found := solver.solve()) is None:
                self.solvers.clear()  # a failed solve is no place to start from
                return False
            free = found.take(self.source) * self.sign
            x, y = np.minimum(np.maximum(free, data.lower), data.upper), solver.marginals() / self.money
            if (breach := self.checked(x, y)) is not None:
                compiled.x, compiled.y, compiled.breach = x, y, breach
                return True
            if (exceeded := self.left_out & (free > data.upper)).any():
                self.left_out &= ~np.isin(data.column_group, data.column_group[exceeded])
                self.solvers.clear()
            elif is_fine:
                return False
            else:
                is_fine = True

    def checked(self, x: np.ndarray, y: np.ndarray) -> float | None:
        """Return the worst breach of an answer that passes the check, or else None."""
        if self.quick is not None and (breach := self.quick.breach(x, y)) is not None:
            return breach
        data = self.compiled.data
        self.quick = self.quick or QuickCheck(data, self.gap)
        self.quick.judge_by(sizes := sizes_of(replace(data), x, y))  # a copy, which has cached nothing
        verdict, cost = check(data, x, y, sizes), data.cost(x)
        is_near = self.gap is not None and verdict.feasible and cost - verdict.bound <= self.gap * abs(cost)
        return verdict.breach if verdict.passed or is_near else None

    def _shrunk(self) -> Matrices:
        """Bring the smaller problem up to date. Its loads are a view of the compiled problem's."""
        data, small = self.compiled.data, self.small
        lower, upper = data.lower.copy(), np.where(self.left_out, np.inf, data.upper)
        lower[self.first] = -upper[self.second]
        small.c, small.lower, small.upper = self.money * data.c[self.kept], lower[self.kept], upper[self.kept]
        return small

    def _solver(self, is_fine: bool) -> InteriorPoint:
        if solver := self.solvers.get(is_fine):
            if self.only_loads_change:
                loads = self.small.b
                solver.piqp.update(b=loads.take(solver.equal), h_l=loads.take(solver.unequal))
            else:
                solver.update(self._shrunk(), self.compiled.varying)
            return solver
        solver = self.solvers[is_fine] = InteriorPoint(self._shrunk(), FINE_ACCURACY if is_fine else ACCURACY)
        settings = solver.piqp.settings
        settings.tau, settings.preconditioner_scale_cost = 0.999, True
        if self.gap is not None and not is_fine:
            settings.eps_abs, settings.eps_duality_gap_rel = 5 * ACCURACY, 0.0
        solver.piqp.update(P=self.small.P)  # so that it scales the problem anew, and for the last time
        settings.preconditioner_reuse_on_update = True
        return solver
