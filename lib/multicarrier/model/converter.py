"""A unit that turns some carriers into others."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Annotated, Any, Literal, Self

import cvxpy as cp
import numpy as np
from pydantic import model_validator

from multicarrier.errors import suggest
from multicarrier.model import nonlinear
from multicarrier.model.component import Block, Component, total
from multicarrier.model.curve import Curve
from multicarrier.model.horizon import Horizon
from multicarrier.model.part_load import PartLoadField
from multicarrier.model.schema import FieldError, Flow, FlowLimit, Measure, Name
from multicarrier.model.size import Availability, FlowSize, FlowSizePrice, Sized, available
from multicarrier.model.switch import Switched
from multicarrier.model.time import Axis

Coefficient = Annotated[Any, Measure(flow=1, activity=-1, varies=True)]


class Converter(Switched, Sized, Component):
    """A unit whose flows are coefficient × activity, or lie on a `curve`, whose first carrier is then the activity.

    A carrier in `part_load` has the flow coefficient × rated activity × curve(load), where load = activity / rated
    activity. The rating comes from `max` on the other carriers.
    """

    type: Literal["converter"] = "converter"
    inputs: dict[Name, Coefficient] = {}
    outputs: dict[Name, Coefficient] = {}
    curve: Curve | None = None
    part_load: dict[Name, PartLoadField] = {}
    min: dict[Name, Flow] = {}
    max: dict[Name, FlowLimit] = {}
    availability: Availability = 1.0
    price: Annotated[Any, Measure(money=1, activity=-1, hours=-1, low=-math.inf, varies=True)] = 0.0
    quadratic_price: Annotated[Any, Measure(money=1, activity=-2, hours=-1)] = 0.0
    ramp: dict[Name, Annotated[Any, Measure(flow=1, hours=-1, limit=True)]] = {}
    capacity_price: dict[Name, FlowSizePrice] = {}
    min_capacity: dict[Name, FlowSize] = {}

    @property
    def sides(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The inputs and the outputs, wherever they are given."""
        source = self.curve or self
        return source.inputs, source.outputs

    @property
    def _both_sides(self) -> dict[str, Any]:
        return self.sides[0] | self.sides[1]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        nonlinear.check_fields(self)
        if not self._both_sides:
            raise ValueError("a converter needs inputs and outputs, or a curve.")
        for carrier in sorted(self.sides[0].keys() & self.sides[1].keys()):
            raise FieldError(("outputs", carrier), "this carrier is an input too. Give only its net flow.")
        for name in ("part_load", "min", "max", "ramp", "capacity_price", "min_capacity"):
            for carrier in sorted(getattr(self, name).keys() - self._both_sides.keys()):
                raise FieldError((name, carrier), f"not a carrier of this unit. {suggest(carrier, self._both_sides)}")
        return self

    def check(self, axis: Axis) -> None:
        Sized.check(self, axis)
        Switched.check(self, axis)
        nonlinear.check_curves(self)
        if self.min_load and len(self.sized_carriers) > 1:
            raise FieldError(("min_load",), "this is a share of one size. Give capacity_price for one carrier only.")
        if self.min_load and not self.sized_carriers and not np.all(np.isfinite(self.rated_activity())):
            raise FieldError(("min_load",), "this is a share of the maximum. Give a max that holds at every step.")
        for carrier in self.min.keys() & self.max.keys():
            most = available(self.availability, self.max[carrier])
            axis.check_order(self.min[carrier] * self._can_run(), most, ("min", carrier), "max")

    def doubts(self, axis: Axis) -> list[str]:
        least, ramps = nonlinear.least_flows(self), {} if self._free_sizes() else self.ramp
        return Sized.doubts(self, axis) + [
            f"its ramp of {carrier} is less in one step than its least load, so it can neither start nor stop after "
            "the first step. A ramp counts for each hour: raise it, or lower the least load."
            for carrier, ramp in ramps.items()
            if ramp * axis.hours < (1 - 1e-9) * np.where(self._can_run(), least[carrier], np.inf).min() < np.inf
        ]

    def activity_carrier(self) -> str | None:
        is_unit = (carrier for carrier, value in self._both_sides.items() if self.curve or np.all(value == 1))
        return next(is_unit, None)

    def proportions(self) -> dict[str, float]:
        return {carrier: float(np.max(value)) for carrier, value in self._both_sides.items()}

    def activity_scale(self, scales: Mapping[str, float]) -> float:
        if self.curve:
            return scales[next(iter(self._both_sides))]
        return min((scales[carrier] / value for carrier, value in self.proportions().items() if value), default=1.0)

    def limits(self) -> dict[str, Any]:
        carrier, points = next(iter(self._both_sides.items()))
        return self.max or {carrier: np.max(points) if self.curve else math.inf}

    def rated_flows(self) -> dict[str, Any]:
        """Return each carrier's coefficient × rated activity."""
        return {carrier: available(value, self.rated_activity()) for carrier, value in self._both_sides.items()}

    def rated_activity(self) -> Any:
        """Return the largest activity that `max` allows: the least of limit / coefficient, or 0 if it makes nothing."""
        limits = {carrier: limit for carrier, limit in self.max.items() if carrier not in self.part_load}
        with np.errstate(divide="ignore", invalid="ignore"):
            rated = reduce(np.fmin, [np.divide(limit, self._both_sides[c]) for c, limit in limits.items()], np.inf)
        is_rated_by_output = (self.max.keys() | self.capacity_price.keys()) & self.outputs.keys()
        return available(sum(self.outputs.values()) > 0, rated) if is_rated_by_output else rated

    def _can_run(self) -> Any:
        rated = reduce(np.minimum, self.max.values(), np.inf) if self.curve else self.rated_activity()
        return available(self.availability, rated) > 0

    def _free_sizes(self) -> list[str]:
        return [carrier for carrier in self.sized_carriers if not self.is_all_or_nothing(carrier)]

    def formulate(self, horizon: Horizon) -> Block:
        block = Block({})
        built = self.add_sizes(horizon, block)
        if self.curve or self.part_load:
            flows, activity = nonlinear.on_curves(self, horizon, block)
        else:
            flows, activity = self._in_proportion(horizon, block, built)
        block.flows = {carrier: -flow if carrier in self.sides[0] else flow for carrier, flow in flows.items()}
        block.gross = flows
        # cost = price × activity + quadratic_price × activity²
        quadratic = self.quadratic_price * cp.square(activity) if self.quadratic_price else 0.0
        block.cost_rate = total([horizon.times(self.price, activity), quadratic])
        block.constraints += [horizon.times(self.availability, size) >= flows[c] for c, size in block.sizes.items()]
        block.constraints += [
            horizon.variable(f"{carrier} must", least * self._can_run()) == flows[carrier]
            for carrier, least in self.min.items()
        ]
        for carrier, ramp in self.ramp.items():
            # |flow − flow before| ≤ ramp × h, except at the first step of a period
            block.constraints += horizon.ramp(carrier, flows[carrier], ramp * horizon.hours)
        if block.on is not None:
            block.constraints += [] if built is None or not (self.curve or self.part_load) else [block.on <= built]
            self.commit(horizon, block, self._can_run())
        return block

    def _in_proportion(self, horizon: Horizon, block: Block, built: Any) -> tuple[dict[str, Any], Any]:
        rated = self.rated_activity()
        activity = horizon.variable("activity", upper=(most := available(self.availability, rated)))
        # flow = coefficient × activity
        flows = {carrier: horizon.times(value, activity) for carrier, value in self._both_sides.items()}
        if self.needs_switch(horizon):
            # min_load × rating × on ≤ activity ≤ most × on
            on = block.on = horizon.switch("on")
            block.constraints.append(horizon.gate(activity, most, on))
            for carrier in self._free_sizes() if self.min_load else ():
                size = block.sizes[carrier]
                lacking = size - flows[carrier] / self.min_load
                block.constraints.append(horizon.gate(size, self.largest(carrier), 1 - on, lacking))
            if self.min_load and not self._free_sizes():
                bound = on + built - 1 if built is not None and self.on_before else on  # on_before forces no building
                block.constraints.append(activity >= horizon.times(self.min_load * rated, bound))
        return flows, activity
