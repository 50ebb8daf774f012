"""The load at the plant of a tree-shaped heating network, through time.

Each substation opens its valve for its demand at the design temperatures, so all flows follow from the mass balance.
Heat then moves down the supply pipes and back up the return pipes, one level of the tree at a time, for all
steps at once.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from multicarrier.errors import Infeasible, InputError
from multicarrier.physics.transient_network import JOULES_PER_KWH, HeatNetwork
from multicarrier.physics.transient_pipe import Filling, Passage
from multicarrier.physics.water import WATER

Array = NDArray[np.float64]

BATCH = 20_000  # values in one level's arrays: enough to hide Python's overhead, and still in the cache
LARGEST_DECAY = 600.0  # exp() overflows soon after this
OPENINGS, OPENING = 40, 1.3  # a bypass that opens by itself does so in these many steps, each by this factor


@dataclass(frozen=True)
class Contents:
    """What a run leaves to the next: the water in the supply and the return pipes, by level, and the heat owed."""

    supply: list[list[Filling]]
    returned: list[list[Filling]]
    owed: Array  # (building), kWh
    ground: float  # °C, from which the fillings' heat counts
    network: HeatNetwork


@dataclass(frozen=True)
class Conditions:
    """What surrounds a network. Temperatures are in °C."""

    step: float = 300.0  # s
    supply: ArrayLike = 85.0  # at the plant: a number, or one for each step
    ground: ArrayLike = 10.0  # a number, or one for each case
    # That of all pipes at the start, or an earlier run's `end`. None makes the span repeat, as a typical day does.
    initial: float | Contents | None = None
    max_backlog: float = 1.0  # the most heat that a building may be owed, in hours of its peak demand
    opened: ArrayLike = 0.0  # kg/s from which a bypass that opens by itself begins: a number, or one for each building


@dataclass(frozen=True)
class Simulation:
    """Means over each step, in kW, °C and kg/s. Where nothing flows, a temperature is NaN."""

    plant_load: Array  # (step)
    plant_flow: Array
    plant_return: Array
    ground_loss: Array
    stored: Array  # kWh above the ground's temperature, at the start and at the end of each step
    delivered: Array  # (building, step)
    inlet: Array
    outlet: Array
    valve: Array
    bypass: Array  # (building), as given or as it opened
    pipe_flow: Array  # (pipe, step), positive from a pipe's start to its end
    pipe_loss: Array
    end: Contents


def simulate(network: HeatNetwork, demand: ArrayLike, conditions: Conditions | None = None) -> Simulation:
    """Simulate one case in full. `demand` is (building, step), in kW."""
    conditions = conditions or Conditions()
    if np.ndim(demand) != 2:
        raise InputError(f"The demand must be (building, step), but its shape is {np.shape(demand)}.")
    cases, supply, ground = _checked(network, demand, conditions)
    run = _Run(network, cases, supply, ground, conditions)
    graph, stored, ends = network.graph, np.zeros(cases.shape[2] + 1), (list[list[Filling]](), list[list[Filling]]())
    lost, carried = np.zeros((2, len(network.capacity), cases.shape[2]))
    for level, (nodes, passage, sent) in enumerate(run.levels):
        pipes = graph.feeder[nodes]
        carried[pipes] = np.where(graph.end[pipes] == nodes, 1, -1)[:, None] * run.flow[nodes, 0] / run.per_kg_s
        for side, inflow in enumerate((sent, run.returned[nodes])):
            content = passage.stored(inflow, filling := run.filling(side, level))
            stored += content.sum(axis=(0, 1))
            lost[pipes] += passage.loss(content)[:, 0]
            ends[side].append(passage.left_behind(inflow, filling))

    def temperature(heat: Array, flow: Array) -> Array:
        return ground.item() + np.divide(heat, flow, out=np.full_like(heat, np.nan), where=flow > 0)[..., 0, :]

    root, hours = network.graph.root, conditions.step / 3600
    return Simulation(
        plant_load=run.load[0],
        plant_flow=run.flow[root, 0] / run.per_kg_s,
        plant_return=temperature(run.returned[root], run.flow[root]),
        ground_loss=lost.sum(axis=0) / hours,
        stored=stored,
        delivered=run.drawn[:, 0] / hours,
        inlet=temperature(run.arriving, run.valve),
        outlet=temperature(run.arriving - run.drawn, run.valve),
        valve=run.valve[:, 0] / run.per_kg_s,
        bypass=run.bypass[:, 0],
        pipe_flow=carried,
        pipe_loss=lost / hours,
        end=Contents(*ends, run.owed[:, 0, -1], ground.item(), network),
    )


def plant_load(network: HeatNetwork, demand: ArrayLike, conditions: Conditions | None = None) -> Array:
    """Return only the load at the plant, in kW. `demand` is (building, step), or (case, building, step) for many."""
    conditions = conditions or Conditions()
    cases, supply, ground = _checked(network, demand, conditions)
    size = max(1, BATCH * len(network.levels) // (len(network.capacity) * cases.shape[2]))
    batches = [slice(first, first + size) for first in range(0, len(cases), size)]
    load = np.concatenate([_Run(network, cases[part], supply, ground[part], conditions).load for part in batches])
    return load if np.ndim(demand) == 3 else load[0]


class _Run:
    """One pass down and up the tree. Arrays are (node or building, case, step), in the units of `Passage`."""

    def __init__(self, network: HeatNetwork, demand: Array, supply: Array, ground: Array, conditions: Conditions):
        self.before, self.ground = conditions.initial if isinstance(conditions.initial, Contents) else None, ground
        self.per_kg_s = WATER.heat_capacity * conditions.step / JOULES_PER_KWH
        self.bypass = np.where(np.isnan(network.bypass), conditions.opened, network.bypass)[:, None] + np.zeros(
            len(demand)
        )
        # A thermostat opens the bypass where water arrives too cold, from a share of what its pipes lose.
        leak = network.cooling_rate * network.capacity * JOULES_PER_KWH / WATER.heat_capacity
        first = np.maximum(leak @ np.abs(network.graph.paths[:, network.building_nodes]), 1e-3)[:, None] / 10
        for _ in range(OPENINGS):
            short = self._flow(network, demand, supply, ground, conditions)
            if not (opening := short & np.isnan(network.bypass)[:, None]).any():
                break
            self.bypass = np.where(opening, np.maximum(OPENING * self.bypass, first), self.bypass)
        for building, case in np.argwhere(short):
            owed = self.owed[building, case]
            raise Infeasible(
                f"The load of building {network.buildings[building]} cannot be delivered: its water arrives too cold, "
                f"and it is {owed.max():.3g} kWh short at step {owed.argmax()}. Raise the supply temperature, lower "
                "its lowest_return, or raise its bypass."
            )

    def filling(self, side: int, level: int) -> list[Filling]:
        """Return what a level's supply (0) or return (1) pipes hold from an earlier run, above that run's ground."""
        return [] if self.before is None else (self.before.supply, self.before.returned)[side][level]

    def _flow(self, network: HeatNetwork, demand: Array, supply: Array, ground: Array, conditions: Conditions) -> Array:
        """Make the pass, and return (building, case) where a building falls too far behind."""
        graph, step = network.graph, conditions.step
        hours = step / 3600
        wanted = np.multiply(demand.swapaxes(0, 1), hours, order="C")

        # G c_p = max(Q / (T_supply − T_return), bypass), and each pipe carries all that lies beyond it
        self.valve = wanted / (supply - network.return_temperature[:, None, None])
        np.maximum(self.valve, self.bypass[..., None] * self.per_kg_s, out=self.valve)
        self.flow = flow = np.zeros((len(graph.nodes), *wanted.shape[1:]))
        flow[network.building_nodes] = self.valve
        for node in graph.order[:0:-1].tolist():
            flow[graph.parent[node]] += flow[node]
        _check_flows(network, flow.max(axis=(1, 2)) / self.per_kg_s)

        start: Any = conditions.initial if self.before is None else self.before.ground
        initial = None if start is None else start - ground
        warmth = np.zeros_like(flow)  # the supply's temperature above the ground's
        warmth[graph.root] = supply - ground
        self.levels = []  # each one's nodes, the passage to them, and the heat that enters their supply pipes
        for level, nodes in enumerate(network.levels):
            pipes, carried = graph.feeder[nodes], flow[nodes]
            passage = Passage(carried, network.capacity[pipes], network.cooling_rate[pipes] * step, initial)
            sent = carried * warmth[graph.parent[nodes]]
            warmth[nodes] = np.divide(
                passage.outflow(sent, self.filling(0, level)), carried, out=np.zeros_like(sent), where=carried > 0
            )
            self.levels.append((nodes, passage, sent))

        self.arriving = self.valve * warmth[network.building_nodes]
        floor = network.lowest_return[:, None, None] - ground
        self.drawn, self.owed, short = _draw(wanted, np.maximum(self.arriving - self.valve * floor, 0), conditions)

        self.returned = np.zeros_like(flow)
        self.returned[network.building_nodes] = self.arriving - self.drawn
        for level, (nodes, passage, _) in reversed(list(enumerate(self.levels))):
            arriving = passage.outflow(self.returned[nodes], self.filling(1, level))
            for parent, heat in zip(graph.parent[nodes].tolist(), arriving, strict=True):
                self.returned[parent] += heat

        # load = G c_p (T_supply − T_return)
        self.load = (flow[graph.root] * warmth[graph.root] - self.returned[graph.root]) / hours
        return short


def _draw(wanted: Array, available: Array, conditions: Conditions) -> tuple[Array, Array, Array]:
    """Return what each substation draws, what it is owed, and whether that is too much.

    It draws what its inlet allows, and any shortfall as soon as it can.
    """
    # owed[t] = max(0, owed[t − 1] + wanted[t] − available[t])
    net = np.cumsum(wanted - available, axis=-1)
    lowest = np.minimum.accumulate(net, axis=-1)
    first = np.zeros_like(net[..., :1])
    if conditions.initial is None:
        first = net[..., -1:] - np.minimum(lowest[..., -1:], 0)
    elif isinstance(conditions.initial, Contents):
        first += conditions.initial.owed[:, None, None]
    owed = net - np.minimum(lowest, -first)

    # In a span that repeats, a shortfall over the whole span would grow without end.
    peak = wanted.max(axis=-1) * 3600 / conditions.step
    allowed = np.multiply(conditions.max_backlog, peak, out=np.zeros_like(peak), where=peak > 0)
    short = owed.max(axis=-1) > np.maximum(allowed, first[..., 0] * (conditions.initial is not None)) + 1e-9
    if conditions.initial is None:
        short |= net[..., -1] > 1e-9 * (1 + peak)
    drawn = wanted - owed
    drawn[..., 1:] += owed[..., :-1]
    drawn[..., :1] += first
    return drawn, owed, short


def _check_flows(network: HeatNetwork, largest: Array) -> None:
    nodes = network.graph.order[:0:-1]  # from the far ends, where the fewest buildings are to blame
    pipes = network.graph.feeder[nodes]
    for index in np.flatnonzero(largest[nodes] > network.largest_flow[pipes]):
        pipe, fed = pipes[index], network.fed_by(pipes[index])
        raise Infeasible(
            f"The load of building {', '.join(fed[:5])}{f' and {len(fed) - 5} more' if len(fed) > 5 else ''} cannot be "
            f"delivered: pipe {network.graph.branches[pipe]} would carry {largest[nodes[index]]:.3g} kg/s, and "
            f"its largest flow is {network.largest_flow[pipe]:.3g} kg/s. Widen the pipe or warm the supply."
        )


def _checked(network: HeatNetwork, demand: ArrayLike, conditions: Conditions) -> tuple[Array, Array, Array]:
    """Return the demand as (case, building, step), the supply as (step) and the ground as (case, 1)."""
    cases = np.asarray(demand, float)
    if cases.ndim not in (2, 3) or cases.shape[-2] != len(network.buildings) or not cases.size:
        raise InputError(
            f"The demand needs a row for each of {len(network.buildings)} buildings, but its shape is {cases.shape}."
        )
    cases = cases.reshape(-1, *cases.shape[-2:])
    if not (cases.min() >= 0 and cases.max() < np.inf):
        case, building, step = np.argwhere(~(np.isfinite(cases) & (cases >= 0)))[0]
        raise InputError(
            f"The demand of building {network.buildings[building]} is {cases[case, building, step]} at step {step}, "
            "but must be a number of at least 0."
        )
    if not 0 < conditions.step < np.inf:
        raise InputError(f"The step must be a number of seconds above 0, not {conditions.step}.")
    if not conditions.max_backlog >= 0:
        raise InputError(f"max_backlog must be a number of hours of at least 0, not {conditions.max_backlog}.")
    if isinstance(conditions.initial, Contents):
        if not conditions.initial.network.is_laid_like(network):
            raise InputError("`initial` is the end of a run on another network.")
    elif conditions.initial is not None and not np.isfinite(conditions.initial):
        raise InputError(f"The initial temperature must be a number or None, not {conditions.initial}.")
    supply = _temperatures("supply", conditions.supply, "step", cases.shape[2])
    ground = _temperatures("ground", conditions.ground, "case", len(cases))
    for building in np.flatnonzero(network.return_temperature >= supply.min()):
        raise Infeasible(
            f"The load of building {network.buildings[building]} cannot be delivered: the supply, at {supply.min():g} "
            f"°C, is not above its return_temperature of {network.return_temperature[building]:g} °C."
        )
    for pipe in np.flatnonzero(network.cooling_rate * conditions.step * cases.shape[2] > LARGEST_DECAY):
        raise InputError(
            f"Pipe {network.graph.branches[pipe]} cools so fast that at most "
            f"{LARGEST_DECAY / network.cooling_rate[pipe] / 3600:.3g} h can be simulated at once. Check the unit of "
            "its loss, or chain runs of a day each."
        )
    return cases, supply, ground[:, None]


def _temperatures(name: str, given: ArrayLike, item: str, count: int) -> Array:
    values = np.asarray(given, float)
    if values.shape not in ((), (count,)) or not np.isfinite(values).all():
        raise InputError(f"The {name} temperature must be one number, or one for each {item} ({count}).")
    return np.broadcast_to(values, count)
