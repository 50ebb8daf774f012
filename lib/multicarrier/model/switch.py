"""A unit that is on or off: what that costs, and how long each state must last."""

import math
from typing import Annotated, Any

import numpy as np

from multicarrier.model.component import Block, Part, total
from multicarrier.model.horizon import Horizon
from multicarrier.model.schema import FieldError, Measure, Share
from multicarrier.model.time import Axis

Hours = Annotated[Any, Measure(named="h")]


class Switched(Part):
    """A part that may have a switch. Without `min_load` it may idle while it is on."""

    min_load: Share = 0.0
    start_price: Annotated[Any, Measure(money=1, varies=True)] = 0.0
    running_price: Annotated[Any, Measure(money=1, hours=-1, low=-math.inf, varies=True)] = 0.0
    min_up: Hours = 0.0
    min_down: Hours = 0.0
    on_before: Annotated[Any, Measure(named="h", words=("cyclic",))] = 0.0
    off_before: Annotated[Any, Measure(named="h", limit=True)] = math.inf

    def check(self, axis: Axis) -> None:
        if self.on_before and 0 < self.off_before < math.inf:
            raise FieldError(("off_before",), "the unit was either on or off. Give on_before or off_before.")

    def needs_switch(self, horizon: Horizon) -> bool:
        rules = (self.min_load, self.start_price, self.running_price, self.min_up, self.min_down)
        return any(map(np.any, rules)) or bool(horizon.counted & {"running", "starts"})

    def commit(self, horizon: Horizon, block: Block, can_run: Any) -> None:
        """Give the block's switch its rules and its cost."""
        on, axis = block.on, horizon.axis
        assert on is not None
        cyclic = self.on_before == "cyclic"
        if not np.all(can_run):
            block.constraints.append(on <= horizon.varying(np.asarray(can_run, float)))
        up, down = (min(axis.count(hours), axis.period) for hours in (self.min_up, self.min_down))
        exact = up > 1 or down > 1 or "starts" in horizon.counted
        if exact or np.any(self.start_price):
            start = block.starts = horizon.variable("start", upper=1.0)
            # start − stop = on − on before
            stop = start - on + horizon.before("on", "cyclic" if cyclic else float(self.on_before > 0))
            block.constraints.append(horizon.variable("stop", upper=1.0) == stop if exact else stop >= 0)
        if exact:
            # The starts of the last min_up hours ≤ on, and the stops of the last min_down hours ≤ 1 − on.
            for name, steps, state in (("start", up, on), ("stop", down, 1 - on)):
                block.constraints.append(horizon.lagged(name, range(max(steps, 1)), "cyclic" if cyclic else 0) <= state)
        if not cyclic:
            hours, state = (
                (self.min_up - self.on_before, on) if self.on_before else (self.min_down - self.off_before, 1 - on)
            )
            if hours > 0:  # are left over from before the first step
                block.constraints.append(state >= horizon.by_clock(1.0 * (np.arange(axis.period) < axis.count(hours))))
        starting = 0.0 if block.starts is None else horizon.times(self.start_price / horizon.hours, block.starts)
        block.cost_rate = total([block.cost_rate, horizon.times(self.running_price, on), starting])
