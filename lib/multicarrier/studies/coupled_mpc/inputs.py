"""The district's four series: public stand-ins for the paper's, or a user's own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multicarrier.errors import InputError, suggest
from multicarrier.io.tables import read_series
from multicarrier.studies import datasets

ANNUAL_ENERGY = {"wind_power": 15e3, "electric_load": 10e3, "waste_heat": 15e3, "heat_load": 10e3}  # MWh, printed
UNITS = dict.fromkeys(ANNUAL_ENERGY, "MW")
HOURS = 8760
FIRING, CYCLE = 12, 72  # h; calibrated to the self-consumption of the paper's cases 1 and 2
YEAR, OTHER_YEAR = 2015, 2014


def reference_series(data: Path) -> pd.DataFrame:
    """Return 2015 hour by hour in MW, each series scaled to the paper's annual energy."""
    shapes = {
        "wind_power": wind_year(data, YEAR),
        "electric_load": electric_load(data),
        "waste_heat": kiln(HOURS, FIRING, CYCLE),
        "heat_load": sum(heat_load(data, building) for building in datasets.HOMES),
    }
    series = pd.DataFrame(shapes, index=datasets.site_weather(data).loc[str(YEAR)].index)
    return (series * pd.Series(ANNUAL_ENERGY) / series.sum()).round(6)


def electric_load(data: Path, profile: str | None = None) -> np.ndarray:
    """Return a SimBench profile, by default the mean of its homes, from midnight UTC like the other series."""
    profiles = datasets.load_profiles(data)
    if profile is not None and profile not in profiles:
        raise InputError(f"electric_profile: SimBench has no '{profile}'. {suggest(profile, profiles)}")
    load = profiles.filter(like="H0-").mean(axis=1) if profile is None else profiles[profile]
    return load.tz_convert("UTC").loc["2016":].resample("h").mean().to_numpy()[:HOURS]


def heat_load(data: Path, building: str) -> np.ndarray:
    temperature = datasets.site_weather(data)["temperature"].loc[str(YEAR)].tz_convert("Europe/Paris")
    return datasets.heat_demand(temperature, building).to_numpy()


def wind_year(data: Path, year: int) -> np.ndarray:
    return datasets.wind_farm_power(data).loc[str(year)].to_numpy()


def kiln(hours: int, firing: int, cycle: int) -> np.ndarray:
    """Return the synthetic shape of a batch kiln's waste heat: 1 for the first `firing` hours of each cycle."""
    return (np.arange(hours) % cycle < firing).astype(float)


def read_inputs(data: Path, file: str | Path | None = None, reading: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Return the series in MW from `file`, or else the reference ones."""
    if file is None:
        return reference_series(data)
    series = read_series(file, UNITS, reading)
    if len(series) < 2:
        raise InputError(f"{file}: there is nothing to plan in one row. Give at least two hours.")
    if isinstance(series.index, pd.DatetimeIndex) and (step := series.index[1] - series.index[0]) != pd.Timedelta("1h"):
        minutes = step.total_seconds() / 60
        raise InputError(f"{file}: this study takes hours, not steps of {minutes:g} min. Set resample: 1h in reading.")
    for column, values in series.items():
        if (values < 0).any():
            raise InputError(f"{file}: {column} is {values.min():g} at {values.idxmin()}. Give 0 or more.")
    if not series[["electric_load", "heat_load"]].to_numpy().any():
        raise InputError(f"{file}: both loads are zero throughout, so there is nothing to supply.")
    return series


def with_shape(series: pd.DataFrame, column: str, shape: np.ndarray) -> pd.DataFrame:
    """Return the series with one column in another shape, repeated or cut to fit, and with the same energy."""
    shape = np.resize(shape, len(series))
    return series.assign(**{column: shape * series[column].sum() / (shape.sum() or 1)})


def is_like_paper(series: pd.DataFrame) -> bool:
    """Tell whether these series are a year with the paper's annual energies, so that its numbers apply."""
    return len(series) == HOURS and np.allclose(
        series[list(ANNUAL_ENERGY)].sum(), list(ANNUAL_ENERGY.values()), rtol=0.01
    )


def has_synthetic_kiln(series: pd.DataFrame) -> bool:
    return np.array_equal(series["waste_heat"] > 0, kiln(len(series), FIRING, CYCLE))
