"""A unit that turns some carriers into others."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Annotated, Any, Literal, Self

import cvxpy as cp
import numpy as np
from pydantic import WrapValidator, model_validator

from multicarrier.errors import suggest
from multicarrier.model import nonlinear
from multicarrier.model.carnot import Carnot, FeedingCarnot, coefficient
from multicarrier.model.component import Block, Component, total
from multicarrier.model.curve import Curve
from multicarrier.model.horizon import Horizon
from multicarrier.model.part_load import PartLoadField
from multicarrier.model.schema import FieldError, Flow, FlowLimit, Measure, Name, as_in
from multicarrier.model.size import (
    DECIDING,
    Availability,
    FlowCurve,
    FlowSize,
    FlowSized,
    FlowSizePrice,
    FlowUnit,
    Sized,
    at_most,
    available,
)
from multicarrier.model.switch import Switched
from multicarrier.model.time import Axis

Coefficient = Annotated[Any, Measure(flow=1, activity=-1, varies=True), WrapValidator(coefficient)]


class Converter(Switched, Sized, Component):
    """A unit whose flows are coefficient × activity, or lie on a `curve`, whose first carrier is then the activity.

    A carrier in `part_load` has the flow coefficient × rated activity × curve(load), where load = activity / rated
    activity. The rating comes from `max` on the other carriers.
    """

    type: Literal["converter"] = "converter"
    inputs: dict[Name, Coefficient] = {}
    """Each flow in is its coefficient times the unit's activity."""
    outputs: dict[Name, Coefficient] = {}
    """Each flow out, likewise. Beside an input of 1, this is an efficiency or a COP, which may be
    `{carnot: 0.5, source: outdoor, sink: 55}`."""
    curve: Curve | None = None
    """In place of coefficients: `{inputs: {gas: [20, 100]}, outputs: {heat: [12, 50]}}`. The unit is off, or on the
    lines through these points. Its first carrier is its activity."""
    part_load: dict[Name, PartLoadField] = {}
    """A smooth part-load curve."""
    min: dict[Name, Flow] = {}
    """The least flow. A unit with one must run."""
    max: dict[Name, FlowLimit] = {}
    """The largest flow, and the limit on the size."""
    availability: Availability = 1.0
    """A share of the size or of `max`. Where it or a limit is 0, the unit is off."""
    price: Annotated[Any, Measure(money=1, activity=-1, hours=-1, low=-math.inf, varies=True)] = 0.0
    """The variable cost of activity, which has the unit of a carrier whose coefficient is 1."""
    quadratic_price: Annotated[Any, Measure(money=1, activity=-2, hours=-1)] = 0.0
    """Times activity² and hours."""
    ramp: dict[Name, Annotated[Any, Measure(flow=1, hours=-1, limit=True)]] = {}
    """The largest change an hour, starts and stops included. The first step is free."""
    capacity_price: dict[Name, FlowSizePrice] = as_in(FlowSized, "capacity_price", {})
    min_capacity: dict[Name, FlowSize] = as_in(FlowSized, "min_capacity", {})
    existing: dict[Name, FlowSize] = as_in(FlowSized, "existing", {})
    unit_size: dict[Name, FlowUnit] = as_in(FlowSized, "unit_size", {})
    cost_curve: dict[Name, FlowCurve] = as_in(FlowSized, "cost_curve", {})

    @property
    def sides(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The inputs and the outputs, wherever they are given. A COP that a network settles counts at its least."""
        source = self.curve or self
        return _numbers(source.inputs), _numbers(source.outputs)

    @property
    def feeding(self) -> dict[str, FeedingCarnot]:
        """The outputs whose COP is optimised with a network's supply temperature."""
        return {name: cop for name, cop in self.outputs.items() if isinstance(cop, FeedingCarnot) and cop.is_optimised}

    def placed_at(self, hub: str, networks: Mapping[str, Any]) -> Self:
        sides = {
            side: {
                name: value.on(hub, name, networks, (side, name)) if isinstance(value, Carnot) else value
                for name, value in getattr(self, side).items()
            }
            for side in ("inputs", "outputs")
            if any(isinstance(value, Carnot) for value in getattr(self, side).values())
        }
        return self.model_copy(update=sides) if sides else self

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
        for name in ("part_load", "min", "max", "ramp", "existing", *DECIDING):
            for carrier in sorted(getattr(self, name).keys() - self._both_sides.keys()):
                raise FieldError((name, carrier), f"not a carrier of this unit. {suggest(carrier, self._both_sides)}")
        return self

    def check(self, axis: Axis) -> None:
        for side in ("inputs", "outputs"):
            for carrier, value in getattr(self, side).items():
                if isinstance(value, Carnot):
                    value.check(axis, (side, carrier))
        if self.feeding and self.part_load:
            raise FieldError(("part_load",), "this needs a known COP. Give the sink as a temperature.")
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
        is_free = self.sized_carriers and self.build_price is None and not (self.min_capacity or self.existing)
        paid = ["it earns by being on even at a size of 0. Give it a min_capacity."]
        return (
            Sized.doubts(self, axis)
            + (paid if is_free and np.any(self.running_price < 0) else [])
            + [
                f"its ramp of {carrier} is less in one step than its least load, so it can neither start nor stop "
                "after the first step. A ramp counts for each hour: raise it, or lower the least load."
                for carrier, ramp in ramps.items()
                if ramp * axis.hours < (1 - 1e-9) * np.where(self._can_run(), least[carrier], np.inf).min() < np.inf
            ]
        )

    def needs_whole_horizon(self, axis: Axis) -> str | None:
        return Switched.needs_whole_horizon(self, axis) or Sized.needs_whole_horizon(self, axis)

    @property
    def may_be_held_on(self) -> bool:
        return self.max_down < math.inf or self.on_before not in (0, "cyclic")

    def limited_to(self, sizes: Mapping[str, float]) -> Self:
        limits = {carrier: at_most(self.max.get(carrier, math.inf), size) for carrier, size in sizes.items()}
        return self.model_copy(update={"max": self.max | limits})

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
        is_rated_by_output = (
            self.max.keys() | self.capacity_price.keys() | self.cost_curve.keys()
        ) & self.outputs.keys()
        return available(sum(self.sides[1].values()) > 0, rated) if is_rated_by_output else rated

    def _can_run(self) -> Any:
        rated = reduce(np.minimum, self.max.values(), np.inf) if self.curve else self.rated_activity()
        return available(self.availability, rated) > 0

    def _free_sizes(self, has_vintages: bool = False) -> list[str]:
        """List the sizes that may lie between 0 and their limit."""
        is_added_to = has_vintages or any(self.existing.values())
        return [carrier for carrier in self.sized_carriers if is_added_to or not self.is_all_or_nothing(carrier)]

    def formulate(self, horizon: Horizon) -> Block:
        block = Block({})
        present = self.add_sizes(horizon, block)
        if self.curve or self.part_load:
            flows, activity = nonlinear.on_curves(self, horizon, block)
        else:
            flows, activity = self._in_proportion(horizon, block)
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
            self.commit(horizon, block, self._can_run(), present)
        return block

    def _in_proportion(self, horizon: Horizon, block: Block) -> tuple[dict[str, Any], Any]:
        rated, free = self.rated_activity(), self._free_sizes(bool(horizon.vintages.get(horizon.owner)))
        activity = horizon.variable("activity", upper=(most := available(self.availability, rated)))
        block.set_points["activity"] = activity
        # flow = coefficient × activity
        flows = {carrier: horizon.times(value, activity) for carrier, value in self._both_sides.items()}
        for carrier, cop in self.feeding.items():
            # least COP × activity ≤ flow ≤ greatest COP × activity, and the network's physics says where
            limit = available(self.availability, self.max.get(carrier, math.inf))
            least, flow = flows[carrier], horizon.variable(f"{carrier} lifted", upper=limit)
            flows[carrier] = block.lifted[carrier] = flow
            block.constraints += [flow >= least, flow <= horizon.times(cop.extremes[1], activity)]
        if self.needs_switch(horizon):
            # min_load × rating × on ≤ activity ≤ most × on
            on = block.on = horizon.switch("on")
            block.constraints.append(horizon.gate(activity, most, on))
            for carrier in free if self.min_load else ():
                size = block.sizes[carrier]
                lacking = size - flows[carrier] / self.min_load
                block.constraints.append(horizon.gate(size, self.largest(carrier), 1 - on, lacking))
            if self.min_load and not free:
                rating = next((carrier for carrier in self.feeding if self.max.keys() == {carrier}), None)
                load, full = (activity, rated) if rating is None else (flows[rating], self.max[rating])
                block.constraints.append(load >= horizon.times(self.min_load * full, on))
        return flows, activity


def _numbers(side: Mapping[str, Any]) -> dict[str, Any]:
    def number(value: Any) -> Any:
        is_resolved = isinstance(value, Carnot) and all(isinstance(v, float | np.ndarray) for v, *_ in value.measured())
        return value.extremes[0] if is_resolved else value

    return {carrier: number(value) for carrier, value in side.items()}
