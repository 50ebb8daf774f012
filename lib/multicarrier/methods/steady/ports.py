"""What lines and pipes share: the hubs at their nodes, and how much each of those can take or give."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from multicarrier.formulation.network_model import Input, NetworkModel, placing, span_of
from multicarrier.model.component import Block
from multicarrier.model.horizon import Horizon
from multicarrier.model.network import Network
from multicarrier.model.system import Resolved
from multicarrier.physics.graph import Array

MOST_NAMED = 4  # units in a message


@dataclass(frozen=True)
class Site:
    """A scaled system's blocks on one horizon, as a network finds them. `bounded` asks for the whole relaxation."""

    system: Resolved
    horizon: Horizon
    blocks: Mapping[str, Block]
    bounded: bool

    def at(self, hub: str, carrier: str) -> dict[str, Block]:
        return {
            label: block
            for label, block in self.blocks.items()
            if label.startswith(f"{hub}.") and carrier in block.flows
        }


class PortedModel(NetworkModel):
    """A network whose first inputs are what each hub extracts. `low` and `high` bound that in kW, as [node, step]."""

    def __init__(self, name: str, network: Network, site: Site, apart: Mapping[str, str] | None = None) -> None:
        """The components `apart`, by hub, stand on the network itself and not behind their hub's port."""
        super().__init__(site.horizon.of(name), site.horizon.kilowatt(network.carrier))
        assert network.graph is not None
        self.name, self.network, self.nodes, steps = name, network, network.graph.nodes, site.horizon.length
        self.hubs = np.array([self.nodes.index(hub) for hub in network.ports], dtype=np.intp)
        self.low, self.high = np.zeros((2, len(self.nodes), steps))
        taken, suppliers = [], []
        for node, hub in zip(self.hubs, network.ports, strict=True):
            flows = {label: block.flows[network.carrier] for label, block in site.at(hub, network.carrier).items()}
            port = (
                flows.pop(f"{hub}.{name}") + flows.pop(apart[hub])
                if apart and hub in apart
                else flows.pop(f"{hub}.{name}")
            )
            suppliers += [label for label, flow in flows.items() if span_of([flow], steps)[1].max() > 0]
            (least, most), (low, high) = span_of(list(flows.values()), steps), span_of([port], steps)
            low, high = np.maximum(-most, low), np.minimum(-least, high)
            self.low[node], self.high[node] = np.minimum(low, high) / self.kilowatt, high / self.kilowatt
            taken.append(self.as_variable(f"{hub} extracts", port))
        self.suppliers = ", ".join(suppliers[:MOST_NAMED]) + " and others" * (len(suppliers) > MOST_NAMED) or "its hubs"
        # What the hubs must draw, or failing that what they can give, is the size of things.
        sizes = np.maximum(self.low, 0).sum(axis=0), np.maximum(-self.high, 0).sum(axis=0)
        self.typical = float(np.max(sizes)) or 1 / self.kilowatt
        self.size = self.typical * self.kilowatt
        for node, variable in zip(self.hubs, taken, strict=True):
            low, high = self.low[node] * self.kilowatt, self.high[node] * self.kilowatt
            span = min(self.size, float((high - low).max())) or self.size
            self.inputs.append(Input(variable, span, low, high, kinked=network.pipes is not None))
            self.outputs.append((variable, 1.0))
        self.extracted = placing(self.hubs, len(self.nodes)) @ cp.vstack(taken) / self.kilowatt  # kW

    def as_variable(self, name: str, expression: Any) -> cp.Variable:
        if isinstance(expression, cp.Variable):
            return expression
        variable = self.horizon.variable(name, -np.inf)
        self.rules.append(variable == expression)
        return variable

    def spread(self, values: Array, nodes: np.ndarray) -> Array:
        """Return [node, case], with zeros at all other nodes."""
        spread = np.zeros((len(self.nodes), values.shape[1]))
        spread[nodes] = values
        return spread
