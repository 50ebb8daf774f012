"""Flows across the system's boundary: loads, imports and exports."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import cvxpy as cp
import numpy as np

from multicarrier.model.component import Block, Component, total
from multicarrier.model.horizon import Horizon
from multicarrier.model.peak import PeakPeriod, add_peak, spans
from multicarrier.model.schema import Carrier, FieldError, Flow, FlowLimit, Measure, Price, Yearly
from multicarrier.model.size import Availability, FlowSized, at_most, available
from multicarrier.model.time import Axis


class Load(Component):
    """A demand that must be met. A negative value is a supply that must be taken."""

    type: Literal["load"] = "load"
    carrier: Carrier
    flow: Annotated[Any, Measure(flow=1, low=-math.inf, varies=True)]
    """The demand to be met. A negative value is a supply that must be taken."""
    shift: Annotated[Any, Measure(named="h", high=24)] = 0.0
    """Demand response: each day's profile may run up to this much earlier."""

    def needs_whole_horizon(self, axis: Axis) -> str | None:
        return "a shift moves a whole day, which a window does not see. Solve without one." if self.shift else None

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


class Exchange(FlowSized, Component):
    """A priced flow between limits, into the hub (sign 1) or out of it (sign -1)."""

    sign: ClassVar[float]
    carrier: Carrier
    price: Price = 0.0
    """An import pays it, and an export earns it."""
    min: Flow = 0.0
    """The least flow. Must-take has `min` equal to `max`."""
    max: FlowLimit = math.inf
    """The largest flow, and the limit on the size."""
    availability: Availability = 1.0
    """A share of the size or of `max`, or capacity factor. `{max: 500, availability: sun}` is 500 kW of PV."""
    quadratic_price: Annotated[Any, Measure(money=1, flow=-2, hours=-1)] = 0.0
    """Times flow² and hours. An export pays it too."""
    peak_price: Annotated[Any, Measure(money=1, flow=-1, yearly=True)] = 0.0
    """The demand charge, on the highest flow of each `peak_period`."""
    peak_period: PeakPeriod | None = None
    """Each calendar `month` or `day`, or a span such as `2h`. Without one, the whole horizon."""
    peak_weight: Annotated[Any, Measure(varies=True)] = 1.0
    """The peak is that of this times the flow, so 0 leaves a step out."""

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

    def needs_whole_horizon(self, axis: Axis) -> str | None:
        if self.peak_price and axis.period_weights != (1.0,):
            return "a window cannot carry the peak that peak_price is paid on across weighted periods. Drop one."
        return super().needs_whole_horizon(axis)

    def limited_to(self, sizes: Mapping[str, float]) -> Self:
        return self.model_copy(update={"max": at_most(self.max, sizes[self.carrier])})

    def _least(self) -> Any:
        return self.min * (self.availability > 0)

    def formulate(self, horizon: Horizon) -> Block:
        least, most = self._least(), available(self.availability, self.max)
        is_free = not (np.any(self.price) or self.quadratic_price or self.peak_price or self.sized_carriers)
        if is_free and np.all(least == most):  # nothing to decide, nothing to pay
            block = Block(
                {self.carrier: horizon.varying(self.sign * least)}, gross=_counted(horizon, self.carrier, least)
            )
            self.add_sizes(horizon, block)
            return block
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
            add_peak(horizon, block, flow, self.peak_weight, self.peak_price, self.peak_period)
        return block


class Import(Exchange):
    """A supply that is paid for. A renewable is a free import with an `availability`."""

    type: Literal["import"] = "import"
    sign: ClassVar[float] = 1.0


class Export(Exchange):
    """An outlet. `price` is earned and `quadratic_price` is paid."""

    type: Literal["export"] = "export"
    sign: ClassVar[float] = -1.0
