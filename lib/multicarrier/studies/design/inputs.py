"""A year of demands, weather and prices for a business park and a housing estate in Northern Italy."""

from pathlib import Path

import numpy as np
import pandas as pd

from multicarrier.studies import datasets

# Each demand's profile and its energy in kWh a year, which is assumed.
POWER = {"park_power": ("mv_comm", 4.0e6), "estate_power": ("lv_urban6", 1.8e6)}
HEAT = {"park_heat": ("GHD", 2.0e6), "estate_heat": ("MFH", 6.0e6)}


def reference_series(data: Path) -> pd.DataFrame:
    """Return 2018 by the hour: demands in kW, `outdoor` in °C, `sun` in kW/m² and `spot` in EUR/kWh."""
    spot = datasets.day_ahead_prices(data) / 1000
    time = pd.DatetimeIndex(spot.index)
    # The typical year is in UTC, which starts an hour after the year in Rome.
    weather = datasets.typical_year(data).iloc[np.arange(len(time)) - 1].set_axis(time)
    profiles = _on_same_weekdays(datasets.load_profiles(data), time)
    shapes = {name: (profiles[profile], energy) for name, (profile, energy) in POWER.items()}
    for name, (building, energy) in HEAT.items():
        shapes[name] = datasets.heat_demand(weather["temperature"], building), energy
    demands = pd.DataFrame({name: energy * shape / shape.sum() for name, (shape, energy) in shapes.items()})
    # Rounded so that a file of six digits holds the very same year.
    return demands.round(1).assign(
        outdoor=weather["temperature"].round(2), sun=(weather["irradiance"] / 1000).round(4), spot=spot.round(5)
    )


def _on_same_weekdays(profiles: pd.DataFrame, time: pd.DatetimeIndex) -> pd.DataFrame:
    """Give each hour of 2018 the mean of the nearest hour of 2016 with the same weekday and wall-clock time."""
    hourly = profiles.tz_localize(None).resample("h").mean().ffill()
    wanted = time.tz_localize(None) - pd.Timedelta(weeks=104)
    return hourly.loc[wanted.where(wanted.year == 2016, wanted - pd.Timedelta(weeks=1))].set_axis(time)
