"""The stretch of time being optimised. It hands components their variables, their data and their past."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from multicarrier.model.time import Axis
from multicarrier.model.units import convert

# A variable is known by its owner's label and its own name: ("plant.tank", "level").
VariableKey = tuple[str, str]

SWITCH_REACH = 1e4  # typical flows; a switch that multiplies more would harm the solvers' accuracy


@dataclass
class StandIn:
    """A `reach` that stands in for a switched quantity's huge or absent `limit`, in the row `gate`."""

    owner: str
    quantity: cp.Variable
    limit: Any
    reach: float
    gate: cp.Constraint | None = None


class Horizon:
    """All steps of an axis, or the window `steps` of it. `state` holds variables' values before the window.

    With `parametrised`, data and state become CVXPY parameters, so one compiled problem serves every window.
    `fixed` holds switches and sizes, and `reaches` the values of the stand-ins, in the order of their making.
    """

    def __init__(
        self,
        axis: Axis,
        steps: np.ndarray | None = None,
        state: Mapping[VariableKey, Any] | None = None,
        *,
        parametrised: bool = False,
        fixed: Mapping[VariableKey, Any] | None = None,
        stretch: float = 1.0,
        reaches: Sequence[float] = (),
    ) -> None:
        self.axis, self.hours = axis, axis.hours
        self.steps = np.arange(axis.steps) if steps is None else steps
        self.length = len(self.steps)
        self.period = axis.period if steps is None else self.length
        self.weights = axis.weights if steps is None else np.ones(self.length)
        self.state, self.parametrised, self.fixed = state or {}, parametrised, fixed or {}
        self.stretch, self.reaches = stretch, reaches
        self.owner = ""
        self.units: Mapping[str, tuple[float, str]] = {}  # for each carrier, the amount and unit of a flow of 1
        self.counted: frozenset[str] = frozenset()  # what accounts count of the owner: flows, running or starts
        self.variables: dict[VariableKey, cp.Variable] = {}
        self.switches: dict[VariableKey, cp.Variable] = {}
        self.stand_ins: list[StandIn] = []
        self.data_parameters: list[tuple[cp.Parameter, np.ndarray]] = []
        self.clock_parameters: list[tuple[cp.Parameter, np.ndarray]] = []
        self.bound_parameters: list[tuple[cp.Variable, str, cp.Parameter]] = []
        self.state_parameters: list[tuple[VariableKey, cp.Parameter, float]] = []

    def of(self, owner: str, counted: frozenset[str] = frozenset()) -> Self:
        """Return a view of this horizon whose new variables belong to `owner`."""
        view = copy(self)
        view.owner, view.counted = owner, counted
        return view

    def kilowatt(self, carrier: str) -> float:
        """Return a flow of 1 kW in this horizon's numbers."""
        scale, unit = self.units[carrier]
        return convert(1.0, "kW", unit, f"carriers.{carrier}") / scale

    def varying(self, values: Any) -> Any:
        """Return a number as it is, and of an array over the whole axis the part on this horizon."""
        if np.ndim(values) == 0:
            return float(values)
        if (values == values[0]).all():
            return float(values[0])
        return self._parameter(values, self.data_parameters) if self.parametrised else values[self.steps]

    def by_clock(self, in_period: np.ndarray) -> Any:
        """Return values given for each step of a period. They follow the clock, whatever a forecast says."""
        values = np.tile(in_period, self.axis.steps // self.axis.period)
        if self.parametrised:
            return self._parameter(values, self.clock_parameters)
        return values[self.steps[0] : self.steps[0] + self.length]

    def _parameter(self, values: np.ndarray, register: list[tuple[cp.Parameter, np.ndarray]]) -> cp.Parameter:
        register.append((cp.Parameter(self.length, value=np.zeros(self.length)), values))
        return register[-1][0]

    def times(self, values: Any, expression: Any) -> Any:
        """Multiply an expression by data, step by step."""
        factor = self.varying(values)
        if isinstance(factor, float):
            return 0.0 if factor == 0 else expression if factor == 1 else factor * expression
        return cp.multiply(factor, expression)

    def variable(self, name: str, lower: Any = 0.0, upper: Any = np.inf, rows: int | None = None) -> cp.Variable:
        """Return a new variable with one value a step, or `rows` values a step."""
        sides = {"lower": self.varying(lower), "upper": self.varying(upper)}
        moving = {side: bound for side, bound in sides.items() if isinstance(bound, cp.Parameter)}
        still = sides | {side: -np.inf if side == "lower" else np.inf for side in moving}
        variable = cp.Variable(self._shape(rows), bounds=[still["lower"], still["upper"]])
        self.bound_parameters += [(variable, side, bound) for side, bound in moving.items()]
        return self._register(name, variable)

    def size(self, name: str, lower: float = 0.0, upper: float = np.inf, count: int | None = None) -> cp.Variable:
        """Return a new variable with one value, or `count` values, for the whole horizon."""
        held = self.fixed.get((self.owner, name))
        bounds = [lower, upper] if held is None else [held, held]
        return self._register(name, cp.Variable(() if count is None else count, bounds=bounds))

    def switch(self, name: str, rows: int | None = None, shape: tuple[int, ...] | None = None) -> cp.Variable:
        """Return a new variable that is 0 or 1 at each step, or that has a `shape` of its own."""
        shape, held = self._shape(rows) if shape is None else shape, self.fixed.get((self.owner, name))
        variable = cp.Variable(shape, boolean=True) if held is None else cp.Variable(shape, bounds=[held, held])
        self.switches[self.owner, name] = variable
        return self._register(name, variable)

    def reach(self, quantity: cp.Variable, limit: Any) -> Any:
        """Return a finite bound on `quantity`, for a switch to multiply. `gate` also lets the system supply one."""
        if np.all(limit <= SWITCH_REACH * self.stretch):
            return limit
        number = len(self.stand_ins)
        reach = self.reaches[number] if number < len(self.reaches) else SWITCH_REACH * self.stretch
        self.stand_ins.append(StandIn(self.owner, quantity, limit, reach))
        return np.minimum(limit, reach)

    def gate(self, quantity: cp.Variable, limit: Any, switch: Any, part: Any = None) -> cp.Constraint:
        """Return the row that holds `quantity`, or an expression `part` that never exceeds it, at 0 unless `switch`."""
        count = len(self.stand_ins)
        # quantity ≤ limit × switch
        row = (quantity if part is None else part) <= self.times(self.reach(quantity, limit), switch)
        for stand_in in self.stand_ins[count:]:
            stand_in.gate = row
        return row

    def before(self, name: str, initial: float | str = 0.0) -> Any:
        """Return the variable `name` one step earlier. Each period starts from `initial`, or its own end if cyclic."""
        return self.lagged(name, range(1, 2), initial)

    def lagged(self, name: str, lags: range, initial: float | str = 0.0) -> Any:
        """Return the sum of the variable `name` at each of these numbers of steps earlier."""
        key, steps, cyclic = (self.owner, name), np.arange(self.length), initial == "cyclic"
        rows, lag = (grid.ravel() for grid in np.meshgrid(steps, lags[: self.period if cyclic else None]))
        place = rows % self.period - lag
        inside = (place >= 0) | cyclic
        earlier = rows - rows % self.period + place % self.period
        total = cp.Constant(ones_at(rows[inside], earlier[inside], self.length, self.length)) @ self.variables[key]
        if inside.all():
            return total
        depth = lags[-1]
        carried = ones_at(rows[~inside], place[~inside] + depth, self.length, depth)
        if self.parametrised:
            self.state_parameters.append((key, cp.Parameter(depth, value=np.zeros(depth)), float(initial)))
            return total + carried @ self.state_parameters[-1][1]
        past = np.r_[np.full(depth, float(initial)), self.state.get(key, ())][-depth:]
        return total + carried @ past if past.any() else total

    def ramp(self, name: str, flow: Any, most: float) -> list[cp.Constraint]:
        """Return the rows that let a flow change by at most so much a step. The first step of a period is free."""
        most_each = np.where(np.arange(self.axis.steps) % self.axis.period == 0, np.inf, most)
        most_each[self.axis.true_steps :] = most
        ramped, change = self.variable(f"{name} flow"), self.variable(f"{name} change", -most_each, most_each)
        return [ramped == flow, change == ramped - self.before(f"{name} flow")]

    def _register(self, name: str, variable: cp.Variable) -> cp.Variable:
        variable.save_value(np.zeros(variable.shape))  # one that only zeros multiply never reaches the solver
        self.variables[self.owner, name] = variable
        return variable

    def _shape(self, rows: int | None) -> tuple[int, ...]:
        return (self.length,) if rows is None else (rows, self.length)


def ones_at(rows: np.ndarray, columns: np.ndarray, height: int, width: int) -> sparse.csc_array:
    return sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=(height, width))
