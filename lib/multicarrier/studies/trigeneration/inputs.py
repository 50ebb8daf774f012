"""The paper's plant, and a year of demands and prices that stands in for its two days, which are not published."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multicarrier.errors import InputError, suggest
from multicarrier.io.model_file import load
from multicarrier.io.tables import read_series, read_table
from multicarrier.model.system import System
from multicarrier.studies import datasets
from multicarrier.studies.report import same_series

SERIES_UNITS = {
    "electricity": "kW",
    "heat": "kW",
    "cooling": "kW",
    "fuel_price": "EUR/kWh",
    "buy_price": "EUR/kWh",
    "sell_price": "EUR/kWh",
    "heating_cop": "1",
    "cooling_cop": "1",
}
CURVED = ("chp", "boiler", "chiller")

COOLING_BASE = 18.0  # °C; assumed
OPEN_HOURS, COOLING_MONTHS = range(7, 21), range(5, 10)  # assumed
# What stands in for the paper's demands and prices: value, unit and basis. The calibrated values make the units run
# at 11:00 as section IV.C describes.
STAND_INS: dict[str, tuple[Any, str, str]] = {
    "electricity_profile": ("G4-B", "SimBench profile", "assumed"),
    "peak_electricity": (500.0, "kW", "assumed"),
    "heat_profile": ("GHD", "BDEW building type", "assumed"),
    "peak_heat": (750.0, "kW", "calibrated"),  # in winter the boiler is well below its rated efficiency
    "process_cooling": (130.0, "kW while open", "calibrated"),  # the chiller is just above its rated COP
    "space_cooling": (28.0, f"kW/K above {COOLING_BASE:g} °C", "assumed"),
    "grid_fee": (0.03, "EUR/kWh", "assumed"),
    "winter_fuel": (0.08, "EUR/kWh", "calibrated"),  # the CHP is off
    "summer_fuel": (0.03, "EUR/kWh", "calibrated"),  # the CHP is at full load
}


def stand_in_table(stand_ins: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Return each stand-in's value, unit and basis, with `stand_ins` in place of the study's own."""
    rows = dict(STAND_INS)
    for name, value in (stand_ins or {}).items():
        if name not in rows:
            raise InputError(f"stand_ins: there is no '{name}'. {suggest(name, rows)}")
        own, unit, _ = rows[name]
        if isinstance(own, str):
            value = str(value)
        elif isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < np.inf:
            raise InputError(f"stand_ins: {name}: expected a number, at least 0, in {unit}, not {value!r}.")
        if value != own:
            rows[name] = value, unit, "assumed"
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="stand-in"), ["value", "unit", "basis"])


@cache
def _public_data(data: Path) -> tuple[pd.Series, pd.Series, pd.DataFrame]:
    market = datasets.day_ahead_prices(data) / 1000
    # The typical year is in UTC, which starts an hour after the year in Rome.
    temperature = pd.Series(np.roll(datasets.typical_year(data)["temperature"].to_numpy(), 1), market.index)
    return market, temperature, datasets.load_profiles(data)


def reference_series(data: Path, stand_ins: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Return a commercial site's year 2018 by the hour. In summer it needs neither heat nor cooling while closed."""
    site = stand_in_table(stand_ins)["value"]
    market, temperature, profiles = _public_data(Path(data).resolve())
    if (profile := site["electricity_profile"]) not in profiles:
        raise InputError(f"stand_ins: there is no electricity_profile '{profile}'. {suggest(profile, profiles)}")
    time = pd.DatetimeIndex(market.index)
    heat = datasets.heat_demand(temperature, site["heat_profile"])
    shop = _on_same_weekdays(profiles[profile], time)
    is_open, is_summer = time.hour.isin(OPEN_HOURS), time.month.isin(COOLING_MONTHS)
    warmth = (temperature - COOLING_BASE).clip(lower=0) * is_summer
    cop = ratings(data).loc["heat_pump", "efficiency"]
    columns = {
        "electricity": site["peak_electricity"] * shop / shop.max(),
        "heat": site["peak_heat"] * heat / heat.max() * (is_open | ~is_summer),
        "cooling": (site["process_cooling"] + site["space_cooling"] * warmth) * is_open,
        "fuel_price": np.where(is_summer, site["summer_fuel"], site["winter_fuel"]),
        "buy_price": market + site["grid_fee"],
        "sell_price": market,
        "heating_cop": cop["heat"] * ~is_summer,
        "cooling_cop": cop["cooling"] * is_summer,
    }
    return pd.DataFrame(columns, index=time).round({name: 5 if "price" in name else 2 for name in columns})


def _on_same_weekdays(profile: pd.Series, time: pd.DatetimeIndex) -> np.ndarray:
    """Lay 2016's hourly means on 2018 by the wall clock. 4 January 2016 was a Monday, as was 1 January 2018."""
    hourly = profile.tz_localize(None).resample("h").mean().ffill()["2016-01-04":].to_numpy()
    return hourly[(time.day_of_year - 1) % (51 * 7) * 24 + time.hour]


def ratings(data: Path) -> pd.DataFrame:
    """Return Table I's efficiencies and COPs, by converter and output."""
    table = read_table(data / "cases/trigeneration/ratings.csv", {"efficiency": "1"}, text=["converter", "carrier"])
    return table.set_index(["converter", "carrier"])


def read_days(
    data: Path,
    series: str | Path | None = None,
    reading: Mapping[str, Any] | None = None,
    winter_day: str | None = None,
    summer_day: str | None = None,
    stand_ins: Mapping[str, Any] | None = None,
) -> dict[str, pd.DataFrame]:
    """Return the winter and the summer day. By default they are the whole days with most heat and most cooling."""
    frame = reference_series(data, stand_ins) if series is None else read_series(series, SERIES_UNITS, reading)
    if stand_ins and series is not None:  # the workflow hands over the reference series as a file
        if not same_series(frame, reference_series(data)):
            raise InputError(f"stand_ins: these shape the public series, and {series} takes their place. Give one.")
        frame = reference_series(data, stand_ins)
    if not isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.set_axis(pd.date_range("2001-01-01", periods=len(frame), freq="h", name="time"))
    for time in frame.index[(frame["heating_cop"] > 0) & (frame["cooling_cop"] > 0)][:1]:
        raise InputError(f"{series}: at {time} the heat pump would both heat and cool. Set one of its COPs to 0.")

    dates = frame.index.tz_localize(None).to_numpy().astype("datetime64[D]").astype(str)
    by_date = frame.groupby(dates)
    means = by_date.mean()[by_date.size() >= 0.9 * by_date.size().max()]
    days = {}
    for season, date, demand in (("winter", winter_day, "heat"), ("summer", summer_day, "cooling")):
        days[season] = frame[dates == (means[demand].idxmax() if date is None else str(date))]
        if days[season].empty:
            raise InputError(f"{season}_day: expected a date from {dates[0]} to {dates[-1]}, not {date!r}.")
    return days


def is_reference(days: Mapping[str, pd.DataFrame], data: Path, stand_ins: Mapping[str, Any] | None = None) -> bool:
    """Tell whether these are the two days that stand in for the paper's."""
    return all(same_series(days[season], day) for season, day in read_days(data, stand_ins=stand_ins).items())


def plant(
    data: Path,
    series: pd.DataFrame,
    chp_min_load: float = 0.0,
    sizes: Mapping[str, float] | None = None,
    curves: Mapping[str, Any] | None = None,
) -> System:
    """Return the plant. `sizes` gives converters another rated output in kW, and `curves` another curve of input."""
    system = load(data / "cases/trigeneration/plant.yaml", series=series)
    converters: dict[str, Any] = {name: part for name, part in system.hubs["site"].items() if part.type == "converter"}
    changes: dict[str, Any] = {"hubs.site.chp.min_load": chp_min_load}
    for name, size in (sizes or {}).items():
        if name not in converters:
            raise InputError(f"sizes: the plant has no converter '{name}'. {suggest(name, converters)}")
        changes[f"hubs.site.{name}.max"] = dict.fromkeys(converters[name].max, size)
    for name, curve in (curves or {}).items():
        if name not in CURVED:
            raise InputError(f"curves: the plant has no curve for '{name}'. {suggest(name, CURVED)}")
        changes[f"hubs.site.{name}.part_load"] = dict.fromkeys(converters[name].inputs, curve)
    return system.replace(changes)


def rated_output(system: System, name: str, carrier: str) -> Any:
    """Return a converter's greatest output of `carrier`, in kW."""
    return vars(system.resolved.components[f"site.{name}"])["max"][carrier]


def at_rated_efficiency(system: System, data: Path) -> System:
    """Return the plant with Table I's constant efficiencies in place of its curves."""
    table, changes = ratings(data)["efficiency"], dict[str, Any]()
    for name in CURVED:
        changes |= {f"hubs.site.{name}.part_load": None, f"hubs.site.{name}.outputs": table[name].to_dict()}
    return system.replace(changes)
