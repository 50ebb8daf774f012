"""A user's table of hubs, as the hubs of a system. docs/district.md lists the columns."""

from typing import Any

import numpy as np
import pandas as pd

from multicarrier import InputError
from multicarrier.io.network_tables import read_columns
from multicarrier.io.reading import Settings
from multicarrier.physics.branches import HUB_COLUMNS, Table

TEXT = ("hub", "heat_series", "electricity_series", "wind_series")
# Each kind of share: its component, its carrier, its default series, and its sign as a load.
LOADS = {
    "heat": ("heat_demand", "heat", "heat_demand", 1),
    "electricity": ("electricity_demand", "electricity", "electricity_demand", 1),
    "wind": ("wind", "electricity", "wind_power", -1),
}

Hubs = dict[str, dict[str, Any]]


def read(path: str, reading: Settings = None) -> Table:
    table = Table(read_columns(path, HUB_COLUMNS, TEXT, ["hub"], reading), HUB_COLUMNS, TEXT, ["hub"], str(path), "hub")
    for name in table.names:
        if table.names.count(name) > 1:
            raise InputError(f"{path}: hub '{name}' is listed twice. Give each hub its own name.")
    return table


def plain(name: str) -> str:
    """Return a hub's name for a system, whose keys a dot would split."""
    return name.replace(".", "·")


def places(table: Table) -> pd.DataFrame:
    return pd.DataFrame({axis: table[axis] for axis in "xy"}, index=[plain(name) for name in table.names])


def hubs(table: Table, gas: Any, tank: dict[str, Any]) -> Hubs:
    """Return each hub's components. One that burns gas gets the import `gas`, and a tank gets the fields `tank`."""
    return {plain(name): _components(table.rows(np.array([row])), gas, tank) for row, name in enumerate(table.names)}


def _components(row: Table, gas: Any, tank: dict[str, Any]) -> dict[str, Any]:
    def cell(column: str) -> float:
        return float(row[column][0])

    def converter(kind: str, fuel: str, outputs: dict[str, float], power_factor: float = 1.0) -> dict[str, Any]:
        limits = {"max": {fuel: cell(kind)}, "power_factor": power_factor}
        return {"type": "converter", "inputs": {fuel: 1}, "outputs": outputs} | limits

    parts: dict[str, Any] = {}
    for kind, (name, carrier, usual, sign) in LOADS.items():
        if share := cell(f"{kind}_share"):
            flow = {"column": row.text(f"{kind}_series", usual)[0], "times": sign * share}
            parts[name] = {"type": "load", "carrier": carrier, "flow": flow}
    if "electricity_demand" in parts:
        parts["electricity_demand"]["power_factor"] = cell("power_factor")
    if cell("heat_pump"):
        parts["heat_pump"] = converter(
            "heat_pump", "electricity", {"heat": cell("cop")}, cell("heat_pump_power_factor")
        )
    if cell("boiler"):
        parts |= {"boiler": converter("boiler", "gas", {"heat": cell("boiler_efficiency")}), "gas": gas}
    if cell("chp"):
        outputs = {"heat": cell("chp_heat_efficiency"), "electricity": cell("chp_electric_efficiency")}
        made = {carrier: share for carrier, share in outputs.items() if share}
        parts |= {"chp": converter("chp", "gas", made, cell("chp_power_factor")), "gas": gas}
    if cell("tank"):
        vessel = {
            "volume": cell("tank"),
            "heat_loss": cell("tank_loss"),
            "initial_temperature": cell("tank_temperature"),
        }
        parts["tank"] = tank | vessel | {"type": "tank", "carrier": "heat"}
    return parts
