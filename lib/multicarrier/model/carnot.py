"""A heat pump's COP from two temperatures, of which the sink may be a heating network's supply."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import field_validator

from multicarrier.model.network import Network
from multicarrier.model.schema import FieldError, Key, Measure, Measured
from multicarrier.model.time import Axis

ZERO_CELSIUS = 273.15  # K
LEAST_LIFT = 0.1  # K; the COP grows without end as the lift vanishes

Celsius = Annotated[Any, Measure(named="degC", low=-ZERO_CELSIUS, varies=True)]


class Carnot(Measured):
    """A coefficient of `carnot` × (sink + 273.15) / (sink − source)."""

    carnot: Annotated[Any, Measure(flow=1, activity=-1, above_low=True, pure=True)]
    """The share of Carnot's COP that the unit reaches, such as 0.5."""
    source: Celsius
    """Where it takes its heat."""
    sink: Celsius
    """Where it gives it. The name of a network stands for the temperature at which this hub feeds in, which is then
    optimised with the COP in view."""

    @field_validator("carnot")
    @classmethod
    def _is_a_share(cls, value: Any) -> Any:
        if isinstance(value, float) and value > 1:
            raise ValueError(f"no unit beats Carnot's COP. Give a share of at most 1, not {value:g}.")
        return value

    def at(self, sink: Any) -> Any:
        return self.carnot * (sink + ZERO_CELSIUS) / np.maximum(sink - self.source, LEAST_LIFT)

    @property
    def extremes(self) -> tuple[Any, Any]:
        """The least and the greatest COP at each step."""
        return self.at(self.sink), self.at(self.sink)

    def check(self, axis: Axis, key: Key) -> None:
        lifts = np.atleast_1d(vars(self).get("coolest", self.sink) - self.source)
        for step in np.flatnonzero(lifts < LEAST_LIFT)[:1]:
            when = f"at {axis.label(step)}, " if len(lifts) > 1 else ""
            raise FieldError((*key, "source"), f"{when}this is not below the sink, so there is no lift and no COP.")

    def on(self, hub: str, carrier: str, networks: Mapping[str, Network], key: Key) -> "Carnot":
        """Return the coefficient with the supply limits of the resolved network that its sink names, if any."""
        if not (isinstance(self.sink, str) and (network := networks.get(self.sink))):
            return self
        if network.pipes is None or network.carrier != carrier or hub not in network.ports or key[0] != "outputs":
            raise FieldError((*key, "sink"), f"expected a network whose pipes take this unit's output at hub {hub}.")
        # A transient plant feeds in at the upper limit, and without losses nothing speaks against the lower.
        low, high = network.supply_limits
        coolest, hottest = {"steady": (low, high), "transient": (high, high), "lossless": (low, low)}[network.physics]
        known = {"network": self.sink, "coolest": coolest, "hottest": hottest, "sink": float(np.max(hottest))}
        return FeedingCarnot.model_construct(**dict(self) | known)


class FeedingCarnot(Carnot):
    network: str
    coolest: Celsius
    hottest: Celsius

    @property
    def extremes(self) -> tuple[Any, Any]:
        return self.at(self.hottest), self.at(self.coolest)

    @property
    def is_optimised(self) -> bool:
        return bool(np.any(self.coolest < self.hottest))


def coefficient(value: Any, plain: Any) -> Any:
    """Validate a coefficient, which is a `Carnot` if it has that key."""
    if isinstance(value, Mapping) and value.keys() & Carnot.model_fields.keys():
        return Carnot(**{str(name): item for name, item in value.items()})
    return value if isinstance(value, Carnot) else plain(value)
