"""A problem with part-load curves as matrices, cut into the subproblems that share no variable."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from multicarrier.engine.answer import Answer, Run, Status, failed
from multicarrier.engine.backends import FEASIBILITY, MOMENT, run_solver
from multicarrier.engine.check import check, within_limits
from multicarrier.engine.compiled import Compiled
from multicarrier.engine.continuous import solve_continuous
from multicarrier.engine.integer import Search
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.warm import Simplex
from multicarrier.model.part_load import PartLoadCurves


@dataclass(frozen=True)
class Unit:
    """One curved unit at some steps, with the columns that its variables have in a subproblem."""

    part_load: PartLoadCurves
    steps: np.ndarray
    load: np.ndarray
    on: np.ndarray
    shares: np.ndarray  # a row for each curve

    def on_curves(self, x: np.ndarray) -> np.ndarray:
        """Return the shares that the loads in `x` really have."""
        load = self.working_load(x)
        return np.array([curve.share(load) for curve in self.part_load.curves]) * np.round(x[self.on])

    def working_load(self, x: np.ndarray) -> np.ndarray:
        """Return the loads in `x`, with the least one standing in where the unit is off."""
        return np.clip(x[self.load], self.part_load.least, 1.0)


@dataclass(frozen=True)
class Subproblem:
    """A part of the problem that can be solved alone, such as one step if nothing ties the steps together."""

    data: Matrices
    integer: np.ndarray
    units: list[Unit]
    rows: np.ndarray  # in the whole problem
    columns: np.ndarray

    @cached_property
    def is_well_scaled(self) -> bool:
        return self.data.is_well_scaled


class Split:
    """A compiled problem as independent subproblems. Whatever touches no curve is gathered in one of them."""

    def __init__(self, compiled: Compiled, part_loads: Sequence[PartLoadCurves], data: Matrices | None = None) -> None:
        self.data = data = data or compiled.data
        places = [np.array([np.r_[compiled.columns(v)] for v in (b.load, b.on, *b.shares)]) for b in part_loads]
        row_subproblem, column_subproblem = _label_subproblems(data, np.concatenate([place[0] for place in places]))
        count = int(max(row_subproblem.max(), column_subproblem.max())) + 1
        rows, columns = _members(row_subproblem, count), _members(column_subproblem, count)
        steps = [_members(column_subproblem[place[0]], count) for place in places]
        # In this order the matrix is block-diagonal, so each subproblem is a cheap slice.
        ordered = data.part(np.concatenate(rows), np.concatenate(columns))
        row_ends, column_ends = (np.cumsum([0, *map(len, members)]) for members in (rows, columns))
        self.subproblems = []
        for i in range(count):
            units = []
            for part_load, place, at in zip(part_loads, places, steps, strict=True):
                if len(at[i]):
                    local = np.searchsorted(columns[i], place[:, at[i]])
                    units.append(Unit(part_load, at[i], local[0], local[1], local[2:]))
            part = ordered.part(slice(*row_ends[i : i + 2]), slice(*column_ends[i : i + 2]))
            self.subproblems.append(Subproblem(part.relaxed(), part.integer, units, rows[i], columns[i]))

    def joined(self, solutions: Sequence["Solution"], status: Status, solver: str, bound: float = -np.inf) -> Answer:
        """Return the whole problem's answer from one solution a subproblem, if it passes the check."""
        x, y = np.zeros(len(self.data.c)), np.zeros(len(self.data.b))
        for subproblem, solution in zip(self.subproblems, solutions, strict=True):
            x[subproblem.columns], y[subproblem.rows] = solution.x, solution.marginals
        verdict = check(self.data, x := within_limits(self.data, x))
        if not verdict.feasible:
            return failed("its answer breaks a balance or a limit", solver)
        return Answer(status, x, y, bound, solver, verdict.breach)


def _label_subproblems(data: Matrices, curved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    graph = sparse.block_array([[None, data.A], [sparse.csc_array(data.A.shape[::-1]), data.P]])
    labels = connected_components(graph, directed=False)[1]
    height = len(data.b)
    with_curves = np.isin(labels, labels[height + curved])
    # Rows without a variable cannot make a subproblem of their own.
    rest = -1 if not with_curves[height:].all() else labels[height]
    labels = np.unique(np.where(with_curves, labels, rest), return_inverse=True)[1]
    return labels[:height], labels[height:]


def _members(labels: np.ndarray, count: int) -> list[np.ndarray]:
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels, minlength=count))[:-1])


class Rows:
    """Gathers rows and columns for `Matrices.extended`. A row says that its sum is zero, or else at least zero."""

    def __init__(self, data: Matrices) -> None:
        self.data, self.height, self.width = data, 0, len(data.c)
        self.entries: list[Any] = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
        self.equal, self.upper = [np.empty(0, bool)], [np.empty(0)]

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
        A, upper = sparse.coo_matrix((values, (rows, columns)), (self.height, self.width)), np.concatenate(self.upper)
        return self.data.extended(A, 0.0, np.concatenate(self.equal), np.zeros(len(upper)), upper)


@dataclass(frozen=True)
class Solution:
    """A subproblem's variables, and the rise in cost for each unit more on the right of its rows."""

    x: np.ndarray
    marginals: np.ndarray


class Continuous:
    """Solves one subproblem again and again with other extra rows and its integers fixed, from the last basis."""

    def __init__(self, subproblem: Subproblem) -> None:
        self.subproblem = subproblem
        self.simplex: Simplex | None = None

    def solve(self, data: Matrices, switches: np.ndarray) -> Solution | None:
        """Solve `data`, with the integers at their values in `switches`. Return None if there is no optimum."""
        data = data.held(self.subproblem.integer, np.round(switches))
        found = self._from_last_basis(data) if not data.P.nnz else None
        if found is None or found.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            found = solve_continuous(data)
        if found.x is None or found.y is None:
            return None
        return Solution(found.x, found.y[: len(self.subproblem.rows)])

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
            is_sure = status == highspy.HighsModelStatus.kInfeasible and self.subproblem.is_well_scaled
            return Answer(Status.INFEASIBLE if is_sure else Status.FAILED)
        x, y = within_limits(data, x), self.simplex.marginals()
        is_good = self.subproblem.is_well_scaled or check(data, x, y).passed
        return Answer(Status.OPTIMAL, x, y) if is_good else Answer(Status.FAILED)


def search(subproblem: Subproblem, data: Matrices, run: Run) -> Answer:
    """Search an extension of a subproblem. Its answer is only a start, from which `polish` finds one on the curves."""
    if not data.is_integer:
        return solve_continuous(data)
    return run_solver(data, run) if subproblem.is_well_scaled else Search(data, run).solve()
