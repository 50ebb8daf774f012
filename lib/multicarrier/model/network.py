"""A network that moves one carrier between hubs: a pool, or lines or pipes with their physics."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import WrapValidator, model_validator

from multicarrier.errors import suggest
from multicarrier.model.branched import Piped, Wired
from multicarrier.model.component import Block, total
from multicarrier.model.horizon import Horizon
from multicarrier.model.schema import Carrier, FieldError, Measure, Measured, Name, Rating
from multicarrier.model.size import FlowSized, Sized
from multicarrier.model.time import Axis
from multicarrier.physics.graph import Graph


class Port(Measured):
    """A hub's limits on a network, one for each direction."""

    inject: Rating = math.inf
    """The most that the hub may put in."""
    extract: Rating = math.inf
    """The most that it may take out."""


def _port(value: Any, as_rating: Any) -> Any:
    if isinstance(value, Mapping):
        return Port(**{str(name): limit for name, limit in value.items()})
    return value if isinstance(value, Port) else as_rating(value)


class Network(Wired, Piped, FlowSized):
    """Hubs inject into it and extract from it. `ports` gives each hub one limit, or one for each direction.

    With `lines` or `pipes`, every hub that they reach has a port. Otherwise it is a pool with a fixed `loss`.
    """

    carrier: Carrier
    ports: dict[Name, Annotated[Rating, WrapValidator(_port)]] = {}
    """Hub → its limit both ways, `null` for none, or `{inject: 500, extract: null}`. A pool needs two; lines and pipes
    give one to each hub that they reach."""
    sources: tuple[Name, ...] | None = None
    """The hubs that may inject. Without it, all may."""
    loss: Annotated[Any, Measure()] = 0.0
    """Of a pool: injected = (1 + `loss`) × extracted."""
    physics: Literal["steady", "transient", "lossless"] = "steady"
    """Of its lines or pipes. `lossless` makes them a pool, and `transient` follows the water through the pipes."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.lines is not None and self.pipes is not None:
            raise FieldError(("pipes",), "a network carries one carrier. Give the lines and the pipes one each.")
        for table, kind in (("lines", Wired), ("pipes", Piped)):
            for name in sorted(self.model_fields_set & kind.model_fields.keys() - {table}):
                if getattr(self, table) is None:
                    raise FieldError((name,), f"this belongs to a network with {table}. Give them, or drop it.")
        if self.physics == "transient" and self.pipes is None:
            raise FieldError(("physics",), "only pipes can be transient.")
        if self.graph is not None and self.loss:
            raise FieldError(("loss",), "the lines or pipes settle the losses. Drop this key.")
        if self.graph is None and len(self.ports) < 2:
            raise FieldError(("ports",), "a network joins at least two hubs. Add a port, or give lines or pipes.")
        return self

    @property
    def graph(self) -> Graph | None:
        return self.wiring.graph if self.lines is not None else self.piping.graph if self.pipes is not None else None

    def with_ports(self, hubs: Collection[str]) -> Self:
        """Return the network with a port for each hub that its lines or pipes reach."""
        if self.graph is None:
            return self
        nodes = self.graph.nodes
        for hub in self.ports.keys() - set(nodes):
            raise FieldError(("ports", hub), f"no branch reaches this hub. {suggest(hub, nodes)}")
        if self.lines is not None and self.slack not in hubs:
            raise FieldError(("slack",), f"there is no hub '{self.slack}'. {suggest(self.slack, hubs)}")
        ports = {node: self.ports.get(node, float("inf")) for node in nodes if node in hubs}
        if not ports:
            raise FieldError(("pipes",), f"no pipe ends at a hub. {suggest(nodes[0], hubs)}")
        return self.model_copy(update={"ports": ports})

    def port_limits(self, hub: str) -> tuple[Any, Any]:
        """Return the most that a hub may inject, and the most that it may extract."""
        port = self.ports[hub]
        return (port.inject, port.extract) if isinstance(port, Port) else (port, port)

    def limits(self) -> dict[str, Any]:
        return {self.carrier: max(max(self.port_limits(hub)) for hub in self.ports)}

    def limited_to(self, sizes: Mapping[str, float]) -> Self:
        limits = {hub: [min(limit, sizes[self.carrier]) for limit in self.port_limits(hub)] for hub in self.ports}
        return self.model_copy(update={"ports": {hub: Port(inject=a, extract=b) for hub, (a, b) in limits.items()}})

    def check(self, axis: Axis) -> None:
        Sized.check(self, axis)
        Piped.check(self, axis)
        is_chosen = self.capacity_price is not None or self.unit_size or self.cost_curve
        if self.build_price is not None and not is_chosen and self.largest(self.carrier) == math.inf:
            reason = "this builds the network at its limit, and it has none. Limit every port, or give capacity_price."
            raise FieldError(("build_price",), reason)
        for hub in self.sources or ():
            if hub not in self.ports:
                raise FieldError(("sources",), f"'{hub}' has no port on this network. {suggest(hub, self.ports)}")

    def formulate(self, horizon: Horizon, name: str, pooled: bool = True) -> dict[str, Block]:
        """Return one block for each hub's port, and under the empty name the network's own.

        Unless it is `pooled`, what ties the ports together is left to its physics.
        """
        own = Block({})
        self.add_sizes(horizon.of(name), own)
        blocks, drawn = {}, []
        for hub in self.ports:
            port, (most_in, limit) = horizon.of(f"{hub}.{name}"), self.port_limits(hub)
            most_in = most_in if self.sources is None or hub in self.sources else 0.0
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
        own.constraints += [total(drawn) == 0] if pooled else []
        return blocks | {"": own}
