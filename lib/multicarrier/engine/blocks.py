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
from multicarrier.engine.dive import dive
from multicarrier.engine.matrices import Matrices

ALWAYS = -1  # the step of what belongs to the whole horizon, such as a size or a cap
LOOK_AHEAD = 2  # blocks that a dive sees, of which it decides the first
SLIGHT = 0.05  # of the mean excess of a block
# In a block of so many steps a search proves little, unless the chains below this share of the dearest are relaxed.
LONG_BLOCK, CHEAP = 96, 0.1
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
        # One integer's columns over time form a chain. It is as dear as the costs in its rows, such as a start's.
        pattern, group = abs(data.A).sign(), data.column_group
        nearby = pattern.T @ np.ravel((pattern @ sparse.diags(np.abs(data.c))).max(axis=1).toarray())
        timed = np.unique(group[data.integer & (self.column_step != ALWAYS)])
        dearness = {chain: nearby[group == chain].mean() for chain in timed}
        self.chains = sorted(dearness, key=lambda chain: -dearness[chain])
        self.is_cheap = np.isin(group, [chain for chain in timed if dearness[chain] < CHEAP * max(dearness.values())])
        self.gains = np.zeros(steps)  # of the blocks' bounds over the relaxation, each at its block's first step
        # No row looks further back than this, unless it closes a cycle.
        entries = self.by_row.tocoo()
        lags = (self.row_step[entries.row] - self.column_step[entries.col])[self.column_step[entries.col] != ALWAYS]
        self.memory = int(lags[lags < steps / 2].max(initial=0))

    def schedule(self, relaxed: Answer, length: int, run: int, gap: float) -> np.ndarray | None:
        """Decide block after block, by a dive that rounds `run` steps at once, or else by a search.

        Return None at a dead end.
        """
        assert relaxed.x is not None and relaxed.y is not None
        x, y, integer = relaxed.x.copy(), relaxed.y, self.data.integer
        for first in self._paced(range(0, self.steps, length)):
            free, part = self._ahead(first, first + LOOK_AHEAD * length + self.memory, x, y)
            is_due = integer[free] & (self.column_step[free] < first + length)
            chains = [np.flatnonzero(is_due & (self.data.column_group[free] == chain)) for chain in self.chains]
            if (found := dive(part, chains, run)) is not None:
                x[free] = np.where(is_due, np.round(found), found)
                continue
            for blocks_back, keeps_caps in RETRIES:
                start, end = first - blocks_back * length, first + length + max(length // 2, self.memory)
                free, part = self._ahead(start, end, x, y, keeps_caps, resizes=blocks_back > 0)
                if (found := run_solver(part, Run("HIGHS", gap, heuristics=False)).x) is not None:
                    x[free] = within_limits(part, found)
                    break
            else:
                return None
        return x if clock().left() > 0 and not clock().call.interrupted else None

    def _ahead(
        self, first: int, end: int, x: np.ndarray, y: np.ndarray, keeps_caps: bool = True, resizes: bool = False
    ) -> tuple[np.ndarray, Matrices]:
        """Return the columns and the problem of these steps, in which the duals `y` stand for all later ones."""
        free = np.r_[self._columns(first, end), self.totals, self.sizes if resizes else self.sizes[:0]]
        touched = np.unique(self.data.A[:, free].indices)
        step = self.row_step[touched]
        rows = touched[np.where(step == ALWAYS, keeps_caps, (step >= first) & (step < end))]
        part, beyond = self._part(rows, free, x), np.setdiff1d(touched, rows)
        worth, is_size = self.data.A[:, free][beyond].T @ y[beyond], np.isin(free, self.sizes)
        return free, replace(part, c=part.c - worth * ~is_size, lower=np.where(is_size, x[free], part.lower))

    def improve(self, relaxed: Answer, x: np.ndarray, length: int, gap: float) -> np.ndarray:
        """Solve each block again with all else held, so that every change keeps a whole, feasible answer."""
        x = x.copy()
        for first in self._paced(range(-length // 4, self.steps, length), self._excess(relaxed, x)):
            free = np.r_[self._columns(first, first + length), self.totals]
            part = self._part(np.unique(self.data.A[:, free].indices), free, x)
            found = run_solver(part, Run("HIGHS", gap, x[free], heuristics=False)).x
            if found is not None and part.cost(found) < part.cost(x[free]):
                x[free] = within_limits(part, found)
        return x

    def bound(self, relaxed: Answer, x: np.ndarray | None, length: int, gap: float) -> Iterator[float]:
        """Yield rising lower bounds, as block after block swaps its relaxed optimum for a bound on its true one.

        Each block has its own copy of what it shares with others, at the price that the relaxation puts on it. The
        prices of all copies add up to the true one, so the blocks' optima add up to a bound. A block keeps what the
        shorter blocks within it have proven, so `length` must be a multiple of every earlier one.
        """
        assert relaxed.x is not None and relaxed.y is not None
        data, y = self.data, relaxed.y
        reduced, block_of_row = data.c - data.transposed @ y, np.where(self.row_step < 0, -1, self.row_step // length)
        for first in self._paced(range(0, self.steps, length), None if x is None else self._excess(relaxed, x)):
            rows = np.flatnonzero(block_of_row == first // length)
            free = np.unique(self.by_row[rows].indices)
            part, step = self._part(rows, free, relaxed.x), self.column_step[free]
            at_home = (step >= first) & (step < first + length)
            integer = part.integer & ~(self.is_cheap[free] & (length >= LONG_BLOCK))
            part = replace(part, c=part.A.T @ y[rows] + reduced[free] * at_home, integer=integer)
            # Against any answer, the relaxation has counted this much for the block.
            counted = float(y[rows] @ part.b + (reduced[free] * at_home) @ relaxed.x[free])
            proven = run_solver(part, Run("HIGHS", gap, None if x is None else x[free], heuristics=False)).bound
            if math.isfinite(proven) and proven - counted > self.gains[first : first + length].sum():
                self.gains[first : first + length], self.gains[first] = 0.0, proven - counted
            yield relaxed.bound + self.gains.sum()

    def _excess(self, relaxed: Answer, x: np.ndarray) -> np.ndarray:
        """Share out among the steps what `x` costs more than the relaxation: reduced costs × moves + duals × slacks."""
        assert relaxed.x is not None and relaxed.y is not None
        data, y = self.data, relaxed.y
        parts = np.r_[(data.c - data.transposed @ y) * (x - relaxed.x), y * (data.A @ x - data.b)]
        return np.bincount(1 + np.r_[self.column_step, self.row_step], np.abs(parts), 1 + self.steps)[1:]

    def _paced(self, firsts: range, excess: np.ndarray | None = None) -> Iterator[int]:
        """Yield each block's first step, and give it a share of the time in which an answer is enough.

        The shares follow the blocks' `excess`, and a block with next to none is passed over.
        """
        shares = np.ones(len(firsts)) if excess is None else np.add.reduceat(excess, np.maximum(firsts, 0))
        shares[shares < SLIGHT * shares.mean()] = 0.0
        for number in np.flatnonzero(shares):
            if clock().call.interrupted or clock().left() <= 0:
                return
            clock().show()
            with within(enough=clock().left(answered=True) * shares[number] / shares[number:].sum(), money=None):
                yield firsts[number]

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
