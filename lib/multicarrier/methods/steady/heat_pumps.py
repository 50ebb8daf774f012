"""Heat pumps whose COP follows the temperature at which their hub feeds into a network."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from multicarrier.formulation.network_model import span_of
from multicarrier.methods.steady.floors import ratio
from multicarrier.methods.steady.ports import Site
from multicarrier.model.carnot import ZERO_CELSIUS
from multicarrier.model.converter import Converter
from multicarrier.physics.graph import Array, Indices


@dataclass(frozen=True)
class HeatPump:
    """In scaled numbers. Arrays are [step]."""

    node: int
    heat: cp.Variable
    activity: cp.Variable
    carnot: float
    source: Array  # °C
    beside: Array  # the most heat that all else in its hub can give, less what that must take

    def activity_for_heat(self, sink: Array, steps: Indices | slice = slice(None)) -> Array:
        """Return 1 / COP."""
        return (sink - self.source[steps]) / (self.carnot * (sink + ZERO_CELSIUS))

    def relaxation(self, model: Any) -> list[cp.Constraint]:
        """Tie the activity to the supply temperature, if all warm water comes from this hub."""
        if len(model.sources) + len(model.tanks) > 1:
            return []
        # 1 / COP is concave, and so above its chord. McCormick's plane bounds the chord's product with the heat.
        (low, high), coolest_return = model.supply_limits, model.heating.returned[model.hubs].min(axis=0)
        least, most = self.activity_for_heat(low), self.activity_for_heat(high)
        slope, sink = ratio(most - least, high - low), model.auxiliaries["supply"][self.node] + coolest_return
        needed = np.maximum(np.delete(model.low, self.node, axis=0).sum(axis=0) * model.kilowatt - self.beside, 0)
        return [self.activity >= cp.multiply(least, self.heat) + cp.multiply(needed * slope, sink - low)]


def heat_pumps(model: Any, site: Site) -> list[HeatPump]:
    found, carrier = [], model.network.carrier
    for label, part in site.system.components.items():
        if isinstance(part, Converter) and (cop := part.feeding.get(carrier)) and cop.network == model.name:
            hub, block = label.partition(".")[0], site.blocks[label]
            others = site.at(hub, carrier).items()
            flows = [other.flows[carrier] for name, other in others if name not in (label, f"{hub}.{model.name}")]
            given = cop.carnot, model.over_steps(cop.source), span_of(flows, model.horizon.length)[1]
            found.append(HeatPump(model.nodes.index(hub), block.lifted[carrier], block.set_points["activity"], *given))
    return found
