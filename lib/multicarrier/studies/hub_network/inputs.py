"""The week's series. The paper publishes none, so public shapes are scaled to totals worked out from its Table 3."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from multicarrier.errors import InputError
from multicarrier.io.model_file import load
from multicarrier.io.tables import read_series
from multicarrier.model.storage import Storage
from multicarrier.model.system import System
from multicarrier.studies import datasets
from multicarrier.studies.report import same_series

UNITS = {
    "solar": "kW", "wind": "kW", "home_electricity": "kW", "office_electricity": "kW", "process_electricity": "kW",
    "home_heat": "kW", "office_heat": "kW", "process_heat": "kW", "home_water": "kg/h", "office_water": "kg/h",
}  # fmt: skip
WEEK = pd.date_range("2022-01-03", periods=168, freq="h", tz="Europe/Paris", name="time")  # Monday to Sunday

# Printed
TURBINE, CUT_IN, CUT_OUT = 5.0, 3.0, 25.0  # kW s³/m³, m/s, m/s
RESIDENTS, OFFICE_WORKERS, OFFICE_SHARE = 5000, 2500, 0.3  # the share is of a resident's electricity
WATER_A_HEAD = 352.0  # kg a day
HOME_AREA = 1e5  # m²
PRINTED_PORT = {"networks.power_grid.ports.residential": 5500}
# Inferred from Table 3
PVT_AREA, OFFICE_AREA = 2e4, 2.5e4  # m²
MEAN_HEATING = 0.06  # kW/m²
# Assumed
BATTERY_LOSS = 0.01  # of the electricity that Table 3 leaves for the homes
HOME_PEAK = 1.15  # times the mean: the paper uses a national load per head, which is flat
PROCESS_PEAK = 3.0  # process heat in working hours, times that outside them


@dataclass(frozen=True)
class StandIns:
    """The assumed shapes that take the place of the paper's series. A week is named by its first day."""

    weather_week: str = "2014-01-06"  # ERA5's wind and temperature, in 2014 or 2015
    sun_week: str = "2019-01-03"  # PVGIS's typical year, which is labelled 2019
    # Table 3 sends all of the PVT's heat through a port of 2,500 kW, so the paper's week has no clear noon.
    sunlight: str = "diffuse"  # or "irradiance", which has the sun's beam too
    load_week: str = "2016-01-04"  # SimBench's electric loads, from a Monday of 2016
    home_peak: float = HOME_PEAK
    process_peak: float = PROCESS_PEAK

    def __post_init__(self) -> None:
        if self.sunlight not in ("diffuse", "irradiance"):
            raise InputError(f"sunlight is 'diffuse' or 'irradiance', not {self.sunlight!r}.")
        for name in ("home_peak", "process_peak"):
            if not isinstance(peak := getattr(self, name), int | float) or not 1 <= peak < np.inf:
                raise InputError(f"{name} is a ratio of 1 or more, not {peak!r}.")


REFERENCE = StandIns()


def case_folder(data: str | Path) -> Path:
    return Path(data) / "cases" / "hub_network"


def published_ports(data: str | Path) -> pd.DataFrame:
    """Return the paper's Table 3, indexed by hub, port and carrier. A network port counts what the hub sends."""
    return pd.read_csv(case_folder(data) / "table3.csv", index_col=["hub", "port", "carrier"])[["unit", "published"]]


def weekly_totals(data: str | Path) -> pd.Series:
    """Return each series' total in kWh or kg, from the balances of Table 3 with the coefficients of Table 1."""
    table = published_ports(data)["published"].sort_index()
    renewable, homes, works = (table.loc[hub] for hub in ("renewable", "residential", "industrial"))
    # load = made by converters − returned to converters − sent to the network
    home_electricity = (1 - BATTERY_LOSS) * (-homes["return", "electricity"] - homes["network", "electricity"])
    office_electricity = OFFICE_SHARE * OFFICE_WORKERS / RESIDENTS * home_electricity
    electricity = 0.35 * works["import", "gas"] - works["return", "electricity"] - works["network", "electricity"]
    high_heat_made = 0.85 * works["import", "waste"] + works["return", "electricity"] / 0.25
    totals = {
        "solar": renewable["import", "solar"],
        "wind": TURBINE * renewable["import", "wind"],
        "home_electricity": home_electricity,
        "office_electricity": office_electricity,
        "process_electricity": electricity - office_electricity,
        "home_heat": MEAN_HEATING * HOME_AREA * len(WEEK),
        "office_heat": MEAN_HEATING * OFFICE_AREA * len(WEEK),
        "process_heat": high_heat_made - works["return", "high_heat"] - works["network", "high_heat"],
        "home_water": WATER_A_HEAD * RESIDENTS * 7,
        "office_water": -works["network", "water"],
    }
    return pd.Series(totals)


def turbine_power(speed: Any) -> Any:
    """Return the turbines' power in kW at a wind speed in m/s."""
    return TURBINE * speed**3 * ((speed >= CUT_IN) & (speed <= CUT_OUT))


def reference_weather(data: str | Path, stand_ins: StandIns = REFERENCE) -> pd.DataFrame:
    """Return `irradiance` (W/m²) and `wind_speed` (m/s), scaled to Table 3's totals, and `temperature` (°C)."""
    totals = weekly_totals(data)
    site = _week(datasets.site_weather(Path(data)), stand_ins.weather_week, "weather_week")
    sun = _week(datasets.typical_year(Path(data))[stand_ins.sunlight], stand_ins.sun_week, "sun_week")
    most = 0.999 * CUT_OUT / site["wind_speed"].max()  # up to here, more wind gives more power
    factor = brentq(lambda factor: turbine_power(factor * site["wind_speed"]).sum() - totals["wind"], 0.1, most)
    irradiance = sun / sun.sum() * totals["solar"] * 1000 / PVT_AREA
    return pd.DataFrame(
        {"irradiance": irradiance, "wind_speed": factor * site["wind_speed"], "temperature": site["temperature"]}
    )


def process_shape(peak: float = PROCESS_PEAK) -> np.ndarray:
    """Return the synthetic shape of process heat, with a mean of 1: `peak` times higher in working hours."""
    shape = np.where(_working_hours(), peak, 1.0)
    return shape / shape.mean()


def reference_series(data: str | Path, stand_ins: StandIns = REFERENCE) -> pd.DataFrame:
    """Return the week's available sun and wind and its loads, in `UNITS`."""
    weather = reference_weather(data, stand_ins)
    water = _week(datasets.water_inflow(Path(data)), "2022-01-03", "The water's week")
    profiles = _week(datasets.load_profiles(Path(data)).resample("h").mean(), stand_ins.load_week, "load_week")
    swing = profiles["hv_urban"] - profiles["hv_urban"].mean()
    national = 1 + (stand_ins.home_peak - 1) * swing / swing.max()
    if weather["temperature"].mean() >= 15:
        raise InputError(f"weather_week {stand_ins.weather_week} is too warm for January's heating. Choose another.")
    # heat ∝ set-point − outdoor temperature, with the printed set-points
    home_set_point = np.where((WEEK.hour >= 8) & (WEEK.hour < 22), 20, 19)
    office_set_point = np.where(_working_hours(), 20, 15)
    shapes = pd.DataFrame(
        {
            "solar": weather["irradiance"],
            "wind": turbine_power(weather["wind_speed"]),
            "home_electricity": national,
            "office_electricity": national,
            "process_electricity": profiles["G3-A"],
            "home_heat": (home_set_point - weather["temperature"]).clip(lower=0),
            "office_heat": (office_set_point - weather["temperature"]).clip(lower=0),
            "process_heat": process_shape(stand_ins.process_peak),
            "home_water": water["homes"],
            "office_water": water["commerce"],
        }
    )
    return (shapes / shapes.sum() * weekly_totals(data)).round(1)


def read_inputs(data: str | Path, series: str | Path | None, reading: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Return the series in the file `series`, or the reference week."""
    return reference_series(data) if series is None else read_series(series, UNITS, reading)


def is_reference(series: pd.DataFrame, data: str | Path) -> bool:
    """Say whether these are the reference week's values, for which alone the paper's numbers mean something."""
    return same_series(series, reference_series(data))


def three_hubs(data: str | Path, series: pd.DataFrame, gas_price: float | None = None) -> System:
    """Return the case's system. `gas_price`, in EUR/kWh, replaces the printed one."""
    system = load(case_folder(data) / "model.yaml", series=series)
    if gas_price is None:
        return system
    if not isinstance(gas_price, int | float) or not gas_price > 0:
        raise InputError(f"gas_price must be a number above 0, in EUR/kWh, not {gas_price!r}.")
    return system.replace({f"hubs.{hub}.gas.price": gas_price for hub in ("residential", "industrial")})


def with_stores(system: System, store_scale: float) -> System:
    """Return the system with every store's assumed capacity multiplied by `store_scale`."""
    if not isinstance(store_scale, int | float) or not 0 < store_scale < np.inf:
        raise InputError(f"store_scale must be a number above 0, not {store_scale!r}.")
    stores = {label: part for label, part in system.resolved.components.items() if isinstance(part, Storage)}
    return system.replace({f"hubs.{label}.capacity": store_scale * part.capacity for label, part in stores.items()})


def _working_hours() -> np.ndarray:
    return (WEEK.day_of_week < 5) & (WEEK.hour >= 7) & (WEEK.hour < 19)


def _week(values: datasets.Data, start: str, name: str) -> datasets.Data:
    """Take seven days from local midnight on `start`, and put them on the study's week."""
    local = values.tz_convert(WEEK.tz)
    first = pd.to_datetime(str(start), format="%Y-%m-%d", errors="coerce").tz_localize(WEEK.tz)
    if first not in local.index[: len(local) - len(WEEK) + 1]:
        span = f"{local.index[0]:%Y-%m-%d} and {local.index[-1]:%Y-%m-%d}"
        raise InputError(f"{name} must be the first of seven whole days between {span}, not {start!r}.")
    return local.loc[first:].iloc[: len(WEEK)].set_axis(WEEK)
