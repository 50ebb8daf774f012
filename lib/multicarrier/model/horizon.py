"""The stretch of time being optimised. It hands components their variables, their data and their past."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from multicarrier.model.time import Axis
from multicarrier.units import convert

# A variable is known by its owner's label and its own name: ("plant.tank", "level").
VariableKey = tuple[str, str]

BIG_M = 1e4  # typical flows; a switch that multiplies more would harm the solvers' accuracy
SHORT = 48  # steps, up to which a sum over the recent past is written out; a longer one is a recurrence


@dataclass
class BigM:
    """A `value` that a switch multiplies in the row `gate`, in place of a quantity's huge or absent `limit`."""

    owner: str
    quantity: cp.Variable
    limit: Any
    value: float
    gate: cp.Constraint | None = None


class Horizon:
    """All steps of an axis, or the window `steps` of it. `state` holds variables' values before the window.

    With `parametrised`, data and state become CVXPY parameters, so one compiled problem serves every window.
    `fixed` holds switches and sizes, and `big_m` the values for the big-Ms, in the order of their making.
    """

    def __init__(
        self,
        axis: Axis,
        steps: np.ndarray | None = None,
        state: Mapping[VariableKey, Any] | None = None,
        *,
        parametrised: bool = False,
        fixed: Mapping[VariableKey, Any] | None = None,
        big_m: Sequence[float] = (),
        rolling: bool = False,
    ) -> None:
        self.axis, self.hours, self.is_window = axis, axis.hours, steps is not None
        self.steps = np.arange(axis.steps) if steps is None else steps
        self.length = len(self.steps)
        self.period = axis.period if steps is None else self.length
        self.weights = axis.weights if steps is None else np.ones(self.length)
        self.state, self.parametrised, self.fixed, self._big_m = state or {}, parametrised, fixed or {}, big_m
        self.rolling = rolling or self.is_window  # then the rolling horizon carries peaks, caps and final levels
        self.owner, self.prefix = "", ""  # both lead a variable's name
        self.units: Mapping[str, tuple[float, str]] = {}  # for each carrier, the amount and unit of a flow of 1
        self.counted: frozenset[str] = frozenset()  # what accounts count of the owner: flows, running or starts
        self.vintages: Mapping[str, Sequence[Any]] = {}  # by owner, the investments of earlier years that still serve
        self.variables: dict[VariableKey, cp.Variable] = {}
        self.switches: dict[VariableKey, cp.Variable] = {}
        self.sizes: set[VariableKey] = set()  # the variables that belong to no step
        self.states: set[VariableKey] = set()  # those that carry something from step to step
        self.reshaped: set[str] = set()  # the owners whose rows differ in more than their data from window to window
        self.big_ms: list[BigM] = []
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
        """Return values given for each step of a period, or of all. They follow the clock, whatever a forecast says."""
        values = np.tile(in_period, self.axis.steps // len(in_period))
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

    def variable(
        self, name: str, lower: Any = 0.0, upper: Any = np.inf, rows: int | None = None, state: bool = False
    ) -> cp.Variable:
        """Return a new variable with one value a step, or `rows` values a step. A `state` is no flow or set point."""
        self.states.update([(self.owner, name)] if state else [])
        sides = {"lower": self.varying(lower), "upper": self.varying(upper)}
        moving = {side: bound for side, bound in sides.items() if isinstance(bound, cp.Parameter)}
        still = sides | {side: -np.inf if side == "lower" else np.inf for side in moving}
        variable = self._register(name, self._shape(rows), bounds=[still["lower"], still["upper"]])
        self.bound_parameters += [(variable, side, bound) for side, bound in moving.items()]
        return variable

    def size(
        self, name: str, lower: float = 0.0, upper: float = np.inf, count: int | None = None, whole: bool = False
    ) -> cp.Variable:
        """Return a new variable with one value, or `count` values, for the whole horizon."""
        held, shape = self.fixed.get((self.owner, name)), () if count is None else (count,)
        self.sizes.add((self.owner, name))
        if held is not None:
            return self._register(name, shape, bounds=[held, held])
        variable = self._register(name, shape, bounds=[lower, upper], integer=whole)
        self.switches.update({(self.owner, name): variable} if whole else {})
        return variable

    def switch(self, name: str, rows: int | None = None, shape: tuple[int, ...] | None = None) -> cp.Variable:
        """Return a new variable that is 0 or 1 at each step, or that has a `shape` of its own."""
        held = self.fixed.get((self.owner, name))
        self.sizes.update([] if shape is None else [(self.owner, name)])
        kind = {"boolean": True} if held is None else {"bounds": [held, held]}
        variable = self._register(name, self._shape(rows) if shape is None else shape, **kind)
        return self.switches.setdefault((self.owner, name), variable)

    def big_m(self, quantity: cp.Variable, limit: Any) -> Any:
        """Return a finite bound on `quantity`, for a switch to multiply. `gate` also lets the system supply one."""
        if np.all(limit <= BIG_M):
            return limit
        number = len(self.big_ms)
        value = self._big_m[number] if number < len(self._big_m) else BIG_M
        self.big_ms.append(BigM(self.owner, quantity, limit, value))
        return np.minimum(limit, value)

    reach = big_m  # its name in earlier releases

    def gate(self, quantity: cp.Variable, limit: Any, switch: Any, part: Any = None) -> cp.Constraint:
        """Return the row that holds `quantity`, or an expression `part` that never exceeds it, at 0 unless `switch`."""
        count = len(self.big_ms)
        # quantity ≤ limit × switch
        row = (quantity if part is None else part) <= self.times(self.big_m(quantity, limit), switch)
        for big_m in self.big_ms[count:]:
            big_m.gate = row
        return row

    def before(self, name: str, initial: float | str = 0.0) -> Any:
        """Return the variable `name` one step earlier. Each period starts from `initial`, or its own end if cyclic."""
        return self.lagged(name, range(1, 2), initial)

    def lagged(self, name: str, lags: range, initial: float | str = 0.0, under: np.ndarray | None = None) -> Any:
        """Return the sum of the variable `name` at these lags, or at each step over those `under` its own limit."""
        self.states.add((self.owner, name))
        key, steps, cyclic = (self.owner, name), np.arange(self.length), initial == "cyclic"
        rows, lag = (grid.ravel() for grid in np.meshgrid(steps, lags[: self.period if cyclic else None]))
        if under is not None:
            self.reshaped.add(self.owner)
            rows, lag = (values[lag < under[self.steps][rows]] for values in (rows, lag))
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

    def recent(self, name: str, count: Any, cyclic: bool, rows: list[cp.Constraint]) -> Any:
        """Return the sum of the variable `name` over the last `count` steps, this one included. It may add `rows`.

        `count` may differ by step, if it rises by at most one a step.
        """
        counts = np.broadcast_to(np.minimum(count, self.axis.period), self.axis.steps).astype(int)
        if self.rolling and not self.is_window:  # the whole of a rolling horizon is only reported, never solved
            self.reshaped.update([self.owner] if np.ptp(counts) else [])
            return self.variables[self.owner, name]
        if counts.max() <= SHORT or self.is_window:
            under = counts if np.ptp(counts) else None
            return self.lagged(name, range(counts.max()), "cyclic" if cyclic else 0.0, under)
        if (known := self.variables.get((self.owner, f"{name} in {counts.max()} steps"))) is not None:
            return known
        # sum = sum before + this step − the steps that have dropped out; a period's first step adds up its own
        steps, total = np.arange(self.length), self.variable(label := f"{name} in {counts.max()} steps", state=True)
        place = steps % self.period
        first, is_first = place - counts + 1, place == 0
        begin, end = np.where(is_first, first, np.roll(first, 1)), np.where(is_first, 0, first)
        row = np.repeat(steps, end - begin)
        earlier = np.concatenate([np.arange(*span) for span in zip(begin, end, strict=True)])
        row, earlier = (values[(earlier >= 0) | cyclic] for values in (row, earlier))
        cells = row, row - place[row] + earlier % self.period
        change = sparse.csc_array((np.where(is_first[row], 1.0, -1.0), cells), shape=(self.length, self.length))
        variable = self.variables[self.owner, name]
        rows.append(total == self.before(label) + variable + change @ variable)
        return total

    def ramp(self, name: str, flow: Any, most: float) -> list[cp.Constraint]:
        """Return the rows that let a flow change by at most so much a step. The first step of a period is free."""
        most_each = np.where(np.arange(self.axis.steps) % self.axis.period == 0, np.inf, most)
        most_each[self.axis.true_steps :] = most
        ramped, change = self.variable(f"{name} flow"), self.variable(f"{name} change", -most_each, most_each)
        return [ramped == flow, change == ramped - self.before(f"{name} flow")]

    def _register(self, name: str, shape: tuple[int, ...], **attributes: Any) -> cp.Variable:
        variable = cp.Variable(shape, f"{self.prefix}{self.owner}.{name}", **attributes)
        variable.save_value(np.zeros(variable.shape))  # one that only zeros multiply never reaches the solver
        self.variables[self.owner, name] = variable
        return variable

    def _shape(self, rows: int | None) -> tuple[int, ...]:
        return (self.length,) if rows is None else (rows, self.length)


def ones_at(rows: np.ndarray, columns: np.ndarray, height: int, width: int) -> sparse.csc_array:
    return sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=(height, width))
