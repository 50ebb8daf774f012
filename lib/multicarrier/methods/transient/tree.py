"""One radial network of transient pipes. Its consumers' demands settle the load at the plant."""

import math
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from multicarrier.errors import InputError, ModelWarning
from multicarrier.formulation.network_model import Reported
from multicarrier.formulation.network_result import hydraulics
from multicarrier.formulation.problem import Problem
from multicarrier.methods.shifting import LowerLevel, ShiftableLoad, shift_by_milp
from multicarrier.model.exchange import Load
from multicarrier.model.system import System
from multicarrier.physics.graph import Array
from multicarrier.physics.hydraulics import head_loss, pumping
from multicarrier.physics.limits import head_doubts
from multicarrier.physics.transient import Conditions, Contents, Simulation, plant_load, simulate
from multicarrier.physics.transient_network import transient_network
from multicarrier.units import convert

LONGEST_STEP = 300  # s, of the simulation and of a shift
MOST_OPTION_VALUES = 50_000_000


class Tree:
    """One radial network with one plant, which feeds in at the upper of its `supply_limits`. Heat is in kW."""

    def __init__(self, system: System, name: str) -> None:
        resolved, self.name = system.resolved, name
        self.network, self.axis = network, axis = resolved.networks[name], resolved.axis
        self.unit, self.units = convert(1.0, "kW", resolved.carriers[network.carrier], name), resolved.carriers
        at = {
            hub: {
                label: part
                for label, part in resolved.components.items()
                if label.startswith(f"{hub}.") and network.carrier in part.proportions()
            }
            for hub in network.ports
        }
        others = {
            hub
            for other, net in resolved.networks.items()
            if other != name and net.carrier == network.carrier
            for hub in net.ports
        }
        plants = [
            hub
            for hub, parts in at.items()
            if hub in others or not all(isinstance(part, Load) and np.min(part.flow) >= 0 for part in parts.values())
        ]
        where = f"networks.{name}: transient pipes"
        if len(plants) != 1:
            found = " and ".join(plants[:5]) + " have more than loads" if plants else "no hub has a supply"
            raise InputError(f"{where} need one plant, and only loads at the other hubs, but {found}. Use steady ones.")
        if (
            network.sized_carriers
            or np.isfinite([*map(network.port_limits, network.ports)]).any()
            or any(part.type == "tank" for part in at[plants[0]].values())
        ):
            raise InputError(f"{where} take no size, no limits on ports and no tank. Use steady ones, or a storage.")
        if network.sources is not None and plants[0] not in network.sources:
            raise InputError(f"{where} are fed by {plants[0]}, but it is not among their sources. Add it.")
        try:
            network.piping.graph.require_tree("the transient model")
        except InputError as error:
            raise InputError(f"networks.{name}: {str(error).partition(': ')[2]} Use steady pipes.") from None
        self.plant, self.buildings = plants[0], [hub for hub in at if hub != plants[0]]
        if not self.buildings:
            raise InputError(f"{where} need a hub with a load, apart from the plant.")
        self.loads: dict[str, Any] = {label: part for hub in self.buildings for label, part in at[hub].items()}
        self.shifted = [label for label, load in self.loads.items() if load.shift and np.ndim(load.flow)]
        self.shifts: dict[str, Array] = {}

        graph = network.piping.graph
        nodes, pipes = (
            [graph.nodes.index(hub) for hub in self.buildings],
            network.piping.seen_from(graph.nodes.index(self.plant)),
        )
        returned, lowest, bypass = (
            network.at_nodes(field)[nodes] for field in ("return_temperature", "lowest_return", "bypass")
        )
        if returned.ndim > 1:
            raise InputError(f"{where} need a return_temperature that does not vary in time. Use steady ones.")
        self.model = transient_network(pipes, np.array(nodes), returned, np.minimum(lowest, returned), bypass)
        self.parts = math.ceil(axis.hours * 3600 / LONGEST_STEP - 1e-9)  # of a step
        self.supply = np.repeat(network.supply_limits[1] + np.zeros(axis.steps), self.parts)
        self.conditions = Conditions(axis.hours * 3600 / self.parts, float(self.supply[0]))
        self.ground = network.ground_temperature + np.zeros(axis.steps)
        self.demands = {
            label: np.repeat(load.flow / self.unit + np.zeros(axis.steps), self.parts)
            for label, load in self.loads.items()
        }
        self.days: list[Simulation] = []
        for label in self.shifted:
            if self.loads[label].shift * 3600 < self.conditions.step - 1e-6:
                message = f"{label}: its shift is shorter than the pipes' step of {self.conditions.step:g} s"
                warnings.warn(f"{message}, so it never moves.", ModelWarning, stacklevel=4)

    def _by_building(self, labels: list[str]) -> Array:
        """Return the matrix [building, load] that adds up each building's loads."""
        return np.array([[label.partition(".")[0] == hub for label in labels] for hub in self.buildings], float)

    def _fine(self, day: np.ndarray) -> slice:
        return slice(day[0] * self.parts, (day[-1] + 1) * self.parts)

    def simulate(self) -> None:
        demand = self._by_building(list(self.demands)) @ np.reshape(
            list(self.demands.values()), (-1, self.axis.steps * self.parts)
        )
        self.days = self._run(demand)

    def _run(self, demand: Array) -> list[Simulation]:
        """Run day after day. A typical period, and the first day, begin as their own end leaves the pipes."""
        runs: list[Simulation] = []
        for day in self.axis.days:
            before = runs[-1].end if runs and len(self.axis.period_weights) == 1 else None
            runs.append(simulate(self.model, demand[:, self._fine(day)], self._conditions(day, before)))
        return runs

    def _conditions(self, steps: np.ndarray, before: Contents | None = None) -> Conditions:
        supply = self.supply[self._fine(steps)] if np.ptp(self.supply) else self.conditions.supply
        return replace(self.conditions, supply=supply, ground=float(self.ground[steps].mean()), initial=before)

    def choose_shifts(self, problem: Problem) -> None:
        """Search on the problem in which this network is loads. Each day of each shifted load is one consumer."""
        axis, hours, periods = self.axis, self.conditions.step / 3600, len(self.axis.period_weights)
        days, length = [self._fine(day) for day in axis.days], axis.period * self.parts
        in_period = days if periods == 1 else days[:1]
        most = {label: int(self.loads[label].shift / hours + 1e-9) for label in self.shifted}
        consumers = [(label, day) for label in self.shifted for day in in_period]
        consumers += [(label, slice(0, length)) for label in self.loads if label not in most]
        shape = (periods, len(consumers), max(most.values()) + 1, length)
        if math.prod(shape) > MOST_OPTION_VALUES:
            raise InputError(f"networks.{self.name}: there are too many shifts to search. Use mc.typical first.")
        options = np.zeros(shape)
        for number, (label, day) in enumerate(consumers):
            profiles = self.demands[label].reshape(periods, length)[:, day]
            for option in range(shape[2]):
                options[:, number, option, day] = np.roll(profiles, -min(option, most.get(label, 0)), axis=1)
        adding = self._by_building([label for label, _ in consumers])

        def at_once(conditions: Conditions, demand: Array) -> Array:
            return self.unit * plant_load(self.model, adding @ demand, conditions)

        def day_after_day(demand: Array) -> Array:
            return self.unit * np.array(
                [np.hstack([run.plant_load for run in self._run(case)]) for case in adding @ demand]
            )

        label = f"{self.plant}.{self.name}"
        if len(in_period) == 1:
            # To find each candidate's own bypasses takes many passes, so the estimate begins at the unshifted day's.
            each = [self._conditions(day) for day in axis.days]
            opened = [replace(own, opened=run.bypass) for own, run in zip(each, self.days, strict=True)]
            exact, rough = ([partial(at_once, own) for own in given] for given in (each, opened))
            load = ShiftableLoad(label, options, response=exact, estimate=rough)
        else:  # one run over all days is much quicker, but has one ground, one bypass and a fixed start
            widest = np.max([run.bypass for run in self.days], axis=0)
            conditions = replace(self._conditions(np.arange(axis.steps), self.days[0].end), opened=widest)
            estimate = partial(at_once, conditions)
            load = ShiftableLoad(label, options, response=day_after_day, estimate=estimate)
        choice = shift_by_milp(LowerLevel(problem, load)).choice
        for label in self.shifted:
            own = [number for number, consumer in enumerate(consumers) if consumer[0] == label]
            early = np.minimum(choice[:, own], most[label]).ravel()
            self.demands[label] = np.concatenate(
                [np.roll(self.demands[label][day], -by) for day, by in zip(days, early, strict=True)]
            )
            self.shifts[label] = early * hours

    def _fine_series(self, name: str) -> Array:
        return np.concatenate([getattr(day, name) for day in self.days], axis=-1)

    def _mean(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], self.axis.steps, self.parts).mean(axis=-1)

    def _pumping(self) -> Array:
        flows = self._fine_series("pipe_flow")
        return self._mean(pumping(self.network.piping, self.network.pumps, flows, self._fine_series("plant_flow")))

    def changes(self) -> dict[str, Any]:
        """Return what `System.replace` needs to put loads in the network's place."""
        name, network, drawn = (
            self.name,
            self.network,
            {label: self.unit * self._mean(values) for label, values in self.demands.items()},
        )
        flows = dict.fromkeys(self.buildings, np.zeros(self.axis.steps))
        for label, flow in drawn.items():
            flows[label.partition(".")[0]] = flows[label.partition(".")[0]] - flow
        flows[self.plant] = self.unit * self._mean(self._fine_series("plant_load"))
        changes: dict[str, Any] = {
            f"hubs.{hub}.{name}": Load(carrier=network.carrier, flow=flow) for hub, flow in flows.items()
        }
        changes |= {
            f"hubs.{label}.{field}": value
            for label in self.shifted
            for field, value in (("flow", drawn[label]), ("shift", 0))
        }
        if network.pump is not None:
            hub, _, carrier = network.pump.partition(".")
            changes[f"hubs.{hub}.{name} pump"] = Load(
                carrier=carrier, flow=convert(self._pumping(), "kW", self.units[carrier], name)
            )
        return changes | {f"networks.{name}": None}

    def variables(self) -> Reported:
        """Return a result's variables, as means over each step. A junction's temperatures are not kept."""
        model, pipes = self.model, self.network.piping
        flow, valves, inlet = (self._fine_series(name) for name in ("pipe_flow", "valve", "inlet"))
        draw, supply, returned = np.full((3, len(pipes.graph.nodes), flow.shape[1]), np.nan)
        draw[:], root = 0.0, model.graph.root
        draw[model.building_nodes], draw[root] = valves, -self._fine_series("plant_flow")
        supply[model.building_nodes], supply[root] = inlet, self.supply
        returned[model.building_nodes], returned[root] = self._fine_series("outlet"), self._fine_series("plant_return")
        through = self._mean(np.abs(draw))
        with np.errstate(invalid="ignore"):
            supply, returned = (
                self._mean(np.nan_to_num(water) * np.abs(draw)) / through for water in (supply, returned)
            )
        least, drawing = self.network.least_supply, self._mean(self._fine_series("delivered")) > 0
        if least is not None and (cold := np.where(drawing, least - supply[model.building_nodes], 0)).max() > 0:
            hub, step = np.unravel_index(np.nanargmax(cold), cold.shape)
            message = f"The supply at hub {self.buildings[hub]} is {cold[hub, step]:.3g} K below least_supply"
            warnings.warn(
                f"{message} at {self.axis.label(int(step))}. "
                "Transient pipes are simulated, not steered: give the hub a bypass.",
                ModelWarning,
                stacklevel=4,
            )
        for doubt in head_doubts(pipes, self._mean(flow), self.network.max_head, self.axis.label):
            warnings.warn(f"{self.name}: {doubt}", ModelWarning, stacklevel=4)
        return hydraulics(pipes, self._mean(flow)) | {
            "draw": ("hub", self._mean(draw), "kg/s"),
            "supply_temperature": ("hub", supply, "degC"),
            "return_temperature": ("hub", returned, "degC"),
            "mass_flow": ("pipe", self._mean(flow), "kg/s"),
            "head_loss": ("pipe", self._mean(head_loss(pipes, flow)), "m"),
            "heat_loss": ("pipe", self._mean(self._fine_series("pipe_loss")), "kW"),
            "pumping": (None, self._pumping(), "kW"),
        }
