"""A district over a horizon: its demands and prices, and the controls that are free to choose."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multicarrier.errors import InputError, suggest
from multicarrier.legacy.district import District
from multicarrier.limits import MAX_HUB_STEPS
from multicarrier.physics.graph import Array


class FlowProblem:
    """Arrays are [hub, step]. Controls are [control, step]: units' inputs, supply temperatures, then tanks' flows."""

    def __init__(self, district: District, series: pd.DataFrame) -> None:
        self.district, self.series, self.time = district, series, series.index
        self.steps, self.hours = len(series), _step_hours(series.index)
        if self.steps * len(district.hubs) > MAX_HUB_STEPS:
            raise InputError(
                f"{len(district.hubs)} hubs over {self.steps} steps is past the limit of {MAX_HUB_STEPS:,} hub-steps. "
                "Take a shorter part of the series."
            )
        columns = {name: self._column(name) for name in district.series_units}
        settings, units = district.settings, district.units

        def spread(kind: str) -> Array:
            pairs = zip(district.shares[kind], district.profiles[kind], strict=True)
            return np.array([share * columns[name] if share else np.zeros(self.steps) for share, name in pairs])

        self.heat_demand, self.wind = spread("heat"), spread("wind")
        self.load = spread("electricity") * (1 + 1j * district.load_reactive[:, None])
        self.price, self.soil = columns["price"], columns["soil_temperature"]
        self.export_price = np.minimum(settings.export_price, self.price)
        for hub, step in np.argwhere(self.heat_demand < 0):
            raise InputError(f"The heat demand of hub {district.hubs[hub]} is negative at {self.when(step)}.")
        coldest = min(settings.return_limits[0], settings.least_tank_temperature if len(district.tank_hubs) else np.inf)
        for step in np.flatnonzero(self.soil >= coldest):
            raise InputError(
                f"soil_temperature is {self.soil[step]:g} °C at {self.when(step)}. "
                f"It must be below {coldest:g} °C, the least that consumers and tanks return."
            )
        self.heating = district.heating(self.hours)
        self.tank_flow = district.tanks.max_flow(self.hours)[:, 0]
        for hub in district.tank_hubs[self.tank_flow <= 0]:
            raise InputError(f"The tank at hub {district.hubs[hub]} is too small for steps of {self.hours:g} h.")

        self.free_units = np.delete(np.arange(len(units.hub)), district.slack)
        first, second = len(self.free_units), len(self.free_units) + len(district.source_hubs)
        self.inputs, self.supplies, self.charges = slice(0, first), slice(first, second), slice(second, None)
        self.control_names = [
            *(district.unit_names[unit] for unit in self.free_units),
            *(f"{district.hubs[hub]}.supply" for hub in district.source_hubs),
            *(f"{district.hubs[hub]}.tank" for hub in district.tank_hubs),
        ]
        self.control_hubs = np.r_[units.hub[self.free_units], district.source_hubs, district.tank_hubs]
        least, most = (np.full(len(district.source_hubs), limit) for limit in settings.supply_limits)
        self.least = np.r_[np.zeros(first), least, -self.tank_flow][:, None]
        self.most = np.r_[units.capacity[self.free_units], most, self.tank_flow][:, None]

    def when(self, step: int | np.integer) -> str:
        """Name a step for a message."""
        moment = self.time[step]
        return f"{moment:%Y-%m-%d %H:%M}" if isinstance(moment, pd.Timestamp) else f"hour {moment}"

    def controls(self, values: Mapping[str, ArrayLike] | pd.DataFrame) -> Array:
        """Check named controls. One that is left out stands at zero, or at the least supply temperature."""
        controls = np.clip(np.zeros((len(self.control_names), self.steps)), self.least, self.most)
        for name in values:
            if name not in self.control_names:
                raise InputError(f"There is no control '{name}'. {suggest(name, self.control_names)}")
            row = self.control_names.index(name)
            try:
                controls[row] = np.asarray(values[name], dtype=float)
            except (TypeError, ValueError):
                raise InputError(f"Control '{name}' needs one number, or {self.steps}: one for each step.") from None
        for row, step in np.argwhere(~((self.least <= controls) & (controls <= self.most))):
            raise InputError(
                f"Control '{self.control_names[row]}' is {controls[row, step]:g} at {self.when(step)}. "
                f"It must lie from {self.least[row, 0]:g} to {self.most[row, 0]:g}."
            )
        return controls

    def _column(self, name: str) -> Array:
        if name not in self.series:
            raise InputError(f"The series have no column '{name}'. {suggest(name, self.series.columns)}")
        values = pd.to_numeric(self.series[name], errors="coerce").to_numpy(float)
        for step in np.flatnonzero(~np.isfinite(values)):
            raise InputError(f"Series '{name}' has no number at {self.when(step)}.")
        return values


def _step_hours(time: pd.Index) -> float:
    """Return the length of a step. Rows without time stamps are hours."""
    if not len(time):
        raise InputError("The series have no rows.")
    if not isinstance(time, pd.DatetimeIndex) or len(time) == 1:
        return 1.0
    gaps = ((time[1:] - time[:-1]) / pd.Timedelta(hours=1)).to_numpy()
    for step in np.flatnonzero((gaps != gaps[0]) | (gaps <= 0)):
        raise InputError(f"The series must advance in equal steps, and do not at {time[step + 1]:%Y-%m-%d %H:%M}.")
    return float(gaps[0])
