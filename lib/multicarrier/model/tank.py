"""A buried hot-water tank of three layers, on a heating network."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np

from multicarrier.model.branched import Temperature, amount
from multicarrier.model.component import Block, Component
from multicarrier.model.horizon import Horizon
from multicarrier.model.network import Network
from multicarrier.model.schema import Carrier, FieldError, Measure
from multicarrier.model.time import Axis
from multicarrier.physics.tank import Tanks

LAYERS = ("top", "middle", "bottom")


@dataclass
class TankBlock(Block):
    """A tank's state, which its network's physics reads and settles. Layers run from the top down."""

    stored: Any = None
    before: list[Any] = field(default_factory=list)
    after: list[Any] = field(default_factory=list)


class Tank(Component):
    """It takes water from the supply pipe at its hub and gives it back from its top. Temperatures are in °C.

    Here stands its balance of energy. The network's physics settles the layers, and what each flow of water stores.
    """

    type: Literal["tank"] = "tank"
    carrier: Carrier
    volume: Annotated[float, amount("m^3", 1e-3, 1e7)]
    """Of its three equal layers together."""
    heat_loss: Annotated[float, amount("W/(m^2*K)", 0, 1e3)]
    """Through its side."""
    initial_temperature: Temperature
    """Of every layer."""
    least_temperature: Temperature = 30.0
    """The least of every layer."""
    least_supply: Temperature | None = None
    """The least at which it may feed in."""
    max_return: Temperature | None = None
    """The most of the bottom layer."""
    deficit: Annotated[float, amount("kWh", -1e12, 1e12)] = 0.0
    """By how much it may end emptier than it began."""

    @property
    def vessel(self) -> Tanks:
        return Tanks(np.array([[self.volume]]), np.array([[self.heat_loss]]))

    def placed(self, name: str, network: Network, hub: str, axis: Axis) -> "PlacedTank":
        """Return the tank with what it needs to know of its resolved network."""
        hottest = float(np.max(network.supply_limits[1]))
        warmest = min(hottest, self.max_return or hottest)
        if not self.least_temperature <= self.initial_temperature <= warmest:
            raise FieldError(("initial_temperature",), f"expected {self.least_temperature:g} to {warmest:g} °C.")
        if self.vessel.max_flow(axis.hours).item() <= 0:
            raise FieldError(("volume",), f"this is too small for steps of {axis.hours:g} h.")
        axis.check_order(network.ground_temperature, self.least_temperature - 1e-9, ("least_temperature",), "tank's")
        empty = network.at_nodes("return_temperature")[network.piping.graph.nodes.index(hub)].min()
        known = {"network": name, "ground_temperature": network.ground_temperature, "hottest": hottest, "empty": empty}
        return PlacedTank.model_construct(**dict(self) | known | {"max_return": warmest})

    def formulate(self, horizon: Horizon) -> Block:
        raise NotImplementedError("A system places its tanks before it states them.")


class PlacedTank(Tank):
    network: str
    ground_temperature: Annotated[Any, Measure(named="degC", varies=True)]
    hottest: float
    empty: float  # the temperature at which its level is 0

    def formulate(self, horizon: Horizon) -> Block:
        vessel, kilowatt, hours = self.vessel, horizon.kilowatt(self.carrier), horizon.hours
        capacity, conductance = vessel.layer_capacity.item() * kilowatt, vessel.side_conductance.item() * kilowatt
        rate = vessel.max_flow(hours).item() * vessel.water.heat_capacity / 1000 * kilowatt
        most = rate * (self.hottest - np.min(self.ground_temperature))
        block = TankBlock({}, stored=(stored := horizon.variable("stored", -most, most)))
        after, before = block.after, block.before
        for layer, hottest in zip(LAYERS, (self.hottest, self.hottest, self.max_return), strict=True):
            after.append(horizon.variable(layer, self.least_temperature, hottest))
            before.append(horizon.variable(f"{layer} before", -np.inf))
            block.constraints.append(before[-1] == horizon.before(layer, self.initial_temperature))
        # capacity × Σ (layer − layer before) = h × (stored − conductance × Σ (layer before − ground))
        lost = conductance * (sum(before) - 3 * horizon.varying(self.ground_temperature))
        block.constraints.append(capacity * (sum(after) - sum(before)) == hours * (stored - lost))
        least = np.full(horizon.axis.period, 3 * self.least_temperature)
        least[-1] = 3 * self.initial_temperature - self.deficit * kilowatt / capacity
        block.constraints.append(sum(after) >= horizon.by_clock(least))
        block.flows[self.carrier], block.level = -stored, capacity * (sum(after) - 3 * self.empty)
        return block
