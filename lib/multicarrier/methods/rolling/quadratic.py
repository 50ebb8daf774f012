"""Solve one quadratic window after another in a smaller form, and check each answer on the window as it was stated."""

from dataclasses import replace

import numpy as np

from multicarrier.engine.check import Sizes, check, sizes_of
from multicarrier.engine.compiled import Compiled
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.presolve import opposite_pairs
from multicarrier.engine.solvers import Options
from multicarrier.engine.warm import InteriorPoint

ACCURACY, FINE_ACCURACY = 1e-8, 1e-11
WIDEST_GAP = 1e-3  # a gap that is meant for a search must not spoil the flows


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
        self.sizes: Sizes | None = None
        self.cost = 0.0  # of the last plan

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
            if self.gap is not None and self.sizes is not None and not is_fine:  # this plan costs much like the last
                solver.piqp.settings.eps_duality_gap_abs = self.money * max(self.gap * self.cost / 2, ACCURACY)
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
        data = self.compiled.data
        for is_fresh in (True,) if self.sizes is None else (False, True):
            if is_fresh:
                self.sizes = sizes_of(replace(data), x, y)  # a copy, which has cached nothing
            verdict = check(data, x, y, self.sizes)
            self.cost = abs(verdict.cost)
            is_near = self.gap is not None and verdict.cost - verdict.bound <= self.gap * self.cost
            if verdict.passed or (verdict.feasible and is_near):
                return verdict.breach
        self.cost = abs(data.cost(x))
        return None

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
