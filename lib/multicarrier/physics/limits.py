"""Every limit on a network's state, in one form that the searches, the checks and the messages share."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from multicarrier.physics.ac_flow import AcFlow, Lines
from multicarrier.physics.graph import Array, Indices
from multicarrier.physics.heat_flow import HeatFlow
from multicarrier.physics.hydraulics import Pipes, heads

# Limits of all kinds are compared as the kW of heat or power that it roughly takes to move them by one unit.
WEIGHTS = {"kW": 1.0, "kWh": 1.0, "K": 10.0, "kg/s": 100.0, "A": 10.0, "m": 10.0, "per unit": 1e4}
SLACK = 1e-4  # kW; so a limit holds to 0.1 W, 1e-5 K, 1e-6 kg/s, 1e-5 A or 1e-8 per unit
TRICKLE = 0.02  # kg/s; a limit on the temperature of less water fades with it, and so has no jump at rest
USUAL_HEAD = 160.0  # m, about 16 bar, for which common heating pipes are rated


class Limit(NamedTuple):
    name: str
    places: Sequence[str]
    breach: str  # a sentence, with gaps for the place and the amount
    unit: str
    excess: Array  # [place, case]; positive where the limit is broken

    @property
    def weighted(self) -> Array:
        return WEIGHTS[self.unit] * self.excess


def breach(among: Sequence[Limit], when: Callable[[int], str]) -> str | None:
    """Describe the worst breach, if there is any. `when` names a case."""
    limit = max(among, key=lambda limit: limit.weighted.max(initial=-np.inf))
    if limit.weighted.max(initial=-np.inf) <= SLACK:
        return None
    place, case = divmod(int(limit.excess.argmax()), limit.excess.shape[1])
    amount = f"{float(f'{limit.excess[place, case]:.3g}'):g} {limit.unit}"
    return f"at {when(case)}, {limit.breach.format(limit.places[place], amount)}"


def faded(excess: Array, flow: Array) -> Array:
    return excess * np.clip(flow / TRICKLE, 0, 1)


def line_limits(lines: Lines, power: AcFlow, voltage_limits: tuple[float, float]) -> list[Limit]:
    graph = lines.graph
    buses, magnitude = [graph.nodes[bus] for bus in graph.order[1:]], np.abs(power.voltage[graph.order[1:]])
    overload = power.current - lines.max_current[:, None]
    return [
        Limit(
            "least_voltage", buses, "the voltage at hub {} is too low by {}", "per unit", voltage_limits[0] - magnitude
        ),
        Limit(
            "max_voltage", buses, "the voltage at hub {} is too high by {}", "per unit", magnitude - voltage_limits[1]
        ),
        Limit("max_current", graph.branches, "the line between hubs {} is overloaded by {}", "A", overload),
    ]


def pipe_limits(pipes: Pipes, heat: HeatFlow, least_temperature: float | None) -> list[Limit]:
    graph, overload = pipes.graph, np.abs(heat.flow) - pipes.max_flow[:, None]
    found = [Limit("max_flow", graph.branches, "the pipe between hubs {} is overloaded by {}", "kg/s", overload)]
    if least_temperature is not None:
        cold = faded(least_temperature - np.minimum(heat.supply, heat.returned), heat.through)
        found.append(
            Limit("least_temperature", graph.nodes, "the water at hub {} is below least_temperature by {}", "K", cold)
        )
    return found


def head_limit(pipes: Pipes, flow: Array, most: float) -> Limit:
    breach = "the head at hub {} falls further than max_head allows, by {}"
    return Limit("max_head", pipes.graph.nodes, breach, "m", heads(pipes, flow) - most)


def head_doubts(pipes: Pipes, flow: Array, most: float | None, when: Callable[[int], str]) -> list[str]:
    """Say where the head falls by more than `most`, or without that by more than is usual."""
    fall = heads(pipes, flow)
    node, step = np.unravel_index(fall.argmax(), fall.shape)
    if fall[node, step] <= (most or USUAL_HEAD) + 1e-3:
        return []
    advice = "That is over max_head." if most else "Check the pipes' diameters and the loads' unit, or give max_head."
    where = f"hub {pipes.graph.nodes[node]} at {when(int(step))}"
    return [f"its head falls by {fall[node, step]:,.0f} m to {where}. {advice}"]


def least_flow_limit(pipes: Pipes, flow: Array, least: float, fed: Indices, needed: Array, like: Array) -> Limit:
    """Hold each pipe between sources to the `least` flow, in the direction that it has in the flows `like`.

    A pipe with no `needed` heat beyond it may rest instead. `fed` lists the nodes that can feed in.
    """
    graph = pipes.graph
    turning = np.flatnonzero(graph.beyond[:, fed].any(axis=1))
    flow, like, outward = flow[turning], like[turning], graph.paths[turning].sum(axis=1, keepdims=True)
    resting = (graph.beyond[turning] @ needed == 0) & (np.abs(like) < least / 2)
    slow = np.where(resting, np.abs(flow), least - np.sign(np.where(like == 0, outward, like)) * flow)
    names = [graph.branches[pipe] for pipe in turning]
    return Limit("least_flow", names, "the flow between hubs {} is below least_flow by {}", "kg/s", slow)
