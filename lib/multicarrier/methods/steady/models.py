"""Put the networks with lines or pipes into an assembly."""

import numpy as np

from multicarrier.formulation.assemble import Assembly
from multicarrier.formulation.network_model import NetworkModel
from multicarrier.methods.steady.grid import GridModel
from multicarrier.methods.steady.heating import HeatingModel
from multicarrier.methods.steady.ports import Site
from multicarrier.model.component import Block


@np.errstate(all="ignore")  # limits are infinite, and flows 0, wherever a model likes
def network_models(assembly: Assembly) -> dict[str, NetworkModel]:
    """Join the ports of each such network by its relaxation, and let its pumps draw their power."""
    scaled, horizon, blocks = assembly.scaled, assembly.horizon, assembly.blocks
    networks, pumps = {name: scaled.system.networks[name] for name in scaled.physical}, {}
    for name, network in networks.items():
        if network.pump is not None:
            hub, _, carrier = network.pump.partition(".")
            pumps[name] = horizon.of(f"{hub}.{name}").variable("pumping"), horizon.kilowatt(carrier)
            blocks.setdefault(f"{hub}.{name}", Block({})).flows[carrier] = -pumps[name][0]
    reacting = {label for label, part in scaled.system.components.items() if abs(part.power_factor) < 1}
    site, models = Site(scaled.system, horizon, blocks, assembly.source.bounded), dict[str, NetworkModel]()
    for name, network in networks.items():
        has_pipes = network.lines is None
        model = (
            HeatingModel(name, network, site, pumps.get(name))
            if has_pipes
            else GridModel(name, network, site, reacting)
        )
        blocks[name].constraints += [*model.rules, *model.relaxation, *(row for _, row in model.cones)]
        models[name] = model
    return models
