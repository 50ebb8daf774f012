"""The week's series. The paper publishes none, so public shapes are scaled to totals worked out from its Table 3."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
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
CALM, LULL = (60, 100), (160, 168)  # hours of the week with "no wind production", and with "drastically" less
# The other reading of the homes' electricity port: its printed limit holds for extraction too.
PRINTED_PORT = {"networks.power_grid.ports.residential": 5500}
# Inferred from Table 3
PVT_AREA, OFFICE_AREA = 2e4, 2.5e4  # m²
MEAN_HEATING = 0.06  # kW/m²
# Assumed
BATTERY_LOSS = 0.01  # of the electricity that Table 3 leaves for the homes
HOME_PEAK = 1.15  # times the mean: the paper uses a national load per head, which is flat
DAY_STARTS, DAY_HOURS = 7, 12  # the offices' printed working day, which the industry is assumed to share
STILL = 0.99 * CUT_IN  # m/s: the most wind that the calm spell keeps


@dataclass(frozen=True)
class StandIns:
    """The assumed shapes that take the place of the paper's series. A week is named by its first day."""

    # ERA5's wind and temperature, in 2014 or 2015. No other week of their Januaries has the paper's two calm spells.
    weather_week: str = "2015-01-14"
    # PVGIS's typical year, labelled 2019. Its first week has a noon whose heat would overflow a port, unlike Table 3.
    sun_week: str = "2019-01-10"
    sunlight: str = "irradiance"  # or "diffuse", which leaves out the sun's beam
    load_week: str = "2016-01-04"  # SimBench's electric loads, from a Monday of 2016
    home_peak: float = HOME_PEAK
    process_peak: float | None = None  # process heat in working hours over that outside them; None fits it
    process_hours: int = DAY_HOURS  # the length of the industry's working day
    temperature_week: str | None = None  # None is `weather_week`
    calm: Sequence[int] = CALM  # the turbines stand still from the first of these hours to the second

    def __post_init__(self) -> None:
        if self.sunlight not in ("diffuse", "irradiance"):
            raise InputError(f"sunlight is 'diffuse' or 'irradiance', not {self.sunlight!r}.")
        for name in ("home_peak",) if self.process_peak is None else ("home_peak", "process_peak"):
            if not isinstance(peak := getattr(self, name), int | float) or not 1 <= peak < np.inf:
                raise InputError(f"{name} is a ratio of 1 or more, not {peak!r}.")
        if self.process_hours not in range(4, 17):  # from half a shift to two shifts
            raise InputError(f"process_hours is a whole number from 4 to 16, not {self.process_hours!r}.")
        match self.calm:
            case [int(start), int(end)] if 0 <= start <= end <= min(len(WEEK), start + len(WEEK) // 2):
                pass
            case _:
                raise InputError(f"calm is two hours of the week, at most 84 apart, like [60, 100], not {self.calm!r}.")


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
    site, year = (_read_once(read, Path(data).resolve()) for read in (datasets.site_weather, datasets.typical_year))
    speed = _week(site["wind_speed"], stand_ins.weather_week, "weather_week")
    temperature = _week(site["temperature"], stand_ins.temperature_week or stand_ins.weather_week, "temperature_week")
    sun = _week(year[stand_ins.sunlight], stand_ins.sun_week, "sun_week")
    most_speed = np.full(len(WEEK), np.inf)
    most_speed[slice(*stand_ins.calm)] = STILL

    def wind(factor: float) -> pd.Series:
        return (factor * speed).clip(upper=most_speed)

    most = 0.999 * CUT_OUT / speed[most_speed > STILL].max()  # up to here, more wind gives more power
    factor = brentq(lambda factor: turbine_power(wind(factor)).sum() - totals["wind"], 0.1, most)
    irradiance = sun / sun.sum() * totals["solar"] * 1000 / PVT_AREA
    return pd.DataFrame({"irradiance": irradiance, "wind_speed": wind(factor), "temperature": temperature})


def fitted_process_peak(data: str | Path, hours: int = DAY_HOURS) -> float:
    """Return the ratio of process heat in and outside working hours that gives its heat pump Table 3's work."""
    works = published_ports(data)["published"].xs("industrial")
    working = working_hours(hours).sum()
    # The heat pump makes what the furnace cannot, after the furnace has fed the network at an even rate.
    furnace = (0.85 * works["import", "waste"] - works["network", "high_heat"]) / len(WEEK)
    high = furnace + works["return", "electricity"] / 0.25 / working
    low = (weekly_totals(data)["process_heat"] - high * working) / (len(WEEK) - working)
    return high / low


def reference_series(data: str | Path, stand_ins: StandIns = REFERENCE) -> pd.DataFrame:
    """Return the week's available sun and wind and its loads, in `UNITS`."""
    weather = reference_weather(data, stand_ins)
    water = _week(datasets.water_inflow(Path(data)), "2022-01-03", "The water's week")
    profiles = _week(_read_once(_hourly_loads, Path(data).resolve()), stand_ins.load_week, "load_week")
    swing = profiles["hv_urban"] - profiles["hv_urban"].mean()
    national = 1 + (stand_ins.home_peak - 1) * swing / swing.max()
    if weather["temperature"].mean() >= 15:
        name = "temperature_week" if stand_ins.temperature_week else "weather_week"
        raise InputError(f"{name} {getattr(stand_ins, name)} is too warm for January's heating. Choose another.")
    process_peak = stand_ins.process_peak or fitted_process_peak(data, stand_ins.process_hours)
    # heat ∝ set-point − outdoor temperature, with the printed set-points
    home_set_point = np.where((WEEK.hour >= 8) & (WEEK.hour < 22), 20, 19)
    office_set_point = np.where(working_hours(), 20, 15)
    shapes = pd.DataFrame(
        {
            "solar": weather["irradiance"],
            "wind": turbine_power(weather["wind_speed"]),
            "home_electricity": national,
            "office_electricity": national,
            "process_electricity": profiles["G3-A"],
            "home_heat": (home_set_point - weather["temperature"]).clip(lower=0),
            "office_heat": (office_set_point - weather["temperature"]).clip(lower=0),
            "process_heat": np.where(working_hours(stand_ins.process_hours), process_peak, 1),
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


def working_hours(hours: int = DAY_HOURS) -> np.ndarray:
    """Say of each hour of the week whether it falls in a working day of this length, from Monday to Friday."""
    return (WEEK.day_of_week < 5) & (WEEK.hour >= DAY_STARTS) & (WEEK.hour < DAY_STARTS + hours)


@cache
def _read_once(read: Callable[[Path], pd.DataFrame], data: Path) -> pd.DataFrame:
    return read(data)


def _hourly_loads(data: Path) -> pd.DataFrame:
    return datasets.load_profiles(data)[["hv_urban", "G3-A"]].resample("h").mean()


def _week(values: datasets.Data, start: str, name: str) -> datasets.Data:
    """Take seven days from local midnight on `start`, and put them on the study's week."""
    local = values.tz_convert(WEEK.tz)
    first = pd.to_datetime(str(start), format="%Y-%m-%d", errors="coerce").tz_localize(WEEK.tz)
    if first not in local.index[: len(local) - len(WEEK) + 1]:
        span = f"{local.index[0]:%Y-%m-%d} and {local.index[-1]:%Y-%m-%d}"
        raise InputError(f"{name} must be the first of seven whole days between {span}, not {start!r}.")
    return local.loc[first:].iloc[: len(WEEK)].set_axis(WEEK)
