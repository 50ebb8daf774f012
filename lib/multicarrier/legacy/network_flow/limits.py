"""The limits on a district's state: those of its networks, and of its heat slack and its tanks."""

from collections.abc import Sequence

import numpy as np

from multicarrier.legacy.network_flow.problem import FlowProblem
from multicarrier.legacy.network_flow.simulate import State
from multicarrier.physics import limits as shared
from multicarrier.physics.graph import Array
from multicarrier.physics.heat_flow import lift
from multicarrier.physics.limits import SLACK, Limit, faded, least_flow_limit, line_limits, pipe_limits

__all__ = ["SLACK", "Limit", "breach", "excess", "limits"]


def limits(problem: FlowProblem, state: State) -> list[Limit]:
    """List the limits, the heat balance first. Supply temperatures are controls, and never leave their bounds."""
    district, heat = problem.district, state.heat
    settings, units, slack = district.settings, district.units, district.slack
    root, tanks = district.pipes.graph.root, [district.hubs[hub] for hub in district.tank_hubs]
    hub, unit = [district.hubs[root]], units.kind[slack].replace("_", " ").replace("chp", "CHP")
    made, last = (
        state.inputs[[slack]] * units.heat[slack],
        np.arange(len(state.cost)) % problem.steps == problem.steps - 1,
    )
    inverted = faded(-lift(state.duty, heat), np.abs(heat.draw))[[root]]
    spent = district.tanks.layer_capacity * (district.tank_start - state.after).sum(axis=0)
    cool = ((settings.least_tank_supply or 0) - state.before[0]) * np.maximum(-state.controls[problem.charges], 0)
    needed = np.tile(problem.heat_demand, len(state.cost) // problem.steps)
    slow = least_flow_limit(district.pipes, heat.flow, settings.least_flow, problem.control_hubs, needed, heat.flow)

    # fmt: off
    return [
        Limit("heat_shortage", hub, f"the {unit} at hub {{}}, which balances the heat, is short of {{}}",
              "kW", made - units.capacity[slack] * units.heat[slack]),
        Limit("heat_surplus", hub, "hub {}, which balances the heat, is left with a surplus of {}", "kW", -made),
        Limit("lift", hub, "the supply at hub {} is colder than its return by {}", "K", inverted),
        *line_limits(district.lines, state.power, settings.voltage_limits),
        *pipe_limits(district.pipes, heat, settings.least_temperature),
        slow,
        Limit("max_return", tanks, "the bottom of the tank at hub {} is above return_limits by {}",
              "K", state.after[2] - settings.return_limits[1]),
        Limit("least_tank_temperature", 3 * tanks, "the tank at hub {} is below least_tank_temperature by {}",
              "K", settings.least_tank_temperature - state.after.reshape(-1, len(last))),
        Limit("least_tank_supply", tanks, "the tank at hub {} feeds in below least_tank_supply, by {} at 1 kg/s",
              "K", cool),
        Limit("tank_deficit", tanks, "the tank at hub {} ends emptier than tank_deficit allows by {}",
              "kWh", np.where(last, spent - settings.tank_deficit, -1)),
    ]
    # fmt: on


def excess(problem: FlowProblem, state: State) -> Array:
    """Return all limits as one array [limit, case], in kW."""
    return np.concatenate([limit.weighted for limit in limits(problem, state)])


def breach(problem: FlowProblem, among: Sequence[Limit]) -> str | None:
    """Describe the worst breach in one schedule, if there is any."""
    return shared.breach(among, problem.when)
