"""The cost of a choice of shifts: simulate the load, then operate and size the system for it."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from multicarrier.engine.compiled import Compiled
from multicarrier.errors import Infeasible, InputError, suggest
from multicarrier.formulation.assemble import Assembly, hub_of
from multicarrier.formulation.optimum import warn_if_suspect
from multicarrier.formulation.problem import Problem
from multicarrier.formulation.result import to_dataset
from multicarrier.methods.shifting.load import Array, Choices, ShiftableLoad
from multicarrier.methods.whole import assemble, optimise
from multicarrier.model.exchange import Load
from multicarrier.model.system import System

TANGENTS = 1000  # the latest solves that `least_cost` draws on; older ones lie far from where a search has got to


@dataclass(frozen=True)
class Plan:
    """A choice of options, and the system solved for its fully simulated load."""

    choice: Choices  # (period, consumer)
    load: Array  # at every step of the system
    system: System
    result: xr.Dataset
    history: Array  # the best cost so far, with any price on peaks, after each generation or round of a search

    @property
    def cost(self) -> float:
        return float(self.result["total_cost"])


class LowerLevel:
    """A system with a shiftable load. `peak_price` is paid on the load's peak in each period that has options."""

    def __init__(self, system: System | Problem, load: ShiftableLoad, peak_price: float = 0.0) -> None:
        self.problem = system if isinstance(system, Problem) else Problem.of(system)
        if not self.problem.is_plain:
            raise InputError("Shifts are searched for one future, and not for scenarios or years. Take one variant.")
        system = self.problem.system
        loads = {label: part for label, part in system.resolved.components.items() if isinstance(part, Load)}
        if load.name not in loads:
            raise InputError(f"The system has no load '{load.name}'. {suggest(load.name, loads)}")
        axis = system.resolved.axis
        if max(load.periods) >= len(axis.period_weights):
            raise InputError(
                f"{load.name} has options for period {max(load.periods)}, but the system's periods are 0 to "
                f"{len(axis.period_weights) - 1}."
            )
        if not (isinstance(peak_price, int | float | np.number) and 0 <= peak_price < np.inf):
            raise InputError(f"peak_price must be a number of at least 0, not {peak_price!r}.")
        self.system, self.load, self.peak_price = system, load, peak_price
        self.steps = np.arange(axis.steps).reshape(-1, axis.period)[load.periods]  # (period, step)
        self._given = np.broadcast_to(loads[load.name].flow, axis.steps)
        self._balance = (hub_of(load.name), loads[load.name].carrier)

        self._parameter = cp.Parameter(self.steps.size, value=np.zeros(self.steps.size))
        self._assembly = self.assemble(self._parameter)
        # A continuous linear or quadratic problem is warm-started. Any other is solved afresh.
        form, is_special = self._assembly.form, self._assembly.networks or self.problem.options.names_solver
        self._compiled = form if isinstance(form, Compiled) and not (form.data.is_integer or is_special) else None
        self._prices, self._intercepts = np.zeros((TANGENTS, self.steps.size)), np.full(TANGENTS, -np.inf)
        self._solves = 0

    def assemble(self, load: cp.Expression) -> Assembly:
        """State the system's problem with an expression as the load, over the periods that have options."""
        position = np.full(len(self._given), self.steps.size)
        position[self.steps.ravel()] = np.arange(self.steps.size)
        relief = cp.hstack([self._given[self.steps.ravel()] - load, 0.0])[position]
        return assemble(self.problem, extra={self._balance: relief})

    def on_steps(self, load: Array) -> Array:
        """Average a load's last axis onto the system's steps."""
        steps = self.steps.shape[1]
        if load.shape[-1] % steps:
            raise InputError(
                f"{self.load.name} has {load.shape[-1]} values a period, which is no multiple of the system's {steps}."
            )
        return load.reshape(*load.shape[:-1], steps, -1).mean(axis=-1)

    def simulate(self, choices: ArrayLike) -> Array:
        """Return the load of one or many choices, as (case, period, step)."""
        return self.on_steps(self.load.simulate(self.load.checked(choices)))

    def cost(self, load: Array) -> float:
        """Return the least cost of a load, (period, step), with the price on its peaks; infinity if there is none."""
        peaks = float(self._peak_cost(load))
        if self._compiled is not None:
            self._compiled.set(self._parameter, load.ravel())
            if not self._compiled.solve():
                return np.inf
            cost = self._compiled.cost * self._assembly.money
            self._keep_tangent(load, cost)
            return cost + peaks
        try:
            assembly = optimise(self.problem.on([self.system_for(load)]), shown=False).assembly
            return float(assembly.objective.value) * assembly.money + peaks
        except Infeasible:
            return np.inf

    def least_cost(self, loads: Array) -> Array:
        """Return a lower bound on the `cost` of each load, (case, period, step), without a solve.

        Without on/off decisions the cost is convex in the load, so that for every load solved so far
        cost(load) ≥ cost(solved) + prices(solved) · (load − solved). With them the bound is minus infinity.
        """
        tangents = self._intercepts + loads.reshape(len(loads), self.steps.size) @ self._prices.T
        return tangents.max(axis=1) + self._peak_cost(loads)

    def _keep_tangent(self, load: Array, cost: float) -> None:
        assembly, place = self._assembly, self._solves % TANGENTS
        marginals = assembly.compiled.y[assembly.compiled.rows(assembly.balances[self._balance])]
        prices = marginals[self.steps.ravel()] * assembly.money / assembly.scaled.scales[self._balance[1]]
        if np.isfinite(prices).all():
            self._prices[place], self._intercepts[place] = prices, cost - prices @ load.ravel()
            self._solves += 1

    def _peak_cost(self, loads: Array) -> Array:
        return self.peak_price * loads.max(axis=-1).sum(axis=-1)

    def plan(self, choice: ArrayLike, history: ArrayLike = ()) -> Plan:
        """Simulate one choice and solve the system for it."""
        (checked,) = self.load.checked(choice)
        load = self.simulate(checked)[0]
        system = self.system_for(load)
        warn_if_suspect(optimum := optimise(self.problem.on([system]), shown=False))
        return Plan(checked, self._whole(load), system, to_dataset(optimum), np.asarray(history, float))

    def _whole(self, load: Array) -> Array:
        whole = self._given.astype(float)
        whole[self.steps] = load
        return whole

    def system_for(self, load: Array) -> System:
        """Return the system with a load, (period, step), in place of its own."""
        return self.system.replace({f"hubs.{self.load.name}.flow": self._whole(load).tolist()})
