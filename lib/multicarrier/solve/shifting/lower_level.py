"""The cost of a choice of shifts: simulate the load, then operate and size the system for it."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from multicarrier.errors import Infeasible, InputError, suggest
from multicarrier.model.exchange import Load
from multicarrier.model.system import System
from multicarrier.solve.assemble import Assembly, assemble, hub_of
from multicarrier.solve.dispatch import solve
from multicarrier.solve.scaling import scale
from multicarrier.solve.shifting.load import Array, Choices, ShiftableLoad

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

    def __init__(self, system: System, load: ShiftableLoad, peak_price: float = 0.0) -> None:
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
        # Switches need the whole of `solve`. All else is warm-started.
        self._compiled = None if self._assembly.horizon.switches else self._assembly.compiled
        self._prices, self._intercepts = np.zeros((TANGENTS, self.steps.size)), np.full(TANGENTS, -np.inf)
        self._solves = 0

    def assemble(self, load: cp.Expression) -> Assembly:
        """State the system's problem with an expression as the load, over the periods that have options."""
        position = np.full(len(self._given), self.steps.size)
        position[self.steps.ravel()] = np.arange(self.steps.size)
        relief = cp.hstack([self._given[self.steps.ravel()] - load, 0.0])[position]
        return assemble(scale(self.system.resolved), extra={self._balance: relief})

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
            return float(solve(self.system_for(load))["total_cost"]) + peaks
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
        return Plan(checked, self._whole(load), system, solve(system), np.asarray(history, float))

    def _whole(self, load: Array) -> Array:
        whole = self._given.astype(float)
        whole[self.steps] = load
        return whole

    def system_for(self, load: Array) -> System:
        """Return the system with a load, (period, step), in place of its own."""
        return self.system.replace({f"hubs.{self.load.name}.flow": self._whole(load).tolist()})
