"""A heating network with its tanks in a system."""

from typing import Any

import numpy as np

from multicarrier.formulation.network_model import AT_REST, Input, Outcome, Reported
from multicarrier.formulation.network_result import hydraulics
from multicarrier.methods.steady.heat_pumps import heat_pumps
from multicarrier.methods.steady.losses import relax_pipes
from multicarrier.methods.steady.ports import PortedModel, Site
from multicarrier.model.exchange import Load
from multicarrier.model.network import Network
from multicarrier.model.tank import PlacedTank
from multicarrier.physics.graph import Array
from multicarrier.physics.heat_flow import ITERATIONS, LEAST_LIFT, TOLERANCE, lift, pipe_losses
from multicarrier.physics.heating import Heated, Heating
from multicarrier.physics.hydraulics import STILL, head_loss
from multicarrier.physics.limits import Limit, faded, head_doubts, head_limit, least_flow_limit, pipe_limits
from multicarrier.physics.tank import Tanks

LAYER_SPAN = 0.5  # K


class HeatingModel(PortedModel):
    """Its inputs are the hubs' heat, the sources' temperatures, the tanks' flows and their layers before the step.

    At each step the hub that feeds in most balances the water, so its heat is an output. So are the pumps' power and
    what becomes of the tanks. A heat pump's heat is an input, and the activity that this takes an output.
    """

    def __init__(self, name: str, network: Network, site: Site, pump: Any) -> None:
        parts = site.system.components.items()
        self.tanks = {label: part for label, part in parts if isinstance(part, PlacedTank) and part.network == name}
        super().__init__(name, network, site, {label.partition(".")[0]: label for label in self.tanks})
        horizon, tanks, self.pump = self.horizon, self.tanks.values(), pump
        vessels = Tanks(
            np.reshape([tank.volume for tank in tanks], (-1, 1)),
            np.reshape([tank.heat_loss for tank in tanks], (-1, 1)),
        )
        nodes = np.array([self.nodes.index(label.partition(".")[0]) for label in self.tanks], dtype=np.intp)
        self.soil = self.over_steps(network.ground_temperature)
        self.sources = self.hubs[[_may_feed(site, self.nodes[node], name, network.carrier) for node in self.hubs]]
        returned = np.array([*map(self.over_steps, network.at_nodes("return_temperature"))])
        bypass, has_only_loads = network.at_nodes("bypass"), np.zeros(len(self.nodes), dtype=bool)
        has_only_loads[np.setdiff1d(self.hubs, np.r_[self.sources, nodes])] = True
        fixed = (np.nan_to_num(bypass) * has_only_loads)[:, None]
        kept_at = np.where(np.isnan(bypass), network.least_supply or np.nan, np.nan)[:, None]
        self.heating = Heating(network.piping, network.pumps, vessels, nodes, returned, horizon.hours, fixed, kept_at)
        self.heat_pumps = heat_pumps(self, site)

        least, most = self.supply_limits = tuple(map(self.over_steps, network.supply_limits))
        if len(self.sources) + len(self.tanks) == 1:  # water only cools on its way
            least = np.where((self.low > 0).any(axis=0), np.maximum(least, network.least_supply or 0), least)
        for node in self.sources:
            is_free = (self.low[node] < 0) | any(pump.node == node for pump in self.heat_pumps)
            span = float((most - least).max())
            self._control(f"{self.nodes[node]} supply", span, np.where(is_free, least, most), most)
        for label, largest in zip(self.tanks, vessels.max_flow(horizon.hours)[:, 0], strict=True):
            usual = self.typical / (network.piping.heat_capacity * (least.min() - returned.min()))
            self._control(f"{label} flow", min(largest, usual), -largest, largest, kinked=True)
        own: list[Any] = [site.blocks[label] for label in self.tanks]
        self.inputs += [Input(tank.before[layer], LAYER_SPAN, follows=True) for layer in range(3) for tank in own]
        self.stored = [tank.stored for tank in own]
        self.outputs += [(stored, 1.0) for stored in self.stored]
        worths = vessels.layer_capacity[:, 0] * self.kilowatt / horizon.hours
        self.outputs += [
            (tank.after[layer], worth) for layer in (0, -1) for tank, worth in zip(own, worths, strict=True)
        ]
        self.outputs += [] if pump is None else [(pump[0], self.kilowatt / pump[1])]
        self.inputs += [Input(unit.heat, self.size, 0.0, follows=True) for unit in self.heat_pumps]
        self.outputs += [(unit.activity, 1.0) for unit in self.heat_pumps]
        self.draws = horizon.variable("draw", -np.inf, rows=len(self.nodes))  # no part of the problem
        relax_pipes(self, site.bounded)
        if "supply" in self.auxiliaries:
            self.relaxation += [row for unit in self.heat_pumps for row in unit.relaxation(self)]

    def over_steps(self, values: Any) -> Array:
        return self.horizon.varying(values) + np.zeros(self.horizon.length)

    def _control(self, name: str, span: float, low: Any, high: Any, kinked: bool = False) -> None:
        variable = self.horizon.variable(name, float(np.min(low)), float(np.max(high)))
        self.rules.append(variable >= low)  # which also gives it a place in the problem
        self.rules += [variable <= high] if np.ptp(high) else []
        self.inputs.append(Input(variable, span, low, high, kinked))

    def _parts(self, inputs: Array) -> list[Array]:
        return np.split(inputs, np.cumsum([len(self.hubs), len(self.sources), len(self.tanks), 3 * len(self.tanks)]))

    def start(self, inputs: Array, cautious: bool) -> Array:
        extracted, supply, charge, *_ = self._parts(inputs)
        least, most = self.supply_limits
        lowest = np.array([entry.low + 0 * self.soil for entry in self.inputs[len(self.hubs) :][: len(supply)]])
        supply[:] = np.maximum(lowest, most if cautious else (least + most) / 2)
        rise = (least + most) / 2 - self.heating.returned[self.heating.tank_nodes]
        stored = np.reshape([variable.value for variable in self.stored], charge.shape) / self.kilowatt
        largest = self.heating.tanks.max_flow(self.horizon.hours)
        charge[:] = np.clip(stored / (self.network.piping.heat_capacity * rise), -largest, largest) * (not cautious)
        charge[np.abs(charge) < 1e-5 * largest] = 0
        return inputs

    def evaluate(self, inputs: Array, like: Outcome | None = None, accuracy: float = 0.0) -> Outcome:
        extracted, supply, charge, layers, lifted = self._parts(inputs)
        steps, cases = self.horizon.length, np.arange(inputs.shape[1])
        hottest = self.supply_limits[1][cases % steps]
        extracted = np.where(np.abs(extracted) < AT_REST, 0.0, extracted)
        if like is None:  # with nothing fed in, the largest consumer takes what the tanks give
            is_fed = extracted.min(axis=0) < -1e-6 * self.size
            slack, guess = np.where(is_fed, extracted.argmin(axis=0), extracted.argmax(axis=0)), self.draws.value
        else:
            slack, guess = like.targets[0, cases % steps], like.state.heat.take(cases % steps)
        with np.errstate(all="ignore"):
            state = self.heating.step(
                self.spread(-extracted / self.kilowatt, self.hubs),
                hottest + self.spread(supply - hottest, self.sources),
                self.soil[cases % steps], charge, layers.reshape(3, len(charge), len(cases)), self.hubs[slack],
                guess, max(accuracy, TOLERANCE), ITERATIONS if like is None else ITERATIONS // 10,
            )  # fmt: skip
        rows = [-state.fed[None] * self.kilowatt, state.stored * self.kilowatt, state.after[0], state.after[2]]
        rows += [] if self.pump is None else [state.pumping[None] * self.pump[1]]
        for unit, heat in zip(self.heat_pumps, lifted, strict=True):
            rows.append(heat[None] * unit.activity_for_heat(state.duty.supply[unit.node], cases % steps))
        values = np.concatenate(rows)
        targets = np.arange(len(values))[:, None] + len(self.hubs) - 1 + 0 * cases
        targets[0] = slack
        flows = state.heat.flow if like is None else like.state.heat.flow[:, cases % steps]
        notch = -self.kilowatt * np.outer(np.arange(len(values)) == 0, _notches(self.heating, state))
        return Outcome(
            values, targets, self._limits(state, flows), np.asarray(~state.unsettled.any(axis=0)), state, notch
        )

    def keep(self, outcome: Outcome) -> None:
        self.draws.save_value(np.where(outcome.settled, outcome.state.heat.draw, 0.0))

    def _limits(self, state: Heated, like: Array) -> list[Limit]:
        network, heat, heating = self.network, state.heat, self.heating
        needed = np.tile(np.maximum(self.low, 0), heat.draw.shape[1] // self.horizon.length)
        found = pipe_limits(network.piping, heat, network.least_temperature)
        inverted = faded(2 * LEAST_LIFT * (heat.draw < 0) - lift(state.duty, heat), np.abs(heat.draw))
        found.append(Limit("lift", self.nodes, "the supply at hub {} is colder than its return by {}", "K", inverted))
        if network.least_supply is not None:
            cold = faded(network.least_supply - heat.supply, np.where(needed > 0, np.inf, heat.draw))
            found.append(
                Limit("least_supply", self.nodes, "the supply at hub {} is below least_supply by {}", "K", cold)
            )
        if network.max_head:
            found.append(head_limit(network.piping, heat.flow, network.max_head))
        if network.least_flow:
            fed = np.r_[self.sources, heating.tank_nodes]
            pipes = network.piping.seen_from(int(self.low.sum(axis=1).argmin()))
            found.append(least_flow_limit(pipes, heat.flow, network.least_flow, fed, needed, like))
        if any(tank.least_supply for tank in self.tanks.values()):
            least = np.array([[tank.least_supply or 0.0] for tank in self.tanks.values()])
            cold = (least - state.before[0]) * np.maximum(-state.duty.charge[heating.tank_nodes], 0)
            found.append(
                Limit(
                    "least_supply", list(self.tanks), "{} feeds in below its least_supply, by {} at 1 kg/s", "K", cold
                )
            )
        return found

    def unsettled(self, outcome: Outcome) -> str:
        step = int(outcome.settled.argmin())
        return no_heat_flow(self.nodes, outcome.state, step, self.when(step))

    def report(self) -> Reported:
        state = self.evaluate(self.values()).state
        found = heating_variables(self.heating, state) | hydraulics(self.heating.pipes, state.heat.flow)
        return found | {"bypass": ("hub", state.heat.bypass, "kg/s")}

    def doubts(self) -> list[str]:
        flow = self.evaluate(self.values()).state.heat.flow
        return head_doubts(self.network.piping, flow, self.network.max_head, self.when)


def _notches(heating: Heating, state: Heated) -> Array:
    """Return the kW by which pipes between two warm nodes lose less because their water all but stands.

    Around that flow the same heat has two steady states, and a search that aims for the notch never settles.
    """
    pipes, heat, soil = heating.pipes, state.heat, state.duty.soil
    warmth = sum(
        np.minimum(water[pipes.graph.start], water[pipes.graph.end]) - soil for water in (heat.supply, heat.returned)
    )
    return np.maximum(pipes.conductance[:, None] * warmth - pipe_losses(pipes, heat, soil), 0).sum(axis=0)


def _may_feed(site: Site, hub: str, name: str, carrier: str) -> bool:
    """Tell from a hub's parts alone, so that every window of a rolling horizon finds the same sources."""
    parts = (site.system.components.get(label) for label in site.at(hub, carrier) if label != f"{hub}.{name}")
    return not all(
        isinstance(part, PlacedTank) or (isinstance(part, Load) and np.min(part.flow) >= 0) for part in parts
    )


def no_heat_flow(nodes: tuple[str, ...], state: Heated, step: int, when: str) -> str:
    hub = nodes[np.argmax(np.where(state.unsettled[:, step], state.heat.error[:, step], -1))]
    return (
        f"The heating network's load flow does not converge at hub {hub} at {when}. "
        "Check that hot enough water reaches this hub, and that what it feeds in has somewhere to go."
    )


def heating_variables(heating: Heating, state: Heated) -> Reported:
    """Return a result's variables. A hub without flow stands at the soil's temperature."""
    pipes, heat, duty = heating.pipes, state.heat, state.duty
    return {
        "draw": ("hub", heat.draw, "kg/s"),
        "supply_temperature": ("hub", heat.supply, "degC"),
        "return_temperature": ("hub", heat.returned, "degC"),
        "source_temperature": ("hub", np.where(heat.draw < -STILL, duty.supply, np.nan), "degC"),
        "mass_flow": ("pipe", heat.flow, "kg/s"),
        "head_loss": ("pipe", head_loss(pipes, heat.flow), "m"),
        "heat_loss": ("pipe", pipe_losses(pipes, heat, duty.soil), "kW"),
        "tank_flow": ("tank", duty.charge[heating.tank_nodes], "kg/s"),
        "tank_heat": ("tank", state.stored, "kW"),
        "tank_loss": ("tank", heating.tanks.side_conductance * (state.before - duty.soil).sum(axis=0), "kW"),
        "tank_temperature": ("layer tank", state.after, "degC"),
        "pumping": (None, state.pumping, "kW"),
    }
