"""A problem with part-load curves as matrices, cut into the pieces that share no variable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from multicarrier.model.part_load import Bend
from multicarrier.solve import integer
from multicarrier.solve.backends import FEASIBILITY, MOMENT, Answer, Run, ask
from multicarrier.solve.check import check, within_limits
from multicarrier.solve.compiled import Compiled
from multicarrier.solve.continuous import is_proportionate, settle
from multicarrier.solve.matrices import Matrices, Simplex


@dataclass(frozen=True)
class Unit:
    """One curved unit at some steps, with the columns that its variables have in a piece."""

    bend: Bend
    steps: np.ndarray
    load: np.ndarray
    on: np.ndarray
    shares: np.ndarray  # a row for each curve

    def on_curves(self, x: np.ndarray) -> np.ndarray:
        """Return the shares that the loads in `x` really have."""
        load = self.working_load(x)
        return np.array([curve.share(load) for curve in self.bend.curves]) * np.round(x[self.on])

    def working_load(self, x: np.ndarray) -> np.ndarray:
        """Return the loads in `x`, with the least one standing in where the unit is off."""
        return np.clip(x[self.load], self.bend.least, 1.0)


@dataclass(frozen=True)
class Piece:
    """A part of the problem that can be solved alone, such as one step if nothing ties the steps together."""

    data: Matrices
    integer: np.ndarray
    units: list[Unit]
    rows: np.ndarray  # in the whole problem
    columns: np.ndarray

    @cached_property
    def is_proportionate(self) -> bool:
        return is_proportionate(self.data)


class Split:
    """A compiled problem as independent pieces. Whatever touches no curve is gathered in one of them."""

    def __init__(self, compiled: Compiled, bends: Sequence[Bend], data: Matrices | None = None) -> None:
        self.data = data = data or compiled.data
        places = [np.array([np.r_[compiled.columns(v)] for v in (b.load, b.on, *b.shares)]) for b in bends]
        row_piece, column_piece = _label_pieces(data, np.concatenate([place[0] for place in places]))
        count = int(max(row_piece.max(), column_piece.max())) + 1
        rows, columns = _members(row_piece, count), _members(column_piece, count)
        steps = [_members(column_piece[place[0]], count) for place in places]
        # In this order the matrix is block-diagonal, so each piece is a cheap slice.
        ordered = data.part(np.concatenate(rows), np.concatenate(columns))
        row_ends, column_ends = (np.cumsum([0, *map(len, members)]) for members in (rows, columns))
        self.pieces = []
        for i in range(count):
            units = []
            for bend, place, at in zip(bends, places, steps, strict=True):
                if len(at[i]):
                    local = np.searchsorted(columns[i], place[:, at[i]])
                    units.append(Unit(bend, at[i], local[0], local[1], local[2:]))
            part = ordered.part(slice(*row_ends[i : i + 2]), slice(*column_ends[i : i + 2]))
            self.pieces.append(Piece(part.relaxed(), part.integer, units, rows[i], columns[i]))

    def joined(self, solutions: Sequence["Solution"], status: str, solver: str, bound: float = -np.inf) -> Answer:
        """Return the whole problem's answer from one solution a piece, if it passes the check."""
        x, y = np.zeros(len(self.data.c)), np.zeros(len(self.data.b))
        for piece, solution in zip(self.pieces, solutions, strict=True):
            x[piece.columns], y[piece.rows] = solution.x, solution.marginals
        verdict = check(self.data, x := within_limits(self.data, x))
        if not verdict.feasible:
            return Answer("its answer breaks a balance or a limit", solver=solver)
        return Answer(status, x, y, bound, solver, verdict.breach)


def _label_pieces(data: Matrices, curved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    graph = sparse.block_array([[None, data.A], [sparse.csc_array(data.A.shape[::-1]), data.P]])
    labels = connected_components(graph, directed=False)[1]
    height = len(data.b)
    with_curves = np.isin(labels, labels[height + curved])
    # Rows without a variable cannot make a piece of their own.
    rest = -1 if not with_curves[height:].all() else labels[height]
    labels = np.unique(np.where(with_curves, labels, rest), return_inverse=True)[1]
    return labels[:height], labels[height:]


def _members(labels: np.ndarray, count: int) -> list[np.ndarray]:
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1])


class Extension:
    """Columns and rows to add to a problem. A row says that its sum is zero, or else at least zero."""

    def __init__(self, data: Matrices) -> None:
        self.data = data
        self.height, self.width = data.A.shape
        base = data.A.tocoo()
        self.entries: list[Any] = [(base.row, base.col, base.data)]
        self.equal, self.upper = [data.equal], [data.upper]

    def columns(self, upper: np.ndarray) -> np.ndarray:
        """Add variables from 0 to `upper`, and return their columns."""
        self.upper.append(upper)
        self.width += len(upper)
        return np.arange(self.width - len(upper), self.width)

    def rows(self, count: int, equal: bool) -> np.ndarray:
        self.equal.append(np.full(count, equal))
        self.height += count
        return np.arange(self.height - count, self.height)

    def add(self, rows: np.ndarray, columns: np.ndarray, values: Any) -> None:
        self.entries.append((rows, columns, np.full(len(rows), values, dtype=float)))

    def finished(self) -> Matrices:
        rows, columns, values = map(np.concatenate, zip(*self.entries, strict=True))
        data, P = self.data, self.data.P
        A = sparse.csc_matrix((values, (rows, columns)), shape=(self.height, self.width))
        more = np.zeros(self.width - len(data.c))
        if len(more):
            P = P.copy()
            P.resize(self.width, self.width)
        b = np.concatenate([data.b, np.zeros(self.height - len(data.b))])
        c, lower = np.concatenate([data.c, more]), np.concatenate([data.lower, more])
        equal, upper = np.concatenate(self.equal), np.concatenate(self.upper)
        return replace(data, P=P, c=c, A=A, b=b, equal=equal, lower=lower, upper=upper)


@dataclass(frozen=True)
class Solution:
    """A piece's variables, and the rise in cost for each unit more on the right of its rows."""

    x: np.ndarray
    marginals: np.ndarray


class Continuous:
    """Solves one piece again and again with other extra rows and its integers fixed, from the last basis."""

    def __init__(self, piece: Piece) -> None:
        self.piece = piece
        self.simplex: Simplex | None = None

    def solve(self, data: Matrices, switches: np.ndarray) -> Solution | None:
        """Solve `data`, with the integers at their values in `switches`. Return None if there is no optimum."""
        data = data.held(self.piece.integer, np.round(switches))
        found = self._from_last_basis(data) if not data.P.nnz else None
        if found is None or found.status not in ("optimal", "infeasible"):
            found = settle(data)
        if found.x is None or found.y is None:
            return None
        return Solution(found.x, found.y[: len(self.piece.rows)])

    def _from_last_basis(self, data: Matrices) -> Answer:
        if self.simplex is None:
            self.simplex = Simplex(data)
            self.simplex.highs.setOptionValue("primal_feasibility_tolerance", FEASIBILITY)
            self.simplex.highs.setOptionValue("dual_feasibility_tolerance", FEASIBILITY)
        else:
            self.simplex.update(data, ["A"])
        self.simplex.highs.setOptionValue("time_limit", self.simplex.highs.getRunTime() + MOMENT)
        if (x := self.simplex.solve()) is None:
            status, self.simplex = self.simplex.highs.getModelStatus(), None
            is_sure = status == highspy.HighsModelStatus.kInfeasible and self.piece.is_proportionate
            return Answer("infeasible" if is_sure else "unknown")
        x, y = within_limits(data, x), self.simplex.marginals()
        return Answer("optimal", x, y) if self.piece.is_proportionate or check(data, x, y).passed else Answer("unknown")


def search(piece: Piece, data: Matrices, run: Run) -> Answer:
    """Search an extension of a piece. Its answer is only a start, from which `polish` finds one on the curves."""
    if not data.is_integer:
        return settle(data)
    return ask(data, run) if piece.is_proportionate else integer.search(data, run)
