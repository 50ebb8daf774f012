"""What a controller believes about the steps ahead. It always measures the present step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from multicarrier.errors import InputError, suggest
from multicarrier.model.schema import Measured
from multicarrier.model.system import System
from multicarrier.model.time import Axis
from multicarrier.solve.scaling import Scaled

# Takes the present step and the steps ahead, and returns the steps whose data are taken for them.
Recall = Callable[[int, np.ndarray], np.ndarray]
Forecast: TypeAlias = pd.DataFrame | Recall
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
    """A system to plan on. With a forecast, its axis has each step twice: first as it is, then as it is expected."""

    scaled: Scaled
    recall: Recall | None = None

    def steps(self, now: int, length: int) -> np.ndarray:
        """Return the steps of `scaled` that make up the window from `now`."""
        steps = np.arange(now, now + length)
        if self.recall is not None and length > 1:
            count = self.scaled.system.axis.steps // 2
            taken = np.asarray(self.recall(now, steps[1:].copy()))
            if taken.shape != (length - 1,) or taken.dtype.kind not in "iu" or taken.min() < 0 or taken.max() >= count:
                raise InputError(f"forecast: expected one step number from 0 to {count - 1} for each step ahead.")
            steps[1:] = count + taken
        return steps


def believe(system: System, scaled: Scaled, forecast: Forecast | None) -> Belief:
    """Join a system and a forecast. Components work step by step, so choosing steps chooses all their data."""
    if forecast is None:
        return Belief(scaled)
    true = expected = system.resolved
    if len(true.axis.period_weights) > 1:
        raise InputError("forecast: typical periods have no past or future. Drop time.weights, or the forecast.")
    if isinstance(forecast, pd.DataFrame):
        expected, forecast = _with_columns(system, forecast).resolved, lambda _, ahead: ahead
    elif not callable(forecast):
        raise InputError(f"forecast: expected a DataFrame or mc.persistence(lag), not {type(forecast).__name__}.")

    axis = Axis(true.axis.index.append(true.axis.index), true.axis.hours, (1.0, 1.0), has_forecast=True)
    components = {
        label: _join(part, expected.components[label]).scaled(scaled.scales, scaled.money)
        for label, part in true.components.items()
    }
    accounts = {name: _join(account, expected.accounts[name]) for name, account in true.accounts.items()}
    networks = {
        name: _join(part, expected.networks[name]).scaled(scaled.scales, scaled.money)
        for name, part in true.networks.items()
    }
    believed = replace(scaled.system, axis=axis, components=components, networks=networks, accounts=accounts)
    return Belief(replace(scaled, system=believed), forecast)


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
