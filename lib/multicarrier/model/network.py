"""A network that moves one carrier between hubs."""

from typing import Annotated, Any

from pydantic import field_validator

from multicarrier.errors import suggest
from multicarrier.model.component import Block, total
from multicarrier.model.horizon import Horizon
from multicarrier.model.schema import FieldError, Measure, Name, Rating
from multicarrier.model.size import FlowSize, FlowSizePrice, Sized
from multicarrier.model.time import Axis


class Network(Sized):
    """A pool that hubs inject into and extract from. `ports` gives each hub's limit in either direction."""

    carrier: Name
    ports: dict[Name, Rating]
    loss: Annotated[Any, Measure()] = 0.0
    sources: tuple[Name, ...] | None = None
    capacity_price: FlowSizePrice | None = None
    min_capacity: FlowSize | None = None

    @field_validator("ports")
    @classmethod
    def _joins_hubs(cls, ports: dict[str, Any]) -> dict[str, Any]:
        if len(ports) < 2:
            raise ValueError("a network joins at least two hubs. Add a port.")
        return ports

    def limits(self) -> dict[str, Any]:
        return {self.carrier: max(self.ports.values())}

    def check(self, axis: Axis) -> None:
        super().check(axis)
        for hub in self.sources or ():
            if hub not in self.ports:
                raise FieldError(("sources",), f"'{hub}' has no port on this network. {suggest(hub, self.ports)}")

    def formulate(self, horizon: Horizon, name: str) -> dict[str, Block]:
        """Return one block for each hub's port, and under the empty name the network's own."""
        own = Block({})
        self.add_sizes(horizon.of(name), own)
        blocks, drawn = {}, []
        for hub, limit in self.ports.items():
            port, most_in = horizon.of(f"{hub}.{name}"), limit if self.sources is None or hub in self.sources else 0.0
            if self.loss or "flows" in horizon.counted:
                extracted, injected = port.variable("extracted", upper=limit), port.variable("injected", upper=most_in)
                blocks[hub] = Block({self.carrier: extracted - injected}, opposed=(extracted, injected))
                blocks[hub].gross[self.carrier] = extracted + injected
                drawn.append((1 + self.loss) * extracted - injected)
            else:
                extracted = port.variable("net_extracted", -most_in, limit)
                blocks[hub], injected = Block({self.carrier: extracted}), -extracted
                drawn.append(extracted)
            own.constraints += [flow <= size for size in own.sizes.values() for flow in (extracted, injected)]
        # Σ injected = (1 + loss) × Σ extracted
        own.constraints.append(total(drawn) == 0)
        return blocks | {"": own}
