"""The exact physics of a district under given controls.

Several schedules run side by side: arrays are [..., case], where case = schedule × steps + step.
"""

from dataclasses import dataclass

import numpy as np

from multicarrier.errors import SolverFailure
from multicarrier.legacy.network_flow.problem import FlowProblem
from multicarrier.methods.steady.grid import collapse
from multicarrier.methods.steady.heating import no_heat_flow
from multicarrier.physics.ac_flow import AcFlow, ac_flow
from multicarrier.physics.graph import Array
from multicarrier.physics.heat_flow import ITERATIONS, TOLERANCE, HeatFlow
from multicarrier.physics.heating import Heated

TANK_ROUNDS = 40


@dataclass(frozen=True)
class State(Heated):
    controls: Array
    power: AcFlow
    inputs: Array  # kW into every unit, the heat slack too
    net_import: Array  # kW, with pumping; negative for a surplus
    gas: Array  # kW
    cost: Array  # EUR

    @property
    def settled(self) -> np.ndarray:
        return (self.unsettled | self.power.unsettled).sum(axis=0) == 0


def simulate(
    problem: FlowProblem,
    controls: Array,
    tolerance: float = TOLERANCE,
    iterations: int = ITERATIONS,
    guess: HeatFlow | Array | None = None,
) -> State:
    """Run whole schedules from the tanks' initial state.

    All steps are solved at once for given tank temperatures, and the tanks are then marched through time, in turn.
    """
    district, schedules, charge = problem.district, controls.shape[1] // problem.steps, controls[problem.charges]
    units, free, root = district.units, problem.free_units, district.pipes.graph.root
    placed = np.eye(len(district.hubs))[:, units.hub]
    heat = placed[:, free] * units.heat[free] @ controls[problem.inputs] - np.tile(problem.heat_demand, schedules)
    supply, soil, slack = np.zeros_like(heat), np.tile(problem.soil, schedules), np.full(heat.shape[1], root)
    supply[district.source_hubs] = controls[problem.supplies]

    before = np.zeros((3, 1, controls.shape[1])) + district.tank_start
    change = np.ones_like(before[0])
    for _ in range(TANK_ROUNDS if len(district.tank_hubs) else 0):
        rough = problem.heating.step(
            heat, supply, soil, charge, before, slack, guess, max(tolerance, 1e-2 * change.max()), iterations
        )
        marched, guess = _march(problem, charge, rough.inlet), rough.heat
        before, change = marched, np.abs(marched - before).max(axis=0)
        # A schedule with a step that does not converge is lost anyway, so it must not hold up the others.
        lost = np.repeat((rough.heat.error > 1).reshape(len(heat), -1, problem.steps).any(axis=(0, 2)), problem.steps)
        if (change := change * ~lost).max() < tolerance:
            break
    heated = problem.heating.step(heat, supply, soil, charge, before, slack, guess, tolerance, iterations)
    drift = np.abs(_march(problem, charge, heated.inlet) - before).max(axis=0)
    heated.unsettled[district.tank_hubs] |= ~(drift < 100 * tolerance)

    # The heat slack makes what its hub feeds in, less what the rest of that hub brings.
    inputs = np.insert(
        controls[problem.inputs], district.slack, (heated.fed - heat[root]) / units.heat[district.slack], axis=0
    )
    # An input far out of range is reported as such, and not as the voltage collapse that it would bring.
    plausible = np.clip(inputs, -units.capacity[:, None], 2 * units.capacity[:, None])
    power = ac_flow(district.lines, np.tile(problem.wind - problem.load, schedules) + placed * units.power @ plausible)
    net, gas = power.grid.real + heated.pumping, units.gas @ inputs
    paid = np.maximum(np.tile(problem.price, schedules) * net, np.tile(problem.export_price, schedules) * net)
    cost = problem.hours * (paid + district.settings.gas_price * gas)
    return State(**vars(heated), controls=controls, power=power, inputs=inputs, net_import=net, gas=gas, cost=cost)


def require_settled(problem: FlowProblem, state: State) -> None:
    """Name the first step without a load flow, and the hub that is furthest from one."""
    for step in np.flatnonzero(state.unsettled.any(axis=0)):
        raise SolverFailure(no_heat_flow(problem.district.hubs, state, int(step), problem.when(step)))
    for step in np.flatnonzero(state.power.unsettled.any(axis=0)):
        raise SolverFailure(
            collapse(problem.district.lines, (problem.load - problem.wind)[:, step], problem.when(step))
        )


def _march(problem: FlowProblem, charge: Array, inlet: Array) -> Array:
    """Return the layers at the start of every step."""
    district, steps = problem.district, problem.steps
    layers = np.zeros((3, *charge.shape)) + district.tank_start
    for step in range(steps - 1 if len(charge) else 0):
        now = np.s_[..., step::steps]
        layers[..., step + 1 :: steps] = district.tanks.step(
            layers[now], charge[now], inlet[now], problem.soil[step], problem.hours
        )
    return layers
