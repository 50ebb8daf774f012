"""Compile a parametrised CVXPY problem once, then solve it many times by updating only the solver's data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from cvxpy.reductions.solvers.qp_solvers.piqp_qpif import PIQP

from multicarrier.engine.answer import Answer
from multicarrier.engine.check import Sizes, check, sizes_of, within_limits
from multicarrier.engine.continuous import solve_continuous
from multicarrier.engine.matrices import Matrices
from multicarrier.engine.warm import InteriorPoint, Simplex, load_solver


class NotSeparable(Exception):
    """The problem has a cone, a product of two variables, or a variable that CVXPY would put another in place of."""


class _Reduction(PIQP):
    """A solver in name only, at which CVXPY's reduction of a problem to matrices ends."""

    MIP_CAPABLE = True

    def name(self) -> str:
        return "MATRICES"

    def apply(self, program: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        return {cp.settings.PARAM_PROB: program}, {}


class Compiled:
    """A linear or separable quadratic minimisation whose parameters follow CVXPY's DPP rules.

    CVXPY reduces such a problem to solver data that is affine in the parameters: data = map @ (parameters, 1).
    It does not let a parameter multiply a variable whose bounds are parameters, so such bounds come apart, in
    `bounds`: each is a variable, "lower" or "upper", and a parameter of the variable's size.
    """

    def __init__(self, problem: cp.Problem, bounds: Sequence[tuple[cp.Variable, str, cp.Parameter]] = ()) -> None:
        try:
            reduced = problem.get_problem_data(_Reduction(), ignore_dpp=not problem.is_dpp())
        except cp.SolverError:
            raise NotSeparable from None
        self.problem, self.program = problem, (program := reduced[0][cp.settings.PARAM_PROB])
        if not all(map(_is_plain, problem.variables())):
            raise NotSeparable
        count = program.total_param_size + 1
        starts = np.cumsum([count, *(parameter.size for *_, parameter in bounds)])
        self._first_slot = program.param_id_to_col | {bound[2].id: int(starts[i]) for i, bound in enumerate(bounds)}
        self.parameters = np.ones(starts[-1])
        for parameter in [*program.parameters, *(parameter for *_, parameter in bounds)]:
            self.set(parameter, parameter.value)
        sizes = [constraint.size for constraint in program.constraints]
        self._first_row = dict(zip((row.id for row in program.constraints), np.cumsum([0, *sizes]), strict=False))

        width, height = program.x.size, sum(sizes)
        costs = sparse.csr_array(program.q)
        A, A_map, b_map = _split_matrix(program.A, height, width, count)
        P, P_map, _ = _split_matrix(program.P, width, width, count)
        if (P.indices != np.repeat(np.arange(width), np.diff(P.indptr))).any():
            raise NotSeparable
        maps = {
            "P": P_map, "c": costs[:width], "constant": costs[width:], "A": A_map, "b": -b_map,
            "lower": _bound_map(program.lb_tensor, program.lower_bounds, -np.inf, width, count),
            "upper": _bound_map(program.ub_tensor, program.upper_bounds, np.inf, width, count),
        }  # fmt: skip
        self.varying = {name for name, part in maps.items() if part[:, :-1].nnz} | {side for _, side, _ in bounds}
        for part in maps.values():
            part.resize(part.shape[0], len(self.parameters))
        for side in {side for _, side, _ in bounds}:
            maps[side] = self._rebound(maps[side], [(variable, value) for variable, at, value in bounds if at == side])
        # The matrices are views of one buffer, and those that vary come first, so that one product updates them all.
        maps = dict(sorted(maps.items(), key=lambda entry: entry[0] not in self.varying))
        whole_map = sparse.vstack(list(maps.values()), format="csr")
        buffer, ends = whole_map @ self.parameters, np.cumsum([0, *(part.shape[0] for part in maps.values())])
        self._column_maps = [maps[name] for name in ("c", "lower", "upper")]
        self._map, self._buffer = whole_map[: ends[len(self.varying)]], buffer[: ends[len(self.varying)]]
        views = dict(zip(maps, np.split(buffer, ends[1:]), strict=False))
        A.data, P.data, self._constant = views["A"], views["P"], views["constant"]
        equal = np.arange(height) < program.cone_dims.zero
        integer, groups = np.zeros(width, dtype=bool), np.zeros(width, dtype=int)
        for number, variable in enumerate(program.variables):
            columns = self.columns(variable)
            groups[columns], integer[columns] = number, variable.attributes["boolean"] or variable.attributes["integer"]
            if variable.attributes["boolean"]:
                views["lower"][columns], views["upper"][columns] = 0.0, 1.0
        rows = np.repeat(np.arange(len(sizes)), sizes)
        self.data = Matrices(P, views["c"], A, views["b"], equal, views["lower"], views["upper"], integer, rows, groups)
        self.data.transposed.data = A.data  # SciPy may have copied it, and it must follow the parameters
        self.solver: Simplex | InteriorPoint | None = None
        self.x, self.y, self.breach = np.full(width, np.nan), np.full(height, np.nan), np.nan
        self._sizes: Sizes | None = None

    def _rebound(self, bound_map: Any, bounds: list[tuple[cp.Variable, cp.Parameter]]) -> sparse.csr_array:
        rows = sparse.lil_array(bound_map)
        for variable, parameter in bounds:
            for column, slot in zip(np.r_[self.columns(variable)], np.r_[self.slots(parameter)], strict=False):
                rows.rows[column], rows.data[column] = [int(slot)], [1.0]
        return rows.tocsr()

    def slots(self, parameter: cp.Parameter) -> slice:
        """Return where a parameter stands in `parameters`. The slice is empty if the problem does not use it."""
        start = self._first_slot.get(parameter.id)
        return slice(0, 0) if start is None else slice(start, start + parameter.size)

    def columns(self, variable: cp.Variable) -> slice:
        """Return where a variable stands in `x`. The slice is empty if the problem does not use it."""
        start = self.program.var_id_to_col.get(variable.id)
        return slice(0, 0) if start is None else slice(start, start + variable.size)

    def rows(self, constraint: cp.Constraint) -> slice:
        start = int(self._first_row[constraint.id])
        return slice(start, start + constraint.size)

    def set(self, parameter: cp.Parameter, value: Any) -> None:
        if parameter.id in self._first_slot:
            self.parameters[self.slots(parameter)] = np.ravel(value, order="F")

    def refresh(self) -> None:
        """Bring `data` up to date with the parameters."""
        self._buffer[:] = self._map @ self.parameters
        if "P" in self.varying:
            self.data = replace(self.data)
            self.data.transposed.data = self.data.A.data

    def solve(self) -> bool:
        """Solve a continuous problem for the current parameters, and tell whether there is a checked optimum."""
        self.refresh()
        data = self.data
        if self.solver is None:
            self.solver = load_solver(data)
        else:
            self.solver.update(data, self.varying)
        if (x := self.solver.solve()) is None:
            self.solver = None  # a failed solve is no place to start from
        else:
            self.x, self.y = within_limits(data, x), self.solver.marginals()
            if self._sizes is None or not (verdict := check(data, self.x, self.y, self._sizes)).passed:
                self._sizes = sizes_of(replace(data), self.x, self.y)  # a copy, which has cached nothing
                verdict = check(data, self.x, self.y, self._sizes)
            self.breach = verdict.breach
            if verdict.passed:
                return True
        return self.take(solve_continuous(replace(data)))

    def take(self, answer: Answer) -> bool:
        """Keep an answer to `data`, and tell whether it has values."""
        if answer.x is not None:
            self.x, self.breach = answer.x, answer.breach
            self.y = np.full(len(self.y), np.nan) if answer.y is None else answer.y
        return answer.x is not None

    @property
    def steady_columns(self) -> np.ndarray:
        """A mask of the columns whose price and limits depend on no parameter."""
        parameters = np.delete(np.arange(len(self.parameters)), self.program.total_param_size)
        return np.all([np.diff(part[:, parameters].indptr) == 0 for part in self._column_maps], axis=0)

    @property
    def constant(self) -> float:
        return float(self._constant[0])

    @property
    def cost(self) -> float:
        return self.data.cost(self.x) + self.constant

    def value(self, variable: cp.Variable) -> np.ndarray:
        return self.x[self.columns(variable)].reshape(variable.shape, order="F")

    def duals(self, constraint: cp.Constraint) -> np.ndarray:
        return self.y[self.rows(constraint)]

    def unpack(self) -> None:
        """Give CVXPY's variables their solved values, so that expressions made of them can be evaluated."""
        for variable in self.problem.variables():
            if variable.id in self.program.var_id_to_col:
                variable.save_value(self.value(variable).copy())


def _is_plain(variable: cp.Variable) -> bool:
    kept = ("bounds", "nonneg", "nonpos", "pos", "neg")
    is_whole = {name: isinstance(variable.attributes[name], bool) for name in ("boolean", "integer")}
    return all(name in kept or is_whole.get(name) or not value for name, value in variable.attributes.items())


def _split_matrix(tensor: Any, height: int, width: int, count: int) -> tuple[sparse.csc_matrix, Any, Any]:
    """Split CVXPY's map onto [matrix, vector] into the matrix's pattern and the maps onto its entries and vector."""
    entries = sparse.coo_array((1, count) if tensor is None else tensor)
    entries.eliminate_zeros()
    position = entries.row.astype(np.int64)
    inside = position < height * width
    cells, cell_of = np.unique(position[inside], return_inverse=True)  # column by column, as in CSC
    starts = np.searchsorted(cells, np.arange(width + 1) * height)
    pattern = sparse.csc_matrix((np.ones(len(cells)), cells % max(height, 1), starts), shape=(height, width))
    onto_cells = sparse.csr_array((entries.data[inside], (cell_of, entries.col[inside])), shape=(len(cells), count))
    outside = (position[~inside] - height * width, entries.col[~inside])
    return pattern, onto_cells, sparse.csr_array((entries.data[~inside], outside), shape=(height, count))


def _bound_map(tensor: Any, constant: np.ndarray | None, default: float, width: int, count: int) -> sparse.csr_array:
    if tensor is not None:
        return sparse.csr_array(tensor)
    values = np.full(width, default) if constant is None else constant
    return sparse.csr_array((values, (np.arange(width), np.full(width, count - 1))), shape=(width, count))
