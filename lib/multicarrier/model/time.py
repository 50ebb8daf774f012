"""The time axis: equal steps, with or without dates, in one or more typical periods."""

import math
import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pydantic import PlainValidator

from multicarrier import limits
from multicarrier.model.schema import FieldError, Key, Schema, brief, number, numbers

HOUR = pd.Timedelta(hours=1)
DURATION = re.compile(r"\s*(\d+\.?\d*)\s*(s|sec|second|min|minute|h|hr|hour|d|day)s?\s*", re.IGNORECASE)
SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def duration(value: Any) -> pd.Timedelta:
    seconds = 0.0
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, str) and (match := DURATION.fullmatch(value)):
        seconds = float(match[1]) * SECONDS[match[2][0].lower()]
    if not 1 <= seconds <= 366 * 86400:
        raise ValueError(f"{brief(value)} is no step. Give a duration from 1s to 366d with its unit, such as 15min.")
    return pd.Timedelta(seconds=seconds)


def _steps(value: Any) -> int:
    if not 1 <= number(value) <= limits.MAX_STEPS or value != int(value):
        raise ValueError(f"expected a whole number from 1 to the limit of {limits.MAX_STEPS:,}, not {brief(value)}.")
    return int(value)


def _start(value: Any) -> pd.Timestamp:
    try:
        if isinstance(value, date) or (isinstance(value, str) and re.match(r"[12]\d{3}([-/.])\d\d?\1\d\d?", value)):
            return pd.Timestamp(value)
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"{brief(value)} is no date. Write it year first, such as 2021-01-04 06:00.")


def _timezone(value: Any) -> str:
    try:
        return ZoneInfo(value).key
    except (KeyError, ValueError, TypeError, OSError):
        raise ValueError(f"{brief(value)} is no time zone. Use a name such as Europe/Paris or UTC.") from None


def _weights(value: Any) -> tuple[float, ...]:
    weights = numbers(value)
    if not all(1e-9 <= weight <= 1e9 for weight in weights):
        raise ValueError("each weight must be above 0, between 1e-9 and 1e9.")
    return weights


def _order(value: Any) -> tuple[int, ...]:
    order = numbers(value)
    if len(order) > limits.MAX_STEPS or set(order) != set(range(len(set(order)))):
        raise ValueError("number the typical periods 0, 1, 2 and so on, and name each at least once.")
    return tuple(map(int, order))


class Time(Schema):
    """What a model says about time. The rest comes from its series, of which `start` and `steps` pick a stretch."""

    step: Annotated[Any, PlainValidator(duration)] | None = None
    """Such as `15min`. It must agree with the series; without one it is `1h`."""
    steps: Annotated[int, PlainValidator(_steps)] | None = None
    """The number of steps. With a series, it takes that many rows."""
    start: Annotated[Any, PlainValidator(_start)] | None = None
    """The first step's date and time. With a dated series, it picks the row to start from."""
    timezone: Annotated[str, PlainValidator(_timezone)] | None = None
    """The clock of `start` and of stamps without an offset, such as `Europe/Paris`."""
    weights: Annotated[Any, PlainValidator(_weights)] = (1.0,)
    """`[90, 275]` cuts the horizon into two equal typical periods, which cost 90 and 275 times their own. Storage,
    ramps and starts begin anew in each."""
    order: Annotated[Any, PlainValidator(_order)] | None = None
    """`[0, 0, 1, 1]` is the real sequence of the typical periods, and so gives their weights. `linked` stores and
    monthly peaks need it."""

    @property
    def period_weights(self) -> tuple[float, ...]:
        if self.order is None:
            return self.weights
        counts = tuple(np.bincount(self.order).astype(float).tolist())
        if self.weights not in ((1.0,), counts):
            raise FieldError(("time", "weights"), "time.order gives the weights already. Drop this key.")
        return counts


@dataclass(frozen=True)
class Axis:
    """The steps of a system. `index` holds their starts, or their numbers if there are no dates."""

    index: pd.Index
    hours: float
    period_weights: tuple[float, ...] = (1.0,)
    order: tuple[int, ...] | None = None  # the real sequence of the typical periods
    has_forecast: bool = False  # the second half of the steps is what is expected of the first

    @property
    def steps(self) -> int:
        return len(self.index)

    @property
    def period(self) -> int:
        """The number of steps in one typical period."""
        return self.steps // len(self.period_weights)

    @property
    def weights(self) -> np.ndarray:
        return np.repeat(self.period_weights, self.period)

    @property
    def true_steps(self) -> int:
        return self.steps // 2 if self.has_forecast else self.steps

    @property
    def years(self) -> float:
        return sum(self.period_weights) * self.period * self.hours / 8760

    @property
    def sequence(self) -> np.ndarray:
        """The steps in the order in which they really occur."""
        steps = np.arange(self.steps)
        return steps if self.order is None else steps.reshape(-1, self.period)[list(self.order)].ravel()

    @property
    def days(self) -> list[np.ndarray]:
        """The steps of each typical period, or else of each day."""
        steps = np.arange(self.steps)
        if len(self.period_weights) > 1:
            return list(steps.reshape(-1, self.period))
        dated = isinstance(self.index, pd.DatetimeIndex)
        day = self.index.day.to_numpy() if dated else (steps * self.hours + 1e-9) // 24
        return np.split(steps, 1 + np.flatnonzero(np.diff(day)))

    def count(self, hours: float) -> int:
        """Return the number of steps that it takes to cover so many hours."""
        return math.ceil(hours / self.hours - 1e-9)

    def check_order(self, lower: Any, upper: Any, key: Key, name: str) -> None:
        """Refuse a field at `key` that is anywhere above the limit called `name`."""
        lower, upper = np.broadcast_arrays(np.atleast_1d(lower), upper)
        for step in np.flatnonzero(lower > upper)[:1]:
            raise FieldError(key, f"{lower[step]:g} is above the {name} of {upper[step]:g} at {self.label(step)}.")

    def label(self, step: int) -> str:
        """Name a step in a message."""
        if isinstance(self.index, pd.DatetimeIndex):
            return f"{self.index[step]:%Y-%m-%d %H:%M %Z}".strip()
        return f"step {self.index[step]}"


def make_axis(time: Time, series: pd.DataFrame | None, lengths: dict[Key, int]) -> tuple[Axis, pd.DataFrame | None]:
    """Work out the axis from the settings, the series and the lists' lengths. Return it with the series on it."""
    step = time.step or HOUR
    index: pd.Index | None = None
    if series is not None and isinstance(series.index, pd.DatetimeIndex):
        series = series.set_axis(_in_zone(series.index, time.timezone, ("series",)))
        step = _step_of(series.index, time.step)
        if time.start is not None:
            series = series.iloc[position(series.index, time.start) :]
        index = series.index[: time.steps]
    if series is not None:
        if time.steps is not None and time.steps > len(series):
            raise FieldError(("time", "steps"), f"the series has only {len(series)} rows from the start.")
        series = series.iloc[: time.steps]

    steps = len(series) if series is not None else time.steps or next(iter(lengths.values()), None)
    if not steps:
        raise FieldError(("time", "steps"), "nothing gives the number of steps. Set it, or give a list or a series.")
    if steps > limits.MAX_STEPS:
        raise FieldError(("time",), f"{steps:,} steps are more than the limit of {limits.MAX_STEPS:,}.")
    for key, length in lengths.items():
        if length != steps:
            raise FieldError(key, f"the list has {length} values for {steps} steps. Give one value a step.")
    weights = time.period_weights
    if steps % len(weights):
        key = ("time", "weights" if time.order is None else "order")
        raise FieldError(key, f"{steps} steps do not make {len(weights)} equal periods.")

    if index is None and time.start is not None:
        if time.start.year + math.ceil(step / HOUR * steps / 8760) > 2260 or time.start.year < 1700:
            raise FieldError(("time", "start"), "the steps must lie between the years 1700 and 2260.")
        start = _in_zone(pd.DatetimeIndex([time.start]), time.timezone, ("time", "start"))[0]
        index = pd.date_range(start, periods=steps, freq=pd.offsets.Milli(round(step.total_seconds() * 1000)))
    if index is None and time.timezone is not None:
        raise FieldError(("time", "timezone"), "there are no dates for it to apply to. Set time.start, or drop it.")
    return Axis(pd.RangeIndex(steps) if index is None else index, step / HOUR, weights, time.order), series


def _in_zone(index: pd.DatetimeIndex, timezone: str | None, key: Key) -> pd.DatetimeIndex:
    if timezone is None:
        return index
    try:
        return index.tz_convert(timezone) if index.tz else index.tz_localize(timezone, ambiguous="infer")
    except ValueError as error:
        raise FieldError(key, f"a time does not fit the clock changes of {timezone}: {error}") from None


def _step_of(index: pd.DatetimeIndex, stated: pd.Timedelta | None) -> pd.Timedelta:
    if index.hasnans:
        raise FieldError(("series",), f"row {int(np.argmax(index.isna())) + 1} has no time.")
    if len(index) < 2:
        return stated or HOUR
    gaps = index[1:] - index[:-1]
    step = gaps.min()
    uneven = np.flatnonzero(gaps <= pd.Timedelta(0) if step <= pd.Timedelta(0) else gaps != step)
    if len(uneven):
        before, after = index[uneven[0]], index[uneven[0] + 1]
        raise FieldError(("series",), f"{before} is followed by {after}. Times must rise in equal steps.")
    if stated is not None and stated != step:
        minutes = step.total_seconds() / 60
        raise FieldError(("time", "step"), f"the series has steps of {minutes:g}min. Drop this key, or resample it.")
    return step


def position(index: pd.DatetimeIndex, start: pd.Timestamp) -> int:
    if start.tz is None or index.tz is None:
        matches = np.flatnonzero(index.tz_localize(None) == start.tz_localize(None))
    else:
        matches = np.flatnonzero(index == start)
    if not len(matches):
        raise FieldError(("time", "start"), f"the series has no row at {start}; it runs {index[0]} to {index[-1]}.")
    return int(matches[0])
