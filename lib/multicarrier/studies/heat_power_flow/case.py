"""The study's system: the paper's model file, with a user's own tables and settings in place of its parts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import multicarrier as mc
from multicarrier.errors import InputError, suggest
from multicarrier.io.network_tables import read_branches
from multicarrier.io.reading import Settings
from multicarrier.physics.branches import Table, branch_table, split_branches
from multicarrier.physics.graph import connect
from multicarrier.studies.heat_power_flow import hub_table, inputs
from multicarrier.studies.report import same_series

LINES, PIPES = "lines", "pipes"  # the networks' names in the model file
# Calibrated to section 5.1: the paper's plants supply near 95 °C in the ten hours in which its tank charges, and near
# 65 °C otherwise. A network's limits hold for the whole day, so this is the mean.
PAPERS_SUPPLY = (10 * 95 + 14 * 65) / 24

# Each setting's key in its network, or in every tank.
NETWORK_SETTINGS = dict.fromkeys(("voltage", "voltage_limits"), LINES) | dict.fromkeys(
    ("supply_limits", "least_temperature", "least_flow", "pump_efficiency", "local_losses", "substation_head"), PIPES
)
TANK_SETTINGS = {
    "least_tank_temperature": "least_temperature",
    "least_tank_supply": "least_supply",
    "tank_deficit": "deficit",
}
SETTINGS = (*NETWORK_SETTINGS, *TANK_SETTINGS, "gas_price", "export_price", "return_limits", "grid_hub", "slack_hub")


def parts_of(system: mc.System, *types: str) -> dict[str, Any]:
    """Return the components of these types by their labels, with their numbers looked up."""
    return {label: part for label, part in system.resolved.components.items() if part.type in types}


def series_units(hubs: Table | None = None) -> dict[str, str]:
    """Return the series that a hub table needs, or else those of the paper's case, with their units."""
    if hubs is None:
        return inputs.UNITS
    loads = (part for parts in hub_table.hubs(hubs, None, {}).values() for part in parts.values())
    columns = [load["flow"]["column"] for load in loads if load and "flow" in load]
    return dict.fromkeys(columns, "kW") | {name: inputs.UNITS[name] for name in ("price", "soil_temperature")}


def load(
    data: str | Path,
    series: pd.DataFrame,
    hubs: Table | None = None,
    branches: str | None = None,
    settings: Mapping[str, Any] | None = None,
    reading: Settings = None,
) -> mc.System:
    """Return the model file on these series, with whichever tables and settings are given in place of its own."""
    if not isinstance(settings, Mapping | None):
        raise InputError(f"`settings` must be a mapping such as {{'voltage': 20}}, not {settings!r}.")
    settings = dict(settings or {})
    for name in settings.keys() - set(SETTINGS):
        raise InputError(f"There is no setting '{name}'. {suggest(name, SETTINGS)}")
    model = mc.load(inputs.model_file(data))
    slack = str(model.networks[LINES].slack)
    parts = {hub: dict(own) for hub, own in model.hubs.items()}
    connection = {name: parts[slack].pop(name) for name in ("grid", "sale")}
    if hubs is not None:
        usual = {name: part for own in parts.values() for name, part in own.items()}
        tank = {field: getattr(usual["tank"], field) for field in (*TANK_SETTINGS.values(), "max_return")}
        parts = hub_table.hubs(hubs, usual["gas"], tank)
        slack = next(iter(parts))
    slack = hub_table.plain(str(settings.get("grid_hub") or slack))
    if slack not in parts:
        raise InputError(f"Setting 'grid_hub': there is no hub '{slack}'. {suggest(slack, parts)}")
    parts[slack] = connection | parts[slack]

    table = pd.DataFrame(model.networks[PIPES].pipes) if branches is None else read_branches(branches, reading)
    table = table.assign(**{end: table[end].astype(str).map(hub_table.plain) for end in ("from", "to")})
    bare = [hub for hub, own in parts.items() if not own]
    where = str(branches or "The paper's branches.csv")
    connect(parts, table["from"], table["to"], slack, where, "hub", bare)
    lines, pipes = split_branches(branch_table(table, where))
    changes: dict[str, Any] = {
        "hubs": parts,
        "series": series,
        "time": mc.Time(),
        f"networks.{LINES}.lines": lines.frame,
        f"networks.{LINES}.slack": slack,
        f"networks.{PIPES}.pipes": pipes.frame,
        f"networks.{PIPES}.pump": f"{slack}.electricity",
    }
    if hubs is not None:  # so that a district of one hub needs no pipe
        changes[f"networks.{PIPES}.ports"] = {next((hub for hub in parts if _has_heat(parts[hub])), slack): None}
    system = model.replace(changes)
    return system.replace(_changes(system, settings))


def _has_heat(parts: Mapping[str, Any]) -> bool:
    return bool(parts.keys() & {"heat_pump", "boiler", "chp"})


def _changes(system: mc.System, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings as keys of the model file. `slack_hub` has none, since the solver picks its own."""
    changes = {
        f"networks.{network}.{name}": settings[name] for name, network in NETWORK_SETTINGS.items() if name in settings
    }
    in_tanks = {field: settings[name] for name, field in TANK_SETTINGS.items() if name in settings}
    if "return_limits" in settings:
        limits = settings["return_limits"]
        if not isinstance(limits, list | tuple) or len(limits) != 2:
            raise InputError(f"Setting 'return_limits': expected (least, most), not {limits!r}.")
        changes[f"networks.{PIPES}.return_temperature"], in_tanks["max_return"] = limits
    for tank in inputs.tank_volumes(system):
        changes |= {f"{tank}.{field}": value for field, value in in_tanks.items()}
    for label, part in parts_of(system, "import").items():
        if part.carrier == "gas" and "gas_price" in settings:
            changes[f"hubs.{label}.price"] = settings["gas_price"]
    # A surplus never earns more than the grid's price, or buying to sell would pay without end.
    grid, parts = system.networks[LINES].slack, parts_of(system, "import", "export")
    earned = settings.get("export_price", parts[f"{grid}.sale"].price)
    if isinstance(earned, str):
        raise InputError(f"Setting 'export_price': expected a number in EUR/kWh, not {earned!r}.")
    return changes | {f"hubs.{grid}.sale.price": np.minimum(earned, parts[f"{grid}.grid"].price)}


def hot(system: mc.System, least: float = PAPERS_SUPPLY) -> mc.System:
    """Return the system with its plants held to a supply of at least so many °C."""
    most = system.networks[PIPES].supply_limits[1]
    return system.replace({f"networks.{PIPES}.supply_limits": (least, most)})


def is_the_papers(data: str | Path, system: mc.System) -> bool:
    """Tell whether a system has the paper's inputs, even if they came through files."""
    reference = inputs.reference_series(Path(data))
    if not same_series(system.series, reference):
        return False
    return _described(system) == _described(load(data, system.series))


def _described(system: mc.System) -> dict[str, Any]:
    """Return all that can change a result, as plain values. The places on the map cannot."""

    def plain(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return value.drop(columns=["x", "y"], errors="ignore").to_dict("list")
        return value.tolist() if isinstance(value, np.ndarray) else value

    parts = system.resolved.components | system.resolved.networks
    return {label: {field: plain(value) for field, value in part} for label, part in parts.items()}
