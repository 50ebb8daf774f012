"""A demand charge, on the highest flow of each billing period."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator

from multicarrier.model.component import Block, Peak
from multicarrier.model.horizon import Horizon, ones_at
from multicarrier.model.schema import FieldError, brief
from multicarrier.model.time import HOUR, Axis, duration


def _period(value: Any) -> Any:
    try:
        return value if value in ("month", "day") else duration(value)
    except ValueError:
        raise ValueError(f"expected 'month', 'day' or a span such as 2h or 7d, not {brief(value)}.") from None


PeakPeriod = Annotated[Any, PlainValidator(_period)]


def spans(axis: Axis, period: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return pairs of a billing period and a step that lies in it, and how often each billing period is paid."""
    key, steps = ("peak_period",), axis.sequence
    if period is None:
        return np.zeros(axis.steps, dtype=int), np.arange(axis.steps), np.ones(1)
    is_real = axis.order is not None or set(axis.period_weights) == {1.0}
    if period == "day" and not (is_real and isinstance(axis.index, pd.DatetimeIndex)):
        period = 24 * HOUR
    if isinstance(period, str):
        if not isinstance(axis.index, pd.DatetimeIndex):
            raise FieldError(key, "months need dates. Set time.start, or give a span such as 730h.")
        if not is_real:
            raise FieldError(key, "weights do not say in which month a period lies. Give time.order in their place.")
        dates = pd.date_range(axis.index[0], periods=len(steps), freq=pd.Timedelta(hours=axis.hours).round("ms"))
        billed = np.unique((dates.year * 12 + dates.month) * 32 + dates.day * (period == "day"), return_inverse=True)[1]
    else:
        length = round(period / HOUR / axis.hours)
        if not length or abs(length * axis.hours - period / HOUR) > 1e-9:
            raise FieldError(key, f"this is no whole number of steps of {axis.hours:g} h.")
        if not is_real and axis.period % length:
            raise FieldError(key, "this does not divide a weighted period. Shorten it, or give time.order.")
        billed = np.arange(len(steps)) // length
    paid = np.ones(billed[-1] + 1)
    if not is_real:
        paid[billed] = axis.weights
    return *np.unique([billed, steps], axis=1), paid


def add_peak(horizon: Horizon, block: Block, flow: Any, weight: Any, price: float, period: Any) -> None:
    """Give the block the cost of its peaks."""
    if isinstance(flow := horizon.times(weight, flow), float):  # no step counts
        return
    billed, steps, paid = spans(horizon.axis, period)
    if horizon.rolling:
        block.peak = Peak(horizon.variable("billed flow", state=True), weight, price, billed)
        block.constraints.append(block.peak.flow == flow)
        return
    peaks, pairs = horizon.size("peak", count=len(paid)), np.arange(len(steps))
    # flow ≤ the peak of each billing period in which its step occurs
    flows = ones_at(pairs, steps, len(pairs), horizon.length) @ flow
    block.constraints.append(flows <= ones_at(pairs, billed, len(pairs), len(paid)) @ peaks)
    block.peak_cost = price * (paid @ peaks)
