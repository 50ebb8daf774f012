"""For the notebooks of earlier releases only: their inputs as a `District`, which `inputs` hands on from here."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from ruamel.yaml import YAML

from multicarrier.errors import InputError
from multicarrier.io.model_file import load
from multicarrier.io.network_tables import read_branches
from multicarrier.io.reading import Settings
from multicarrier.io.tables import read_series
from multicarrier.legacy.district import HUB_COLUMNS, PROFILES, District
from multicarrier.legacy.network_flow import FlowProblem, as_system
from multicarrier.legacy.network_flow.optimise import LINES, PIPE_SETTINGS, PIPES
from multicarrier.legacy.tables import read_hubs
from multicarrier.model.system import System
from multicarrier.studies.heat_power_flow import operation, profiles
from multicarrier.studies.heat_power_flow.inputs import (
    WITH,
    WITHOUT,
    case_folder,
    horizon,
    model_file,
    reference_series,
)
from multicarrier.studies.report import same_series

ADVICE = "The study knows only what a hub table can hold. Solve any other model with `multicarrier solve`."


def hub_table(system: System) -> pd.DataFrame:
    """Return a row for each hub. A component is known by its name, and the first hub stands at the origin."""
    places = pd.DataFrame(system.networks[PIPES].pipes).reindex(columns=["to", "x", "y"])
    places = places.drop_duplicates("to").set_index("to")
    places.loc[next(iter(system.hubs))] = 0.0
    rows = []
    for hub, parts in system.hubs.items():
        row = {"hub": hub, **places.reindex([hub]).iloc[0]}
        for name, part in parts.items():
            row |= _cells(f"{hub}.{name}", part, system.resolved.components[f"{hub}.{name}"])
        rows.append(row)
    table = pd.DataFrame(rows)
    return table[["hub", *(name for name in HUB_COLUMNS if name in table)]]


def _cells(label: str, given: Any, part: Any) -> dict[str, float]:
    match label.partition(".")[2], part.type:
        case ("grid" | "gas", "import") | ("sale", "export"):
            return {}
        case "heat_demand", "load":
            return {"heat_share": _share(label, given, "heat")}
        case "electricity_demand", "load":
            return {"electricity_share": _share(label, given, "electricity"), "power_factor": part.power_factor}
        case "wind", "load":
            return {"wind_share": -_share(label, given, "wind")}
        case "heat_pump", "converter" if "electricity" in part.max:
            factor = {"heat_pump_power_factor": part.power_factor}
            return {"heat_pump": part.max["electricity"], "cop": part.outputs["heat"]} | factor
        case "boiler", "converter" if "gas" in part.max:
            return {"boiler": part.max["gas"], "boiler_efficiency": part.outputs["heat"]}
        case "chp", "converter" if "gas" in part.max:
            return {
                "chp": part.max["gas"],
                "chp_electric_efficiency": part.outputs["electricity"],
                "chp_heat_efficiency": part.outputs["heat"],
                "chp_power_factor": part.power_factor,
            }
        case "tank", "tank":
            return {"tank": part.volume, "tank_loss": part.heat_loss, "tank_temperature": part.initial_temperature}
    raise InputError(f"The model's {label} has no column. {ADVICE}")


def _share(label: str, load: Any, kind: str) -> float:
    if getattr(load.flow, "column", None) != PROFILES[kind]:
        raise InputError(f"The model's {label} is no multiple of the column '{PROFILES[kind]}'. {ADVICE}")
    return float(load.flow.times)


def district_settings(system: System) -> dict[str, Any]:
    """Return the settings that go with `hub_table`."""
    lines, pipes = (system.resolved.networks[name] for name in (LINES, PIPES))
    parts: dict[str, Any] = {label.partition(".")[2]: part for label, part in system.resolved.components.items()}
    settings = {name: getattr(pipes, name) for name in PIPE_SETTINGS if getattr(pipes, name) is not None}
    settings |= {"voltage": lines.voltage, "voltage_limits": lines.voltage_limits}
    settings |= {"grid_hub": None if lines.slack == next(iter(system.hubs)) else lines.slack}
    for setting, name in (("gas_price", "gas"), ("export_price", "sale")):
        settings[setting] = float(np.max(parts[name].price)) if name in parts else 0.0
    most_return = pipes.supply_limits[1]
    if tank := parts.get("tank"):
        most_return = tank.max_return
        settings |= {"least_tank_temperature": tank.least_temperature, "least_tank_supply": tank.least_supply}
        settings |= {"tank_deficit": tank.deficit}
    return settings | {"return_limits": (pipes.return_temperature, most_return)}


def replayed(problem: FlowProblem, optimum: xr.Dataset) -> xr.Dataset:
    return operation.by_hub(as_system(problem), optimum)


def _papers_tables(data: str | Path) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    if not model_file(data).exists() and (settings := case_folder(data) / "settings.yaml").exists():
        # A folder that release 0.1 wrote has no model file.
        hubs, branches = (settings.with_name(f"{name}.csv") for name in ("hubs", "branches"))
        return read_hubs(hubs), read_branches(branches), YAML(typ="safe").load(settings)
    system = load(model_file(data))
    return hub_table(system), system.networks[PIPES].pipes, district_settings(system)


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
    return horizon(table, start, hours)


def with_tanks(district: District, scale: float) -> District:
    """Return the district with every tank's volume scaled; by zero, without them."""
    hubs = district.hub_table
    return district.changed(hubs=hubs.assign(tank=hubs["tank"] * scale)) if "tank" in hubs else district


def scenarios(district: District, series: pd.DataFrame) -> dict[str, FlowProblem]:
    return {WITHOUT: FlowProblem(with_tanks(district, 0), series), WITH: FlowProblem(district, series)}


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
