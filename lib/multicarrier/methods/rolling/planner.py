"""Plan one window after another, from a problem that is stated and compiled once."""

from collections.abc import Mapping
from dataclasses import replace

import cvxpy as cp
import numpy as np

from multicarrier.engine.answer import Status
from multicarrier.engine.blocks import steps_in
from multicarrier.engine.compiled import Compiled
from multicarrier.engine.solvers import Options, minimise
from multicarrier.engine.warm import Simplex
from multicarrier.formulation.optimum import NOISE, runs_both_ways
from multicarrier.formulation.problem import Problem
from multicarrier.methods.rolling.carry import Carry
from multicarrier.methods.rolling.quadratic import QuadraticWindows
from multicarrier.methods.whole import assemble, optimise
from multicarrier.model.horizon import Horizon, VariableKey

# The first step of a plan, in scaled numbers: the variables' values, and the balances' prices.
Move = tuple[np.ndarray, np.ndarray]


def places(horizon: Horizon) -> dict[VariableKey, slice]:
    """Return where each variable stands among the values of one step."""
    ends = np.cumsum([0, *(variable.size // horizon.length for variable in horizon.variables.values())]).tolist()
    return {key: slice(ends[i], ends[i + 1]) for i, key in enumerate(horizon.variables)}


class PlainPlanner:
    """States each window afresh. It takes any system and any solver, and explains a failure."""

    def __init__(self, problem: Problem, carry: Carry, places: Mapping[VariableKey, slice]) -> None:
        self.problem, self.carry, self.places = problem, carry, places
        self.solver, self.breach, self.stopped = "", 0.0, 0
        self.guessed: tuple[str, ...] = ()

    def plan(self, steps: np.ndarray, past: np.ndarray) -> Move:
        """Plan these steps. `past` holds the values of the period's earlier steps."""
        state, carry = {key: past[:, place.start] for key, place in self.places.items()}, self.carry
        for parameter, values in zip(carry.parameters_of(len(steps)), carry.values(steps[0], len(steps)), strict=True):
            parameter.value = values
        optimum = optimise(self.problem, steps=steps, state=state)
        self.solver, self.breach = optimum.solver, max(self.breach, optimum.breach)
        self.stopped, self.guessed = self.stopped + (optimum.status is Status.STOPPED), self.guessed or optimum.guessed
        variables, copies = optimum.assembly.horizon.variables, optimum.assembly.copies
        values = np.concatenate([np.ravel(variables[key].value[..., 0]) for key in self.places])
        return values, np.mean([[prices[0] for prices in copy.prices().values()] for copy in copies], axis=0)


class NotCompilable(Exception):
    """A window has a cone or a big-M, or multiplies one series by another."""


class CompiledPlanner:
    """Changes only the solver's data from one window to the next. It takes no part-load curves and no physics."""

    def __init__(self, problem: Problem, carry: Carry, window: int, places: Mapping[VariableKey, slice]) -> None:
        assembly, options = assemble(problem, steps=np.arange(window), parametrised=True), problem.options
        horizon, horizons = assembly.horizon, [copy.horizon for copy in assembly.copies]
        if assembly.big_ms or not assembly.problem.is_dpp() or not isinstance(assembly.form, Compiled):
            raise NotCompilable
        compiled = self.compiled = assembly.form
        if any(
            (steps_in(groups, window) < 0).any() for groups in (compiled.data.column_group, compiled.data.row_group)
        ):
            raise NotCompilable  # a user's component has a rule that belongs to no one step
        self.window, self.options, self.carry, self.breach, self.stopped = window, options, carry, 0.0, 0
        self.solver = "PIQP" if compiled.data.P.nnz else "HIGHS"
        self.quadratic = QuadraticWindows(compiled, options.gap) if QuadraticWindows.suits(compiled) else None
        self.carry_slots = np.array([np.r_[compiled.slots(each)] for each in carry.parameters_of(window)], dtype=int)

        def table(parameters: list[tuple[cp.Parameter, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
            used = [
                (slots, values) for parameter, values in parameters if len(slots := np.r_[compiled.slots(parameter)])
            ]
            slots = np.array([slots for slots, _ in used], dtype=int).reshape(-1, window)
            return slots.T.copy(), np.array([values for _, values in used]).reshape(-1, horizon.axis.steps).T.copy()

        self.data_slots, self.table = table([entry for each in horizons for entry in each.data_parameters])
        self.clock_slots, self.clock_table = table([entry for each in horizons for entry in each.clock_parameters])
        # Each number of the state is some variable so many steps ago, or its initial value before the period began.
        state = [
            (slot, places[key].start, parameter.size - position, initial)
            for each in horizons
            for key, parameter, initial in each.state_parameters
            for position, slot in enumerate(np.r_[compiled.slots(parameter)])
        ]
        self.state_slots, self.state_places, self.lags = np.array([row[:3] for row in state], int).reshape(-1, 3).T
        self.initial, self.depth = np.array([row[3] for row in state]), self.lags.max(initial=0)

        # A variable that appears nowhere in the problem has no column. It may rest at zero.
        spans = [(compiled.columns(horizon.variables[key]), place.stop - place.start) for key, place in places.items()]
        self.first_columns = np.concatenate([span.start + np.arange(count) * (span.stop > 0) for span, count in spans])
        self.unused = np.flatnonzero(np.concatenate([[span.stop == 0] * count for span, count in spans]))
        self.first_rows = np.array(
            [[compiled.rows(row).start for row in copy.balances.values()] for copy in assembly.copies]
        )
        self.opposed = [
            (
                *map(compiled.columns, block.opposed),
                compiled.rows(assembly.copies[0].balances[label.partition(".")[0], carrier]),
            )
            for label, block in assembly.copies[0].blocks.items()
            if block.opposed
            for carrier in block.flows
        ]
        # Every variable and every constraint has the same number of entries at each step.
        self.step_of_column, self.step_of_row = (
            steps_in(groups, window) for groups in (compiled.data.column_group, compiled.data.row_group)
        )
        self.one_step_later = np.roll(np.arange(sum(compiled.data.A.shape)).reshape(-1, window), -1, axis=1).ravel()

    def plan(self, steps: np.ndarray, past: np.ndarray) -> Move | None:
        """Like `PlainPlanner.plan`, but return None for a window that needs that planner's care."""
        compiled, length = self.compiled, len(steps)
        compiled.parameters[self.data_slots[:length]] = self.table.take(steps, axis=0)
        if self.clock_slots.size:
            compiled.parameters[self.clock_slots[:length]] = self.clock_table[steps[0] : steps[0] + length]
        if self.carry_slots.size:
            compiled.parameters[self.carry_slots[:, :length]] = self.carry.values(steps[0], length)
        if len(past) >= self.depth:
            compiled.parameters[self.state_slots] = past[-self.lags, self.state_places]
        else:
            known, state = self.lags <= len(past), self.initial.copy()
            state[known] = past[-self.lags[known], self.state_places[known]]
            compiled.parameters[self.state_slots] = state
        if not (self._solve_warm() if length == self.window and not compiled.data.is_integer else self._solve(length)):
            return None
        x = compiled.x
        for one_way, other_way, balance in self.opposed:
            # Energy is destroyed. Unless its price is negative, so that this pays, it may be a mere tie.
            if min(x[one_way.start], x[other_way.start]) <= 1e-3 * NOISE or compiled.y[balance.start] < -NOISE:
                continue
            if runs_both_ways(x[one_way], x[other_way])[0]:
                return None
        values, self.breach = x[self.first_columns], max(self.breach, compiled.breach)
        values[self.unused] = 0.0
        return values, compiled.y[self.first_rows].sum(axis=0)

    def _solve_warm(self) -> bool:
        compiled = self.compiled
        if self.quadratic and self.quadratic.solve():
            return True
        if (solved := compiled.solve()) and isinstance(compiled.solver, Simplex):
            if self.carry.terms:  # these stay with a window's last step, so its own basis is the better start
                compiled.solver.use_devex()
            else:  # the next plan is much like this one, a step on
                compiled.solver.pass_basis_on(self.one_step_later)
        return solved

    def _solve(self, length: int) -> bool:
        """Solve a window afresh. No step's equations look ahead, so those beyond the horizon's end can go."""
        compiled, rows, columns = self.compiled, self.step_of_row < length, self.step_of_column < length
        compiled.refresh()
        data = replace(compiled.data) if length == self.window else compiled.data.part(rows, columns)
        found = minimise(data, self.options if data.is_integer else Options(self.solver))
        if found.x is None:
            return False
        x, y = np.zeros(len(columns)), np.zeros(len(rows))
        x[columns], y[rows] = found.x, np.nan if found.y is None else found.y
        self.solver = found.solver if data.is_integer else self.solver
        self.stopped += found.status is Status.STOPPED
        return compiled.take(replace(found, x=x, y=y))
