"""What a controller believes about the steps ahead. It always measures the present step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from multicarrier.errors import InputError, suggest
from multicarrier.formulation.problem import Copy, Problem
from multicarrier.formulation.scaling import Scaled, scale
from multicarrier.limits import MAX_COPIES
from multicarrier.model.schema import Measured
from multicarrier.model.system import Resolved, System
from multicarrier.model.time import Axis

# Takes the present step and the steps ahead, and returns the steps whose data are taken for them.
Recall = Callable[[int, np.ndarray], np.ndarray]
Forecast: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame] | Recall
Record = TypeVar("Record", bound=Measured)


def persistence(lag: int = 1) -> Recall:
    """Return the forecast that repeats the last `lag` steps. Where there is no such past, the present holds."""
    if isinstance(lag, bool) or not isinstance(lag, Integral) or lag < 1:
        raise InputError(f"lag: expected a whole number of steps, at least 1, not {lag!r}.")

    def recall(now: int, ahead: np.ndarray) -> np.ndarray:
        past = now - (now - ahead) % lag
        return np.where(past < 0, now, past)

    return recall


@dataclass(frozen=True)
class Belief:
    """A problem to plan on. With a forecast, its axis has each step twice: first as it is, then as it is expected."""

    problem: Problem
    recall: Recall | None = None

    def steps(self, now: int, length: int) -> np.ndarray:
        """Return the problem's steps that make up the window from `now`."""
        steps = np.arange(now, now + length)
        if self.recall is not None and length > 1:
            count = self.problem.scaled.system.axis.steps // 2
            taken = np.asarray(self.recall(now, steps[1:].copy()))
            if taken.shape != (length - 1,) or taken.dtype.kind not in "iu" or taken.min() < 0 or taken.max() >= count:
                raise InputError(f"forecast: expected one step number from 0 to {count - 1} for each step ahead.")
            steps[1:] = count + taken
        return steps


def believe(problem: Problem) -> Belief:
    """Join a system and its forecasts. Components work step by step, so choosing steps chooses all their data."""
    (copy,), forecast = problem.copies, problem.forecast
    if forecast is None:
        return Belief(problem)
    if len(copy.scaled.system.axis.period_weights) > 1:
        raise InputError("forecast: typical periods have no past or future. Drop time.weights, or the forecast.")
    if callable(forecast):
        return Belief(problem.with_scaled(_twice(copy, copy.system.resolved)), forecast)
    frames = forecast if isinstance(forecast, list | tuple) else [forecast]
    for frame in (frame for frame in frames or [forecast] if not isinstance(frame, pd.DataFrame)):
        expected = "a DataFrame, a list of them, or mc.persistence(lag)"
        raise InputError(f"forecast: expected {expected}, not {type(frame).__name__}.")
    if len(frames) > MAX_COPIES:
        raise InputError(f"forecast: {len(frames):,} forecasts are more than the limit of {MAX_COPIES:,}.")
    copies = (
        replace(
            copy, scaled=_twice(copy, _with_columns(copy.system, frame).resolved), probability=1 / len(frames),
            scenario=f"forecast {number}" if len(frames) > 1 else None,
        )
        for number, frame in enumerate(frames, 1)
    )  # fmt: skip
    return Belief(replace(problem, copies=tuple(copies)), lambda _, ahead: ahead)


def _twice(copy: Copy, expected: Resolved) -> Scaled:
    true = copy.system.resolved
    axis = Axis(true.axis.index.append(true.axis.index), true.axis.hours, (1.0, 1.0), has_forecast=True)
    joined: dict[str, Any] = {
        kind: {name: _join(record, getattr(expected, kind)[name]) for name, record in getattr(true, kind).items()}
        for kind in ("components", "networks", "accounts")
    }
    return scale(replace(true, axis=axis, **joined), (copy.scaled.scales, copy.scaled.money))


def _with_columns(system: System, forecast: pd.DataFrame) -> System:
    if system.series is None or not forecast.index.equals(system.series.index):
        raise InputError("forecast: its index must be that of the system's series, whose columns it stands for.")
    series, units = system.series.copy(), dict(system.series.attrs.get("units", {}))
    for column in forecast:
        if column not in series:
            raise InputError(f"forecast: the series has no column '{column}'. {suggest(column, series.columns)}")
        series[column] = forecast[column]
    series.attrs["units"] = units | forecast.attrs.get("units", {})
    try:
        return system.replace({"series": series})
    except InputError as error:
        raise InputError(f"forecast: {error}") from None


def _join(true: Record, expected: Record) -> Record:
    others = {key: value for value, *_, key in expected.measured()}

    def join(value: Any, measure: Any, _carrier: str, key: Any) -> Any:
        return np.concatenate([value, others[key]]) if measure.varies and np.ndim(value) else value

    return true.transformed(join)
