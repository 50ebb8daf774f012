"""A district: hubs joined by lines and heating pipes, built from a hub table and a branch table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from multicarrier.errors import InputError, suggest
from multicarrier.limits import MAX_HUBS
from multicarrier.physics.ac_flow import Lines, reactive_share
from multicarrier.physics.branches import HUB_COLUMNS, Table, branch_table, lines_of, pipes_of, split_branches
from multicarrier.physics.graph import Array, Indices, connect
from multicarrier.physics.heating import Heating
from multicarrier.physics.hydraulics import Pipes, Pumps
from multicarrier.physics.tank import Tanks

PROFILES = {"heat": "heat_demand", "electricity": "electricity_demand", "wind": "wind_power"}  # the default series
HUB_TEXT = ("hub", *(f"{kind}_series" for kind in PROFILES))


class Settings(BaseModel):
    """What holds for the whole district. Temperatures are in °C, and a pair is (least, most)."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    voltage: float = Field(gt=0)  # kV between phases
    gas_price: float  # EUR/kWh
    export_price: float = 0.0  # EUR/kWh; a surplus earns this, or the grid's price when that is lower
    grid_hub: str | None = None  # by default the first hub
    slack_hub: str | None = None  # its heat pump, or else boiler or CHP, balances the heat; by default the largest such
    voltage_limits: tuple[float, float] = (0.95, 1.05)  # per unit
    supply_limits: tuple[float, float] = (65.0, 95.0)  # at sources
    return_limits: tuple[float, float] = (35.0, 95.0)  # consumers return at the least; the most holds a tank's bottom
    least_temperature: float = 15.0  # at any hub with flow
    least_flow: float = Field(0.0, ge=0)  # kg/s in a pipe that can reverse
    least_tank_temperature: float = 30.0
    least_tank_supply: float | None = None  # at which a tank may feed in
    tank_deficit: float = 50.0  # kWh by which a tank may end emptier than it began
    pump_efficiency: float = Field(Pumps.efficiency, gt=0, le=1)
    local_losses: float = Field(Pumps.local_losses, ge=0)
    substation_head: float = Field(Pumps.substation_head, ge=0)  # m

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for name in ("supply_limits", "return_limits"):
            if getattr(self, name)[0] > getattr(self, name)[1]:
                raise ValueError(f"{name} must be (least, most)")
        if not 0 < self.voltage_limits[0] <= 1 <= self.voltage_limits[1]:
            raise ValueError("voltage_limits are per unit, and must enclose 1")
        if self.supply_limits[0] < self.return_limits[0] + 5:
            raise ValueError("supply_limits must begin at least 5 K above return_limits")
        return self


@dataclass(frozen=True, eq=False)
class Units:
    """Heat pumps, boilers and CHPs. A unit's input is kW of electricity or gas, and the rest is per kW of input."""

    kind: tuple[str, ...]
    hub: Indices
    capacity: Array
    heat: Array
    power: np.ndarray  # kW + j kvar fed in
    gas: Array


class District:
    """Checks the two tables and turns them into arrays. A branch is a line, a pair of pipes, or both."""

    def __init__(
        self,
        hubs: pd.DataFrame,
        branches: pd.DataFrame,
        settings: Mapping[str, Any],
        where: tuple[str, str] = ("The hub table", "The branch table"),
    ) -> None:
        if len(hubs) > MAX_HUBS or len(branches) > 2 * MAX_HUBS:
            raise InputError(f"{where[0]}: a district may have {MAX_HUBS:,} hubs and twice as many branches.")
        self.hub_table, self.branch_table, self.where = hubs, branches, where
        self.settings = _settings(settings)
        self.pumps = Pumps(self.settings.pump_efficiency, self.settings.local_losses, self.settings.substation_head)
        table = Table(hubs, HUB_COLUMNS, HUB_TEXT, ["hub"], where[0], "hub")
        self.hubs = tuple(table.names)
        self.positions = pd.DataFrame({axis: table[axis] for axis in "xy"}, index=table.names)
        self.shares = {kind: table[f"{kind}_share"] for kind in PROFILES}
        self.profiles = {kind: table.text(f"{kind}_series", default) for kind, default in PROFILES.items()}
        self.load_reactive = reactive_share(table["power_factor"])

        self.units = _units(table)
        self.unit_names = [
            f"{self.hubs[hub]}.{kind}" for hub, kind in zip(self.units.hub, self.units.kind, strict=True)
        ]
        self.slack = self._slack_unit()
        self.source_hubs = np.unique(self.units.hub)

        self.tank_hubs = np.flatnonzero(table["tank"])
        tanks = table.rows(self.tank_hubs)
        self.tanks = Tanks(tanks["tank"][:, None], tanks["tank_loss"][:, None])
        self.tank_start = tanks["tank_temperature"][:, None]
        most = min(self.settings.supply_limits[1], self.settings.return_limits[1])
        tanks.check("tank_temperature", self.tank_start[:, 0], self.settings.least_tank_temperature, most)

        lines, pipes = split_branches(branch_table(branches, where[1]))
        self.lines, self.pipes = self._lines(lines), self._pipes(pipes)

    def heating(self, hours: float) -> Heating:
        returned = np.full((len(self.hubs), 1), self.settings.return_limits[0])
        return Heating(self.pipes, self.pumps, self.tanks, self.tank_hubs, returned, hours)

    def changed(
        self, hubs: pd.DataFrame | None = None, branches: pd.DataFrame | None = None, **settings: Any
    ) -> "District":
        """Return the district with another table or other settings."""
        tables = self.hub_table if hubs is None else hubs, self.branch_table if branches is None else branches
        return District(*tables, self.settings.model_dump() | settings, self.where)

    @property
    def series_units(self) -> dict[str, str]:
        """The series that the district needs, and their units."""
        used = [self.profiles[kind][hub] for kind, share in self.shares.items() for hub in np.flatnonzero(share)]
        return dict.fromkeys(used, "kW") | {"price": "EUR/kWh", "soil_temperature": "degC"}

    def _slack_unit(self) -> int:
        units, wanted = self.units, self.settings.slack_hub
        choices = [unit for unit, hub in enumerate(units.hub) if wanted in (None, self.hubs[hub])]
        if not choices:
            place = "no hub has a" if wanted is None else f"slack_hub '{wanted}' has no"
            raise InputError(f"{self.where[0]}: {place} heat pump, boiler or CHP to balance the heating network.")
        first_kind = [unit for unit in choices if units.kind[unit] == units.kind[choices[0]]]
        return max(first_kind, key=lambda unit: units.capacity[unit] * units.heat[unit])

    def _spare(self, uses: np.ndarray, users: Indices) -> set[str]:
        return {name for hub, name in enumerate(self.hubs) if not uses[hub] and hub not in users}

    def _lines(self, table: Table) -> Lines:
        spare = self._spare(self.shares["electricity"] + self.shares["wind"], self.units.hub[self.units.power != 0])
        root = self.settings.grid_hub or self.hubs[0]
        graph = connect(self.hubs, table.text("from"), table.text("to"), root, f"{self.where[1]}, lines", "hub", spare)
        return lines_of(table, graph, self.settings.voltage)

    def _pipes(self, table: Table) -> Pipes:
        spare = self._spare(self.shares["heat"], np.r_[self.source_hubs, self.tank_hubs])
        root = self.hubs[self.units.hub[self.slack]]
        graph = connect(self.hubs, table.text("from"), table.text("to"), root, f"{self.where[1]}, pipes", "hub", spare)
        return pipes_of(table, graph)


def _settings(settings: Mapping[str, Any]) -> Settings:
    for name in settings:
        if name not in Settings.model_fields:
            raise InputError(f"There is no setting '{name}'. {suggest(name, Settings.model_fields)}")
    try:
        return Settings(**settings)
    except ValidationError as error:
        fault = error.errors()[0]
        place = f"Setting '{fault['loc'][0]}'" if fault["loc"] else "Settings"
        raise InputError(f"{place}: {fault['msg'].removeprefix('Value error, ')}.") from None


def _units(table: Table) -> Units:
    """List the heat pumps, then the boilers, then the CHPs: the order of choice for the heat slack."""
    kinds = ("heat_pump", "boiler", "chp")
    hubs = [np.flatnonzero(table[kind]) for kind in kinds]
    pumps, boilers, chps = (table.rows(rows) for rows in hubs)
    chp_power = chps["chp_electric_efficiency"] * (1 - 1j * reactive_share(chps["chp_power_factor"]))
    return Units(
        kind=tuple(kind for kind, rows in zip(kinds, hubs, strict=True) for _ in rows),
        hub=np.concatenate(hubs),
        capacity=np.r_[pumps["heat_pump"], boilers["boiler"], chps["chp"]],
        heat=np.r_[pumps["cop"], boilers["boiler_efficiency"], chps["chp_heat_efficiency"]],
        power=np.r_[-1 - 1j * reactive_share(pumps["heat_pump_power_factor"]), np.zeros(len(hubs[1])), chp_power],
        gas=np.r_[np.zeros(len(hubs[0])), np.ones(len(hubs[1]) + len(hubs[2]))],
    )
