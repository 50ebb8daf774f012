"""The paper's load flow: every unit's input and supply temperature are given, and the tank is the heat slack.

Many schedules run side by side. Arrays are [..., case], where case = schedule × steps + step.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from multicarrier import InputError, System
from multicarrier.physics.ac_flow import AcFlow, ac_flow, reactive_share
from multicarrier.physics.graph import Array
from multicarrier.physics.heat_flow import HeatFlow, pipe_losses
from multicarrier.physics.heating import Heated, Heating
from multicarrier.physics.limits import Limit, least_flow_limit, line_limits, pipe_limits
from multicarrier.physics.tank import Tanks
from multicarrier.studies.heat_power_flow.case import LINES, PIPES, parts_of

KNOWN = ("load", "import", "export", "converter", "tank")
ROUNDS = 80  # give a millionth of a kW
ITERATIONS = 2  # of the heating network, between two corrections of the tank's flow
LINE_WEIGHT = 10.0  # on short lines it takes more kW to move a voltage than a limit's usual weight supposes
LEAST_SPREAD = 5.0  # K across the tank; below it the tank is all but empty or full, and its largest flow fades to 0


@dataclass(frozen=True)
class State:
    heated: Heated
    power: AcFlow
    unbalanced: Array  # kW of heat that the slack has not taken; negative where it has not given enough
    cost: Array  # EUR
    limits: list[Limit]

    @property
    def breach(self) -> Array:
        """The sum of what all limits are broken by, in kW."""
        return sum((limit.weighted.clip(min=0).sum(axis=0) for limit in self.limits), np.zeros(len(self.cost)))


class LoadFlow:
    """A system's networks. Its controls are each unit's input in kW, then each source hub's supply in °C.

    The first tank is the slack, and any other is left out. Heat that the slack cannot take goes unused.
    """

    def __init__(self, system: System) -> None:
        resolved = system.resolved
        parts: dict[str, Any] = resolved.components
        for label, part in parts.items():
            if part.type not in KNOWN or (part.type == "converter" and not part.inputs.keys() & part.max.keys()):
                raise InputError(f"The swarm's load flow has no place for {label}. Solve the model with `mc.solve`.")
        self.lines, self.pipes = resolved.networks[LINES], resolved.networks[PIPES]
        self.steps, self.hours = resolved.axis.steps, resolved.axis.hours
        self.soil = self.pipes.ground_temperature + np.zeros(self.steps)
        self.prices = {(part.type, part.carrier): part.price for part in parts_of(system, "import", "export").values()}

        # What the loads take from each node, and what 1 kW into each unit gives to it. Power is kW + j kvar.
        loads, units = parts_of(system, "load"), parts_of(system, "converter")
        taken = {label: {load.carrier: load.flow + np.zeros(self.steps)} for label, load in loads.items()}
        self.heat_demand = self._heat(taken).sum(axis=1)
        self.power_demand = self._power(taken, loads, 1).sum(axis=1)
        given = {
            label: {carrier: np.array([share]) for carrier, share in _per_input(unit).items()}
            for label, unit in units.items()
        }
        self.unit_heat, self.unit_power = self._heat(given)[..., 0], self._power(given, units, -1)[..., 0]
        self.unit_gas = -np.array([_per_input(unit).get("gas", 0.0) for unit in units.values()])
        capacities = np.array([unit.max[next(iter(unit.inputs))] for unit in units.values()], dtype=float)

        nodes = self.pipes.piping.graph.nodes
        self.units, self.sources = list(units), np.flatnonzero(self.unit_heat.any(axis=1))
        least, most = (np.full(len(self.sources), limit) for limit in self.pipes.supply_limits)
        self.least, self.most = np.r_[0 * capacities, least][:, None], np.r_[capacities, most][:, None]
        self.largest = int((self.unit_heat @ capacities).argmax())

        self.tanks = dict(list(parts_of(system, "tank").items())[:1])
        vessels = Tanks(self._of_tank("volume"), self._of_tank("heat_loss"))
        at = np.array([nodes.index(label.partition(".")[0]) for label in self.tanks], dtype=np.intp)
        returned = self.pipes.at_nodes("return_temperature")[:, None]
        self.heating = Heating(self.pipes.piping, self.pipes.pumps, vessels, at, returned, self.hours)

    def run(self, controls: Array, rounds: int = ROUNDS) -> State:
        """Simulate controls [control, case]. More `rounds` give more digits.

        A round finds the pipes' losses for given flows into the tank, with the largest plant balancing the water.
        The heat that is then left over or missing corrects those flows, and the tank is marched through the day.
        """
        schedules, heating = controls.shape[1] // self.steps, self.heating
        inputs, temperatures = np.split(controls, [len(self.units)])
        heat = self.unit_heat @ inputs - np.tile(self.heat_demand, schedules)
        supply, soil = np.full_like(heat, self.pipes.supply_limits[1]), np.tile(self.soil, schedules)
        supply[self.sources], plant = temperatures, np.full(len(soil), self.largest)
        stored, charge = np.zeros((2, len(self.tanks), len(soil)))
        before = np.zeros((3, *charge.shape)) + self._of_tank("initial_temperature")
        guess: HeatFlow | None = None
        with np.errstate(all="ignore"):
            for left in reversed(range(rounds)):
                heated = heating.step(heat, supply, soil, charge, before, plant, guess, 0.0, ITERATIONS)
                guess, lost = heated.heat, pipe_losses(heating.pipes, heated.heat, soil)
                unbalanced = heat.sum(axis=0) - lost.sum(axis=0) - heated.stored.sum(axis=0)
                if left and self.tanks:
                    stored, charge, before = self._march(stored + unbalanced, heated)
            power = ac_flow(self.lines.wiring, self.unit_power @ inputs - np.tile(self.power_demand, schedules))

        net = power.grid.real + heated.pumping
        bought, sold, gas = (
            np.tile(self.prices.get(key, 0.0) + np.zeros(self.steps), schedules)
            for key in (("import", "electricity"), ("export", "electricity"), ("import", "gas"))
        )
        cost = self.hours * (np.where(net > 0, bought, sold) * net + gas * (self.unit_gas @ inputs))
        return State(heated, power, unbalanced, cost, self._limits(heated, power, unbalanced))

    def _march(self, stored: Array, last: Heated) -> tuple[Array, Array, Array]:
        """Return the kW that the tank can take of those `stored`, its flow, and its layers before each step."""
        tanks, heat_capacity = self.heating.tanks, self.pipes.piping.heat_capacity
        hot, cold = last.heat.supply[[self.largest]], last.duty.returned[self.heating.tank_nodes]
        # The water that reached the tank in the last round is the better guess, if it flowed the same way.
        inlet = np.where(
            stored * last.duty.charge[self.heating.tank_nodes] > 0, last.inlet, np.where(stored > 0, hot, cold)
        )
        taken, charge, before, most = stored.copy(), 0 * stored, last.before.copy(), tanks.max_flow(self.hours)
        for step in range(self.steps):
            now = np.s_[..., step :: self.steps]
            layers = before[now]
            spread = np.where(stored[now] > 0, hot[now] - layers[2], layers[0] - cold[now])
            per_flow = heat_capacity * np.maximum(spread, LEAST_SPREAD)  # P = c ṁ ΔT
            largest = most * (spread / LEAST_SPREAD).clip(0, 1)
            charge[now] = (stored[now] / per_flow).clip(-largest, largest)
            taken[now] = charge[now] * per_flow
            if step + 1 < self.steps:
                after = tanks.step(layers, charge[now], inlet[now], self.soil[step], self.hours)
                before[..., step + 1 :: self.steps] = after
        return taken, charge, before

    def _limits(self, heated: Heated, power: AcFlow, unbalanced: Array) -> list[Limit]:
        pipes, flow, names = self.pipes, heated.heat.flow, list(self.tanks)
        electric = line_limits(self.lines.wiring, power, self.lines.voltage_limits)
        limits = [
            Limit("balance", [PIPES], "network '{}' is short of {}", "kW", -unbalanced[None]),
            *(limit._replace(excess=LINE_WEIGHT * limit.excess) for limit in electric),
            *pipe_limits(pipes.piping, heated.heat, pipes.least_temperature),
        ]
        if pipes.least_flow:
            fed, needed = (
                np.r_[self.sources, self.heating.tank_nodes],
                np.tile(self.heat_demand, flow.shape[1] // self.steps),
            )
            limits.append(
                least_flow_limit(pipes.piping.seen_from(self.largest), flow, pipes.least_flow, fed, needed, flow)
            )
        for tank in self.tanks.values():
            layers, is_last = heated.after[:, 0], np.arange(flow.shape[1]) % self.steps == self.steps - 1
            spent = self.heating.tanks.layer_capacity * (tank.initial_temperature - layers).sum(axis=0)
            cool = ((tank.least_supply or 0) - heated.before[0]) * (-heated.duty.charge[self.heating.tank_nodes]).clip(
                min=0
            )
            limits += [
                Limit("max_return", names, "the bottom of {} is too hot by {}", "K", layers[[2]] - tank.max_return),
                Limit("least_temperature", 3 * names, "{} is too cold by {}", "K", tank.least_temperature - layers),
                Limit("least_supply", names, "{} feeds in too cold, by {} at 1 kg/s", "K", cool),
                Limit("deficit", names, "{} ends too empty by {}", "kWh", (spent - tank.deficit) * is_last),
            ]
        return limits

    def _of_tank(self, field: str) -> Array:
        return np.reshape([getattr(tank, field) for tank in self.tanks.values()], (-1, 1))

    def _heat(self, flows: dict[str, dict[str, Array]]) -> Array:
        """Place each part's heat at its node, as [node, part, step]."""
        return _placed(self.pipes.piping.graph.nodes, flows, "heat")

    def _power(self, flows: dict[str, dict[str, Array]], parts: dict[str, Any], way: int) -> Any:
        """Do the same for power. A lagging part draws reactive power, which has the sign `way`."""
        active = _placed(self.lines.wiring.graph.nodes, flows, "electricity")
        shares = np.array([[reactive_share(part.power_factor)] for part in parts.values()])
        return active + 1j * way * shares * np.abs(active)


def _per_input(unit: Any) -> dict[str, float]:
    """Return what a unit gives of each carrier for 1 kW of its input, which counts as −1."""
    ((carrier, taken),) = unit.inputs.items()
    return {carrier: -1.0} | {name: float(given / taken) for name, given in unit.outputs.items()}


def _placed(nodes: tuple[str, ...], flows: dict[str, dict[str, Array]], carrier: str) -> Array:
    steps = max(len(flow) for own in flows.values() for flow in own.values())
    placed = np.zeros((len(nodes), len(flows), steps))
    for part, (label, own) in enumerate(flows.items()):
        if carrier in own:
            placed[nodes.index(label.partition(".")[0]), part] = own[carrier]
    return placed
