"""A year of loads, sunshine and prices that stands in for the paper's, which are not published."""

from pathlib import Path

import numpy as np
import pandas as pd

from multicarrier.studies import datasets

SERIES_UNITS = {
    "temperature": "degC",
    "space_heating": "kW",
    "hot_water": "kW",
    "cooling": "kW",
    "electricity": "kW",
    "solar": "kW",
    "purchase_price": "EUR/kWh",
    "sale_price": "EUR/kWh",
}

# Calibrated together, with the model file's gas price and COP, to case 1's cost, case 2's saving and the three stores.
WINTER_HEATING = 1130.0  # kW, the mean of January to March
HOT_WATER = 110.0  # kW, mean
ELECTRICITY = 330.0  # kW, mean
SOLAR = 900.0  # kW at 1000 W/m²
SALE_SHARE = 0.76  # of the day-ahead price; calibrated, so that power is sold in the hours that the paper describes

PEAK_COOLING = 1100.0  # kW; assumed, just inside what the two chillers give
COOLING_BASE = 16.0  # °C; assumed
GRID_FEE = 0.08  # EUR/kWh on top of the day-ahead price; assumed


def reference_series(data: Path, profile: str = "H0-C") -> pd.DataFrame:
    """Return the district's year in quarter-hours, on a wall clock that has 96 of them every day."""
    time = pd.date_range("2018-01-01", periods=365 * 96, freq="15min", name="time")
    weather = datasets.typical_year(data).tz_convert("Europe/Rome")
    temperature = _by_day(weather["temperature"], 2019)
    month = time.month.to_numpy().reshape(365, 96)

    # The BDEW shape in July is hot water. What a day of October to March needs beyond that is space heating.
    heat = datasets.heat_demand(pd.Series(temperature.ravel(), time), "MFH").to_numpy().reshape(365, 96)
    hot_water = heat[month[:, 0] == 7].mean(axis=0)
    heating = (heat.mean(axis=1, keepdims=True) - hot_water.mean()).clip(0) * ((month <= 3) | (month >= 10))
    cooling = (temperature - COOLING_BASE).clip(0) * ((month >= 7) & (month <= 9))
    # The paper's homes draw much the same in all seasons, with two peaks a day. So does a home's mean day.
    electricity = np.tile(_by_day(datasets.load_profiles(data)[profile], 2016).mean(axis=0), (365, 1))
    price = _by_day(datasets.day_ahead_prices(data), 2018) / 1000

    columns = {
        "temperature": temperature,
        "space_heating": WINTER_HEATING * heating / heating[month <= 3].mean(),
        "hot_water": np.tile(HOT_WATER * hot_water / hot_water.mean(), 365),
        "cooling": PEAK_COOLING * cooling / cooling.max(),
        "electricity": ELECTRICITY * electricity / electricity.mean(),
        "solar": SOLAR * _by_day(weather["irradiance"], 2019) / 1000,
        "purchase_price": price + GRID_FEE,
        "sale_price": SALE_SHARE * price,
    }
    series = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index=time)
    return series.round({name: 5 if name.endswith("price") else 2 for name in series})


def _by_day(values: pd.Series, year: int) -> np.ndarray:
    """Return (day, quarter-hour) by the wall clock. A repeated hour is averaged, and a skipped one is carried on."""
    clock = values.groupby(values.index.tz_localize(None)).mean()
    steps = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:45", freq="15min")
    return clock.reindex(steps).ffill().bfill().to_numpy().reshape(-1, 96)
