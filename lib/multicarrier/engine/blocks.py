"""A long mixed-integer problem in blocks of time: relax-and-fix, fix-and-optimise, and a Lagrangian bound.

The duals of the relaxation stand for whatever lies beyond a block's ends.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from multicarrier.engine.answer import Answer, Run
from multicarrier.engine.backends import run_solver
from multicarrier.engine.check import within_limits
from multicarrier.engine.clock import clock, within
from multicarrier.engine.matrices import Matrices

ALWAYS = -1  # the step of what belongs to the whole horizon, such as a size or a cap
# The tries at one block, each as the earlier blocks that are decided again, and whether the caps hold.
RETRIES = (
    (0, True),
    (0, False),  # the relaxation spent a cap on later steps, which can still give it back
    (1, False),  # the last block led to a dead end, or a size must grow
    (4, False),
)


class Blocks:
    """A problem whose columns and rows know their steps. A row's step is the latest among its columns."""

    def __init__(self, data: Matrices, steps: int) -> None:
        self.data, self.steps, self.by_row = data, steps, data.A.tocsr()
        self.column_step = steps_in(data.column_group, steps)
        filled = np.diff(self.by_row.indptr)
        latest = np.maximum.reduceat(np.r_[self.column_step[self.by_row.indices], ALWAYS], self.by_row.indptr[:-1])
        self.row_step = np.where((filled == 0) | (filled > steps / 2), ALWAYS, latest)
        # A size has rows at many steps. A capped total has none, and stays free in every block.
        is_local = abs(data.A).T @ (self.row_step != ALWAYS) > 0
        self.sizes, self.totals = (
            np.flatnonzero((self.column_step == ALWAYS) & kind) for kind in (is_local, ~is_local)
        )
        self.in_order = np.argsort(self.column_step, kind="stable")
        self.firsts = np.searchsorted(self.column_step[self.in_order], np.arange(steps + 1))
        # No row looks further back than this, unless it closes a cycle.
        entries = self.by_row.tocoo()
        lags = (self.row_step[entries.row] - self.column_step[entries.col])[self.column_step[entries.col] != ALWAYS]
        self.memory = int(lags[lags < steps / 2].max(initial=0))

    def schedule(self, relaxed: Answer, length: int, gap: float) -> np.ndarray | None:
        """Decide block after block, each while looking half a block further. Return None at a dead end."""
        assert relaxed.x is not None and relaxed.y is not None
        x = relaxed.x.copy()
        for first in self._paced(range(0, self.steps, length)):
            end = first + length + max(length // 2, self.memory)
            for blocks_back, keeps_caps in RETRIES:
                back = blocks_back * length
                free = np.r_[self._columns(first - back, end), self.totals]
                if back:
                    free = np.r_[free, self.sizes]
                touched = np.unique(self.data.A[:, free].indices)
                step = self.row_step[touched]
                rows = touched[np.where(step == ALWAYS, keeps_caps, (step >= first - back) & (step < end))]
                part, beyond = self._part(rows, free, x), np.setdiff1d(touched, rows)
                worth = self.data.A[:, free][beyond].T @ relaxed.y[beyond]
                is_size = np.isin(free, self.sizes)
                part = replace(part, c=part.c - worth * ~is_size, lower=np.where(is_size, x[free], part.lower))
                if (found := run_solver(part, Run("HIGHS", gap, heuristics=False)).x) is not None:
                    x[free] = within_limits(part, found)
                    break
            else:
                return None
        return x if clock().left() > 0 and not clock().call.interrupted else None

    def improve(self, x: np.ndarray, length: int, gap: float) -> np.ndarray:
        """Solve each block again with all else held, so that every change keeps a whole, feasible answer."""
        x = x.copy()
        for first in self._paced(range(-length // 4, self.steps, length)):
            free = np.r_[self._columns(first, first + length), self.totals]
            part = self._part(np.unique(self.data.A[:, free].indices), free, x)
            found = run_solver(part, Run("HIGHS", gap, x[free], heuristics=False)).x
            if found is not None and part.cost(found) < part.cost(x[free]):
                x[free] = within_limits(part, found)
        return x

    def bound(self, relaxed: Answer, length: int, gap: float) -> Iterator[float]:
        """Yield rising lower bounds, as block after block swaps its relaxed optimum for a bound on its true one.

        Each block has its own copy of what it shares with others, at the price that the relaxation puts on it. The
        prices of all copies add up to the true one, so the blocks' optima add up to a bound.
        """
        assert relaxed.x is not None and relaxed.y is not None
        data, y, bound = self.data, relaxed.y, relaxed.bound
        reduced, block_of_row = data.c - data.transposed @ y, np.where(self.row_step < 0, -1, self.row_step // length)
        for first in self._paced(range(0, self.steps, length)):
            rows = np.flatnonzero(block_of_row == first // length)
            free = np.unique(self.by_row[rows].indices)
            part, step = self._part(rows, free, relaxed.x), self.column_step[free]
            at_home = (step >= first) & (step < first + length)
            part = replace(part, c=part.A.T @ y[rows] + reduced[free] * at_home)
            # Against any answer, the relaxation has counted this much for the block.
            counted = float(y[rows] @ part.b + (reduced[free] * at_home) @ relaxed.x[free])
            proven = run_solver(part, Run("HIGHS", gap, heuristics=False)).bound
            bound += max(proven - counted, 0.0) if math.isfinite(proven) else 0.0
            yield bound

    def _paced(self, firsts: range) -> Iterator[int]:
        """Yield each block's first step, and give it an equal share of the time in which an answer is enough."""
        for number, first in enumerate(firsts):
            if clock().call.interrupted or clock().left() <= 0:
                return
            clock().show()
            with within(enough=clock().left(answered=True) / (len(firsts) - number), money=None):
                yield first

    def _columns(self, first: int, end: int) -> np.ndarray:
        return self.in_order[self.firsts[max(first, 0)] : self.firsts[min(end, self.steps)]]

    def _part(self, rows: np.ndarray, free: np.ndarray, x: np.ndarray) -> Matrices:
        """Return the problem of these rows and columns, with all other columns held at `x`."""
        data, whole_rows = self.data, self.by_row[rows]
        A, nothing = data.A[:, free][rows], sparse.csc_matrix((len(free), len(free)))
        b = data.b[rows] - (whole_rows @ x - A @ x[free])
        return Matrices(
            nothing, data.c[free], A, b, data.equal[rows], data.lower[free], data.upper[free], data.integer[free]
        )


def steps_in(groups: np.ndarray, steps: int) -> np.ndarray:
    """Return the step of each row or column, given that a group has equally many entries at each step, or none."""
    sizes = np.diff(np.r_[0, 1 + np.flatnonzero(np.diff(groups)), len(groups)])
    return np.concatenate(
        [np.full(size, ALWAYS) if size % steps else np.arange(size) * steps // size for size in sizes]
    )
