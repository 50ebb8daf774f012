"""A store of one carrier."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import cvxpy as cp
import numpy as np
from pydantic import StrictBool

from multicarrier.model.component import Block, Component, LevelGoal, total
from multicarrier.model.horizon import Horizon, ones_at
from multicarrier.model.schema import Carrier, Efficiency, FieldError, Measure, Rating, Share, as_in
from multicarrier.model.size import EnergyCurve, FlowSized, FlowSizePrice, Sized, available
from multicarrier.model.time import Axis

Energy = Annotated[Any, Measure(flow=1, hours=1)]
EnergyPrice = Annotated[Any, Measure(money=1, flow=-1, hours=-1, yearly=True, invested=True)]
LevelShare = Annotated[Any, Measure(high=1, varies=True)]


class Storage(Sized, Component):
    """A store. Charge and discharge are measured on the hub's side, and the level at the end of each step."""

    type: Literal["storage"] = "storage"
    carrier: Carrier
    capacity: Annotated[Any, Measure(flow=1, hours=1, limit=True)] = math.inf
    """The largest level, and the limit on the size."""
    max_charge: Rating = math.inf
    """On the hub's side."""
    max_discharge: Rating = math.inf
    """On the hub's side."""
    duration: Annotated[Any, Measure(named="h", above_low=True)] | None = None
    """Charge and discharge are each at most capacity / duration: the inverse of the C-rate."""
    charge_efficiency: Efficiency = 1.0
    """The share of the charge that is stored."""
    discharge_efficiency: Efficiency = 1.0
    """The share of what leaves the store that reaches the hub."""
    standing_loss: Share = 0.0
    """Self-discharge: the share of the level that is lost in an hour."""
    initial: Annotated[Any, Measure(flow=1, hours=1, words=("cyclic",))] = 0.0
    """The first level, or `cyclic` to end each period where it began."""
    initial_share: Share | None = None
    """In place of `initial`: the first state of charge, as a share of the capacity."""
    final: Energy = 0.0
    """The least level at the end of each period."""
    end_value: Annotated[Any, Measure(money=1, flow=-1, hours=-1)] = 0.0
    """The worth of what is left at the end of a period. Each window of a rolling horizon plans with it."""
    min_level: LevelShare = 0.0
    """The least state of charge, as a share of the capacity, fixed or optimised."""
    max_level: LevelShare = 1.0
    """The highest state of charge."""
    exclusive: StrictBool = False
    """Forbid charging while discharging."""
    linked: StrictBool = False
    """With `time.order`, the level carries on through the real sequence, to whose ends `initial` and `final` then
    apply."""
    throughput_price: Annotated[Any, Measure(money=1, flow=-1, hours=-1)] = 0.0
    """On all that is charged or discharged, for ageing."""
    quadratic_spill_price: Annotated[Any, Measure(money=1, flow=-2, hours=-1)] | None = None
    """If given, the store may spill part of its charge, at this price times spill² and hours."""
    capacity_price: EnergyPrice | None = as_in(FlowSized, "capacity_price", None)
    min_capacity: Energy | None = as_in(FlowSized, "min_capacity", None)
    existing: Energy | None = as_in(FlowSized, "existing", None)
    unit_size: Annotated[Any, Measure(flow=1, hours=1, above_low=True)] | None = as_in(FlowSized, "unit_size", None)
    cost_curve: EnergyCurve | None = as_in(FlowSized, "cost_curve", None)
    power_price: FlowSizePrice | None = None
    """The price of a unit of power, a second size, which limits both charge and discharge."""

    def limits(self) -> dict[str, Any]:
        return {self.carrier: self.capacity}

    def limited_to(self, sizes: Mapping[str, float]) -> Self:
        return self.model_copy(update={"capacity": min(self.capacity, sizes[self.carrier])})

    def settled(self) -> Self:
        if self.initial_share is not None and self.initial:
            raise FieldError(("initial_share",), "this takes the place of initial. Give one or the other.")
        store = super().settled()
        if store.initial_share is None or store.sized_carriers or store.capacity == math.inf:
            return store
        return store.model_copy(update={"initial": store.initial_share * store.capacity, "initial_share": None})

    def doubts(self, axis: Axis) -> list[str]:
        reached = (self.initial_share or 0.0) + axis.hours * self.charge_efficiency / (self.duration or 1e-9)
        if self.sized_carriers and not self.initial and reached < np.ravel(self.min_level)[0]:
            advice = "Give it an initial_share, or make it cyclic."
            return [f"whatever its size, it cannot charge up to its min_level in the first step. {advice}"]
        return super().doubts(axis)

    def needs_whole_horizon(self, axis: Axis) -> str | None:
        if self.initial == "cyclic":
            return "a window cannot see the end, so it cannot be cyclic. Give an initial level, or a guide."
        if self.linked and axis.order is not None:
            return "each typical period is rolled on its own, so no store can be linked."
        return super().needs_whole_horizon(axis)

    def check(self, axis: Axis) -> None:
        super().check(axis)
        for name in ("initial", "final"):
            if (level := getattr(self, name)) != "cyclic" and level > self.capacity:
                raise FieldError((name,), f"{level:g} is above the capacity of {self.capacity:g}.")
        axis.check_order(self.min_level, self.max_level, ("min_level",), "max_level")
        shares = {
            "min_level": np.any(self.min_level),
            "max_level": np.any(self.max_level < 1),
            "duration": self.duration,
            "initial_share": self.initial_share,
        }
        for name in (name for name, given in shares.items() if given):
            if self.capacity == math.inf and not self.sized_carriers:
                raise FieldError((name,), "this refers to the capacity. Give capacity or capacity_price.")
        if self.end_value and self.initial == "cyclic":
            raise FieldError(("end_value",), "a cyclic store ends as it began, so nothing is left over. Drop one.")
        if self.linked and axis.order is None and axis.period_weights != (1.0,):
            raise FieldError(("linked",), "weights do not say which period follows which. Give time.order instead.")

    def formulate(self, horizon: Horizon) -> Block:
        axis, least = horizon.axis, 0.0 if self.sized_carriers else available(self.min_level, self.capacity)
        level = horizon.variable("level", least, most := available(self.max_level, self.capacity), state=True)
        block, stored = self._exchange(horizon)
        block.level = block.set_points["level"] = level
        self.add_sizes(horizon, block, 0.0 if self.initial == "cyclic" else self.initial)
        kept = (1 - self.standing_loss) ** horizon.hours
        first = self.initial_share * block.sizes[self.carrier] if self.initial_share else self.initial
        if self.linked and axis.order is not None:
            previous, highest = self._link(horizon, block, kept, first)
            if np.isfinite(self.capacity):
                block.constraints.append(highest <= horizon.varying(most))
        else:
            previous, highest = horizon.before("level", self.initial), level
            if self.initial_share:
                previous = previous + horizon.times(1.0 * (np.arange(axis.steps) % axis.period == 0), first)
            self._end(horizon, block, kept)
        # level = previous × (1 − standing_loss)^h + h × stored
        block.constraints.append(level == horizon.times(kept, previous) + horizon.times(horizon.hours, stored))

        for size in block.sizes.values():
            # min_level × size ≤ level ≤ max_level × size, and each flow ≤ size / duration
            block.constraints.append(highest <= horizon.times(self.max_level, size))
            if np.any(self.min_level):
                block.constraints.append(level >= horizon.times(self.min_level, size))
            if self.duration:
                block.constraints += [flow <= size / self.duration for flow in self._ways(block)]
        if block.power is not None:
            block.constraints += [flow <= block.power for flow in self._ways(block)]
        return block

    def _end(self, horizon: Horizon, block: Block, kept: float) -> None:
        """State what holds at the end of each period, or leave that to the rolling horizon."""
        axis = horizon.axis
        if horizon.rolling:
            most_filled = horizon.hours * self.charge_efficiency * min(self.max_charge, self._power)
            block.goal = LevelGoal(self.final, self.end_value, kept, most_filled, self.charge_efficiency)
        elif self.final:
            block.constraints.append(block.level >= horizon.by_clock(np.r_[np.zeros(axis.period - 1), self.final]))
        if self.end_value and not horizon.is_window:
            block.end_cost = (
                -self.end_value * np.array(axis.period_weights) @ block.level[axis.period - 1 :: axis.period]
            )

    @property
    def _power(self) -> float:
        return self.capacity / self.duration if self.duration else math.inf

    def _link(self, horizon: Horizon, block: Block, kept: float, first: Any) -> tuple[Any, Any]:
        """Carry the level through the real sequence. Return the level before each step, and the highest at it.

        The variable `level` is that of a typical period's emptiest occurrence. Each other holds some `extra`.
        """
        axis, level = horizon.axis, block.level
        order, count, steps = np.array(axis.order), len(axis.period_weights), np.arange(axis.steps)
        lowest, spread = horizon.size("lowest start", count=count), horizon.size("spread", count=count)
        extra = horizon.size("extra", count=len(order))
        # start = lowest start + extra,  end = last level + what is kept of the extra,  next start = end
        starts, ends = lowest[order] + extra, level[(order + 1) * axis.period - 1] + kept**axis.period * extra
        block.constraints += [
            extra <= spread[order],
            starts[0] == (ends[-1] if self.initial == "cyclic" else first),
        ]
        block.constraints += [ends[-1] >= self.final] + [starts[1:] == ends[:-1]] * (len(order) > 1)
        left, period = kept ** (steps % axis.period + 1), steps // axis.period
        first_seen = np.unique(order, return_index=True)[1]
        block.level, block.period_levels = level + cp.multiply(left, extra[first_seen[period]]), ends
        real = axis.sequence
        block.real_levels = level[real] + cp.multiply(left[real], extra[np.arange(len(real)) // axis.period])
        block.end_cost = -self.end_value * ends[-1] if self.end_value else 0.0
        firsts = ones_at(steps[:: axis.period], np.arange(count), axis.steps, count)
        return horizon.before("level") + firsts @ lowest, level + cp.multiply(left, spread[period])

    def _ways(self, block: Block) -> list[Any]:
        """Return the charge and the discharge."""
        own = block.set_points
        return [own["charge"], own["discharge"]] if "charge" in own else [-own["net_discharge"], own["net_discharge"]]

    def _exchange(self, horizon: Horizon) -> tuple[Block, Any]:
        """Return the flow between store and hub, and the rate at which it fills the store."""
        most_in, most_out = min(self.max_charge, self._power), min(self.max_discharge, self._power)
        spills, counted = self.quadratic_spill_price is not None, "flows" in horizon.counted
        lossy = self.charge_efficiency * self.discharge_efficiency < 1
        if not (lossy or spills or counted or self.throughput_price):
            net = horizon.variable("net_discharge", -most_in, most_out)
            return Block({self.carrier: net}, set_points={"net_discharge": net}), -net

        charge, discharge = horizon.variable("charge", upper=most_in), horizon.variable("discharge", upper=most_out)
        block = Block({self.carrier: discharge - charge}, opposed=(charge, discharge) if lossy or counted else None)
        block.gross[self.carrier], block.set_points = charge + discharge, {"charge": charge, "discharge": discharge}
        if self.throughput_price:
            block.cost_rate = self.throughput_price * (charge + discharge)
        if self.exclusive and (lossy or spills or counted):
            # In one step it takes no more than fills it, unless it spills, and gives no more than it holds.
            charging, full = horizon.switch("charging"), self.capacity / horizon.hours
            block.constraints += [
                horizon.gate(charge, most_in if spills else min(most_in, full / self.charge_efficiency), charging),
                horizon.gate(discharge, min(most_out, full * self.discharge_efficiency), 1 - charging),
            ]

        # stored = charge_efficiency × (charge − spill) − discharge / discharge_efficiency
        gain, drain = self.charge_efficiency, 1 / self.discharge_efficiency
        kept = charge if self.quadratic_spill_price is None else charge - self._spill(horizon, block, charge)
        return block, horizon.times(gain, kept) - horizon.times(drain, discharge)

    def _spill(self, horizon: Horizon, block: Block, charge: cp.Variable) -> cp.Variable:
        # spill ≤ charge, at a cost of quadratic_spill_price × spill²
        spill = block.set_points["spill"] = horizon.variable("spill")
        block.constraints.append(spill <= charge)
        if self.quadratic_spill_price:
            block.cost_rate = total([block.cost_rate, self.quadratic_spill_price * cp.square(spill)])
        return spill
