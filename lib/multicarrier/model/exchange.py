"""Flows across the system's boundary: loads, imports and exports."""

import math
from typing import Annotated, Any, ClassVar, Literal

import cvxpy as cp
import numpy as np

from multicarrier.model.component import Block, Component, total
from multicarrier.model.horizon import Horizon
from multicarrier.model.peak import PeakPeriod, peak_cost, spans
from multicarrier.model.schema import FieldError, Flow, FlowLimit, Measure, Name, Price, Yearly
from multicarrier.model.size import Availability, FlowSize, FlowSizePrice, Sized, available
from multicarrier.model.time import Axis


class Load(Component):
    """A demand that must be met. A negative value is a supply that must be taken."""

    type: Literal["load"] = "load"
    carrier: Name
    flow: Annotated[Any, Measure(flow=1, low=-math.inf, varies=True)]
    shift: Annotated[Any, Measure(named="h", high=24)] = 0.0  # each day may run up to this much earlier

    def formulate(self, horizon: Horizon) -> Block:
        if not (count := int(self.shift / horizon.hours + 1e-9)) or not np.ndim(self.flow):
            return Block({self.carrier: horizon.varying(-self.flow)}, gross=_counted(horizon, self.carrier, self.flow))
        days = horizon.axis.days
        # What leaves the start of a day comes back at its end. flow = Σ chosen × option, with one chosen each day
        options = np.array(
            [np.concatenate([np.roll(self.flow[day], -early) for day in days]) for early in range(count + 1)]
        )
        chosen = horizon.switch("chosen", shape=(count + 1, len(days)))
        each_step = chosen[:, np.repeat(np.arange(len(days)), [len(day) for day in days])]
        flow = horizon.variable("flow", options.min(axis=0), options.max(axis=0))
        rules = [cp.sum(chosen, axis=0) == 1, flow == cp.sum(cp.multiply(options, each_step), axis=0)]
        gross = {self.carrier: cp.sum(cp.multiply(np.abs(options), each_step), axis=0)}
        shifts = horizon.hours * np.arange(count + 1) @ chosen
        return Block({self.carrier: -flow}, constraints=rules, gross=gross, shifts=shifts)

    def doubts(self, axis: Axis) -> list[str]:
        if 0 < self.shift < axis.hours - 1e-9:
            return [f"its shift is shorter than a step of {axis.hours:g} h, so it never moves. Use shorter steps."]
        return []


def _counted(horizon: Horizon, carrier: str, flow: Any) -> dict[str, Any]:
    return {carrier: horizon.varying(np.abs(flow))} if "flows" in horizon.counted else {}


class Exchange(Sized, Component):
    """A priced flow between limits, into the hub (sign 1) or out of it (sign -1)."""

    sign: ClassVar[float]
    carrier: Name
    price: Price = 0.0
    min: Flow = 0.0
    max: FlowLimit = math.inf
    quadratic_price: Annotated[Any, Measure(money=1, flow=-2, hours=-1)] = 0.0
    availability: Availability = 1.0
    capacity_price: FlowSizePrice | None = None
    min_capacity: FlowSize | None = None
    peak_price: Annotated[Any, Measure(money=1, flow=-1, yearly=True)] = 0.0
    peak_period: PeakPeriod | None = None

    def limits(self) -> dict[str, Any]:
        return {self.carrier: self.max}

    def check(self, axis: Axis) -> None:
        super().check(axis)
        name = "max" if np.all(self.availability == 1) else "available max"
        axis.check_order(self._least(), available(self.availability, self.max), ("min",), name)
        if self.peak_period is not None:
            if isinstance(self.peak_price, Yearly):
                raise FieldError(("peak_price",), "this is paid in each peak_period. Give the price of one of them.")
            spans(axis, self.peak_period)

    def _least(self) -> Any:
        return self.min * (self.availability > 0)

    def formulate(self, horizon: Horizon) -> Block:
        least, most = self._least(), available(self.availability, self.max)
        is_free = not (np.any(self.price) or self.quadratic_price or self.peak_price or self.sized_carriers)
        if is_free and np.all(least == most):  # nothing to decide, nothing to pay
            return Block(
                {self.carrier: horizon.varying(self.sign * least)}, gross=_counted(horizon, self.carrier, least)
            )
        flow = horizon.variable("flow", least, most)
        # cost = sign × price × flow + quadratic_price × flow²
        linear = horizon.times(self.sign * self.price, flow)
        quadratic = self.quadratic_price * cp.square(flow) if self.quadratic_price else 0.0
        block = Block(
            {self.carrier: flow if self.sign > 0 else -flow}, total([linear, quadratic]), gross={self.carrier: flow}
        )
        self.add_sizes(horizon, block)
        block.constraints += [flow <= horizon.times(self.availability, size) for size in block.sizes.values()]
        if self.peak_price:
            block.peak_cost = self.peak_price * peak_cost(horizon, block, flow, self.peak_period)
        return block


class Import(Exchange):
    """A supply that is paid for. A renewable is a free import with an `availability`."""

    type: Literal["import"] = "import"
    sign: ClassVar[float] = 1.0


class Export(Exchange):
    """An outlet. `price` is earned and `quadratic_price` is paid."""

    type: Literal["export"] = "export"
    sign: ClassVar[float] = -1.0
