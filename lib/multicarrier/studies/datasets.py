"""The public data in data/raw, cleaned: no gaps, no repeats, and a time index that knows its zone.

A time stamp marks the start of its step. docs/data.md lists what is done to each set.
"""

import warnings
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from demandlib import bdew

from multicarrier.errors import InputError, suggest

Data = TypeVar("Data", pd.Series, pd.DataFrame)

HOMES = ("EFH", "MFH")
BUILDINGS = (*HOMES, "GBA", "GBD", "GBH", "GGA", "GGB", "GHA", "GHD", "GKO", "GMF", "GMK", "GPD", "GWA")


def wind_farm_power(data: Path) -> pd.Series:
    """Return the hourly power of the four turbines at La Haute Borne in kW, for 2014 and 2015 in UTC."""
    rows = _read(data, "la_haute_borne_power.csv.gz", dtype={"Wind_turbine_name": "category", "Date_time": "category"})
    stamps = rows["Date_time"].cat
    # The digits are UTC all year, and the offsets are false: docs/data.md has the evidence.
    utc = pd.to_datetime(stamps.categories.str[:19], format="ISO8601", utc=True)
    # Two hours that share their stamps in spring are averaged, and a silent turbine counts as the mean of the others.
    turbines = rows["P_avg"].groupby([utc[stamps.codes], rows["Wind_turbine_name"]], observed=True).mean().unstack()
    farm = (turbines.mean(axis=1) * turbines.shape[1]).asfreq("10min").interpolate()
    # A farm at rest draws a little power, which is not supply.
    hourly = farm.resample("h").mean().clip(lower=0).rename("wind_power")
    # The record starts and ends an hour after the calendar does, so its first hour stands for the one before too.
    return _stamped(hourly.reindex(hourly.index - pd.Timedelta(hours=1), method="bfill"), "h")


def site_weather(data: Path) -> pd.DataFrame:
    """Return ERA5's hourly `temperature` (°C) and `wind_speed` (m/s at 100 m) at La Haute Borne, 2014-2015 in UTC."""
    rows = _read(data, "la_haute_borne_era5.csv.gz")
    weather = pd.DataFrame({"temperature": rows["t_2m"] - 273.15, "wind_speed": rows["ws_100m"]})
    return _stamped(weather.set_axis(pd.to_datetime(rows["datetime"], utc=True)), "h")


def load_profiles(data: Path) -> pd.DataFrame:
    """Return SimBench's active power profiles, per unit, every 15 minutes of 2016 in Europe/Berlin."""
    rows = _read(data, "simbench_load_profiles.csv.gz", sep=";")
    time = _local(rows.pop("time"), "%d.%m.%Y %H:%M", "Europe/Berlin")
    return _stamped(rows.set_axis(time).rename(columns=lambda name: name.removesuffix("_pload")), "15min")


def day_ahead_prices(data: Path) -> pd.Series:
    """Return the hourly day-ahead price of Northern Italy in EUR/MWh, for 2018 in Europe/Rome."""
    rows = _read(data, "smard_prices_2018.csv.gz", sep=";", encoding="utf-8-sig", na_values="-")
    time = _local(rows["Date"] + " " + rows["Time of day"], "%b %d, %Y %I:%M %p", "Europe/Rome")
    return _stamped(rows["Northern Italy[€/MWh]"].set_axis(time).rename("price"), "h")


def typical_year(data: Path) -> pd.DataFrame:
    """Return PVGIS's typical year in Piedmont, hourly in UTC and relabelled to 2019.

    `temperature` is in °C. In W/m², `irradiance` (global) and `diffuse` fall on a horizontal plane, and `beam` on a
    plane that faces the sun.
    """
    rows = _read(data, "pvgis_typical_year.csv.gz", skiprows=16, nrows=8760)
    time = pd.to_datetime("2019" + rows.pop("time(UTC)").str[4:], format="%Y%m%d:%H%M", utc=True)
    names = {"T2m": "temperature", "G(h)": "irradiance", "Gb(n)": "beam", "Gd(h)": "diffuse"}
    return _stamped(rows.set_axis(time).rename(columns=names) + 0.0, "h")  # adding zero turns -0.0 into 0.0


def water_inflow(data: Path) -> pd.DataFrame:
    """Return the hourly inflow in L/s to a district of `homes` and one of `commerce`, 3-9 January 2022, Europe/Rome."""
    rows = _read(data, "bwdf_water_inflow.csv.gz", header=0, names=["time", "homes", "commerce"])
    time = _local(rows.pop("time"), "%d/%m/%Y %H:%M", "Europe/Rome")
    return _stamped(rows.set_axis(time), "h")


def pipe_catalogue(data: Path) -> pd.DataFrame:
    """Return isoplus's standard pipes by DN: `inner_diameter`, `outer_diameter`, `roughness` (m), `loss` (W/(m K)).

    The diameters are those of the steel pipe, without its insulation.
    """
    rows = _read(data, "isoplus_pipes.csv.gz", sep=";", index_col="nominal_width_mm").rename_axis("DN")
    return pd.DataFrame(
        {
            "inner_diameter": rows["inner_diameter_mm"] / 1000,
            "outer_diameter": rows["outer_diameter_mm"] / 1000,
            "loss": rows["u_w_per_mk"],
            "roughness": rows["k_mm"] / 1000,
        }
    )


def heat_demand(temperature: pd.Series, building: str, building_class: int = 11) -> pd.Series:
    """Return the BDEW shape of heat demand, hot water included, with a mean of 1 over the series.

    `temperature` is in °C, hourly or finer. The daily pattern follows the clock of its index, so convert a UTC series
    to local time first if the hour matters. `building_class` (1 to 11) applies to homes only.
    """
    if building not in BUILDINGS:
        raise InputError(f"'{building}' is not a BDEW building type. {suggest(building, BUILDINGS)}")
    if building_class not in range(1, 12):
        raise InputError(f"The BDEW building class must be 1 to 11, not {building_class}.")
    if not isinstance(temperature.index, pd.DatetimeIndex) or temperature.empty or temperature.isna().any():
        raise InputError("Heat demand needs a temperature with time stamps and no empty values.")

    # demandlib needs whole days of 24 hours, so it runs on the wall clock, and each stamp then looks up its hour.
    clock = temperature.index.tz_localize(None).floor("h")
    hours = pd.date_range(clock.min().normalize(), clock.max().replace(hour=23), freq="h")
    hourly = temperature.groupby(clock).mean().reindex(hours).interpolate(limit_direction="both")
    category = building_class if building in HOMES else 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # pandas's, about demandlib's code
            model = bdew.HeatBuilding(
                hours, temperature=hourly, shlp_type=building, building_class=category, wind_class=0
            )
            shape = model.get_normalized_bdew_profile().reindex(clock).to_numpy()
    except KeyError:
        raise InputError(
            f"The BDEW profiles cover four-day mean temperatures from -20 to 40 °C, but the series runs from "
            f"{temperature.min():.1f} to {temperature.max():.1f}. Is it in °C?"
        ) from None
    return pd.Series(shape / shape.mean(), temperature.index, name="heat_demand")


def _read(data: Path, name: str, **options: Any) -> pd.DataFrame:
    path = Path(data) / "raw" / name
    if not path.is_file():
        raise InputError(f"{path} is missing. `data` must name the folder that holds raw/.")
    return pd.read_csv(path, **options)


def _local(stamps: pd.Series, form: str, zone: str) -> pd.DatetimeIndex:
    """Read wall-clock stamps in order, so that the hour that comes twice in autumn is first summer time."""
    return pd.DatetimeIndex(pd.to_datetime(stamps, format=form)).tz_localize(zone, ambiguous="infer")


def _stamped(values: Data, step: str) -> Data:
    """Name the index and give it its step, having made sure that no step and no value is missing."""
    steps = pd.date_range(values.index[0], periods=len(values), freq=step, name="time")
    if not (values.index == steps).all() or not np.isfinite(values.to_numpy()).all():
        raise InputError("An extract in data/raw has gaps, so it was changed. Run `snakemake refresh_raw`.")
    return values.set_axis(steps)
