"""A converter whose flows are not in proportion: on a `curve` through points, or on smooth `part_load` curves."""

from typing import Any

import numpy as np

from multicarrier.model.component import Block
from multicarrier.model.horizon import Horizon
from multicarrier.model.part_load import at_part_load
from multicarrier.model.schema import FieldError
from multicarrier.model.size import DECIDING, available


def check_fields(unit: Any) -> None:
    """Refuse the fields that do not go with a curve."""
    for name in ("inputs", "outputs", "part_load", "min_load", *DECIDING):
        if unit.curve and getattr(unit, name):
            raise FieldError((name,), "the curve's points already settle this. Give one or the other.")
        if unit.part_load and name in DECIDING and getattr(unit, name):
            raise FieldError((name,), "part-load curves need a known size. Solve for each size in turn.")
    if (unit.curve or unit.part_load) and unit.existing and unit.build_price is not None:
        raise FieldError(
            ("existing",), "a unit on a curve is built whole or not at all. Make this one a unit of its own."
        )


def check_curves(unit: Any) -> None:
    if unit.part_load and not np.all(np.isfinite(unit.rated_activity())):
        reason = "the load is a share of the rating. Give a max, at every step, on a carrier that has no curve."
        raise FieldError(("part_load",), reason)
    for carrier, curve in unit.part_load.items():
        curve.check(unit.min_load, ("part_load", carrier))


def least_flows(unit: Any) -> dict[str, Any]:
    """Return each carrier's least flow while the unit is on."""
    if unit.curve:
        return unit.curve.least()
    shares = {carrier: curve.extremes(unit.min_load)[0] for carrier, curve in unit.part_load.items()}
    return {name: available(shares.get(name, unit.min_load), flow) for name, flow in unit.rated_flows().items()}


def on_curves(unit: Any, horizon: Horizon, block: Block) -> tuple[dict[str, Any], Any]:
    if unit.curve:
        block.on = horizon.switch("on")
        flows, constraints = unit.curve.formulate(horizon, block.on)
        block.constraints += constraints
        activity = next(iter(flows.values()))
    else:
        flows, load = at_part_load(unit, horizon, block)
        activity = horizon.times(unit.rated_activity(), load)
    for carrier, limit in (unit.limits() if np.any(unit.availability != 1) else unit.max).items():
        if unit.curve or carrier in unit.part_load:
            most = available(unit.availability, limit)
            block.constraints.append(horizon.variable(f"{carrier} limited", upper=most) == flows[carrier])
    return flows, activity
