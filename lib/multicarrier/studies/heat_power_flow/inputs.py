"""The study's series and files, and its system with other tanks."""

from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multicarrier import InputError, System, Tank
from multicarrier.studies.heat_power_flow import profiles

WITHOUT, WITH = "without tank", "with tank"
UNITS = dict.fromkeys(profiles.ENERGY, "kW") | {"price": "EUR/kWh", "soil_temperature": "degC"}
FORMER_NAMES = ("load_district", "load_series", "load_system", "with_tanks", "scenarios", "is_papers_case")


def reference_series(data: Path, day: str = profiles.DAY, building: str = "MFH", homes: str = "H0") -> pd.DataFrame:
    """Return the day's total demands and wind (kW), the price (EUR/kWh) and the soil's temperature (°C)."""
    return profiles.with_price_and_soil(_profiles(Path(data).resolve(), day, building, homes))


@cache
def _profiles(data: Path, day: str, building: str, homes: str) -> pd.DataFrame:
    return profiles.project(profiles.public_shapes(data, day, building, homes))


def case_folder(data: str | Path) -> Path:
    return Path(data) / "cases" / "heat_power_flow"


def model_file(data: str | Path) -> Path:
    return case_folder(data) / "model.yaml"


def basis(data: str | Path) -> pd.DataFrame:
    """Return where each of the paper's case's inputs comes from."""
    return pd.read_csv(case_folder(data) / "basis.csv", index_col="input")


def horizon(table: pd.DataFrame, start: str | None = None, hours: float = 24) -> pd.DataFrame:
    """Return `hours` of the series from `start`, or as many as there are."""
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


def tank_volumes(system: System) -> dict[str, float]:
    """Return each tank's m³, by its key in the model file."""
    return {".".join(key): part.volume for key, part in system.parts() if isinstance(part, Tank)}


def scale_tanks(system: System, scale: float) -> System:
    """Return the system with every tank's volume scaled; by zero, without them."""
    volumes = tank_volumes(system)
    if not scale:
        return system.replace(dict.fromkeys(volumes))
    return system.replace({f"{key}.volume": scale * volume for key, volume in volumes.items()})


def __getattr__(name: str) -> Any:
    """Give the notebooks of earlier releases the functions that they call here. Only that imports them."""
    if name in FORMER_NAMES:
        return getattr(import_module(f"{__package__}.tabular"), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
