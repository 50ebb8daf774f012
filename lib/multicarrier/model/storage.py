"""A store of one carrier."""

import math
from typing import Annotated, Any, Literal

import cvxpy as cp
import numpy as np
from pydantic import StrictBool

from multicarrier.model.component import Block, Component, total
from multicarrier.model.horizon import Horizon, ones_at
from multicarrier.model.schema import Efficiency, FieldError, Measure, Name, Rating, Share
from multicarrier.model.size import Sized, available
from multicarrier.model.time import Axis

Energy = Annotated[Any, Measure(flow=1, hours=1)]
LevelShare = Annotated[Any, Measure(high=1, varies=True)]


class Storage(Sized, Component):
    """A store. Charge and discharge are measured on the hub's side, and the level at the end of each step."""

    type: Literal["storage"] = "storage"
    carrier: Name
    capacity: Annotated[Any, Measure(flow=1, hours=1, limit=True)] = math.inf
    max_charge: Rating = math.inf
    max_discharge: Rating = math.inf
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    standing_loss: Share = 0.0
    initial: Annotated[Any, Measure(flow=1, hours=1, words=("cyclic",))] = 0.0
    exclusive: StrictBool = False
    min_level: LevelShare = 0.0
    max_level: LevelShare = 1.0
    final: Energy = 0.0
    duration: Annotated[Any, Measure(named="h", above_low=True)] | None = None
    linked: StrictBool = False
    capacity_price: Annotated[Any, Measure(money=1, flow=-1, hours=-1, yearly=True, invested=True)] | None = None
    min_capacity: Energy | None = None
    throughput_price: Annotated[Any, Measure(money=1, flow=-1, hours=-1)] = 0.0
    # With this price, times spill², the store may lose part of what it is charged with.
    quadratic_spill_price: Annotated[Any, Measure(money=1, flow=-2, hours=-1)] | None = None

    def limits(self) -> dict[str, Any]:
        return {self.carrier: self.capacity}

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
        }
        for name in (name for name, given in shares.items() if given):
            if self.capacity == math.inf and not self.sized_carriers:
                raise FieldError((name,), "this refers to the capacity. Give capacity or capacity_price.")
        if self.linked and axis.order is None and axis.period_weights != (1.0,):
            raise FieldError(("linked",), "weights do not say which period follows which. Give time.order instead.")

    def formulate(self, horizon: Horizon) -> Block:
        least = 0.0 if self.sized_carriers else available(self.min_level, self.capacity)
        level = horizon.variable("level", least, most := available(self.max_level, self.capacity))
        block, stored = self._exchange(horizon)
        block.level, kept = level, (1 - self.standing_loss) ** horizon.hours
        if self.linked and horizon.axis.order is not None:
            previous, highest = self._link(horizon, block, kept)
            if np.isfinite(self.capacity):
                block.constraints.append(highest <= horizon.varying(most))
        else:
            previous, highest = horizon.before("level", self.initial), level
            if self.final:
                block.constraints.append(
                    level >= horizon.by_clock(np.r_[np.zeros(horizon.axis.period - 1), self.final])
                )
        # level = previous × (1 − standing_loss)^h + h × stored
        block.constraints.append(level == horizon.times(kept, previous) + horizon.times(horizon.hours, stored))

        self.add_sizes(horizon, block, 0.0 if self.initial == "cyclic" else self.initial)
        for size in block.sizes.values():
            # min_level × size ≤ level ≤ max_level × size, and each flow ≤ size / duration
            block.constraints.append(highest <= horizon.times(self.max_level, size))
            if np.any(self.min_level):
                block.constraints.append(level >= horizon.times(self.min_level, size))
            if self.duration:
                block.constraints += [flow <= size / self.duration for flow in self._ways(horizon)]
        return block

    def _link(self, horizon: Horizon, block: Block, kept: float) -> tuple[Any, Any]:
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
            starts[0] == (ends[-1] if self.initial == "cyclic" else self.initial),
        ]
        block.constraints += [ends[-1] >= self.final] + [starts[1:] == ends[:-1]] * (len(order) > 1)
        left, period = kept ** (steps % axis.period + 1), steps // axis.period
        first_seen = np.unique(order, return_index=True)[1]
        block.level, block.period_levels = level + cp.multiply(left, extra[first_seen[period]]), ends
        firsts = ones_at(steps[:: axis.period], np.arange(count), axis.steps, count)
        return horizon.before("level") + firsts @ lowest, level + cp.multiply(left, spread[period])

    def _ways(self, horizon: Horizon) -> list[Any]:
        """Return the charge and the discharge."""
        own = {name: variable for (owner, name), variable in horizon.variables.items() if owner == horizon.owner}
        return [own["charge"], own["discharge"]] if "charge" in own else [-own["net_discharge"], own["net_discharge"]]

    def _exchange(self, horizon: Horizon) -> tuple[Block, Any]:
        """Return the flow between store and hub, and the rate at which it fills the store."""
        power = self.capacity / self.duration if self.duration else math.inf
        most_in, most_out = min(self.max_charge, power), min(self.max_discharge, power)
        spills, counted = self.quadratic_spill_price is not None, "flows" in horizon.counted
        lossy = self.charge_efficiency * self.discharge_efficiency < 1
        if not (lossy or spills or counted or self.throughput_price):
            net = horizon.variable("net_discharge", -most_in, most_out)
            return Block({self.carrier: net}), -net

        charge, discharge = horizon.variable("charge", upper=most_in), horizon.variable("discharge", upper=most_out)
        block = Block({self.carrier: discharge - charge}, opposed=(charge, discharge) if lossy or counted else None)
        block.gross[self.carrier] = charge + discharge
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
        spill = horizon.variable("spill")
        block.constraints.append(spill <= charge)
        if self.quadratic_spill_price:
            block.cost_rate = total([block.cost_rate, self.quadratic_spill_price * cp.square(spill)])
        return spill
