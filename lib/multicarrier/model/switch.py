"""Unit commitment: a unit that is on or off, what that costs, and how long each state may last."""

import math
from typing import Annotated, Any

import numpy as np

from multicarrier.model.component import Block, Part, total
from multicarrier.model.horizon import Horizon
from multicarrier.model.schema import FieldError, Measure, Share
from multicarrier.model.time import Axis

Hours = Annotated[Any, Measure(named="h")]
MostHours = Annotated[Any, Measure(named="h", limit=True)]


class Switched(Part):
    """A part that may have a switch. Without `min_load` it may idle while it is on."""

    min_load: Share = 0.0
    """A share of the maximum, or of the optimised size. The unit is off or above it."""
    start_price: Annotated[Any, Measure(money=1, varies=True)] = 0.0
    """The start-up cost."""
    stop_price: Annotated[Any, Measure(money=1, varies=True)] = 0.0
    """The shut-down cost."""
    running_price: Annotated[Any, Measure(money=1, hours=-1, low=-math.inf, varies=True)] = 0.0
    """The no-load cost, for each hour on."""
    min_up: Hours = 0.0
    """The least time on after a start. An outage or the end of the horizon may cut it short."""
    min_down: Hours = 0.0
    """The least time off after a stop."""
    max_up: MostHours = math.inf
    """The longest run. Hours before the first step count only if `on_before` gives them."""
    max_down: MostHours = math.inf
    """The longest pause, unless an outage prolongs it. Hours before the first step count only if `off_before` gives
    them."""
    on_before: Annotated[Any, Measure(named="h", words=("cyclic",))] = 0.0
    """How long the unit has been on before each period. `cyclic` makes a period follow its own end."""
    off_before: MostHours = math.inf
    """How long it has been off."""

    def check(self, axis: Axis) -> None:
        if self.on_before and 0 < self.off_before < math.inf:
            raise FieldError(("off_before",), "the unit was either on or off. Give on_before or off_before.")
        for name, least in (("max_up", self.min_up), ("max_down", self.min_down)):
            if getattr(self, name) / axis.hours + 1e-9 < max(axis.count(least), name == "max_up"):
                raise FieldError(
                    (name,), f"in steps of {axis.hours:g} h, this is below one step or below the least time."
                )

    def needs_whole_horizon(self, axis: Axis) -> str | None:
        if self.on_before == "cyclic":
            return "a window cannot see the end, so it cannot be cyclic. Give the hours for which it has been on."
        return None

    def needs_switch(self, horizon: Horizon) -> bool:
        rules = (self.min_load, self.start_price, self.stop_price, self.running_price, self.min_up, self.min_down)
        is_timed = min(self.max_up, self.max_down) < math.inf
        return is_timed or any(map(np.any, rules)) or bool(horizon.counted & {"running", "starts"})

    def commit(self, horizon: Horizon, block: Block, can_run: Any, present: Any = None) -> None:
        """Give the block's switch its rules and its cost. `present` says whether the unit is built, if that is open."""
        on, axis, rows, cyclic = block.on, horizon.axis, block.constraints, self.on_before == "cyclic"
        assert on is not None
        if not np.all(can_run):
            rows.append(on <= horizon.varying(np.asarray(can_run, float)))
        if present is not None:
            rows.append(on <= present)
        there, since_outage = 1.0 if present is None else present, _steps_since_outage(axis, can_run, cyclic)
        up, down = (min(axis.count(hours), axis.period) for hours in (self.min_up, self.min_down))
        exact = up > 1 or down > 1 or "starts" in horizon.counted or np.any(self.stop_price)
        costs = [block.cost_rate, horizon.times(self.running_price, on)]
        if exact or np.any(self.start_price):
            start = block.starts = horizon.variable("start", upper=1.0, state=True)
            # start − stop = on − on before, where a unit that is not built was not on
            change = start - on + horizon.before("on", "cyclic" if cyclic else float(self.on_before > 0))
            if present is not None and self.on_before and not cyclic:
                change = change - horizon.times(1.0 * (np.arange(axis.steps) % axis.period == 0), 1 - present)
            stop = horizon.variable("stop", upper=1.0, state=True) if exact else 0.0
            rows.append(stop == change if exact else change >= 0)
            costs += [horizon.times(self.start_price / horizon.hours, start)]
            costs += [horizon.times(self.stop_price / horizon.hours, stop)]
        if exact:
            # The starts of the last min_up hours ≤ on, and the stops of the last min_down hours ≤ 1 − on.
            rows.append(horizon.recent("start", np.clip(since_outage, 1, max(up, 1)), cyclic, rows) <= on)
            rows.append(horizon.recent("stop", max(down, 1), cyclic, rows) <= 1 - on)
        place = np.arange(axis.steps) % axis.period
        if not cyclic and self.on_before and (left := axis.count(self.min_up - self.on_before)) > 0:
            rows.append(on >= _by_clock(horizon, (place < left) & (since_outage > place), there))
        elif not self.on_before and self.min_down > self.off_before:
            rows.append(1 - on >= horizon.by_clock(1.0 * (place < axis.count(self.min_down - self.off_before))))
        self._limit_runs(horizon, block, since_outage > 0, there)
        block.cost_rate = total(costs)

    def _limit_runs(self, horizon: Horizon, block: Block, can_run: np.ndarray, there: Any) -> None:
        axis, rows, cyclic = horizon.axis, block.constraints, self.on_before == "cyclic"
        place = np.arange(axis.steps) % axis.period
        if self.max_up < math.inf:
            # Of any longest + 1 steps in a row, one is off.
            longest = np.floor(self.max_up / axis.hours + 1e-9)
            before = 0 if cyclic else np.clip(longest - place, 0, axis.count(self.on_before))
            most = np.minimum(longest - before + 0 * place, axis.period - cyclic)
            rows.append(horizon.recent("on", longest + 1, cyclic, rows) <= horizon.by_clock(1.0 * most))
        if self.max_down < math.inf:
            # Of any longest + 1 steps in a row, one is on.
            longest = np.floor(self.max_down / axis.hours + 1e-9)
            before = 0 if self.on_before or self.off_before == math.inf else axis.count(self.off_before)
            is_due = (cyclic | (place + before >= longest)) & can_run
            rows.append(horizon.recent("on", longest + 1, cyclic, rows) >= _by_clock(horizon, is_due, there))


def _by_clock(horizon: Horizon, when: np.ndarray, there: Any) -> Any:
    """Return 1 at the steps `when`, if the unit is there."""
    return horizon.by_clock(1.0 * when) if isinstance(there, float) else horizon.times(1.0 * when, there)


def _steps_since_outage(axis: Axis, can_run: Any, cyclic: bool) -> np.ndarray:
    """Count for each step those since the unit last could not run. It is 0 in an outage, and infinite before any."""
    is_out, place = ~np.broadcast_to(can_run, axis.steps).reshape(-1, axis.period), np.arange(axis.period)
    last = np.maximum.accumulate(np.where(is_out, place, -np.inf), axis=1)
    return (place - (np.maximum(last, last[:, -1:] - axis.period) if cyclic else last)).ravel()
