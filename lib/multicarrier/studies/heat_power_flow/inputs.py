"""The study's district and series, from the paper's model file or from a user's tables."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

from multicarrier.errors import InputError
from multicarrier.io.model_file import load
from multicarrier.io.network_tables import read_branches, read_hubs
from multicarrier.io.reading import Settings
from multicarrier.io.tables import read_series
from multicarrier.legacy.district import District
from multicarrier.legacy.network_flow import FlowProblem, as_system
from multicarrier.legacy.network_flow.optimise import PIPES
from multicarrier.model.system import System
from multicarrier.model.tank import Tank
from multicarrier.studies.heat_power_flow import profiles, tabular
from multicarrier.studies.report import same_series

WITHOUT, WITH = "without tank", "with tank"
SOIL_TEMPERATURE = 5.0  # °C; synthetic


def reference_series(data: Path, day: str = profiles.DAY, building: str = "MFH", homes: str = "H0") -> pd.DataFrame:
    """Return the day's total demands and wind (kW), the price (EUR/kWh) and the soil's temperature (°C)."""
    price = np.where(np.isin(profiles.HOURS, profiles.CHEAP_HOURS), profiles.CHEAP_PRICE, profiles.DEAR_PRICE)
    shaped = _profiles(Path(data).resolve(), day, building, homes)
    return shaped.assign(price=price, soil_temperature=SOIL_TEMPERATURE)


@cache
def _profiles(data: Path, day: str, building: str, homes: str) -> pd.DataFrame:
    return profiles.project(profiles.public_shapes(data, day, building, homes))


def case_folder(data: str | Path) -> Path:
    return Path(data) / "cases" / "heat_power_flow"


def model_file(data: str | Path) -> Path:
    return case_folder(data) / "model.yaml"


def _papers_tables(data: str | Path) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    if not model_file(data).exists() and (settings := case_folder(data) / "settings.yaml").exists():
        # A folder that release 0.1 wrote has no model file.
        hubs, branches = (settings.with_name(f"{name}.csv") for name in ("hubs", "branches"))
        return read_hubs(hubs), read_branches(branches), YAML(typ="safe").load(settings)
    system = load(model_file(data))
    return tabular.hub_table(system), system.networks[PIPES].pipes, tabular.district_settings(system)


def load_district(
    data: str | Path,
    hubs: str | None = None,
    branches: str | None = None,
    settings: Mapping[str, Any] | None = None,
    reading: Settings = None,
) -> District:
    """Return the paper's district, with whichever tables and settings are given in place of its own."""
    if not isinstance(settings, Mapping | None):
        raise InputError(f"`settings` must be a mapping such as {{'voltage': 20}}, not {settings!r}.")
    hub_table, branch_table, usual = _papers_tables(data)
    return District(
        read_hubs(hubs, reading) if hubs else hub_table,
        read_branches(branches, reading) if branches else branch_table,
        usual | dict(settings or {}),
        (str(hubs or "The paper's hubs"), str(branches or "The paper's branches.csv")),
    )


def load_system(data: str | Path, district: District, series: pd.DataFrame) -> System:
    """Return the model file for the paper's case, and for any other a system that is built from the tables."""
    if model_file(data).exists() and is_papers_case(data, district, series):
        return load(model_file(data), series)
    return as_system(FlowProblem(district, series))


def load_series(
    data: str | Path,
    district: District,
    series: str | None = None,
    reading: Settings = None,
    start: str | None = None,
    hours: float = 24,
    weather_day: str = profiles.DAY,
    building: str = "MFH",
) -> pd.DataFrame:
    """Return `hours` of the series from `start`, or as many as there are."""
    if series is None:
        table = reference_series(Path(data), str(weather_day), building)
    else:
        table = read_series(series, district.series_units, reading)
    if isinstance(hours, bool) or not isinstance(hours, int | float) or not 0 < hours < np.inf:
        raise InputError(f"`hours` must be a positive number, not {hours!r}.")
    time = table.index
    if not isinstance(time, pd.DatetimeIndex):
        if start is not None:
            raise InputError("`start` needs a series file with time stamps.")
        return table.iloc[: int(np.ceil(hours))]
    try:
        first = time[0] if start is None else pd.Timestamp(start)
        first = first.tz_localize(time.tz) if first.tz is None else first
        inside = time[0] <= first <= time[-1]
    except (TypeError, ValueError):
        inside = False
    if not inside:
        raise InputError(
            f"`start` is {start!r}. It must be a time from {time[0]:%Y-%m-%d %H:%M} to {time[-1]:%Y-%m-%d %H:%M}."
        )
    return table[(time >= first) & (time < first + pd.Timedelta(hours=hours))]


def with_tanks(district: District, scale: float) -> District:
    """Return the district with every tank's volume scaled; by zero, without them."""
    hubs = district.hub_table
    return district.changed(hubs=hubs.assign(tank=hubs["tank"] * scale)) if "tank" in hubs else district


def tank_volumes(system: System) -> dict[str, float]:
    """Return each tank's m³, by its key in the model file."""
    return {".".join(key): part.volume for key, part in system.parts() if isinstance(part, Tank)}


def scale_tanks(system: System, scale: float) -> System:
    """Do to a system what `with_tanks` does to a district."""
    volumes = tank_volumes(system)
    if not scale:
        return system.replace(dict.fromkeys(volumes))
    return system.replace({f"{key}.volume": scale * volume for key, volume in volumes.items()})


def scenarios(district: District, series: pd.DataFrame) -> dict[str, FlowProblem]:
    return {WITHOUT: FlowProblem(with_tanks(district, 0), series), WITH: FlowProblem(district, series)}


def basis(data: str | Path) -> pd.DataFrame:
    """Return where each of the paper's case's inputs comes from."""
    return pd.read_csv(case_folder(data) / "basis.csv", index_col="input")


def is_papers_case(data: str | Path, district: District, series: pd.DataFrame) -> bool:
    """Whether the inputs are the paper's, even if they came through files."""
    ours, reference = load_district(data), reference_series(Path(data))
    return (
        district.settings == ours.settings
        and _same_table(district.hub_table, ours.hub_table)
        and _same_table(district.branch_table, ours.branch_table)
        and same_series(series, reference)
    )


def _same_table(given: pd.DataFrame, ours: pd.DataFrame) -> bool:
    """Compare all but the places on the map, which change no result."""
    first, second = (table.drop(columns=["x", "y"], errors="ignore").sort_index(axis=1) for table in (given, ours))
    return first.astype(object).equals(second.astype(object))
